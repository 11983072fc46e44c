"""The solvers' parameters, and local coordinates around them.

With x = W(y − μ), t = v'x and R = √(x'x + t²), the loss is Λ = R(R + t), and ρ = ‖v‖ / √(1 + v'v).
No constraint is left: the likelihood is smooth through ρ = 0, and the way to ρ = 1 is the straight
line ‖v‖ → ∞, along which μ and W converge.

A step (δ, S, e) from a point replaces x'x by (x − δ)'(I + S)(x − δ) and t by (v + e)'(x − δ).
S is stored in an orthonormal basis of symmetric matrices, so a solver that treats all coordinates
alike is affine-equivariant. With Student tails, a last coordinate is added to ε = 1/df.

With covariates z, the location of a row is μ + coef' z, and a step has one more δ for each of
them.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from scipy.linalg import lapack

from ..._input import Array
from ...distribution import Gaussian, Radial, Student, complement

# Steps stay between these degrees of freedom. Above the upper one, the Gaussian takes over.
DF_MIN, DF_MAX = 0.2, 1e4
DF_START = 5.0  # clearly heavier than Gaussian, yet with a finite kurtosis


class Layout:
    """Where δ, S, e, the covariates' δ and the change in ε lie in a step."""

    def __init__(self, dim: int, student: bool, terms: int = 0) -> None:
        self.dim, self.student, self.terms = dim, student, terms
        self.rows, self.columns = np.triu_indices(dim)
        self.norms = np.where(self.rows == self.columns, 1.0, np.sqrt(2))
        self.size = (2 + terms) * dim + len(self.rows) + student
        self.location = slice(0, dim)
        self.scale = slice(dim, dim + len(self.rows))
        self.skew = slice(self.scale.stop, self.scale.stop + dim)
        self.coef = slice(self.skew.stop, self.skew.stop + terms * dim)
        self.tail = slice(self.coef.stop, self.size)
        self.identity, self.diagonal = np.eye(dim), 1.0 * (self.rows == self.columns)
        # These factors turn x and the distinct entries of xx' into the gradient of x'x in (δ, S).
        self.of_q = np.concatenate([np.full(dim, -2.0), self.norms])
        self.location_and_skew = np.r_[self.location, self.skew]
        self._position = np.empty((dim, dim), dtype=int)
        self._position[self.rows, self.columns] = np.arange(len(self.rows))
        self._position[self.columns, self.rows] = np.arange(len(self.rows))
        self._inverse_norms = 1 / self.norms[self._position]
        self._row = np.arange(dim)[:, None]

    def pack(self, symmetric: Array) -> Array:
        """The coordinates of a symmetric matrix in an orthonormal basis."""
        return np.asarray(symmetric[..., self.rows, self.columns] * self.norms)

    def unpack(self, packed: Array) -> Array:
        return np.asarray(packed[..., self._position] * self._inverse_norms)

    def times(self, u: Array) -> Array:
        """The matrix that maps a step to Su."""
        matrix = np.zeros((self.dim, self.size))
        matrix[self._row, self.dim + self._position] = self._inverse_norms * u
        return matrix

    def skew_jacobian(self, v: Array) -> Array:
        """The matrix that maps a step to e − Sv, the first-order change in (I + S)⁻¹(v + e)."""
        matrix = self.times(-v)
        matrix[:, self.skew] = self.identity
        return matrix


layout_of = cache(Layout)


def stretch(unit: Array, factor: float) -> Array:
    """The matrix that scales by `factor` along `unit`."""
    return np.eye(len(unit)) + (factor - 1) * np.outer(unit, unit)


