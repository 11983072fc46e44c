"""Formulas for the standard MED, Z, whose asymmetry lies along the first axis.

Throughout, d is the dimension, s = √(1 − ρ²) and k = ρ / (1 + s).
"""

from functools import lru_cache

import numpy as np

from .._input import Array


def complement(rho: float) -> float:
    """s = √(1 − ρ²), without cancellation near ρ = 1."""
    return float(np.sqrt((1 - rho) * (1 + rho)))


def log_c(d: int, rho: float) -> float:
    """log c_d(ρ), where c_d(ρ) = s ((1 + s) / 2)^((d − 2)/2): Arbel et al. (2023), equation (2)."""
    s = complement(rho)
    return float(np.log(s) + (d - 2) / 2 * np.log((1 + s) / 2))


def loss(z: Array, unit: Array, rho: float) -> Array:
    """Λ = ‖z‖ (‖z‖ + ρ ⟨z, unit⟩) for the columns of z, of shape (d, n)."""
    norm = np.sqrt(np.einsum("ij,ij->j", z, z))
    return np.asarray(norm * (norm + (rho * unit) @ z))


@lru_cache
def standard_mean(d: int, rho: float) -> float:
    """E Z₁, by an integral that stays finite where the paper's ₂F₁ overflows.

    The exact sampler gives E Z₁ = −k E[(2Y² + W²) / R] / √(1 − k²), with Y and the d − 1
    coordinates of W Gaussian and R² = Y² + W². Writing 1/R = ∫ exp(−tR²) dt / √(πt) leaves a
    smooth integral over log t, on which the trapezoidal rule converges geometrically.
    """
    s = complement(rho)
    var_y, var_w = 1 / s, 2 / (1 + s)
    step = 0.25
    t = np.exp(np.arange(-110, 60, step))
    transform = np.exp(-np.log1p(2 * var_y * t) / 2 - (d - 1) / 2 * np.log1p(2 * var_w * t))
    tilted = 2 * var_y / (1 + 2 * var_y * t) + (d - 1) * var_w / (1 + 2 * var_w * t)
    integral = step * np.sum(np.sqrt(t / np.pi) * transform * tilted)
    return float(-rho / np.sqrt(2 * s * (1 + s)) * integral)


def second_moments(d: int, rho: float) -> tuple[float, float]:
    """E Z₁² and E Z₂², from the Gaussian margin of Z₂…Z_d.

    See Proposition 6 of Arbel et al. (2023).
    """
    s = complement(rho)
    other = 2 / (1 + s)
    squared_norm = d / s + 2 * rho**2 / (s**2 * (1 + s))
    return squared_norm - (d - 1) * other, other
