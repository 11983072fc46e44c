"""An orthonormal basis for a linear model, in which many weighted fits are solved at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._input import Array
from ..._storage import Recorded

_EPS = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Design(Recorded, kind="Design"):
    """`basis` (n, p) is ([1,] (x − centre) @ rotation), orthonormal under the shares of weight."""

    centre: Array
    rotation: Array
    intercept: bool
    share: Array
    x: Array

    @classmethod
    def of(cls, x: Array, weights: Array, intercept: bool = True) -> Design:
        share = weights / weights.sum()
        centre = x[0] + share @ (x - x[0]) if intercept else np.zeros(x.shape[1])
        size, scale = np.abs(x).max(axis=0), np.abs(x - centre).max(axis=0)
        scale = np.where(scale > 4 * _EPS * size, scale, np.inf)  # a constant column gets slope 0
        _, spread, axes = np.linalg.svd((x - centre) / scale * np.sqrt(share)[:, None], False)
        kept = spread > _EPS * (1000 + 4 * np.linalg.norm(size / scale))
        return cls(centre, axes[kept].T / spread[kept] / scale[:, None], intercept, share, x)

    def at(self, x: Array) -> Array:
        """Rows of covariates in this basis."""
        columns = (x - self.centre) @ self.rotation
        return np.insert(columns, 0, 1, axis=1) if self.intercept else columns

    @cached_property
    def basis(self) -> Array:
        plain = not self.intercept and np.array_equal(self.rotation, np.eye(self.x.shape[1]))
        return self.x if plain else self.at(self.x)

    def in_data_units(self, coefficients: Array) -> tuple[float, Array]:
        """The intercept and the slopes."""
        slopes = self.rotation @ coefficients[int(self.intercept) :]
        return float(coefficients[0] - self.centre @ slopes) if self.intercept else 0.0, slopes

    def solve(self, curvature: Array, force: Array) -> Array:
        """For each row of the (m, n) inputs, the b with B' diag(curvature) B b = B' force."""
        basis, p = self.basis, self.basis.shape[1]
        if len(curvature) < p:
            gram = np.stack([(b := basis * np.sqrt(row)[:, None]).T @ b for row in curvature])
        else:
            gram = np.stack([curvature @ (basis * basis[:, [j]]) for j in range(p)], axis=1)
        # The ridge matters only where the weighted rows leave a direction undetermined.
        gram += (1e-15 * np.trace(gram, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(p)
        return np.asarray(np.linalg.solve(gram, (force @ basis)[..., None])[..., 0])
