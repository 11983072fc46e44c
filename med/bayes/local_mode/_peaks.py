"""The overall shape of whitened data: where their peaks are, and whether they end at an edge.

Points are the columns of z.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._input import Array

# A second peak is reported from this fraction of the highest one's height. A lower value would
# also report minor bumps.
_SECOND_MODE_HEIGHT = 0.6


def subsample(x: Array, counts: Array, size: int) -> tuple[Array, Array]:
    """At most `size` rows that stand for the rest. The choice is fixed, not random."""
    if len(x) <= size:
        return x, counts
    drawn = np.random.default_rng(0).choice(len(x), size, p=counts / counts.sum())
    return x[drawn], np.ones(size)


@dataclass(frozen=True, eq=False)
class Peaks:
    """The highest peak, any second of similar height, and the low point towards each other."""

    top: Array
    second_mode: Array | None
    valleys: list[Array]

    def basin(self, z: Array) -> NDArray[np.bool_]:
        """Which points lie on the highest peak's side of every valley."""
        inside = np.ones(z.shape[1], dtype=bool)
        for point in self.valleys:
            inside &= (self.top - point) @ (z - point[:, None]) >= 0
        return inside


def find_peaks(z: Array, counts: Array, rounding_step: float) -> Peaks:
    """The peaks of a kernel density estimate that are separated by a significant valley."""
    from scipy.spatial import distance

    x, counts = subsample(z.T, counts, 3000)
    x, d = x.clip(-1e6, 1e6), x.shape[1]

    def kernels(points: Array, rows: Array) -> Array:
        scott = 0.9 * min(counts.sum(), 3000) ** (-1 / (rows.shape[1] + 4))  # Scott's rate
        width = max(scott, 0.7 * rounding_step)
        squared = distance.cdist(points / width, rows / width, "sqeuclidean")
        return np.asarray(np.exp(-np.minimum(squared, 200) / 2))

    points = x[np.random.default_rng(0).choice(len(x), 20 + 10 * d, p=counts / counts.sum())]
    for _ in range(20):  # mean shift
        near = kernels(points, x) * counts
        points = near @ x / near.sum(axis=1, keepdims=True)
    heights = kernels(points, x) @ counts
    points, heights = points[np.argsort(-heights)], -np.sort(-heights)

    top, second_mode, valleys = points[0], None, []
    for k in range(1, len(points)):
        if np.linalg.norm(points[:k] - points[k], axis=1).min() < 0.3:
            continue
        # A valley shows best in the projection on the line between the peaks.
        length = np.linalg.norm(points[k] - top)
        axis, path = (points[k] - top) / length, np.linspace(0, length, 25)[:, None]
        along = kernels(path, (x - top) @ axis[:, None])
        lowest = int(np.argmin(along @ counts))
        drops = along[[0, -1]] - along[lowest]
        if np.all(drops @ counts > 2.5 * np.sqrt(drops**2 @ counts)):
            valleys.append(top + path[lowest] * axis)
            if second_mode is None and heights[k] > _SECOND_MODE_HEIGHT * heights[0]:
                second_mode = points[k]
    return Peaks(top, second_mode, valleys)


def sharp_edge(z: Array, counts: Array) -> Array | None:
    """The direction in which the data most clearly stop while still nearly at their densest."""
    near = np.sum(z * z, axis=0) < 16 + len(z)
    x, counts = subsample(z.T[near], counts[near], 2000)
    # Turn each direction towards the nearest face of the hull, by a softmax that sharpens.
    directions = np.vstack([np.eye(len(z)), -np.eye(len(z))])
    for sharpness in np.geomspace(2, 30, 30):
        outermost = special.softmax(sharpness * directions @ x.T, axis=1) @ x
        across = outermost - directions * np.sum(outermost * directions, axis=1, keepdims=True)
        directions -= across / sharpness
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    heights = []
    for along in directions @ x.T:
        histogram = np.bincount(((along.max() - along) / 0.35).astype(int), counts)
        # Any face holds d points, and the search favours faces that chance has filled.
        heights.append((histogram[0] - len(z) - 1.3 * np.sqrt(histogram[0])) / histogram.max())
    return directions[np.argmax(heights)] if max(heights) > 0.55 else None
