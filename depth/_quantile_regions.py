"""Tukey regions and cone quantiles."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from med import _checks as check
from med._checks import Array
from med._data import Data, NanPolicy, as_data
from med._progress import waiting

from . import _shapes
from ._axes import HUGE, shrunk, snapped_product, standardised
from ._cone import PlanarCone, frame_with_cone, quarter_turn
from ._counting import cone_counts
from ._frame import Frame
from ._region import Region
from .kernels import _level

# The size to which huge rows shrink; it balances their lost reach against the bulk's lost digits.
_SHRUNK = 1e7


def halfspace_region(
    data: ArrayLike, alpha: float, *, nan_policy: NanPolicy = "raise", progress: bool = True
) -> Region:
    """The exact Tukey region: the points of `halfspace_depth` at least α. For d = 1 or 2.

    Examples
    --------
    >>> halfspace_region([[0, 0], [2, 0], [0, 2], [2, 2]], 0.5).vertices.round(9)
    array([[1., 1.]])
    """
    return _region(data, check.as_scalar(alpha, "alpha", "(0, 1]"), [], nan_policy, progress)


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

    Examples
    --------
    >>> cone_quantile([[0, 0], [2, 0], [0, 2], [2, 2]], 1.0).vertices.round(9)
    array([[2., 2.]])
    """
    return _region(data, check.as_scalar(p, "p", "(0, 1]"), cone, nan_policy, progress)


def _region(
    data: ArrayLike, level: float, cone: ArrayLike | None, nan_policy: NanPolicy, progress: bool
) -> Region:
    frame, generators = frame_with_cone(narrow_data(data, nan_policy), cone)
    n = len(frame.rows)
    with waiting("Sweeping", progress):
        return counting_region(frame, level, least_count(np.arange(n + 1) / n, level), generators)


def narrow_data(data: ArrayLike, nan_policy: NanPolicy) -> Data:
    checked = as_data(data, "data", nan_policy=nan_policy)
    if checked.dim > 2:
        raise ValueError(
            f"data has {checked.dim} columns, but this region needs one or two; compare the depth "
            "with the level instead, or use expectile_region"
        )
    return checked


def least_count(shares: Array, level: float) -> int:
    """The least k whose share reaches the level as typed: 7, not 8, for 0.07 of 100."""
    return int(np.searchsorted(shares, level * (1 - 1e-14)))


def counting_region(frame: Frame, level: float, k: int, generators: Array) -> Region:
    """The points with at least k rows in every halfspace that the cone allows."""
    x = frame.rows
    if frame.dim == 1 or (frame.rank < 2 and not len(generators)):
        ordered = np.sort(x[:, 0])
        low = -np.inf if np.any(generators < 0) else ordered[k - 1]
        return _shapes.from_interval(
            frame, level, low, np.inf if np.any(generators > 0) else ordered[-k]
        )
    cone = PlanarCone.of(generators, frame.slack)
    if cone.pointed:
        normals, offsets = _halfplanes(frame, x, k, *cone.arcs[0])
        if frame.huge and (len(generators) or np.abs(offsets).max() > HUGE):
            return _far_reaching_region(frame, level, k, cone, generators)
        return _shapes.from_halfplanes(frame, level, normals, offsets, cone.rays)
    # The whole plane, a halfplane, or a strip.
    bare = _shapes.empty(frame, level)
    edges = [(normal, np.sort(x @ normal)[-k]) for normal, _ in cone.arcs]
    width = sum(offset for _, offset in edges) if len(edges) == 2 else np.inf
    if width < -bare._tolerance:
        return bare
    vertices = [normal * offset for normal, offset in edges[: 1 + (width > bare._tolerance)]]
    return Region(level, frame, np.array(vertices or [np.zeros(2)]), cone.rays, bare._tolerance)


def _far_reaching_region(
    frame: Frame, level: float, k: int, cone: PlanarCone, generators: Array
) -> Region:
    """A region that runs out to huge values: they are shrunk, and its far corners regrown."""
    z = standardised(frame.data.values, frame.origin, frame.scale)
    factor = max(np.abs(z).max() / _SHRUNK, 1)
    normals, offsets = _halfplanes(frame, shrunk(z, HUGE, _SHRUNK) @ frame.turn, k, *cone.arcs[0])
    near = _shapes.from_halfplanes(frame, level, normals, offsets, cone.rays)
    corners = near._vertices @ np.linalg.inv(frame.turn)
    v = snapped_product(corners * np.where(np.abs(corners) > 2 * HUGE, factor, 1), frame.turn)
    return _CountedRegion(level, frame, v, near._rays, near._tolerance, k, generators)


@dataclass(frozen=True, eq=False, repr=False)
class _CountedRegion(Region):
    """A region whose edges are too long to test a point against, so that it counts rows instead."""

    _count: int
    _generators: Array

    def _holds(self, w: Array) -> NDArray[np.bool_]:
        counts = cone_counts(self._frame, self._frame.rows, w, self._generators, 1, 0, True)
        return counts >= self._count


def _halfplanes(frame: Frame, x: Array, k: int, first: Array, angle: float) -> tuple[Array, Array]:
    """The normals and offsets at every bend of the k-th projection, as the normal turns."""
    error = frame.error(x)
    turns = np.linspace(0, angle, 2 + int(angle * (1 + np.sqrt(len(x)) / 4)))
    directions = np.outer(np.cos(turns), first) + np.outer(np.sin(turns), quarter_turn(first))
    normals, offsets = [], []
    for u, v in pairwise(directions):
        a, b = x @ u, x @ v
        # Lines that stay clear of the k-th throughout the sector only shift its rank.
        low, high = np.minimum(a, b), np.maximum(a, b)
        above = low > np.partition(high, -k)[-k] + error
        near = ~above & (high >= np.partition(low, -k)[-k] - error)
        t, height = _level.bends(a[near], (b - a)[near], error[near], k - int(above.sum())).T
        normal = u + t[:, None] * (v - u)
        length = np.hypot(*normal.T)
        normals.append(normal / length[:, None])
        offsets.append(height / length)
    return np.vstack(normals), np.concatenate(offsets)
