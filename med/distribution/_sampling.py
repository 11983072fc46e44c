"""Two samplers of the whitened law MED(0, I, unit, ρ). Both yield blocks of rows."""

from collections.abc import Iterator

import numpy as np

from .._input import Array, blocks
from ._standard import log_c

# About a minute of work, counted in Gaussian numbers.
_MAX_PROPOSED = 3e9
_BATCH = 2**17


def exact(n: int, unit: Array, rho: float, rng: np.random.Generator) -> Iterator[Array]:
    """Draw with no rejection."""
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
    k, spread = rho / (1 + s), np.sqrt(2 / (1 + s))
    along = np.einsum("ij,ij->j", unit, g)
    across_squared = np.maximum(np.einsum("ij,ij->j", g, g) - along**2, 0)
    y = along / np.sqrt(s)
    r = np.sqrt(y**2 + spread**2 * across_squared)
    # Positive with probability (1 − k|Y|/R) / 2.
    y = np.copysign(y, r * (1 - 2 * rng.random(len(y))) - k * np.abs(y))
    first = (y - k * r) * np.sqrt((1 + s) / (2 * s))
    g *= spread
    g += unit * (first - spread * along)
    return g


def log_envelope(d: int, rho: float) -> float:
    """log M_d(ρ) of equation (3); a proposal is accepted with probability 1 / M_d(ρ)."""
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
    """Draw under the envelope M_d(ρ) N(0, I / (1 − ρ)) of Proposition 5."""
    d = len(unit)
    while n > 0:
        proposals = int(min(1.2 * n * np.exp(log_envelope(d, rho)) + 16, max(_BATCH // d, 1)))
        z = rng.standard_normal((d, proposals)) / np.sqrt(1 - rho)
        radius = np.sqrt(np.einsum("ij,ij->j", z, z))
        minus_log_ratio = rho * radius * (radius + unit @ z) / 2
        accepted = z.T[rng.standard_exponential(proposals) >= minus_log_ratio][:n]
        n -= len(accepted)
        yield accepted


SAMPLERS = {"exact": exact, "rejection": rejection}
