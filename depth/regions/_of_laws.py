"""The expectile regions of a MED itself."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import spatial

from med._input import Array, as_data
from med.distribution import MED

from ..depths import Coordinates, WhitenedMED, quarter_turn, unit_vectors
from . import _shapes
from ._region import Region, UnlistedRegion


def law_region(law: MED, alpha: float) -> Region:
    whitened, mean, d = WhitenedMED.of(law), law.mean(), law.dim
    back = np.linalg.inv(whitened.turn)
    coords = Coordinates.of(as_data(mean + np.vstack([back, -back]), names=law.names))
    centre = coords.forward(mean[None])
    if alpha > 0.5:
        return _shapes.empty(coords, alpha)
    if d > 2:
        return _LawRegion(alpha, coords, centre, centre[:0], 0.0, law)
    if alpha == 0.5:
        return _shapes.from_vertices(coords, alpha, centre)
    angles = np.linspace(0, 2 * np.pi, 1440 if d == 2 else 2, endpoint=False)
    probes = np.add.outer([0, 1e-5, -1e-5], angles).ravel()
    support, ahead, behind = whitened.support_function(np.array([alpha]), probes).reshape(3, -1, 1)
    # A convex set touches its supporting line at h u + h′ u⊥.
    normals = unit_vectors(angles)
    w = support * normals + (ahead - behind) / 2e-5 * quarter_turn(normals)
    vertices = coords.forward(mean + w[:, :d] @ back)
    if d == 1:
        return _shapes.from_interval(coords, alpha, vertices.min(), vertices.max())
    return _shapes.from_vertices(coords, alpha, vertices[spatial.ConvexHull(vertices).vertices])


@dataclass(frozen=True, eq=False, repr=False)
class _LawRegion(UnlistedRegion, kind="LawRegion"):
    _law: MED

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        return WhitenedMED.of(self._law).depths(points) >= self.level

    def _support(self, u: Array) -> Array:
        whitened = WhitenedMED.of(self._law)
        along, across = whitened.in_plane(np.linalg.solve(whitened.turn, u.T).T).T
        support = whitened.support_function(np.array([self.level]), np.arctan2(across, along))[:, 0]
        return np.asarray(u @ self._law.mean() + np.hypot(along, across) * support)

    @property
    def _faces(self) -> NoReturn:
        self._unlisted()
