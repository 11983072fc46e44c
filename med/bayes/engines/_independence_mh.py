"""The Laplace engine: a Metropolis–Hastings chain whose proposals do not depend on its state.

They come from a Student distribution around the normal approximation, so all are scored at once.
The accept-or-reject step makes the draws exact, and the usual diagnostics apply to them.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..._input import Array
from ..._runtime import single_threaded
from ...distribution import student_rows
from ...model_selection import MAX_PARETO_K, pareto_smoothed
from ._interface import Draws, SamplerOptions

_PILOT_DRAWS = 400  # more centre the proposal better, but each costs a pass over the rows
_BURN_IN = 20  # a chain forgets its start within a few accepted proposals
# Below this rate the chain needs so much thinning that NUTS is used instead.
_MIN_ACCEPTANCE_RATE = 0.25
_HEAVY_TAILS = (
    "The posterior has heavier tails than the Laplace proposal, so its regions may be too small; "
    "use NUTS on a subsample in memory."
)


@single_threaded()
def sample(
    log_density: Callable[[Array], Array],
    dim: int,
    options: SamplerOptions,
    rng: np.random.Generator,
    *,
    no_fallback: bool = False,
) -> Draws | None:
    """Draws of z, or None if its posterior is too far from standard normal for this sampler.

    With `no_fallback` there is no other engine to turn to, so draws are always returned.
    """
    # A pilot of antithetic pairs ±z centres the proposal: the linear trend of the log importance
    # ratio estimates the posterior mean.
    half, log_proposal = _student_proposals(_PILOT_DRAWS // 2, dim, rng)
    log_ratios = _log_ratios(log_density(np.vstack([half, -half])), np.tile(log_proposal, 2))
    plus, minus = np.split(log_ratios, 2)
    odd_part = np.clip((plus - minus) / 2, -10, 10)
    shift = np.linalg.lstsq(half, odd_part)[0] * (dim < _PILOT_DRAWS // 4)
    residual = odd_part - half @ shift
    even_part = np.tile(plus / 2 + minus / 2, 2)
    acceptance_rate = _acceptance_rate(np.append(residual, -residual) + even_part)
    if acceptance_rate < _MIN_ACCEPTANCE_RATE and not no_fallback:
        return None

    # Thinned so that the chain moves between four in five of the draws that are kept.
    steps_to_move = math.log(0.22) / math.log1p(-0.999 * max(acceptance_rate, 0.01))
    thin = int(np.clip(math.ceil(steps_to_move), 1, 8))
    length = _BURN_IN + thin * options.draws
    z, log_proposal = _student_proposals(options.chains * length, dim, rng)
    z += shift
    lp = log_density(z)
    log_ratios = _log_ratios(lp, log_proposal)
    states = _accept_or_reject(log_ratios.reshape(options.chains, length), rng)
    moved = np.mean(states[:, 1:] != states[:, :-1], axis=1, keepdims=True)
    kept = states[:, _BURN_IN + thin - 1 :: thin]
    statistics = {"lp": lp[kept], "acceptance_rate": np.repeat(moved, options.draws, axis=1)}
    # Weights that are all close to their mean are safe, whatever the shape of their tail.
    has_spike = np.mean(log_ratios < log_ratios.max() - math.log(20)) > 0.5  # 20 times the median
    heavy_tailed = has_spike and _pareto_shape(log_ratios) > MAX_PARETO_K
    if heavy_tailed and not no_fallback:
        return None
    return Draws(
        {"z": z.take(kept, axis=0)}, statistics, "laplace", (_HEAVY_TAILS,) if heavy_tailed else ()
    )


def _student_proposals(size: int, dim: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Proposals with their log density. The df grow with the dimension, or few would be kept."""
    df = 40 + 10 * dim
    z = student_rows(rng.standard_normal((size, dim)), df, rng)
    return z, -(df + dim) / 2 * np.log1p(np.einsum("ij,ij->i", z, z) / df)


def _log_ratios(log_density: Array, log_proposal: Array) -> Array:
    return np.asarray(np.where(np.isfinite(log_density), log_density - log_proposal, -1e300))


def _pareto_shape(log_ratios: Array) -> float:
    return float(pareto_smoothed(log_ratios[None])[1][0])


def _acceptance_rate(log_ratios: Array) -> float:
    """The fraction of proposals that a chain in equilibrium would accept."""
    weights = np.sort(np.exp(log_ratios - log_ratios.max()))
    return float(weights @ (2 * np.arange(len(weights))[::-1] + 1) / (len(weights) * weights.sum()))


def _accept_or_reject(log_ratios: Array, rng: np.random.Generator) -> NDArray[np.intp]:
    """For each chain and step, the index of the current state among all the proposals.

    A proposal is accepted if log U < the difference in log ratios, where −log U is exponential.
    """
    # A proposal replaces any state whose log ratio is below its threshold.
    thresholds = log_ratios + rng.standard_exponential(log_ratios.shape)
    thresholds[:, 0] = np.inf  # each chain starts at its first proposal
    flat, states, state = log_ratios.ravel().tolist(), [], 0
    for step, threshold in enumerate(thresholds.ravel().tolist()):
        if threshold > flat[state]:
            state = step
        states.append(state)
    return np.array(states, np.intp).reshape(log_ratios.shape)
