"""Build a `Region` from vertices or from halfplanes, in a frame's coordinates."""

import numpy as np

from med._checks import Array

from ._cone import quarter_turn
from ._frame import Frame
from ._region import Region
from .kernels import _polygon


def from_vertices(frame: Frame, level: float, vertices: Array, finest: float = 0.0) -> Region:
    """A bounded region, without the vertices that rounding alone sets apart."""
    tolerance = max(2 * frame.tolerance, finest)
    if len(vertices) and frame.dim == 2:
        vertices = vertices[_polygon.corners(np.array(vertices, order="C"), tolerance)]
    return Region(level, frame, vertices, np.zeros((0, frame.dim)), tolerance)


def empty(frame: Frame, level: float) -> Region:
    return from_vertices(frame, level, np.zeros((0, frame.dim)))


def from_interval(frame: Frame, level: float, low: float, high: float) -> Region:
    """The region low ≤ w₁ ≤ high on the first axis. Only at d = 1 may an end be infinite."""
    bare = empty(frame, level)
    if low > high + bare._tolerance:
        return bare
    ends = [low, high] if high > low + bare._tolerance else [low]
    finite = np.array([end for end in ends if np.isfinite(end)] or [0.0])
    rays = np.array([np.sign(end) for end in ends if np.isinf(end)])
    axis = np.eye(1, frame.dim)
    return Region(level, frame, finite[:, None] * axis, rays[:, None] * axis, bare._tolerance)


def intersection(frame: Frame, polygon: Array, normals: Array, offsets: Array) -> Array:
    """Clip a polygon by unit normals, each eased by its rounding so that no point is lost."""
    eased = offsets + 2 * frame.noise + frame.slack * (4 + np.abs(offsets))
    # In a scattered order the polygon shrinks early, and most halfplanes then miss it.
    order = np.argsort(np.arange(len(offsets)) * 0.6180339887 % 1)
    return _polygon.clipped(np.array(polygon, order="C"), normals[order], eased[order])


def box(points: Array, axes: Array | None = None) -> Array:
    """A counter-clockwise parallelogram along the rows of `axes`, well clear of the points."""
    axes = np.eye(2) if axes is None else axes
    along = points @ np.linalg.inv(axes)
    margin = 1 + np.ptp(along, axis=0)
    (a, b), (c, d) = along.min(axis=0) - margin, along.max(axis=0) + margin
    return np.asarray(np.array([[a, b], [c, b], [c, d], [a, d]]) @ axes)


def enclosed(frame: Frame, normals: Array, offsets: Array) -> Array:
    """The intersection of halfplanes whose normals leave no gap wider than a right angle."""
    corners = 2 * np.abs(offsets).max() * np.array([[-1, -1], [1, 1]])
    return intersection(frame, box(corners), normals, offsets)


def sliver(frame: Frame) -> float:
    """The width below which an intersection of eased halfplanes is a segment or a point."""
    return max(6 * frame.tolerance, 1e-11)


def from_halfplanes(
    frame: Frame, level: float, normals: Array, offsets: Array, rays: Array
) -> Region:
    """The intersection of halfplanes that recedes along no, one or two `rays` (clockwise).

    Its vertices must lie within the data's bounding box along those rays.
    """
    if not len(rays):
        return from_vertices(frame, level, enclosed(frame, normals, offsets), sliver(frame))
    # Outliers far beyond every halfplane would only cost digits.
    size = np.abs(frame.rows).max(axis=1, keepdims=True)
    bulk = frame.rows / np.maximum(size / (1e4 * (1 + np.abs(offsets).max())), 1)
    axes = rays[::-1] if len(rays) == 2 else np.array([rays[0], quarter_turn(rays[0])])
    cut = from_vertices(
        frame, level, intersection(frame, box(bulk, axes), normals, offsets), sliver(frame)
    )
    if cut.is_empty:
        return cut
    reach = np.linalg.inv(axes)[:, : len(rays)]
    far = np.any(cut._vertices @ reach > (bulk @ reach).max(axis=0) + 0.5, axis=1)
    start = -np.argmax(far)  # the chain of true vertices must not wrap round
    vertices = np.roll(cut._vertices, start, axis=0)[~np.roll(far, start)]
    return Region(level, frame, vertices, rays, cut._tolerance)
