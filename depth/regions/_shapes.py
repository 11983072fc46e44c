"""Build a `Region` from vertices or from halfplanes, in the data's whitened coordinates."""

import numpy as np

from med._input import Array

from ..depths import Coordinates, quarter_turn
from ..kernels import clip_polygon, distinct_corners
from ._region import Region


def from_vertices(
    coords: Coordinates, level: float, vertices: Array, finest: float = 0.0
) -> Region:
    """A bounded region, without the vertices that rounding alone sets apart."""
    tolerance = max(2 * coords.tolerance, finest)
    no_rays = np.zeros((0, coords.dim))
    return Region(level, coords, _corners(vertices, tolerance), no_rays, tolerance)


def _corners(vertices: Array, tolerance: float) -> Array:
    if not len(vertices) or vertices.shape[1] != 2:
        return vertices
    return np.asarray(vertices[distinct_corners(np.array(vertices, order="C"), tolerance)])


def empty(coords: Coordinates, level: float) -> Region:
    return from_vertices(coords, level, np.zeros((0, coords.dim)))


def from_interval(coords: Coordinates, level: float, low: float, high: float) -> Region:
    """The region low ≤ w₁ ≤ high on the first axis. Only at d = 1 may an end be infinite."""
    tolerance = 2 * coords.tolerance
    if low > high + tolerance:
        return empty(coords, level)
    ends = [low, high] if high > low + tolerance else [low]
    finite = np.array([end for end in ends if np.isfinite(end)] or [0.0])
    rays = np.array([np.sign(end) for end in ends if np.isinf(end)])
    axis = np.eye(1, coords.dim)
    return Region(level, coords, finite[:, None] * axis, rays[:, None] * axis, tolerance)


def intersection(coords: Coordinates, polygon: Array, normals: Array, offsets: Array) -> Array:
    """Clip a polygon by halfplanes, each widened by its rounding error so that no point is lost."""
    eased = offsets + 2 * coords.noise + coords.slack * (4 + np.abs(offsets))
    # In a scattered order the polygon shrinks early, and most halfplanes then miss it.
    order = np.argsort(np.arange(len(offsets)) * 0.6180339887 % 1)
    return clip_polygon(np.array(polygon, order="C"), normals[order], eased[order])


def box(points: Array, axes: Array | None = None) -> Array:
    """A counter-clockwise parallelogram along the rows of `axes`, well clear of the points."""
    axes = np.eye(2) if axes is None else axes
    along = points @ np.linalg.inv(axes)
    margin = 1 + np.ptp(along, axis=0)
    (a, b), (c, d) = along.min(axis=0) - margin, along.max(axis=0) + margin
    return np.asarray(np.array([[a, b], [c, b], [c, d], [a, d]]) @ axes)


def enclosed(coords: Coordinates, normals: Array, offsets: Array) -> Array:
    """The intersection of halfplanes whose normals leave no gap wider than a right angle."""
    corners = 2 * np.abs(offsets).max() * np.array([[-1, -1], [1, 1]])
    return intersection(coords, box(corners), normals, offsets)


def sliver(coords: Coordinates) -> float:
    """The width below which an intersection of halfplanes is a segment or a point."""
    return max(6 * coords.tolerance, 1e-11)


def vertices_of(coords: Coordinates, normals: Array, offsets: Array, rays: Array) -> Array:
    """The vertices of an intersection that recedes along no, one or two `rays` (clockwise).

    They must lie within the data's bounding box along those rays.
    """
    if not len(rays):
        return _corners(enclosed(coords, normals, offsets), sliver(coords))
    # Outliers far beyond every halfplane would only cost digits.
    size = np.abs(coords.rows).max(axis=1, keepdims=True)
    bulk = coords.rows / np.maximum(size / (1e4 * (1 + np.abs(offsets).max())), 1)
    axes = rays[::-1] if len(rays) == 2 else np.array([rays[0], quarter_turn(rays[0])])
    cut = _corners(intersection(coords, box(bulk, axes), normals, offsets), sliver(coords))
    if not len(cut):
        return cut
    to_ray_basis = np.linalg.inv(axes)[:, : len(rays)]
    far = np.any(cut @ to_ray_basis > (bulk @ to_ray_basis).max(axis=0) + 0.5, axis=1)
    start = -np.argmax(far)  # the chain of true vertices must not wrap round
    return np.asarray(np.roll(cut, start, axis=0)[~np.roll(far, start)])
