"""The joint law of several columns of a MED, which is no MED itself (Proposition 8).

Split the whitened vector into the part a that is kept and the part b of m entries that is not. Λ
depends on b only through its length and its angle to the long tail, so the density of a is a double
integral, whatever m is.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._input import Array, Names, Seed, blocks, valid
from ._standard import log_c
from ._standard_form import Parameters, StandardForm

_NEGLIGIBLE = 30.0  # in the log of the integrand, below its peak
_PROBES = np.linspace(0, 1, 14)


class Law(Parameters, Protocol):
    def mean(self) -> Array: ...
    def cov(self) -> Array: ...
    def rvs(self, size: int, rng: Seed, /) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class JointMarginal:
    """The law of several columns, as `MED.marginal` returns it. Its density has about six digits.

    Attributes
    ----------
    names : tuple of str
    """

    names: Names
    _law: Law
    _columns: list[int]

    def __repr__(self) -> str:
        return f"JointMarginal(of a MED, in the columns {self.names or self._columns})"

    @property
    def dim(self) -> int:
        """The number of columns."""
        return len(self._columns)

    @cached_property
    def _section(self) -> MarginalDensity:
        return MarginalDensity.of(self._law, self._columns)

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density: (..., dim) -> (...)."""
        points = valid.as_points(x, "x", self.dim, self.names)
        return self._section.logpdf(points.reshape(-1, self.dim)).reshape(points.shape[:-1])[()]

    def pdf(self, x: ArrayLike) -> Array:
        """The density."""
        return np.exp(self.logpdf(x))

    def rvs(self, size: int = 1, rng: Seed = None, *, random_state: Any = None) -> Array:
        """Draw an array of shape (size, dim)."""
        return self._law.rvs(size, valid.as_rng(rng, random_state))[..., self._columns]

    def mean(self) -> Array:
        """The mean."""
        return self._law.mean()[self._columns]

    def cov(self) -> Array:
        """The covariance matrix."""
        return self._law.cov()[np.ix_(self._columns, self._columns)]


@dataclass(frozen=True, eq=False)
class MarginalDensity:
    """The kept columns are mu + root @ a. The asymmetry is `kept` along a, and `lost` along b."""

    form: StandardForm
    mu: Array
    root: Array
    kept: Array
    lost: float

    @classmethod
    def of(cls, law: Parameters, columns: list[int]) -> MarginalDensity:
        form = StandardForm.of(law)
        basis, upper = np.linalg.qr(form.factor[columns].T)
        kept = form.unit @ basis
        lost = float(np.linalg.norm(form.unit - basis @ kept))
        return cls(form, form.mu[columns], upper.T, form.rho * kept, form.rho * lost)

    def logpdf(self, x: Array, nodes: int = 64) -> Array:
        d, k, radial = len(self.form.mu), len(self.mu), self.form.radial
        a = np.clip(np.linalg.solve(self.root, (x - self.mu).T), -1e100, 1e100)
        size, along = np.linalg.norm(a, axis=0), self.kept @ a
        if d == k:
            result = -radial.energy(size * (size + along))
        else:
            parts = (self._integral(size[j], along[j], nodes) for j in blocks(len(x), 512))
            result = np.concatenate([np.empty(0), *parts])
        log_det = np.log(np.abs(self.root.diagonal())).sum()
        return np.asarray(result + log_c(d, self.form.rho) + radial.log_constant() - log_det)

    def _integral(self, size: Array, along: Array, nodes: int) -> Array:
        """Gauss and Legendre's rule, on a box that has been drawn in around the integrand's peak.

        The length of b is unit · sinh t and its angle is narrow · sinh u, which spreads out both
        the ridge of a strong asymmetry and the reach of heavy tails.
        """
        m, radial = len(self.form.mu) - len(self.mu), self.form.radial
        size, along = size[:, None, None], along[:, None, None]
        unit, narrow = np.maximum(size, 0.05), np.sqrt(2 * (1 - self.lost))

        def integrand(t: Array, u: Array) -> Array:
            length = unit * np.sinh(t[:, :, None]) + 1e-300
            result = special.xlogy(m - 1, length) + np.log(unit * np.cosh(t[:, :, None]))
            angle = np.array([0, np.pi])
            if m > 1:
                angle = narrow * np.sinh(u[:, None])
                sine = np.abs(np.sin(angle)) + 1e-300
                result = result + ((m - 2) * np.log(sine) + np.log(narrow * np.cosh(u[:, None])))
            radius = np.hypot(size, length)
            loss = radius * (radius + along) - radius * length * (self.lost * np.cos(angle))
            return np.asarray(result - radial.energy(loss))

        reach = np.arcsinh((10 + np.sqrt(m)) / narrow / 0.05) + _NEGLIGIBLE / (radial.df + 2)
        ends = [[0, reach], [0, np.arcsinh(np.pi / narrow)]]
        box = np.tile(np.array(ends)[:, None], (1, len(size), 1))
        for _ in range(2 + nodes // 16):
            probes = box[..., :1] + np.diff(box) * _PROBES
            values = integrand(*probes)
            high = values >= values.max(axis=(1, 2), keepdims=True) - min(_NEGLIGIBLE, nodes / 2)
            for axis in range(1 + (m > 1)):
                seen = high.any(axis=2 - axis)
                first, last = seen.argmax(axis=1) - 1, len(_PROBES) - seen[:, ::-1].argmax(axis=1)
                chosen = np.clip(np.column_stack([first, last]), 0, len(_PROBES) - 1)
                box[axis] = np.take_along_axis(probes[axis], chosen, axis=1)
        points, weights = special.roots_sh_legendre(nodes)
        values = integrand(*(box[..., :1] + np.diff(box) * points))
        top, widths = values.max(axis=(1, 2)), np.diff(box)[..., 0]
        inner = np.exp(values - top[:, None, None]) @ (weights if m > 1 else np.ones(2))
        if m > 1:  # the other directions of b make up a sphere
            top += (
                np.log(2 * widths[1]) + (m - 1) / 2 * np.log(np.pi) - special.gammaln((m - 1) / 2)
            )
        return np.asarray(top + np.log(inner @ weights * widths[0]))
