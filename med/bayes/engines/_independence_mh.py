"""The Laplace engine: a Metropolis–Hastings chain whose proposals do not depend on its state.

They come from a Student law around the normal approximation, so all can be scored at once. The
accept-or-reject step makes the draws exact, and the usual diagnostics apply to them.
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

_PILOT, _BURN = 400, 20
_LEAST_ACCEPTED = 0.25
_HEAVY = (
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
    persist: bool = False,
) -> Draws | None:
    """Draws of z, which should be near standard normal. None if not, unless told to `persist`."""
    # The pilot centres the proposal: the slope of the log ratio estimates the posterior's mean.
    half, log_proposal = _student(_PILOT // 2, dim, rng)
    ahead, behind = np.split(
        _ratios(log_density(np.vstack([half, -half])), np.tile(log_proposal, 2)), 2
    )
    odd = np.clip(np.nan_to_num(ahead - behind) / 2, -10, 10)
    shift = np.linalg.lstsq(half, odd)[0] * (dim < _PILOT // 4)
    residual = odd - half @ shift
    accepted = _accepted(np.append(residual, -residual) + np.tile(ahead / 2 + behind / 2, 2))
    if accepted < _LEAST_ACCEPTED and not persist:
        return None

    # Thinned so that the chain moves between four in five of the draws that are kept.
    thin = int(np.clip(math.ceil(math.log(0.22) / math.log1p(-0.999 * max(accepted, 0.01))), 1, 8))
    length = _BURN + thin * options.draws
    z, log_proposal = _student(options.chains * length, dim, rng)
    z += shift
    lp = log_density(z)
    ratios = _ratios(lp, log_proposal)
    k = float(pareto_smoothed(ratios[None])[1][0])
    states = _chains(ratios.reshape(options.chains, length), rng)
    moved = np.mean(states[:, 1:] != states[:, :-1], axis=1, keepdims=True)
    kept = states[:, _BURN + thin - 1 :: thin]
    statistics = {"lp": lp[kept], "acceptance_rate": np.repeat(moved, options.draws, axis=1)}
    # Weights that are all close to their mean are safe, whatever the shape of their tail.
    heavy = k > MAX_PARETO_K and float(ratios.max() - np.median(ratios)) > math.log(20)
    if heavy and not persist:
        return None
    return Draws({"z": z[kept]}, statistics, "laplace", (_HEAVY,) * heavy)


def _student(size: int, dim: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Proposals with their log density. The df grow with the dimension, or few would be kept."""
    df = 40 + 10 * dim
    z = student_rows(rng.standard_normal((size, dim)), df, rng)
    return z, -(df + dim) / 2 * np.log1p(np.sum(z**2, axis=1) / df)


def _ratios(log_density: Array, log_proposal: Array) -> Array:
    return np.asarray(np.where(np.isfinite(log_density), log_density - log_proposal, -1e300))


def _accepted(ratios: Array) -> float:
    """The share of proposals that a chain in equilibrium would accept."""
    weights = np.sort(np.exp(ratios - ratios.max()))
    return float(weights @ (2 * np.arange(len(weights))[::-1] + 1) / (len(weights) * weights.sum()))


def _chains(ratios: Array, rng: np.random.Generator) -> NDArray[np.intp]:
    """For each chain and step, the flat position of the proposal at which the chain stands."""
    flat, luck = ratios.ravel().tolist(), rng.standard_exponential(ratios.size).tolist()
    states, state = [], 0
    for step, (ratio, allowance) in enumerate(zip(flat, luck, strict=True)):
        if step % ratios.shape[1] == 0 or ratio + allowance > flat[state]:
            state = step
        states.append(state)
    return np.reshape(states, ratios.shape)
