"""X = μ + factor @ Z for a whitened Z: the formulas behind `MED`, on validated arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np
from scipy import linalg

from .._input import Array, blocks
from . import _standard
from ._projection_quadrature import quadrature_halves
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
        """factor⁻¹ @ columns, which turns the inner product of Σ⁻¹ into the Euclidean one."""
        return np.asarray(linalg.solve_triangular(self.factor, columns, lower=True))

    def loss(self, rows: Array, rho: float) -> Array:
        """Λ(x − μ) for each row x, at the given ρ."""
        inverse, result = self.whiten(np.eye(len(self.mu))), np.empty(len(rows))
        with np.errstate(over="ignore", invalid="ignore"):
            for block in blocks(*rows.shape):
                centred = np.subtract(rows[block].T, self.mu[:, None], order="C")
                result[block] = _standard.loss(inverse @ centred, self.unit, rho)
        result[np.isnan(result)] = np.inf  # the rows are finite, so this was an overflow
        return result

    def log_density(self, loss: Array) -> Array:
        """log f(x) of Definition 1, from the loss Λ(x − μ). With Gaussian tails the terms are

        log(c_d(ρ) / √|Σ|)  +  log (2π)^(−d/2)  −  Λ / 2.
        """
        return self.log_shape_constant + self.radial.log_constant() - self.radial.energy(loss)

    def standardise(self, rows: Array) -> Array:
        """Map rows to the standard MED with the same ρ and df (Arbel et al., 2023, Corollary 1)."""
        rotation = linalg.qr(self.unit[:, None])[0]
        rotation *= np.sign(rotation[:, 0] @ self.unit)
        return np.asarray(self.whiten((rows - self.mu).T).T @ rotation)

    def projection(self, w: Array) -> tuple[float, Callable[[], tuple[Half, Half]]]:
        """The scale of w'X, and a function that builds the halves of w'(X − μ) / scale."""
        d, whitened = len(w), self.factor.T @ w
        scale = float(linalg.norm(whitened))
        cos = float(whitened @ self.unit) / scale
        sin = float(linalg.norm(whitened / scale - cos * self.unit))
        if d > 1 and abs(self.rho * cos) >= 1e-15:
            return scale, partial(quadrature_halves, self.radial, self.rho, cos, sin)
        if (
            d > 1
        ):  # the margin orthogonal to the asymmetry is exactly that of the symmetric distribution
            scale *= np.sqrt(_standard.second_moments(d, self.rho)[1])
        return scale, partial(two_piece, radial_of(1, self.radial.df), self.rho * cos)

    def conditional(self, basis: Array) -> tuple[Array, Array, float, float]:
        """Σ, ν, ρ and df on the subspace through μ that the columns of `basis` span."""
        whitened = self.whiten(basis)
        q, r = np.linalg.qr(whitened)
        # The QR factors are needed below, and show dependence without squaring the basis.
        if np.any(np.abs(np.diag(r)) <= 1e-7 * np.linalg.norm(whitened, axis=0)):
            raise ValueError("basis has columns that are zero or linearly dependent; drop them")
        factor, along = np.linalg.inv(r), q.T @ self.unit
        radial, sigma_multiplier = self.radial.conditional(len(r))
        rho = self.rho * min(float(linalg.norm(along)), 1.0)
        return sigma_multiplier * factor @ factor.T, factor @ along, rho, radial.df
