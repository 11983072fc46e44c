"""Rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021).

They equal ArviZ's, and are computed here because importing ArviZ takes longer than sampling.
Several scalars are treated at once, so the helpers take arrays of shape (..., chains, draws).
"""

from functools import lru_cache

import numpy as np
from scipy import fft, special

from ..._input import Array

_BLOCK_DRAWS = 2**14  # of all the scalars that are treated at once, so that they stay in the cache


def rhat_and_ess(values: Array) -> tuple[Array, Array, Array]:
    """R-hat and the bulk and tail effective sample sizes of each scalar in (chains, draws, k)."""
    half = values.shape[1] // 2
    split = np.moveaxis(np.concatenate([values[:, :half], values[:, -half:]]), 2, 0)
    step = max(_BLOCK_DRAWS // split[0].size, 1)
    with np.errstate(invalid="ignore", divide="ignore"):  # a stuck chain gives NaN
        parts = [_of_split_chains(split[k : k + step].copy()) for k in range(0, len(split), step)]
    r_hat, ess_bulk, ess_tail = np.hstack(parts)
    return r_hat, ess_bulk, ess_tail


def e_bfmi(energy: Array) -> float:
    """The E-BFMI of the worst chain: how well fresh momenta explore the levels of energy."""
    with np.errstate(invalid="ignore", divide="ignore"):
        by_chain = np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1, ddof=1)
    return float(np.fmin.reduce(by_chain))


def _of_split_chains(draws: Array) -> Array:
    """The three diagnostics, with shape (3, scalars)."""
    bulk, ordered = _normal_scores(draws)
    size = ordered.shape[1]
    median = (ordered[:, size // 2 - 1] + ordered[:, size // 2]) / 2  # the size is even
    folded, _ = _normal_scores(np.abs(draws - median[:, None, None]))
    # No draw lies between an interpolated quantile and the order statistic below it.
    ends = ordered[:, [(size - 1) // 20, 19 * (size - 1) // 20]]
    indicators = draws <= ends.T[..., None, None]
    sizes = _effective_size(np.concatenate([bulk[None], indicators]))
    # A tail that is one tied value has nothing to estimate.
    tail = np.where(indicators.all(axis=(2, 3)), size, sizes[1:]).min(axis=0)
    r_hat = _r_hat(np.array([bulk, folded])).max(axis=0)
    # Ranks would hide draws that are NaN, which sort last, and a tail that has overflowed.
    r_hat[np.isnan(ordered[:, -1]) | np.isinf(ends).any(axis=1)] = np.nan
    return np.array([r_hat, sizes[0], tail])


def _normal_scores(draws: Array) -> tuple[Array, Array]:
    """The normal quantile of each draw's mean rank, and each scalar's draws in rising order."""
    size = draws[0].size
    order = draws.reshape(-1, size).argsort() + size * np.arange(len(draws))[:, None]
    ordered = draws.take(order)
    starts_tie = np.ones(ordered.shape, bool)
    starts_tie[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    first = np.flatnonzero(starts_tie)
    counts = np.append(first[1:], draws.size) - first
    scores = np.empty(draws.size)
    scores[order.ravel()] = _score_table(size)[2 * (first % size) + counts - 1].repeat(counts)
    return scores.reshape(draws.shape), ordered


@lru_cache(maxsize=1)
def _score_table(size: int) -> Array:
    """The normal scores of the ranks 1, 1.5, 2, …, size."""
    return np.asarray(special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4)))


def _centred_with_variances(z: Array) -> tuple[Array, Array, Array]:
    """z less each chain's mean, the variance within the chains, and that plus the one between."""
    chains, n = z.shape[-2:]
    means = z.mean(axis=-1)
    centred = z - means[..., None]
    squares = np.einsum("...ij,...ij->...", centred, centred) / chains
    return centred, squares / (n - 1), squares / n + means.var(axis=-1, ddof=1)


def _r_hat(z: Array) -> Array:
    _, within, total = _centred_with_variances(z)
    return np.asarray(np.sqrt(total / within))


def _effective_size(z: Array) -> Array:
    """By Geyer's initial monotone sequence of paired autocorrelations."""
    chains, n = z.shape[-2:]
    centred, within, total = _centred_with_variances(z)
    length = 2 * fft.next_fast_len(n, real=True)
    spectra = fft.rfft(centred, length)
    power = np.sum(spectra.real**2 + spectra.imag**2, axis=-2)
    covariance = fft.irfft(power)[..., : n // 2 * 2] / (chains * n)
    correlation = 1 - (within[..., None] - covariance) / total[..., None]
    correlation[..., 0] = 1
    even = correlation[..., ::2]
    pairs = (even + correlation[..., 1::2])[..., :-1]
    # The pairs count until one is not positive, after which their running minimum is not either.
    monotone = np.maximum(np.minimum.accumulate(pairs, axis=-1), 0)
    next_even = np.take_along_axis(even, np.sum(monotone > 0, axis=-1, keepdims=True), -1)[..., 0]
    tau = 2 * monotone.sum(axis=-1) - 1 + np.maximum(next_even, 0)  # the autocorrelation time
    return np.where(total > 0, chains * n / np.maximum(tau, 1 / np.log10(chains * n)), 0)
