"""The public face of the distribution: it checks input, and leaves the formulas to its siblings."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .. import _checks as check
from .._checks import Array, Names, Seed
from .._dask import is_dask, map_points
from .._data import blocks
from .._progress import progress_bar
from . import _sampling, _standard, _storage
from ._halves import two_piece
from ._marginal import Marginal
from ._projection import projection_halves
from ._radial import Radial, radial_of
from ._region import DensityRegion


@dataclass(frozen=True, init=False, eq=False)
class MED:
    """The multivariate expectile-based distribution of Arbel et al. (2023).

    Its density is proportional to exp(−Λ(x − μ) / 2), where Λ(y) = ‖y‖ (‖y‖ + ρ ⟨y, ν⟩) in the
    inner product of Σ⁻¹. The location μ is both the mode and an expectile. Laws are immutable.

    Parameters
    ----------
    mu : array_like, shape (d,)
        The location.
    sigma : array_like, shape (d, d)
        The scale matrix, symmetric and positive definite. At d = 1 it is a squared scale.
    nu : array_like, shape (d,)
        The direction of asymmetry; the long tail points the *opposite* way. It is rescaled
        so that ν'Σ⁻¹ν = 1.
    rho : float
        The strength of asymmetry, in [0, 1). At 0 the law is symmetric.
    df : float
        The degrees of freedom of Student tails, (1 + Λ/df)^(−(df + d)/2). The default, infinity,
        gives the paper's Gaussian tails.
    names : sequence of str, optional
        The variables' names, by which the columns of frames are matched. By default they come
        from the labels of `mu`, `sigma` or `nu`, if those are pandas objects.

    Examples
    --------
    >>> law = MED(mu=[0, 0], sigma=[[1, 0], [0, 1]], nu=[1, 0], rho=0.8)
    >>> law.mean().round(3)
    array([-1.356,  0.   ])
    >>> law.rvs(5, rng=0).shape
    (5, 2)
    """

    mu: Array
    sigma: Array
    nu: Array
    rho: float
    df: float
    names: Names
    _factor: Array = field(repr=False)  # L, with Σ = LL'
    _unit: Array = field(repr=False)  # L⁻¹ν
    _radial: Radial = field(repr=False)

    def __init__(
        self,
        mu: ArrayLike,
        sigma: ArrayLike,
        nu: ArrayLike,
        rho: float,
        df: float = np.inf,
        *,
        names: Sequence[str] | None = None,
    ) -> None:
        if names is None:
            names = check.index_of(mu) or check.labels_of(sigma) or check.index_of(nu)
        labels = None if names is None else tuple(map(str, np.atleast_1d(np.asarray(names))))
        mu = check.as_vector(mu, "mu", names=labels)
        d = len(mu)
        if labels is not None and not len(labels) == len(set(labels)) == d:
            raise ValueError(f"names must be {d} different labels, but got {list(labels)}")
        sigma, factor = check.as_spd(sigma, "sigma", d, labels)
        rho = check.as_scalar(rho, "rho", "[0, 1)")
        df = check.as_scalar(df, "df", "(0, inf]")
        nu = check.as_vector(nu, "nu", d, labels)
        if rho == 0 and not nu.any():
            nu = factor[:, 0]
        direction = check.as_direction(nu, "nu", d)
        scaled = direction / linalg.norm(linalg.solve_triangular(factor, direction, lower=True))
        # A ν that is already normalised is kept to the bit, so that saved laws load unchanged.
        if not np.allclose(scaled, nu, rtol=1e-13, atol=0):
            nu = scaled
        unit = linalg.solve_triangular(factor, nu, lower=True)
        vars(self).update(
            mu=check.frozen(mu),
            sigma=check.frozen(sigma),
            nu=check.frozen(nu),
            rho=rho,
            df=df,
            names=labels,
            _factor=factor,
            _unit=unit / linalg.norm(unit),
            _radial=radial_of(d, df),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MED) and self._record() == other._record()

    def __hash__(self) -> int:
        return hash((*self.mu, self.rho))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(MED, **self._record()), ()

    @property
    def dim(self) -> int:
        """The dimension d."""
        return len(self.mu)

    @property
    def _log_shape_constant(self) -> float:
        """log(c_d(ρ) / √|Σ|)."""
        return _standard.log_c(self.dim, self.rho) - float(np.log(np.diag(self._factor)).sum())

    def loss(self, x: ArrayLike) -> Array:
        """Λ(x − μ): (..., d) -> (...), and (n,) -> (n,) at d = 1.

        Under the law it is χ² with d degrees of freedom; with Student tails, Λ/d is F(d, df).
        """
        return self._loss(x, self.rho)

    def _loss(self, x: ArrayLike, rho: float) -> Array:
        if is_dask(x):
            lazy: Array = map_points(partial(self._loss, rho=rho), x, self.dim, self.names)
            return lazy
        points = check.as_points(x, "x", self.dim, self.names)
        rows = points.reshape(-1, self.dim)
        inverse = linalg.solve_triangular(self._factor, np.eye(self.dim), lower=True)
        result = np.empty(len(rows))
        with np.errstate(over="ignore", invalid="ignore"):
            for block in blocks(*rows.shape):
                centred = np.subtract(rows[block].T, self.mu[:, None], order="C")
                result[block] = _standard.loss(inverse @ centred, self._unit, rho)
        result[np.isnan(result)] = np.inf  # the points are finite, so this was an overflow
        return result.reshape(points.shape[:-1])[()]

    def _log_density(self, loss: Array) -> Array:
        return self._log_shape_constant + self._radial.log_constant() - self._radial.energy(loss)

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density: (..., d) -> (...), and (n,) -> (n,) at d = 1.

        Here and in `pdf` and `loss`, a Dask array gives a lazy Dask array.
        """
        return self._log_density(self.loss(x))

    def pdf(self, x: ArrayLike) -> Array:
        """The density, with the shapes of `logpdf`."""
        return np.exp(self.logpdf(x))

    def pdf_bounds(self, x: ArrayLike) -> tuple[Array, Array]:
        """The elliptical lower and upper bounds on the density of Proposition 5."""
        squared = self._loss(x, 0.0)
        lower, upper = (self._log_density(squared * (1 + r)) for r in (self.rho, -self.rho))
        return np.exp(lower), np.exp(upper)

    def outlier_pvalue(self, x: ArrayLike) -> Array:
        """The probability of a draw whose density is lower than that of `x`."""
        return self._radial.loss_sf(self.loss(x))[()]

    def highest_density_region(self, level: float = 0.95) -> DensityRegion:
        """The smallest set that has probability `level`. It is exact."""
        level = check.as_scalar(level, "level", "(0, 1)")
        return DensityRegion(self, level, float(self._radial.loss_isf(1 - level)))

    def rvs(
        self,
        size: int | Sequence[int] = 1,
        rng: Seed = None,
        method: Literal["exact", "rejection"] = "exact",
        *,
        progress: bool = True,
    ) -> Array:
        """Draw an array of shape ``size + (d,)``.

        ``method="rejection"`` is the paper's Gaussian-envelope sampler. It draws the same law,
        but slows exponentially with d, and refuses a request that would take over a minute or so.
        """
        check.check_choice(method, "method", _sampling.SAMPLERS)
        shape, generator = check.as_shape(size, self.dim), check.as_rng(rng)
        n = int(np.prod(shape))
        if method == "rejection":
            _sampling.check_rejection(n, self.dim, self.rho)
        result, done = np.empty((n, self.dim)), 0
        with progress_bar("Sampling", n, progress) as advance:
            for z in _sampling.SAMPLERS[method](n, self._unit, self.rho, generator):
                z = self._radial.stretch(z, generator)
                rows = np.matmul(z, self._factor.T, out=result[done : done + len(z)])
                rows += self.mu
                done += len(z)
                advance(len(z))
        return result.reshape(*shape, self.dim)

    def mode(self) -> Array:
        """The mode, μ."""
        return self.mu.copy()

    def mean(self) -> Array:
        """The mean (Proposition 3). For df ≤ 1 there is none, and this raises a ValueError."""
        return self.mu + self._mean_shift() * self.nu

    def _mean_shift(self) -> float:
        return self._radial.stretch_moment(1) * _standard.mean_first(self.dim, self.rho)

    def cov(self) -> Array:
        """The covariance matrix. For df ≤ 2 there is none, and this raises a ValueError."""
        stretch = self._radial.stretch_moment(2)
        first, other = (stretch * m for m in _standard.second_moments(self.dim, self.rho))
        along = first - self._mean_shift() ** 2
        return other * self.sigma + (along - other) * np.outer(self.nu, self.nu)

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return self._radial.mean_energy() - self._radial.log_constant() - self._log_shape_constant

    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x) at d = 1, with the shapes of `logpdf`."""
        return self._univariate().cdf(self._as_values(x))

    def sf(self, x: ArrayLike) -> Array:
        """P(X > x) at d = 1, accurate where `cdf` rounds to 1."""
        return self._univariate().sf(self._as_values(x))

    def ppf(self, q: ArrayLike) -> Array:
        """The inverse of `cdf` at d = 1, with the shape of `q`."""
        return self._univariate().ppf(q)

    def isf(self, q: ArrayLike) -> Array:
        """The inverse of `sf` at d = 1, with the shape of `q`."""
        return self._univariate().isf(q)

    def _univariate(self) -> Marginal:
        if self.dim != 1:
            raise ValueError(
                f"cdf, sf, ppf and isf need d = 1, but d = {self.dim}; use law.marginal(w)"
            )
        return self.marginal([1.0])

    @staticmethod
    def _as_values(x: ArrayLike) -> Array:
        values = check.as_real(x, "x")
        return values[..., 0] if values.ndim > 1 and values.shape[-1] == 1 else values

    def affine(self, A: ArrayLike, b: ArrayLike | None = None) -> MED:
        """The law of AX + b, for an invertible matrix A (Proposition 1)."""
        d = self.dim
        matrix = np.atleast_2d(check.as_finite(A, "A"))
        if matrix.shape != (d, d):
            raise ValueError(
                f"A must have shape {(d, d)}, but has {matrix.shape}; a projection of a MED "
                "is not a MED, so use law.marginal(w) for that"
            )
        matrix = check.as_points(A if np.ndim(A) == 2 else matrix, "A", d, self.names)
        names = check.index_of(A)
        shift = np.zeros(d) if b is None else check.as_vector(b, "b", d, names or self.names)
        root = matrix @ self._factor
        try:
            check.as_spd(root @ root.T, "sigma", d)
        except ValueError:
            raise ValueError("A is singular, or nearly so; give an invertible matrix") from None
        return self._with(
            mu=matrix @ self.mu + shift, sigma=root @ root.T, nu=matrix @ self.nu, names=names
        )

    def _with(self, **changes: Any) -> MED:
        return MED(**(self._record() | changes))

    def _standardised(self) -> MED:
        """The standard law with the same shape (Corollary 1)."""
        identity = np.eye(self.dim)
        return self._with(mu=np.zeros(self.dim), sigma=identity, nu=identity[0], names=None)

    def _standardise(self, x: Array) -> Array:
        """The map that takes rows drawn from this law to rows drawn from `_standardised`."""
        turn = linalg.qr(self._unit[:, None])[0]
        turn *= np.sign(turn[:, 0] @ self._unit)
        return np.asarray(
            linalg.solve_triangular(self._factor, (x - self.mu).T, lower=True).T @ turn
        )

    def marginal(self, w: ArrayLike) -> Marginal:
        """The law of w'X, for a non-zero vector w of shape (d,)."""
        w = check.as_vector(w, "w", self.dim, self.names)
        check.as_direction(w, "w", self.dim)
        whitened = self._factor.T @ w
        scale = float(linalg.norm(whitened))
        cos = float(whitened @ self._unit) / scale
        sin = float(linalg.norm(whitened / scale - cos * self._unit))
        if self.dim == 1 or abs(self.rho * cos) < 1e-15:
            # The margin orthogonal to the asymmetry is exactly that of the symmetric law.
            if self.dim > 1:
                scale *= np.sqrt(_standard.second_moments(self.dim, self.rho)[1])
            build = partial(two_piece, radial_of(1, self.df), self.rho * cos)
        else:
            build = partial(projection_halves, self._radial, self.rho, cos, sin)
        return Marginal(float(w @ self.mu), scale, partial(self._moment_along, w.copy()), build)

    def _moment_along(self, w: Array, order: int) -> float:
        return float(w @ self.mean() if order == 1 else w @ self.cov() @ w)

    def conditional(self, basis: ArrayLike) -> MED:
        """The law of t, given that X = μ + basis @ t. It is a MED centred at 0 (Proposition 9).

        The columns of `basis`, shape (d, k), span the subspace; shape (d,) is a line.
        """
        matrix = np.atleast_1d(check.as_finite(basis, "basis"))
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or not 1 <= matrix.shape[1] <= len(matrix) == self.dim:
            raise ValueError(
                f"basis must have shape ({self.dim}, k) with k ≤ {self.dim}, one vector a "
                f"column, but has {matrix.shape}; transpose it if its rows are the vectors"
            )
        matrix = matrix[check.name_order(check.index_of(basis), self.names, "basis")]
        whitened = linalg.solve_triangular(self._factor, matrix, lower=True)
        q, r = np.linalg.qr(whitened)
        if np.any(np.abs(np.diag(r)) <= 1e-7 * np.linalg.norm(whitened, axis=0)):
            raise ValueError("basis has columns that are zero or linearly dependent; drop them")
        root, along = np.linalg.inv(r), q.T @ self._unit
        rho = self.rho * min(float(linalg.norm(along)), 1.0)
        radial, factor = self._radial.sliced(len(r))
        return MED(np.zeros(len(r)), factor * root @ root.T, root @ along, rho, radial.df)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the law to a versioned JSON file, with no loss of digits."""
        _storage.write(path, self._record())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> MED:
        """Read a law written by `save` in this or any earlier release."""
        return cls(**_storage.read(path))

    def _record(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("mu", "sigma", "nu")}
        return {**arrays, "rho": self.rho, "df": self.df, "names": self.names}
