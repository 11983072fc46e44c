"""Expectile regions and distorted M-quantile regions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from med._input import Array, NanPolicy, valid
from med._runtime import progress_bar
from med.distribution import MED
from med.expectiles import Distortion, as_order, rank_weights, sample_expectile, sorted_mquantiles

from ..depths import Coordinates, as_law, expectile_depths, unit_vectors, upper_tail_weights
from ..kernels import expectile_polygon
from . import _shapes
from ._of_laws import law_region
from ._quantile import counting_region, least_count, narrow_data
from ._region import Region, UnlistedRegion


def expectile_region(
    data: ArrayLike | MED, alpha: float, *, nan_policy: NanPolicy = "raise"
) -> Region:
    """The exact set of points whose `expectile_depth` is at least α.

    Its projection on any direction is the interval between the expectiles of levels α and 1 − α.
    At α = 1/2 it is the mean, and above that empty. Above the plane it has `contains` and
    `support`, but no list of vertices.

    Parameters
    ----------
    data : array_like or data frame, shape (n, d) or (n,), or a distribution
        The sample; or a `MED`, or SciPy's multivariate normal or Student distribution. Depths in a
        distribution have about four digits, and count as 0 below 1e-13. The first call for a skewed
        one takes a few seconds.
    alpha : float
        The least depth of the region's points, in (0, 1].
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.

    Returns
    -------
    Region
        The convex set, with its `vertices`, `area` and `contains`.

    References
    ----------
    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate datasets.
    Journal of Multivariate Analysis 184. Section 3.

    Examples
    --------
    >>> round(expectile_region([[0, 0], [2, 0], [0, 2], [2, 2]], 0.25).area, 9)
    0.666666667
    """
    alpha, law = valid.as_scalar(alpha, "alpha", "(0, 1]"), as_law(data)
    if law is not None:
        return law_region(law, valid.as_scalar(alpha, "alpha", "[1e-13, 1]"))
    return region_of(Coordinates.checked(data, nan_policy), alpha)


def region_of(coords: Coordinates, alpha: float) -> Region:
    """The expectile region. With huge rows, its coordinates are those given, stretched."""
    if alpha > 0.5:
        return _shapes.empty(coords, alpha)
    if coords.huge:
        coords = coords.stretched(-sample_expectile(-np.abs(coords.rows), alpha, axis=0))
    x = coords.rows
    mean = x.mean(axis=0)
    if coords.dim > 2:
        return _SpatialRegion(alpha, coords, mean[None], x[:0], 2 * coords.tolerance)
    if coords.rank < 2:
        low, high = sample_expectile(x[:, 0], alpha), -sample_expectile(-x[:, 0], alpha)
        return _shapes.from_interval(coords, alpha, float(low), float(high))
    if alpha == 0.5:
        return _shapes.from_vertices(coords, alpha, mean[None])
    vertices = mean + expectile_polygon(x - mean, len(x) * alpha / (1 - 2 * alpha))
    return _shapes.from_vertices(coords, alpha, vertices, 1e-13)


@dataclass(frozen=True, eq=False, repr=False)
class _SpatialRegion(UnlistedRegion, kind="SpatialRegion"):
    """An expectile region above the plane, known through the depth and the support function."""

    def _contains_whitened(self, w: Array) -> NDArray[np.bool_]:
        depths = expectile_depths(self._coords, w, progress=True)
        return (depths > 0) & (depths >= self.level * (1 - 1e-12) - self._tolerance)

    def _support(self, u: Array) -> Array:
        origin = self._coords.origin
        centred = origin - self._coords.data.values
        return np.array([one @ origin - sample_expectile(centred @ one, self.level) for one in u])

    @property
    def _faces(self) -> NoReturn:
        self._unlisted()


def mquantile_region(
    data: ArrayLike,
    alpha: float,
    order: float = 2,
    distortion: Distortion = None,
    *,
    tol: float = 1e-6,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Region:
    """The points whose `mquantile_depth` is at least α, for d = 1 or 2. It may be empty.

    It is exact at d = 1, at order 1, and for the undistorted order 2. Otherwise it is a polygon
    that holds the true region, refined until its sides lie within about `tol` of that region's,
    in units of the spread of the data.

    Parameters
    ----------
    data : array_like or data frame, shape (n, 2) or (n,)
        The sample.
    alpha : float
        The least depth of the region's points, in (0, 1].
    order : float
        The power of the loss, at least 1: 1 gives quantiles, and 2 expectiles.
    distortion : callable, optional
        A distortion of the ranks, such as `med.trim` or `med.sigmoid` returns. See `med.mquantile`.
    tol : float
        The accuracy of the polygon, in units of the spread of the data; at least 1e-9.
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
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid. Section 4.1.

    Examples
    --------
    >>> square = [[0, 0], [2, 0], [0, 2], [2, 2]]
    >>> mquantile_region(square, 0.25, order=1).contains([[1, 1], [3, 3]])
    array([ True, False])
    """
    alpha, power = valid.as_scalar(alpha, "alpha", "(0, 1]"), as_order(order) - 1
    tol = valid.as_scalar(tol, "tol", "[1e-9, 1)")
    if power == 1 and distortion is None:
        return expectile_region(data, alpha, nan_policy=nan_policy)
    coords = Coordinates.of(narrow_data(data, nan_policy))
    weights = rank_weights(distortion, np.ones(len(coords.rows)))
    if power == 0:
        k = least_count(upper_tail_weights(weights), alpha)
        return counting_region(coords, alpha, k, coords.rows[:0])
    if coords.rank == 0:
        return region_of(coords, alpha)

    with progress_bar("Directions", None, progress) as advance:

        def bounds(normals: Array) -> Array:
            quantiles = []
            for batch in np.array_split(normals, 1 + len(normals) * len(weights) // 2**18):
                ordered = np.sort(batch @ coords.rows.T, axis=1)
                every = np.broadcast_to(weights, ordered.shape)
                quantiles.append(
                    sorted_mquantiles(ordered, every, np.array([1 - alpha]), power)[:, 0]
                )
                advance(len(batch))
            return np.concatenate(quantiles)

        if coords.huge:
            axes = np.eye(coords.dim)
            coords = coords.stretched(np.maximum(np.abs(bounds(axes)), np.abs(bounds(-axes))))
        if coords.rank == 1:
            high, minus_low = bounds(np.array([[1.0], [-1.0]]) * np.eye(1, coords.dim))
            return _shapes.from_interval(coords, alpha, -minus_low, high)
        polygon = _refined(coords, bounds, tol)
        return _shapes.from_vertices(coords, alpha, polygon, _shapes.sliver(coords))


def _refined(coords: Coordinates, bounds: Callable[[Array], Array], tol: float) -> Array:
    """Intersect halfplanes, halving the arcs in which the bound bends near the polygon."""
    width = 2 * np.pi / 256
    start = np.arange(256) * width
    before = bounds(unit_vectors(start))
    after, curvature = np.roll(before, -1), np.zeros(256)
    polygon = _shapes.enclosed(coords, unit_vectors(start), before)
    while len(start) and len(polygon) and width > 1e-12:
        width /= 2
        normals = unit_vectors(start + width)
        middle = bounds(normals)
        polygon = _shapes.intersection(coords, polygon, normals, middle)
        interpolated = (before + after) / (2 * np.cos(width))
        curvature = np.maximum(np.abs(interpolated - middle), curvature / 4)
        angles = np.concatenate([start, start + width, start + 2 * width])
        support = [np.max(polygon @ u, initial=-np.inf) for u in unit_vectors(angles)]
        clearance = np.min([before, middle, after] - np.reshape(support, (3, -1)), axis=0)
        needs_split = (curvature > tol) & (clearance < 4 * curvature)
        first_halves = np.array([start, before, middle, curvature])[:, needs_split]
        second_halves = np.array([start + width, middle, after, curvature])[:, needs_split]
        start, before, after, curvature = np.hstack([first_halves, second_halves])
    return polygon
