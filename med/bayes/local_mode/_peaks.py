"""The shape of whitened data at large: where their peaks are, and whether they end at an edge.

Points are the columns of z.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..._input import Array

_SIMILAR_HEIGHT = 0.6


def some_rows(x: Array, counts: Array, size: int) -> tuple[Array, Array]:
    """At most `size` rows that stand for the rest. The choice is fixed, not random."""
    if len(x) <= size:
        return x, counts
    drawn = np.random.default_rng(0).choice(len(x), size, p=counts / counts.sum())
    return x[drawn], np.ones(size)


@dataclass(frozen=True, eq=False)
class Peaks:
    """The highest peak, a rival of similar height, and a pass towards each distinct peak."""

    top: Array
    rival: Array | None
    passes: list[Array]

    def basin(self, z: Array) -> NDArray[np.bool_]:
        """Which points lie on the highest peak's side of every pass."""
        inside = np.ones(z.shape[1], dtype=bool)
        for point in self.passes:
            inside &= (self.top - point) @ (z - point[:, None]) >= 0
        return inside


def find_peaks(z: Array, counts: Array, grain: float) -> Peaks:
    """The peaks of a kernel density estimate that a significant valley parts from the highest."""
    from scipy.spatial import distance

    x, counts = some_rows(z.T, counts, 3000)
    x, d = x.clip(-1e6, 1e6), x.shape[1]

    def kernels(points: Array, rows: Array) -> Array:
        width = max(0.9 * min(counts.sum(), 3000) ** (-1 / (rows.shape[1] + 4)), 0.7 * grain)
        squared = distance.cdist(points / width, rows / width, "sqeuclidean")
        return np.asarray(np.exp(-np.minimum(squared, 200) / 2))

    points = x[np.random.default_rng(0).choice(len(x), 20 + 10 * d, p=counts / counts.sum())]
    for _ in range(20):  # mean shift
        near = kernels(points, x) * counts
        points = near @ x / near.sum(axis=1, keepdims=True)
    heights = kernels(points, x) @ counts
    points, heights = points[np.argsort(-heights)], -np.sort(-heights)

    top, rival, passes = points[0], None, []
    for k in range(1, len(points)):
        if np.linalg.norm(points[:k] - points[k], axis=1).min() < 0.3:
            continue
        # A valley shows best in the projection on the line between the peaks.
        length = np.linalg.norm(points[k] - top)
        axis, path = (points[k] - top) / length, np.linspace(0, length, 25)[:, None]
        along = kernels(path, (x - top) @ axis[:, None])
        lowest = int(np.argmin(along @ counts))
        falls = along[[0, -1]] - along[lowest]
        if np.all(falls @ counts > 2.5 * np.sqrt(falls**2 @ counts)):
            passes.append(top + path[lowest] * axis)
            if rival is None and heights[k] > _SIMILAR_HEIGHT * heights[0]:
                rival = points[k]
    return Peaks(top, rival, passes)


def ends_abruptly(z: Array, counts: Array) -> bool:
    """Whether in some direction the data stop while they are still nearly at their densest."""
    near = np.sum(z * z, axis=0) < 16 + len(z)
    x, counts = some_rows(z.T[near], counts[near], 2000)
    # Turn each direction towards the nearest face of the hull, by a maximum that hardens.
    directions = np.vstack([np.eye(len(z)), -np.eye(len(z))])
    for hardness in np.geomspace(2, 30, 30):
        outermost = special.softmax(hardness * directions @ x.T, axis=1) @ x
        across = outermost - directions * np.sum(outermost * directions, axis=1, keepdims=True)
        directions -= across / hardness
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for along in directions @ x.T:
        bands = np.bincount(((along.max() - along) / 0.35).astype(int), counts)
        # Any face holds d points, and the search favours faces that chance has filled.
        if bands[0] - len(z) - 1.3 * np.sqrt(bands[0]) > 0.55 * bands.max():
            return True
    return False
