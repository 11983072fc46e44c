"""The affine map between the data's units and whitened units, in which no tolerance has units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._storage import Recorded
from ._observations import Observations, blocks, mean_and_cholesky
from .valid import Array, Names


@dataclass(frozen=True, eq=False)
class Whitening(Recorded, kind="Whitening"):
    """x = centre + factor @ y, where x is in the data's units and `factor` is lower triangular."""

    centre: Array
    factor: Array
    names: Names = None

    @classmethod
    def of(cls, data: Observations) -> Whitening:
        """The map that gives the data mean 0 and covariance I. It refuses collinear columns."""
        return cls(*mean_and_cholesky(data), data.names)

    @property
    def log_det(self) -> float:
        """The log determinant of `factor`, by which a log density in whitened units is higher."""
        return float(np.log(np.diag(self.factor)).sum())

    def whiten(self, vectors: Array) -> Array:
        """factor⁻¹ @ vectors, for directions and differences, to which `centre` does not apply."""
        return np.asarray(linalg.solve_triangular(self.factor, vectors, lower=True))

    def whiten_rows(self, x: Array) -> Array:
        """Rows (n, d) in the data's units, as the columns (d, n) of whitened data."""
        inverse, y = self.whiten(np.eye(len(self.centre))), np.empty(x.shape[::-1])
        for rows in blocks(*x.shape):
            y[:, rows] = inverse @ (x[rows] - self.centre).T
        return y
