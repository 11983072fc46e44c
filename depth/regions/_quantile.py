"""Tukey regions and cone quantiles."""

from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from med._input import Array, NanPolicy, Observations, as_data, valid
from med._runtime import waiting

from ..depths import (
    HUGE,
    Coordinates,
    FilledRows,
    PlanarCone,
    as_generators,
    cone_counts,
    coordinates_with_cone,
    quarter_turn,
    shrunk,
    snapped_product,
    standardised,
)
from ..kernels import kth_level_vertices
from . import _shapes
from ._region import Region

# Values over HUGE spreads from the centre are scaled down to at most this many spreads. A larger
# limit distorts the region less, but leaves the ordinary rows fewer significant digits.
_SHRUNK = 1e7


def halfspace_region(
    data: ArrayLike, alpha: float, *, nan_policy: NanPolicy = "raise", progress: bool = True
) -> Region:
    """The exact Tukey region: the points of `halfspace_depth` at least α. For d = 1 or 2.

    Parameters
    ----------
    data : array_like or data frame, shape (n, 2) or (n,)
        The sample.
    alpha : float
        The least depth of the region's points, in (0, 1].
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    progress : bool
        Whether to show progress during a long computation.

    Returns
    -------
    Region
        The convex set, with its `vertices`, `area` and `contains`.

    References
    ----------
    Tukey, J. W. (1975). Mathematics and the picturing of data. Proceedings of the International
    Congress of Mathematicians 2, 523-531.

    Examples
    --------
    >>> halfspace_region([[0, 0], [2, 0], [0, 2], [2, 2]], 0.5).vertices.round(9)
    array([[1., 1.]])
    """
    return _region(data, valid.as_scalar(alpha, "alpha", "(0, 1]"), [], nan_policy, progress)