@dataclass(frozen=True, eq=False)
class UnconstrainedParams:
    """A MED in the parameters (μ, W, v), with `precision_factor` for W."""

    mu: Array
    precision_factor: Array
    v: Array
    radial: Radial
    coef: Array | None = None  # (terms, d)
    # A small fit spends most of its time on these, so they are computed once, by LAPACK.
    layout: Layout = field(init=False)
    kappa: float = field(init=False)  # v'v = ρ² / (1 − ρ²)
    log_det: float = field(init=False)  # of W
    _lu: tuple[Array, Array] = field(init=False)

    def __post_init__(self) -> None:
        lu, pivots, _ = lapack.dgetrf(self.precision_factor)
        terms = 0 if self.coef is None else len(self.coef)
        vars(self).update(
            layout=layout_of(len(self.v), isinstance(self.radial, Student), terms),
            kappa=float(self.v.dot(self.v)),
            log_det=sum([math.log(abs(u) or 1e-300) for u in lu.diagonal().tolist()]),
            _lu=(lu, pivots),
        )

    @classmethod
    def of(
        cls, mu: Array, factor: Array, nu: Array, rho: float, radial: Radial
    ) -> UnconstrainedParams:
        """The parameters for Σ = factor factor', and any multiple of ν."""
        inverse = np.linalg.inv(factor)
        if rho == 0:
            return cls(mu, inverse, np.zeros_like(mu), radial)
        unit = inverse @ nu
        unit /= np.linalg.norm(unit)
        s = complement(rho)
        return cls(mu, stretch(unit, s) @ inverse, rho / s * unit, radial)

    @classmethod
    def standard(cls, dim: int) -> UnconstrainedParams:
        return cls(np.zeros(dim), np.eye(dim), np.zeros(dim), Gaussian(dim))

    @property
    def rho(self) -> float:
        return math.sqrt(self.kappa / (1 + self.kappa))

    @property
    def location(self) -> Array:
        """μ, and below it any regression coefficients."""
        return np.vstack([self.mu] if self.coef is None else [self.mu, self.coef])

    @property
    def log_shape(self) -> float:
        """log(c_d(ρ) / √|Σ|). Unlike `distribution.log_c`, this uses κ, for accuracy near ρ = 1."""
        return self.log_det + (len(self.v) - 2) / 2 * math.log((1 + (1 + self.kappa) ** -0.5) / 2)

    @property
    def unit(self) -> Array:
        """The direction of v; the first axis where v = 0."""
        return self.v / math.sqrt(self.kappa) if self.kappa else np.eye(1, len(self.v)).ravel()

    @cached_property
    def inverse_precision_factor(self) -> Array:
        return np.asarray(np.linalg.inv(self.precision_factor))

    @property
    def factor(self) -> Array:
        """A square root of Σ, which maps `unit` to ν."""
        return self.inverse_precision_factor @ stretch(self.unit, (1 + self.kappa) ** -0.5)

    @property
    def nu(self) -> Array:
        return self.factor @ self.unit

    def with_rho(self, rho: float) -> UnconstrainedParams:
        return replace(self, v=self.unit * rho / complement(rho))

    def retract(self, step: Array) -> UnconstrainedParams | None:
        """The parameters after a step, or None if I + S is not positive definite."""
        layout = self.layout
        upper, failed = lapack.dpotrf(layout.identity + layout.unpack(step[layout.scale]))
        if failed:
            return None
        v, _ = lapack.dtrtrs(upper, self.v + step[layout.skew], trans=1)
        mu = self.mu + lapack.dgetrs(*self._lu, step[layout.location])[0]
        radial = self.radial
        if layout.student:
            inverse_df = min(max(1 / radial.df + float(step[-1]), 1e-9), 1 / DF_MIN)
            radial = Student(layout.dim, min(1 / inverse_df, DF_MAX))
        coef = self.coef
        if coef is not None:
            coef = coef + step[layout.coef].reshape(coef.shape) @ self.inverse_precision_factor.T
        return UnconstrainedParams(mu, upper.dot(self.precision_factor), v, radial, coef)

    def offsets(self, y: Array) -> Array:
        """Each column of y less its location. Any covariates stand below the responses."""
        if self.coef is None:
            return np.subtract(y, self.mu[:, None])
        d = len(self.mu)
        return np.asarray(y[:d] - self.coef.T @ y[d:] - self.mu[:, None])

    def within(self, outer: UnconstrainedParams) -> UnconstrainedParams:
        """Convert from the coordinates x of `outer`, and take its tails and coefficients."""
        mu = outer.mu + outer.inverse_precision_factor @ self.mu
        precision_factor = self.precision_factor @ outer.precision_factor
        return UnconstrainedParams(mu, precision_factor, self.v, outer.radial, outer.coef)
