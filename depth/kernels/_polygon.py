"""Convex polygons that may be a segment, a point or empty."""

import numpy as np
from numpy.typing import NDArray

from med._input import Array

from ._compile import kernel


@kernel
def clip_polygon(polygon: Array, normals: Array, offsets: Array) -> Array:
    """The part of a convex polygon where normals @ x ≤ offsets (Sutherland and Hodgman)."""
    room, count = 2 * (len(polygon) + len(offsets)), len(polygon)
    # Each halfplane reads the vertices in `now` and writes those of the clipped polygon to `then`.
    # `excess` is positive for a vertex outside the halfplane.
    now, then, excess = np.empty((2, room)), np.empty((2, room)), np.empty(room)
    for i in range(count):
        now[0, i], now[1, i] = polygon[i, 0], polygon[i, 1]
    for k in range(len(offsets)):
        outside = kept = 0
        for i in range(count):
            excess[i] = now[0, i] * normals[k, 0] + now[1, i] * normals[k, 1] - offsets[k]
            outside += excess[i] > 0
        if outside == 0:
            continue
        for i in range(count):
            j = i + 1 if i + 1 < count else 0
            if excess[i] <= 0 and kept < room:
                then[0, kept], then[1, kept] = now[0, i], now[1, i]
                kept += 1
            if (excess[i] <= 0) != (excess[j] <= 0) and kept < room:
                # Interpolate from the end nearer the line, which keeps the rounding error small.
                near, far = (i, j) if abs(excess[i]) < abs(excess[j]) else (j, i)
                fraction = excess[near] / (excess[near] - excess[far])
                for axis in range(2):
                    edge = now[axis, far] - now[axis, near]
                    then[axis, kept] = now[axis, near] + fraction * edge
                kept += 1
        now, then, count = then, now, kept
    return now[:, :count].T.copy()


@kernel
def _farthest(polygon: Array, origin: int) -> int:
    best, most = origin, 0.0
    for i in range(len(polygon)):
        dx, dy = polygon[i, 0] - polygon[origin, 0], polygon[i, 1] - polygon[origin, 1]
        distance = dx**2 + dy**2
        if distance > most:
            best, most = i, distance
    return best


@kernel
def distinct_corners(polygon: Array, tolerance: float) -> NDArray[np.bool_]:
    """Mark the vertices needed to keep the shape to within `tolerance` (Douglas and Peucker)."""
    n = len(polygon)
    keep, height = np.zeros(n, np.bool_), np.empty(n)
    first = _farthest(polygon, 0)
    second = _farthest(polygon, first)
    keep[first] = True
    if (
        np.hypot(polygon[first, 0] - polygon[second, 0], polygon[first, 1] - polygon[second, 1])
        <= 4 * tolerance
    ):
        return keep
    keep[second] = True
    spans = [(min(first, second), max(first, second)), (max(first, second), min(first, second) + n)]
    # A span is a run of vertices between two kept ones. `height` is a vertex's distance from the
    # span's chord, times the chord's length. The span is split at its highest vertex.
    while spans:
        start, stop = spans.pop()
        a, b, most = start % n, stop % n, 0.0
        dx, dy = polygon[b, 0] - polygon[a, 0], polygon[b, 1] - polygon[a, 1]
        for k in range(start + 1, stop):
            i = k - n * (k >= n)
            height[i] = (polygon[i, 0] - polygon[a, 0]) * dy - (polygon[i, 1] - polygon[a, 1]) * dx
            most = max(most, height[i])
        least = tolerance * np.hypot(dx, dy)
        if most > least:
            k = start + 1
            # If an edge is parallel to the chord, its vertices nearly tie: take the first.
            while height[k % n] < most - least / 4:
                k += 1
            keep[k % n] = True
            spans.append((start, k))
            spans.append((k, stop))
    return keep
