"""A law as μ + factor @ Z for a whitened Z: the formulas behind `MED`, on clean arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy import linalg

from .._input import Array, blocks
from . import _standard
from ._projection import projection_halves
from ._radial import Radial, radial_of
from ._two_piece import Half, two_piece


class Parameters(Protocol):
    @property
    def mu(self) -> Array: ...
    @property
    def sigma(self) -> Array: ...
    @property
    def nu(self) -> Array: ...
    @property
    def rho(self) -> float: ...
    @property
    def df(self) -> float: ...


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Σ = factor factor' with `factor` lower triangular, and ν = factor @ unit."""

    mu: Array
    factor: Array
    unit: Array
    rho: float
    radial: Radial

    @classmethod
    def of(cls, law: Parameters) -> StandardForm:
        factor = np.linalg.cholesky(law.sigma)
        unit = linalg.solve_triangular(factor, law.nu, lower=True)
        return cls(law.mu, factor, unit / linalg.norm(unit), law.rho, radial_of(len(unit), law.df))

    @property
    def log_shape_constant(self) -> float:
        """log(c_d(ρ) / √|Σ|)."""
        return _standard.log_c(len(self.mu), self.rho) - float(np.log(np.diag(self.factor)).sum())

    def whiten(self, columns: Array) -> Array:
        return np.asarray(linalg.solve_triangular(self.factor, columns, lower=True))

    def loss(self, rows: Array, rho: float) -> Array:
        inverse, result = self.whiten(np.eye(len(self.mu))), np.empty(len(rows))
        with np.errstate(over="ignore", invalid="ignore"):
            for block in blocks(*rows.shape):
                centred = np.subtract(rows[block].T, self.mu[:, None], order="C")
                result[block] = _standard.loss(inverse @ centred, self.unit, rho)
        result[np.isnan(result)] = np.inf  # the rows are finite, so this was an overflow
        return result

    def log_density(self, loss: Array) -> Array:
        return self.log_shape_constant + self.radial.log_constant() - self.radial.energy(loss)

    def standardise(self, rows: Array) -> Array:
        """The map from this law to the standard one of the same shape (Corollary 1)."""
        turn = linalg.qr(self.unit[:, None])[0]
        turn *= np.sign(turn[:, 0] @ self.unit)
        return np.asarray(self.whiten((rows - self.mu).T).T @ turn)

    def projection(self, w: Array) -> tuple[float, Callable[[], tuple[Half, Half]]]:
        """The scale of w'X, and how to build the two halves of its law at scale 1."""
        d, whitened = len(w), self.factor.T @ w
        scale = float(linalg.norm(whitened))
        cos = float(whitened @ self.unit) / scale
        sin = float(linalg.norm(whitened / scale - cos * self.unit))
        if d > 1 and abs(self.rho * cos) >= 1e-15:
            return scale, partial(projection_halves, self.radial, self.rho, cos, sin)
        if d > 1:  # the margin orthogonal to the asymmetry is exactly that of the symmetric law
            scale *= np.sqrt(_standard.second_moments(d, self.rho)[1])
        return scale, partial(two_piece, radial_of(1, self.radial.df), self.rho * cos)

    def section(self, basis: Array) -> tuple[Array, Array, float, float]:
        """Σ, ν, ρ and df on the subspace through μ that the columns of `basis` span."""
        whitened = self.whiten(basis)
        q, r = np.linalg.qr(whitened)
        if np.any(np.abs(np.diag(r)) <= 1e-7 * np.linalg.norm(whitened, axis=0)):
            raise ValueError("basis has columns that are zero or linearly dependent; drop them")
        root, along = np.linalg.inv(r), q.T @ self.unit
        radial, factor = self.radial.sliced(len(r))
        rho = self.rho * min(float(linalg.norm(along)), 1.0)
        return factor * root @ root.T, root @ along, rho, radial.df
