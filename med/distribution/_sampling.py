"""Two samplers of the whitened distribution MED(0, I, unit, ρ). Both yield blocks of rows."""

from collections.abc import Iterator

import numpy as np

from .._input import Array, blocks
from ._standard import log_c, loss

# About a minute of work, counted in Gaussian numbers.
_MAX_PROPOSED = 3e9
# Gaussian numbers in one batch of proposals (1 MB), which trades memory against overhead.
_BATCH = 2**17


def exact(n: int, unit: Array, rho: float, rng: np.random.Generator) -> Iterator[Array]:
    """Draw by transforming Gaussian vectors, with no rejection."""
    for block in blocks(n, len(unit)):
        gaussian = rng.standard_normal((len(unit), min(block.stop, n) - block.start))
        yield skewed_from_gaussian(gaussian, unit[:, None], rho, rng).T


def skewed_from_gaussian(
    g: Array, unit: Array, rho: Array | float, rng: np.random.Generator
) -> Array:
    """Turn standard normal columns into MED draws, in place; each may have its own unit and ρ.

    The map is a hyperbolic rotation with a random sign: see "Mathematics" in the manual.
    """
    s = np.sqrt((1 - rho) * (1 + rho))
    k = rho / (1 + s)
    across_sd = np.sqrt(2 / (1 + s))
    along = np.einsum("ij,ij->j", unit, g)
    across_squared = np.maximum(np.einsum("ij,ij->j", g, g) - along**2, 0)
    y = along / np.sqrt(s)
    r = np.sqrt(y**2 + across_sd**2 * across_squared)
    # Positive with probability (1 − k|Y|/R) / 2.
    y = np.copysign(y, r * (1 - 2 * rng.random(len(y))) - k * np.abs(y))
    z_along = (y - k * r) * np.sqrt((1 + s) / (2 * s))
    g *= across_sd
    g += unit * (z_along - across_sd * along)
    return g


def log_envelope(d: int, rho: float) -> float:
    """log M_d(ρ), where M_d(ρ) = c_d(ρ) (1 − ρ)^(−d/2) is equation (3).

    A proposal is accepted with probability 1 / M_d(ρ).
    """
    return log_c(d, rho) - d / 2 * float(np.log1p(-rho))


def check_rejection(n: int, d: int, rho: float) -> None:
    """Refuse a request that the rejection sampler cannot finish."""
    log_m = log_envelope(d, rho)
    if n and np.log(n * d) + log_m > np.log(_MAX_PROPOSED):
        raise ValueError(
            f"the rejection sampler accepts one proposal in 10^{log_m / np.log(10):.1f} at "
            f"d={d}, rho={rho:g}, so {n} draws exceed its limit of {_MAX_PROPOSED:.0e} random "
            'numbers; use method="exact"'
        )


def rejection(n: int, unit: Array, rho: float, rng: np.random.Generator) -> Iterator[Array]:
    """The rejection sampler of Arbel et al. (2023), section 5.3.

    Proposition 5 bounds the density by f(z) ≤ M_d(ρ) φ(z), where φ is the density of
    N(0, I / (1 − ρ)). So propose z from φ and a uniform U, and accept z if

        U ≤ f(z) / (M_d(ρ) φ(z)) = exp(−ρ ‖z‖ (‖z‖ + ⟨z, unit⟩) / 2).

    The exponent is −ρ/2 times the loss at ρ = 1.
    """
    d = len(unit)
    while n > 0:
        # A draw takes M_d(ρ) proposals on average. With a surplus, one batch is usually enough.
        m_d = np.exp(log_envelope(d, rho))
        n_proposals = int(min(1.2 * n * m_d + 16, max(_BATCH // d, 1)))
        z = rng.standard_normal((d, n_proposals)) / np.sqrt(1 - rho)
        log_ratio = -rho * loss(z, unit, rho=1.0) / 2
        log_uniform = -rng.standard_exponential(n_proposals)
        accepted = z.T[log_uniform <= log_ratio][:n]
        n -= len(accepted)
        yield accepted


SAMPLERS = {"exact": exact, "rejection": rejection}