def cone_quantile(
    data: ArrayLike,
    p: float,
    cone: ArrayLike | None = None,
    *,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Region:
    """The exact set-valued quantile: the points of `cone_depth` at least p. For d = 1 or 2.

    It is unbounded along the cone, unless that is {0}.

    Parameters
    ----------
    data : array_like or data frame, shape (n, 2) or (n,)
        The sample.
    p : float
        The least cone depth of the region's points, in (0, 1].
    cone : array_like, shape (k, d), optional
        Rows that generate the ordering cone. By default, larger is better in every column.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    progress : bool
        Whether to show progress during a long computation.

    Returns
    -------
    Region
        The convex set, with its `vertices`, `area` and `contains`.

    References
    ----------
    Hamel, A. H. and Kostner, D. (2022). Computation of quantile sets for bivariate ordered data.
    Computational Statistics and Data Analysis 169.

    Examples
    --------
    >>> cone_quantile([[0, 0], [2, 0], [0, 2], [2, 2]], 1.0).vertices.round(9)
    array([[2., 2.]])
    """
    return _region(data, valid.as_scalar(p, "p", "(0, 1]"), cone, nan_policy, progress)


def _region(
    data: ArrayLike, level: float, cone: ArrayLike | None, nan_policy: NanPolicy, progress: bool
) -> Region:
    coords, generators = coordinates_with_cone(narrow_data(data, nan_policy), cone)
    n = len(coords.rows)
    k = least_count(np.arange(n + 1) / n, level)
    with waiting("Sweeping", progress):
        return counting_region(coords, level, k, generators, cone)


def narrow_data(data: ArrayLike, nan_policy: NanPolicy) -> Observations:
    checked = as_data(data, "data", nan_policy=nan_policy)
    if checked.dim > 2:
        raise ValueError(
            f"data has {checked.dim} columns, but this region needs one or two; compare the depth "
            "with the level instead, or use expectile_region"
        )
    return checked


def least_count(probs: Array, level: float) -> int:
    """The least k with probs[k] ≥ level, allowing for rounding: 7, not 8, for 0.07 of 100 rows."""
    return int(np.searchsorted(probs, level * (1 - 1e-14)))


def counting_region(
    coords: Coordinates, level: float, k: int, generators: Array, cone: ArrayLike | None = ()
) -> Region:
    """The points with at least k rows in every halfspace that the user's `cone` allows.

    Its `generators` are in these coordinates.
    """
    region = _swept_region(coords, level, k, generators)
    # A fill value is a huge number, such as 1e20, that stands in for a missing one.
    if FilledRows.of(coords.data.values) is None:
        return region
    outline = {field.name: getattr(region, field.name) for field in fields(Region)}
    return _FilledRegion(**outline, _count=k, _cone=as_generators(coords.data, cone))


def _swept_region(coords: Coordinates, level: float, k: int, generators: Array) -> Region:
    # The region is the intersection, over the directions that the cone allows, of the halfplanes
    # bounded by the k-th largest projection of the rows.
    x = coords.rows
    if coords.dim == 1 or (coords.rank < 2 and not len(generators)):
        ordered = np.sort(x[:, 0])
        low = -np.inf if np.any(generators < 0) else ordered[k - 1]
        high = np.inf if np.any(generators > 0) else ordered[-k]
        return _shapes.from_interval(coords, level, low, high)
    cone = PlanarCone.of(generators, coords.slack)
    if cone.pointed:
        normals, offsets = _halfplanes(coords, x, k, *cone.arcs[0])
        if coords.huge and (len(generators) or np.abs(offsets).max() > HUGE):
            return _region_with_huge_rows(coords, level, k, cone, generators)
        v = _shapes.vertices_of(coords, normals, offsets, cone.rays)
        return Region(level, coords, v, cone.rays[: 2 * len(v)], _shapes.sliver(coords))
    # The cone contains a line, so the region is the whole plane, a halfplane, or a strip.
    tolerance = 2 * coords.tolerance
    edges = [(normal, np.sort(x @ normal)[-k]) for normal, _ in cone.arcs]
    width = sum(offset for _, offset in edges) if len(edges) == 2 else np.inf
    if width < -tolerance:
        return _shapes.empty(coords, level)
    vertices = [normal * offset for normal, offset in edges[: 1 + (width > tolerance)]]
    return Region(level, coords, np.array(vertices or [np.zeros(2)]), cone.rays, tolerance)


def _region_with_huge_rows(
    coords: Coordinates, level: float, k: int, cone: PlanarCone, generators: Array
) -> Region:
    """A region that runs out to huge values: they are scaled down, and its far corners back up."""
    z = standardised(coords.data.values, coords.origin, coords.scale)
    factor = max(np.abs(z).max() / _SHRUNK, 1)
    normals, offsets = _halfplanes(coords, shrunk(z, HUGE, _SHRUNK) @ coords.turn, k, *cone.arcs[0])
    corners = _shapes.vertices_of(coords, normals, offsets, cone.rays) @ np.linalg.inv(coords.turn)
    v = snapped_product(corners * np.where(np.abs(corners) > 2 * HUGE, factor, 1), coords.turn)
    rays = cone.rays[: 2 * len(v)]
    return _CountedRegion(level, coords, v, rays, _shapes.sliver(coords), k, generators)


@dataclass(frozen=True, eq=False, repr=False)
class _CountedRegion(Region, kind="CountedRegion"):
    """A region whose edges are too long to test a point against, so that it counts rows instead."""

    _count: int
    _generators: Array

    def _contains_whitened(self, w: Array) -> NDArray[np.bool_]:
        counts = cone_counts(self._coords, self._coords.rows, w, self._generators, 1, 0, True)
        return counts >= self._count


@dataclass(frozen=True, eq=False, repr=False)
class _FilledRegion(Region, kind="FilledRegion"):
    """A region of data with several fill values, which counts rows in the data's own axes."""

    _count: int
    _cone: Array

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point lies in the region, its boundary included: (..., d) -> (...)."""
        x = valid.as_points(points, "points", self.dim, self.names)
        filled = FilledRows.of(self._coords.data.values)
        assert filled is not None
        return (filled.counts(x, self._cone, True) >= self._count).reshape(x.shape[:-1])[()]


def _halfplanes(
    coords: Coordinates, x: Array, k: int, first: Array, angle: float
) -> tuple[Array, Array]:
    """The unit normals and offsets of the halfplanes that bound the region.

    The normal turns from `first` through `angle`. A halfplane is recorded wherever another row
    takes over as the k-th largest projection.
    """
    error = coords.error(x)
    # Split the angle into about √n / 4 sectors a radian, so that few rows matter in each.
    turns = np.linspace(0, angle, 2 + int(angle * (1 + np.sqrt(len(x)) / 4)))
    directions = np.outer(np.cos(turns), first) + np.outer(np.sin(turns), quarter_turn(first))
    normals, offsets = [], []
    for u, v in pairwise(directions):
        a, b = x @ u, x @ v
        # A row's projection on u + t (v − u) is a line in t. Lines that stay above or below the
        # k-th largest for all t in [0, 1] are dropped, and k is reduced by the number above.
        low, high = np.minimum(a, b), np.maximum(a, b)
        above = low > np.partition(high, -k)[-k] + error
        near = ~above & (high >= np.partition(low, -k)[-k] - error)
        t, height = kth_level_vertices(a[near], (b - a)[near], error[near], k - int(above.sum())).T
        normal = u + t[:, None] * (v - u)
        length = np.hypot(*normal.T)
        normals.append(normal / length[:, None])
        offsets.append(height / length)
    return np.vstack(normals), np.concatenate(offsets)
