"""Conditional regions and depth for a multivariate response (Ochoa and Cascos, 2022, section 5)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from med._input import (
    Array,
    NanPolicy,
    Observations,
    as_pair,
    blocks,
    check_aligned,
    check_passes,
    check_size,
    valid,
)
from med._runtime import progress_bar, single_threaded, waiting
from med._storage import Recorded, SavedEstimator
from med.expectiles import Distortion
from med.expectiles.mquantile_solvers import Design, Loss, RankBy, solve_mquantile, winsorize
from med.plots import plot_conditional

from ..depths import Coordinates, spread_directions
from . import _shapes
from ._levels import MAX_REGIONS, as_levels
from ._region import Region, UnlistedRegion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The levels between which `depth` interpolates; finer is more accurate, and each costs a fit.
_LEVELS = np.concatenate([np.geomspace(1e-4, 0.04, 24), np.arange(5, 100) / 100])
# Larger requests are refused, for their time or memory.
_MAX_DIRECTIONS = 10**5
_MAX_PROJECTED = 4 * 10**9
_MAX_DEPTH_WORK = 10**9


class RegressionRegions(SavedEstimator, kind="RegressionRegions"):
    """Central regions of a response, given covariates.

    Each projection u'Y is regressed on the covariates as in `med.ExpectileRegressor`, and the
    region is where every projection lies below its fit. Regions may be empty, and need not nest.

    Empty regions are most common at covariates far from the data. With more than two responses, a
    region has `contains`, `support` and `halfspaces` but no vertices, and it needs more directions
    for the same accuracy.

    Parameters
    ----------
    order : float
        The power of the loss, at least 1: 1 gives quantiles, and 2 expectiles.
    distortion : callable, optional
        A distortion of the ranks, such as `med.trim` or `med.sigmoid` returns. See `med.mquantile`.
    n_directions : int
        The number of projections, spread evenly after whitening the residuals. The regions are
        polygons around the exact ones.
    rank_by : str
        What the distortion ranks the rows by, as in `med.ExpectileRegressor`.

    References
    ----------
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid. Section 5.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(0, 10, 300)
    >>> Y = np.c_[X, -X] + rng.normal(size=(300, 2))
    >>> RegressionRegions().fit(X, Y).region(8, 0.1).contains([[8, -8], [5, -5]])
    array([ True, False])
    """

    __med_fitted__ = ("_projections",)

    def __init__(
        self,
        order: float = 2,
        distortion: Distortion = None,
        *,
        n_directions: int = 360,
        rank_by: RankBy = "residual",
    ) -> None:
        self.order = order
        self.distortion = distortion
        self.n_directions = n_directions
        self.rank_by = rank_by
        self._projections: _Projections | None = None

    def __repr__(self) -> str:
        return f"RegressionRegions(order={self.order}, distortion={self.distortion})"

    def fit(self, X: ArrayLike, Y: ArrayLike, *, nan_policy: NanPolicy = "raise") -> Self:
        """Store the data. Each level is solved when first needed.

        Parameters
        ----------
        X : array_like or data frame, shape (n, p)
            The covariates.
        Y : array_like or data frame, shape (n, d)
            The responses.
        nan_policy : {"raise", "omit"}
            Whether rows of the data with missing values are refused or dropped.
        """
        loss = Loss.checked(0.5, self.order, self.distortion, self.rank_by)
        covariates, response = as_pair(X, Y, ("X", "Y"), nan_policy=nan_policy)
        count = valid.as_count(
            self.n_directions, "n_directions", least=2 * response.dim, most=_MAX_DIRECTIONS
        )
        remedy = "lower n_directions, or subsample"
        check_size(_MAX_PROJECTED, remedy, directions=count, rows=len(response.values))
        design, y = Design.of(covariates.values, np.ones(len(covariates.values))), response.values
        if len(y) <= design.basis.shape[1]:
            raise ValueError(f"X has too few rows, {len(y)}, to leave any residual; add rows")
        # A pilot fit without outliers. It only sets the origin, and cancels in the end.
        centre, usual = np.median(y, axis=0), np.all(winsorize(y.T) == y.T, axis=0)
        mean = np.linalg.lstsq(design.basis[usual], y[usual] - centre)[0]
        size = np.abs(centre) + 16 * np.abs(y[usual] - centre).max(axis=0, initial=0)
        coords = Coordinates.of(replace(response, values=y - design.basis @ mean), size=size)
        directions = spread_directions(response.dim, count)
        self._projections = _Projections(
            covariates, response, design, mean, coords, directions, loss, {}
        )
        return self

    @property
    def _fitted(self) -> _Projections:
        if self._projections is None:
            raise ValueError("these regions have no data yet; call fit(X, Y) first")
        return self._projections

    def region(self, x0: ArrayLike, alpha: float, *, progress: bool = True) -> Region:
        """The region of level α for the response at the covariates `x0`.

        Parameters
        ----------
        x0 : array_like, shape (p,)
            One row of covariates.
        alpha : float
            The level, in (0, 1).
        progress : bool
            Whether to show progress during a long computation.
        """
        model, alpha = self._fitted, valid.as_scalar(alpha, "alpha", "(0, 1)")
        at = model.basis_at(x0, "x0")
        if len(at) != 1:
            raise ValueError(f"x0 must be one row of covariates, but has {len(at)}")
        with waiting("Regressing", progress):
            offsets = model.coefficients(alpha) @ at[0]
        coords = model.coords.shifted(at[0] @ model.mean)
        if coords.dim == 1:
            return _shapes.from_interval(coords, alpha, -offsets[1], offsets[0])
        if coords.dim > 2:
            tolerance = 4 * coords.tolerance
            no_rows = coords.rows[:0]  # neither vertices nor rays are listed
            return _Polytope(alpha, coords, no_rows, no_rows, tolerance, model.directions, offsets)
        polygon = _shapes.enclosed(coords, model.directions, offsets)
        return _shapes.from_vertices(coords, alpha, polygon, _shapes.sliver(coords))

    def depth(self, Y: ArrayLike, X: ArrayLike, *, progress: bool = True) -> Array:
        """The highest level whose region at each row of X holds the matching row of Y.

        It is interpolated between levels at most 0.01 apart, and is 0 below 1e-4. One row of X
        serves for every row of Y. The first call is slow, because it solves about 70 levels.

        Parameters
        ----------
        Y : array_like or data frame, shape (n, d)
            The responses.
        X : array_like or data frame, shape (n, p) or (p,)
            The covariates.
        progress : bool
            Whether to show progress during a long computation.
        """
        model = self._fitted
        check_aligned(X, Y, "Y")
        y = valid.as_points(Y, "Y", model.response.dim, model.response.names)
        at, rows = model.basis_at(X, "X"), y.reshape(-1, model.response.dim)
        if len(at) not in (1, len(rows)):
            raise ValueError(f"X has {len(at)} rows but Y has {len(rows)}")
        remedy = "lower n_directions, subsample, or use a region's contains"
        n_rows = max(len(rows), len(model.response.values))
        check_size(_MAX_DEPTH_WORK, remedy, directions=len(model.directions), rows=n_rows)
        w = model.coords.forward(rows - at @ model.mean)
        at = np.broadcast_to(at, (len(rows), at.shape[1]))
        depths = np.zeros(len(w))
        with progress_bar("Levels", None, progress) as advance:
            for low, high in pairwise(_LEVELS):
                reached = model.depth_between(w, at, low, high)
                depths = np.maximum(depths, reached)
                advance(1)
                if high >= 0.5 and not np.any(reached > high - 1e-9):
                    break
        return depths.reshape(y.shape[:-1])[()]

    def plot(
        self,
        x0: ArrayLike | None = None,
        levels: ArrayLike = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4),
        ax: Axes | None = None,
        *,
        color: Any = None,
    ) -> Axes:
        """Draw a bivariate response with its regions at each row of `x0`.

        By default the first covariate is at its 5%, 50% and 95% quantiles, and the others at
        their medians.

        Parameters
        ----------
        x0 : array_like, shape (k, p), optional
            The covariates at which regions are drawn.
        levels : array_like
            The depths of the regions.
        ax : Axes, optional
            Where to draw. The default is a new figure.
        color : Matplotlib colour or list of them, optional
            One colour for all, or one for each row of `x0`.
        """
        model = self._fitted
        x = model.covariates.values
        if x0 is None:
            points = np.tile(np.median(x, axis=0), (3, 1))
            points[:, 0] = np.quantile(x[:, 0], [0.05, 0.5, 0.95])
        else:
            points = valid.as_points(x0, "x0", x.shape[1], model.covariates.names)
            points = points.reshape(-1, x.shape[1])
        alphas = as_levels(levels, "levels", len(x))
        remedy = "use fewer levels, or fewer rows of x0"
        check_size(MAX_REGIONS, remedy, levels=len(alphas), points=len(points))
        check_passes(len(x), remedy, levels=len(alphas), directions=len(model.directions))
        families = [[self.region(row, alpha) for alpha in alphas] for row in points]
        return plot_conditional(ax, model.response, model.covariates.names, points, families, color)


@dataclass(frozen=True, eq=False)
class _Projections(Recorded, kind="Projections"):
    """Regressions of the pilot fit's residuals, in whitened coordinates, on the covariates."""

    covariates: Observations
    response: Observations
    design: Design
    mean: Array
    coords: Coordinates
    directions: Array
    loss: Loss
    solved: dict[float, Array]

    def basis_at(self, x: Any, argument: str) -> Array:
        p = self.covariates.dim
        return self.design.at(valid.as_points(x, argument, p, self.covariates.names).reshape(-1, p))

    def coefficients(self, alpha: float) -> Array:
        """One row for each direction."""
        if alpha not in self.solved:
            loss = replace(self.loss, tau=1 - alpha)
            response = self.coords.forward(self.response.values)
            n_batches = 1 + len(self.directions) * len(response) // 2**16
            batches = np.array_split(self.directions, min(n_batches, len(self.directions)))
            with single_threaded():
                coef = [
                    solve_mquantile(self.design, u @ self.coords.rows.T, loss, u @ response.T)[0]
                    for u in batches
                ]
            self.solved[alpha] = np.vstack(coef)
        return self.solved[alpha]

    def depth_between(self, w: Array, at: Array, low: float, high: float) -> Array:
        """Each point's depth, interpolated up to `high`; 0 if it is outside the region at `low`."""
        result, (start, stop) = np.zeros(len(w)), special.logit([low, high])
        for rows in blocks(len(w), len(self.directions)):
            along = w[rows] @ self.directions.T - 4 * self.coords.tolerance
            before, after = (at[rows] @ self.coefficients(alpha).T - along for alpha in (low, high))
            inside = np.all(before >= 0, axis=1)
            before, after = before[inside], np.minimum(after[inside], 0)
            crossings = before / (before - after + 1e-300)
            fraction = np.min(crossings, axis=1, where=after < 0, initial=1)
            result[rows][inside] = special.expit(start + fraction * (stop - start))
        return result


@dataclass(frozen=True, eq=False, repr=False)
class _Polytope(UnlistedRegion, kind="Polytope"):
    """A region above the plane that is known by its halfspaces."""

    _normals: Array
    _offsets: Array

    @cached_property
    def _faces(self) -> tuple[Array, Array]:
        return self._normals, self._offsets

    @property
    def is_empty(self) -> bool:
        return bool(self._support(np.zeros((1, self.dim)))[0] < 0)

    def _support(self, u: Array) -> Array:
        def largest(one: Array) -> float:
            slope = self._coords.back @ one
            size = np.linalg.norm(slope) or 1.0
            solution = optimize.linprog(
                -slope / size, self._normals, self._offsets, bounds=(None, None)
            )
            if not solution.success:
                return -np.inf
            return float(one @ self._coords.origin - size * solution.fun)

        return np.array([largest(one) for one in u])
