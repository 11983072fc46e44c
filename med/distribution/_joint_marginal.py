"""The joint distribution of several columns of a MED, which is not itself a MED (Proposition 8).

Split the whitened vector into the part a that is kept and the part b of m entries that is dropped.
Λ depends on b only through its length and its angle to the long tail, so the density of a is a
double integral, whatever m is.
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

# The integrand is ignored where its logarithm is this far below its peak: exp(−30) is about 1e-13.
_NEGLIGIBLE = 30.0
# The grid that locates the peak. More points shrink the box faster, at a quadratic cost.
_PROBES = np.linspace(0, 1, 14)


class Law(Parameters, Protocol):
    def mean(self) -> Array: ...
    def cov(self) -> Array: ...
    def rvs(self, size: int, rng: Seed, /) -> Array: ...


@dataclass(frozen=True, eq=False, repr=False)
class JointMarginal:
    """The distribution of several columns, as `MED.marginal` returns it.

    Its density is a numerical integral, accurate to about six digits.

    Attributes
    ----------
    names : tuple of str or None
        The names of the columns, if the MED has names.

    Examples
    --------
    >>> import med
    >>> law = med.MED([0, 0, 0], np.eye(3), [1, 0, 0], 0.8)
    >>> law.marginal(["x1", "x3"]).rvs(5, rng=0).shape
    (5, 2)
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
    def _density(self) -> MarginalDensity:
        return MarginalDensity.of(self._law, self._columns)

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density at each point.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        """
        points = valid.as_points(x, "x", self.dim, self.names)
        return self._density.logpdf(points.reshape(-1, self.dim)).reshape(points.shape[:-1])[()]

    def pdf(self, x: ArrayLike) -> Array:
        """The density at each point.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        """
        return np.exp(self.logpdf(x))

    def rvs(self, size: int = 1, rng: Seed = None, *, random_state: Any = None) -> Array:
        """Draw an array of shape (size, dim).

        Parameters
        ----------
        size : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The seed or generator of random numbers.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `rng`.
        """
        return self._law.rvs(size, valid.as_rng(rng, random_state))[..., self._columns]

    def mean(self) -> Array:
        """The mean."""
        return self._law.mean()[self._columns]

    def cov(self) -> Array:
        """The covariance matrix."""
        return self._law.cov()[np.ix_(self._columns, self._columns)]


@dataclass(frozen=True, eq=False)
class MarginalDensity:
    """The density of the kept columns, which are mu + factor @ a.

    The asymmetry vector ρ · unit has the coordinates `kept_asymmetry` in the space of a. Its part
    in the space of b has the length `dropped_asymmetry`.
    """

    form: StandardForm
    mu: Array
    factor: Array
    kept_asymmetry: Array
    dropped_asymmetry: float

    @classmethod
    def of(cls, law: Parameters, columns: list[int]) -> MarginalDensity:
        form = StandardForm.of(law)
        basis, upper = np.linalg.qr(form.factor[columns].T)
        kept = form.unit @ basis
        dropped = float(np.linalg.norm(form.unit - basis @ kept))
        return cls(form, form.mu[columns], upper.T, form.rho * kept, form.rho * dropped)

    def logpdf(self, x: Array, nodes: int = 64) -> Array:
        d, k, radial = len(self.form.mu), len(self.mu), self.form.radial
        a = np.clip(np.linalg.solve(self.factor, (x - self.mu).T), -1e100, 1e100)
        norm = np.linalg.norm(a, axis=0)
        along = self.kept_asymmetry @ a
        if d == k:
            result = -radial.energy(norm * (norm + along))
        else:
            parts = (self._integral(norm[j], along[j], nodes) for j in blocks(len(x), 512))
            result = np.concatenate([np.empty(0), *parts])
        log_det = np.log(np.abs(self.factor.diagonal())).sum()
        return np.asarray(result + log_c(d, self.form.rho) + radial.log_constant() - log_det)

    def _integral(self, norm: Array, along: Array, nodes: int) -> Array:
        """The log of the integral over b, given ‖a‖ and ⟨a, kept_asymmetry⟩.

        The rule is Gauss-Legendre, on a box around the integrand's peak. The length of b is
        length_scale · sinh t and its angle is angle_scale · sinh u. These substitutions resolve
        both the narrow ridge of a strong asymmetry and the slow decay of heavy tails.
        """
        m, radial = len(self.form.mu) - len(self.mu), self.form.radial
        norm, along = norm[:, None, None], along[:, None, None]
        length_scale = np.maximum(norm, 0.05)
        angle_scale = np.sqrt(2 * (1 - self.dropped_asymmetry))

        def log_integrand(t: Array, u: Array) -> Array:
            length = length_scale * np.sinh(t[:, :, None]) + 1e-300
            result = special.xlogy(m - 1, length) + np.log(length_scale * np.cosh(t[:, :, None]))
            angle = np.array([0, np.pi])
            if m > 1:
                angle = angle_scale * np.sinh(u[:, None])
                sine = np.abs(np.sin(angle)) + 1e-300
                log_jacobian = np.log(angle_scale * np.cosh(u[:, None]))
                result = result + ((m - 2) * np.log(sine) + log_jacobian)
            radius = np.hypot(norm, length)
            # `_standard.loss` in polar coordinates, so that b is never formed.
            along_b = self.dropped_asymmetry * np.cos(angle)
            loss = radius * (radius + along) - radius * length * along_b
            return np.asarray(result - radial.energy(loss))

        t_max = np.arcsinh((10 + np.sqrt(m)) / angle_scale / 0.05) + _NEGLIGIBLE / (radial.df + 2)
        ends = [[0, t_max], [0, np.arcsinh(np.pi / angle_scale)]]
        box = np.tile(np.array(ends)[:, None], (1, len(norm), 1))
        for _ in range(2 + nodes // 16):  # shrink the box to where the integrand matters
            probes = box[..., :1] + np.diff(box) * _PROBES
            values = log_integrand(*probes)
            high = values >= values.max(axis=(1, 2), keepdims=True) - min(_NEGLIGIBLE, nodes / 2)
            for axis in range(2 if m > 1 else 1):
                significant = high.any(axis=2 - axis)
                first = significant.argmax(axis=1) - 1
                last = len(_PROBES) - significant[:, ::-1].argmax(axis=1)
                chosen = np.clip(np.column_stack([first, last]), 0, len(_PROBES) - 1)
                box[axis] = np.take_along_axis(probes[axis], chosen, axis=1)
        points, weights = special.roots_sh_legendre(nodes)
        values = log_integrand(*(box[..., :1] + np.diff(box) * points))
        log_scale, widths = values.max(axis=(1, 2)), np.diff(box)[..., 0]
        inner = np.exp(values - log_scale[:, None, None]) @ (weights if m > 1 else np.ones(2))
        if m > 1:  # the other directions of b make up a sphere
            half = (m - 1) / 2
            log_scale += np.log(2 * widths[1]) + half * np.log(np.pi) - special.gammaln(half)
        return np.asarray(log_scale + np.log(inner @ weights * widths[0]))
