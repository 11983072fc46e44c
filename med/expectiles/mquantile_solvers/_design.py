"""An orthonormal basis for a linear model, in which many weighted fits are solved at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._input import Array
from ..._storage import Recorded

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Design(Recorded, kind="Design", renamed={"share": "weights"}):
    """Covariates `x`, and the map to a basis that is orthonormal under `weights`.

    The basis (n, p) is (x − centre) @ rotation, after a column of ones if there is an intercept.
    Collinear directions are dropped by an SVD, which keeps the slopes of least norm.
    """

    centre: Array
    rotation: Array
    intercept: bool
    weights: Array
    x: Array

    @classmethod
    def of(cls, x: Array, weights: Array, intercept: bool = True) -> Design:
        weights = weights / weights.sum()
        centre = x[0] + weights @ (x - x[0]) if intercept else np.zeros(x.shape[1])
        size, scale = np.abs(x).max(axis=0), np.abs(x - centre).max(axis=0)
        scale = np.where(scale > 4 * _EPS * size, scale, np.inf)  # a constant column gets slope 0
        scaled = (x - centre) / scale * np.sqrt(weights)[:, None]
        _, singular, axes = np.linalg.svd(scaled, full_matrices=False)
        kept = singular > _EPS * (1000 + 4 * np.linalg.norm(size / scale))
        return cls(centre, axes[kept].T / singular[kept] / scale[:, None], intercept, weights, x)

    def at(self, x: Array) -> Array:
        """Rows of covariates in this basis."""
        columns = (x - self.centre) @ self.rotation
        return np.insert(columns, 0, 1, axis=1) if self.intercept else columns

    @cached_property
    def basis(self) -> Array:
        return self.at(self.x)

    def in_data_units(self, coef: Array) -> tuple[float, Array]:
        """The intercept and the slopes."""
        slopes = self.rotation @ coef[int(self.intercept) :]
        return float(coef[0] - self.centre @ slopes) if self.intercept else 0.0, slopes
