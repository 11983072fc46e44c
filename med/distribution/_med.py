"""The `MED` class. It checks its input, and calls `StandardForm` for the formulas."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._input import Array, Names, Seed, is_dask, map_points, valid
from .._runtime import progress_bar
from .._storage import Recorded
from . import _file, _sampling, _standard
from ._incomplete import completions, marginal_logpdf
from ._joint_marginal import JointMarginal
from ._marginal import Marginal
from ._multivariate import Multivariate, advising_on_incomplete_rows, chosen_columns
from ._region import DensityRegion
from ._selection import Selection
from ._standard_form import StandardForm


@dataclass(frozen=True, init=False, eq=False)
class MED(Multivariate, Recorded, kind="MED"):
    """The multivariate expectile-based distribution of Arbel et al. (2023).

    Its density is::

        f(x) = c_d(ρ) (2π)^(−d/2) |Σ|^(−1/2) exp(−Λ(x − μ) / 2),
        Λ(y) = ‖y‖ (‖y‖ + ρ ⟨y, ν⟩),
        c_d(ρ) = √(1 − ρ²) ((1 + √(1 − ρ²)) / 2)^((d − 2)/2),

    with the norm and inner product of Σ⁻¹. The location μ is both the mode and an expectile.
    Instances are immutable.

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
        The strength of asymmetry, in [0, 1). At 0 the distribution is symmetric.
    df : float
        The degrees of freedom of Student tails, (1 + Λ/df)^(−(df + d)/2). The default, infinity,
        gives the Gaussian tails of Arbel et al. (2023). With any df, μ is still the mode. It is an
        expectile if df > 1.
    names : sequence of str, optional
        The variables' names, by which the columns of frames are matched. By default they come
        from the labels of `mu`, `sigma` or `nu`, if those are pandas objects.

    References
    ----------
    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225. Definition 1 and equation (2).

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
            names = valid.index_of(mu) or valid.labels_of(sigma) or valid.index_of(nu)
        labels = None if names is None else tuple(map(str, np.atleast_1d(np.asarray(names))))
        mu = valid.as_vector(mu, "mu", names=labels)
        d = len(mu)
        if labels is not None and not len(labels) == len(set(labels)) == d:
            raise ValueError(f"names must be {d} different labels, but got {list(labels)}")
        sigma, factor = valid.as_spd(sigma, "sigma", d, labels)
        rho = valid.as_scalar(rho, "rho", "[0, 1)")
        df = valid.as_scalar(df, "df", "(0, inf]")
        nu = valid.as_vector(nu, "nu", d, labels)
        if rho == 0 and not nu.any():
            nu = factor[:, 0]
        direction = valid.as_direction(nu, "nu", d)
        scaled = direction / linalg.norm(linalg.solve_triangular(factor, direction, lower=True))
        # A normalised ν is kept to the bit, so that a saved distribution loads unchanged.
        if not np.allclose(scaled, nu, rtol=1e-13, atol=0):
            nu = scaled
        mu, sigma, nu = map(valid.frozen, (mu, sigma, nu))
        vars(self).update(mu=mu, sigma=sigma, nu=nu, rho=rho, df=df, names=labels)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MED) and self.__med_record__() == other.__med_record__()

    def __hash__(self) -> int:
        return hash((*self.mu, self.rho))

    @property
    def dim(self) -> int:
        """The dimension d."""
        return len(self.mu)

    @cached_property
    def _form(self) -> StandardForm:
        return StandardForm.of(self)

    def loss(self, x: ArrayLike) -> Array:
        """The loss Λ(x − μ) of each point.

        Under the distribution it is χ² with d degrees of freedom. With Student tails, Λ/d is
        F(d, df).

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.

        Returns
        -------
        ndarray, shape (...)
            One loss for each point.
        """
        return self._loss(x, self.rho)

    def _loss(self, x: ArrayLike, rho: float) -> Array:
        if is_dask(x):
            lazy: Array = map_points(partial(self._loss, rho=rho), x, self.dim, self.names)
            return lazy
        points = valid.as_points(x, "x", self.dim, self.names)
        return self._form.loss(points.reshape(-1, self.dim), rho).reshape(points.shape[:-1])[()]

    def logpdf(
        self, x: ArrayLike, *, nan_policy: Literal["raise", "marginalize"] = "raise"
    ) -> Array:
        """The logarithm of the density.

        Here and in `pdf` and `loss`, a Dask array gives a lazy Dask array.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.
        nan_policy : {"raise", "marginalize"}
            "marginalize" integrates out the cells that are NaN, to give the density of the rest.

        Returns
        -------
        ndarray, shape (...)
            One value for each point.
        """
        if is_dask(x):
            lazy: Array = map_points(
                partial(self.logpdf, nan_policy=nan_policy), x, self.dim, self.names
            )
            return lazy
        points = valid.as_incomplete_points(x, "x", self.dim, self.names, nan_policy)
        form, rows = self._form, points.reshape(-1, self.dim)
        values = (
            form.log_density(form.loss(rows, self.rho))
            if nan_policy == "raise"
            else marginal_logpdf(form, rows)
        )
        return values.reshape(points.shape[:-1])[()]

    def __med_complete__(self, x: Array, uniforms: Array) -> tuple[Array, Array]:
        return completions(self._form, x, uniforms)

    def pdf(self, x: ArrayLike) -> Array:
        """The density, with the shapes of `logpdf`.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.
        """
        return np.exp(self.logpdf(x))

    def pdf_bounds(self, x: ArrayLike) -> tuple[Array, Array]:
        """The elliptical lower and upper bounds on the density.

        They are Proposition 5 of Arbel et al. (2023).

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.
        """
        squared = self._loss(x, 0.0)
        lower, upper = (self._form.log_density(squared * (1 + r)) for r in (self.rho, -self.rho))
        return np.exp(lower), np.exp(upper)

    def outlier_pvalue(self, x: ArrayLike) -> Array:
        """The probability of a draw whose density is lower than that of `x`.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.
        """
        with advising_on_incomplete_rows():
            return self._form.radial.loss_sf(self.loss(x))[()]

    def highest_density_region(self, level: float = 0.95) -> DensityRegion[MED]:
        """The smallest set that has probability `level`. It is exact.

        Parameters
        ----------
        level : float
            The probability of the region, in (0, 1).
        """
        level = valid.as_scalar(level, "level", "(0, 1)")
        return DensityRegion(self, level, float(self._form.radial.loss_isf(1 - level)))

    def rvs(
        self,
        size: int | Sequence[int] = 1,
        rng: Seed = None,
        method: Literal["exact", "rejection"] = "exact",
        *,
        random_state: Any = None,
        progress: bool = True,
    ) -> Array:
        """Draw random points.

        Parameters
        ----------
        size : int or tuple of int
            The number of draws, or their shape.
        rng : int or numpy.random.Generator, optional
            The seed or generator of random numbers.
        method : {"exact", "rejection"}
            "exact" transforms Gaussian draws. "rejection" is the sampler of
            Arbel et al. (2023), section 5.3.
            It draws the same distribution, but slows exponentially with d, and refuses a request
            that would take over a minute or so.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `rng`.
        progress : bool
            Whether long work shows a progress bar.

        Returns
        -------
        ndarray
            The draws, of shape ``size + (d,)``.
        """
        valid.check_choice(method, "method", _sampling.SAMPLERS)
        shape, generator = valid.as_shape(size, self.dim), valid.as_rng(rng, random_state)
        n = int(np.prod(shape))
        if method == "rejection":
            _sampling.check_rejection(n, self.dim, self.rho)
        result, done = np.empty((n, self.dim)), 0
        with progress_bar("Sampling", n, progress) as advance:
            for z in _sampling.SAMPLERS[method](n, self._form.unit, self.rho, generator):
                z = self._form.radial.stretch(z, generator)
                rows = np.matmul(z, self._form.factor.T, out=result[done : done + len(z)])
                rows += self.mu
                done += len(z)
                advance(len(z))
        return result.reshape(*shape, self.dim)

    def mode(self) -> Array:
        """The mode, μ."""
        return self.mu.copy()

    def mean(self) -> Array:
        """The mean, from Proposition 3 of Arbel et al. (2023).

        For df ≤ 1 there is none, and this raises a ValueError.
        """
        return self.mu + self._mean_shift() * self.nu

    def _mean_shift(self) -> float:
        return self._form.radial.stretch_moment(1) * _standard.standard_mean(self.dim, self.rho)

    def cov(self) -> Array:
        """The covariance matrix. For df ≤ 2 there is none, and this raises a ValueError."""
        stretch = self._form.radial.stretch_moment(2)
        first, other = (stretch * m for m in _standard.second_moments(self.dim, self.rho))
        along = first - self._mean_shift() ** 2
        return other * self.sigma + (along - other) * np.outer(self.nu, self.nu)

    def entropy(self) -> float:
        """The differential entropy, in nats."""
        return (
            self._form.radial.mean_energy()
            - self._form.radial.log_constant()
            - self._form.log_shape_constant
        )

    def __med_selection__(self) -> Selection:
        return Selection.of(self._form)

    def affine(self, A: ArrayLike, b: ArrayLike | None = None) -> MED:
        """The distribution of AX + b, for an invertible matrix A.

        This is Proposition 1 of Arbel et al. (2023).

        Parameters
        ----------
        A : array_like, shape (d, d)
            The matrix. A data frame's index names the new variables.
        b : array_like, shape (d,), optional
            The shift, by default zero.
        """
        d = self.dim
        matrix = np.atleast_2d(valid.as_finite(A, "A"))
        if matrix.shape != (d, d):
            raise ValueError(
                f"A must have shape {(d, d)}, but has {matrix.shape}; a projection of a MED "
                "is not a MED, so use law.marginal(w) for that"
            )
        matrix = valid.as_points(A if np.ndim(A) == 2 else matrix, "A", d, self.names)
        names = valid.index_of(A)
        shift = np.zeros(d) if b is None else valid.as_vector(b, "b", d, names or self.names)
        factor = matrix @ self._form.factor
        sigma = factor @ factor.T
        try:
            valid.as_spd(sigma, "sigma", d)
        except ValueError:
            raise ValueError("A is singular, or nearly so; give an invertible matrix") from None
        return MED(
            matrix @ self.mu + shift, sigma, matrix @ self.nu, self.rho, self.df, names=names
        )

    def marginal(
        self, w: ArrayLike | str | None = None, *, columns: Sequence[int | str] | None = None
    ) -> Any:
        """The distribution of one column, of several, or of a weighted sum w'X.

        Parameters
        ----------
        w : str, list of str, or array_like of shape (d,)
            Names pick columns; without `names` they are "x1", "x2", and so on. Numbers are weights.
        columns : list, optional
            In place of `w`, columns by name or by position from 0.

        Returns
        -------
        Marginal or JointMarginal
            A `JointMarginal` for several columns, and otherwise a `Marginal`.
        """
        chosen = chosen_columns(w, columns, self.names, self.dim)
        if chosen is None:
            return self._projection(w)
        if len(chosen) == 1:
            return self._projection(np.eye(self.dim)[chosen[0]])
        return JointMarginal(self.names and tuple(self.names[j] for j in chosen), self, chosen)

    def _projection(self, w: Any) -> Marginal:
        if np.shape(w) != (self.dim,) and self.dim > 1:
            raise ValueError(
                f"w must have shape ({self.dim},), one weight a column, but has {np.shape(w)}; to "
                "pick columns, pass their names, or their positions as columns=[...]"
            )
        w = valid.as_vector(w, "w", self.dim, self.names)
        valid.as_direction(w, "w", self.dim)
        scale, build = self._form.projection(w)
        return Marginal(float(w @ self.mu), scale, partial(self._moment_along, w.copy()), build)

    def _moment_along(self, w: Array, order: int) -> float:
        return float(w @ self.mean() if order == 1 else w @ self.cov() @ w)

    def conditional(self, basis: ArrayLike) -> MED:
        """The distribution of t, given that X = μ + basis @ t.

        This is Proposition 9 of Arbel et al. (2023).

        This restricts X to a line or a plane through the mode. It is not the distribution given
        the values of some columns, which is `given`: ``conditional([0, 90])`` is the line in the
        direction (0, 90), and does not set the second column to 90.

        Parameters
        ----------
        basis : array_like, shape (d, k) or (d,)
            Columns that span the subspace, or one vector for a line.

        Returns
        -------
        MED
            A distribution of dimension k, with its mode at 0.
        """
        if isinstance(basis, Mapping):
            raise TypeError(
                "conditional takes the basis of a subspace; for the distribution given the values "
                f"of some columns, use law.given({dict(basis)})"
            )
        matrix = np.atleast_1d(valid.as_finite(basis, "basis"))
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or not 1 <= matrix.shape[1] <= len(matrix) == self.dim:
            raise ValueError(
                f"basis must have shape ({self.dim}, k) with k ≤ {self.dim}, one vector a "
                f"column, but has {matrix.shape}; transpose it if its rows are the vectors"
            )
        matrix = matrix[valid.name_order(valid.index_of(basis), self.names, "basis")]
        sigma, nu, rho, df = self._form.conditional(matrix)
        return MED(np.zeros(matrix.shape[1]), sigma, nu, rho, df)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the distribution to a versioned JSON file, with no loss of digits.

        Parameters
        ----------
        path : str or path-like
            The file to write. An existing file is replaced.
        """
        _file.write(path, self.__med_record__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> MED:
        """Read a distribution written by `save` in this or any earlier release.

        Parameters
        ----------
        path : str or path-like
            The file to read.
        """
        return cls(**_file.read(path))

    def __med_record__(self) -> dict[str, Any]:
        arrays = {name: getattr(self, name).tolist() for name in ("mu", "sigma", "nu")}
        return {**arrays, "rho": self.rho, "df": self.df, "names": self.names}


def standard_law(law: MED) -> MED:
    """The distribution with the same ρ and df, μ = 0, Σ = I, and ν on the first axis."""
    identity = np.eye(law.dim)
    return MED(np.zeros(law.dim), identity, identity[0], law.rho, law.df)
