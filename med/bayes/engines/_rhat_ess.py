"""Rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021).

They equal ArviZ's, and are computed here because importing ArviZ takes longer than sampling.
"""

import numpy as np
from scipy import fft, special

from ..._input import Array


def rhat_and_ess(values: Array) -> tuple[Array, Array, Array]:
    """R-hat and the bulk and tail effective sample sizes of each scalar in (chains, draws, k)."""
    half, by_scalar = values.shape[1] // 2, []
    with np.errstate(invalid="ignore", divide="ignore"):  # a stuck chain gives NaN
        for draws in np.moveaxis(np.concatenate([values[:, :half], values[:, -half:]]), 2, 0):
            bulk, folded = _normal_scores(draws), _normal_scores(np.abs(draws - np.median(draws)))
            indicators = [draws <= end for end in np.quantile(draws, [0.05, 0.95])]
            # A tail that is one tied value has nothing to estimate.
            tail = min(draws.size if b.all() else _effective_size(b * 1.0) for b in indicators)
            largest_r_hat = np.maximum(_r_hat(bulk), _r_hat(folded))
            by_scalar.append((largest_r_hat, _effective_size(bulk), tail))
    r_hat, ess_bulk, ess_tail = np.transpose(by_scalar)
    return r_hat, ess_bulk, ess_tail


def e_bfmi(energy: Array) -> float:
    """The E-BFMI of the worst chain: how well fresh momenta explore the levels of energy."""
    with np.errstate(invalid="ignore", divide="ignore"):
        by_chain = np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1, ddof=1)
    return float(np.fmin.reduce(by_chain))


def _normal_scores(draws: Array) -> Array:
    _, tie, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[tie].reshape(draws.shape)
    return np.asarray(special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4)))


def _variances(z: Array) -> tuple[float, float]:
    """The mean variance within the chains, and the estimate that adds the variance between."""
    return z.var(axis=1, ddof=1).mean(), z.var(axis=1).mean() + z.mean(axis=1).var(ddof=1)


def _r_hat(z: Array) -> float:
    within, total = _variances(z)
    return float(np.sqrt(total / within))


def _effective_size(z: Array) -> float:
    """By Geyer's initial monotone sequence of paired autocorrelations."""
    n, (within, total) = z.shape[1], _variances(z)
    power = np.abs(fft.rfft(z - z.mean(axis=1, keepdims=True), 2 * n)) ** 2
    correlation = 1 - (within - fft.irfft(power.mean(axis=0))[:n] / n) / total
    correlation[0] = 1
    pairs = correlation[: n // 2 * 2].reshape(-1, 2).sum(axis=1)
    last = int(np.append(pairs[:-1] <= 0, True).argmax())
    # The integrated autocorrelation time.
    tau = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + max(correlation[2 * last], 0)
    return float(z.size / np.maximum(tau, 1 / np.log10(z.size))) if total > 0 else 0.0
