"""Corrections for the noise of dependent rows that a regression removes from its own residuals.

The variance of a series is read from its slowest waves, and that of groups from their sums. A
trend, a spline in time or a covariate of the groups fits just those, so the residuals lack them.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._input import Array, max_cosine_terms
from ._smoothing import LevelFit, Smoother

_BLOCKS_PER_TERM = 8  # a cosine is nearly constant over a block that is this much shorter
_MIN_TERMS_LEFT = 4  # as many as the cosine estimator needs for one estimate
_MIN_LEVERAGE = 0.01  # a group with less hides too little to be worth a solve of its own
_KEPT_FRACTION = 1e-6  # of a group that is left out, so that a term of its own stays identified


def absorbed_variance(smoother: Smoother, fits: list[LevelFit], k: int) -> tuple[Array, list[str]]:
    """F such that FᵀF is the covariance that `k` cosine terms miss, and any doubt about it.

    For a design X with the hat matrix S, cosine φ misses Xᵀ diag(φ) (2S − S²) diag(φ) X of XᵀX,
    times the long-run variance of the errors. That is estimated from the slowest waves that are
    left. F has the coefficients of all levels as its columns.
    """
    root_counts = np.sqrt(smoother.counts)
    x = smoother.basis * root_counts[:, None]
    gram, cosine_grams = x.T @ x, _cosine_grams(x, k)
    design_waves = fft.dct(x, axis=0, norm="ortho")[1:]
    factors, kept, scores = [], [], []
    for fit in fits:
        weight = np.average(fit.asymmetric_weights, weights=smoother.counts)
        inverse = np.linalg.inv(gram + fit.penalty_factor.T @ fit.penalty_factor / weight)
        absorbing = 2 * inverse - inverse @ gram @ inverse  # 2S − S² is X @ absorbing @ Xᵀ
        values, vectors = np.linalg.eigh(np.mean(cosine_grams @ absorbing @ cosine_grams, axis=0))
        factors.append(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T @ fit.inverse_hessian)
        kept.append(1 - np.sum(design_waves @ absorbing * design_waves, axis=1))
        scores.append(root_counts * fit.asymmetric_weights * fit.residuals)

    # Read as many more waves as the fit has absorbed, so that k waves' worth are left.
    n_left = np.maximum(np.cumsum(kept, axis=1), np.finfo(float).eps)  # (levels, waves)
    n_waves = min(int(np.searchsorted(n_left.min(axis=0), k)) + 1, n_left.shape[1])
    waves = fft.dct(np.transpose(scores), axis=0, norm="ortho")[1 : n_waves + 1]
    long_run = np.linalg.qr(waves / np.sqrt(n_left[:, n_waves - 1])).R
    factor = np.hstack([np.kron(long_run[:, [j]], f) for j, f in enumerate(factors)])

    n_absorbed = n_waves - n_left[:, n_waves - 1]
    limits = np.array([max_cosine_terms(score[:, None]) for score in scores])
    if np.any((n_absorbed > 1) & (limits < n_absorbed + _MIN_TERMS_LEFT)):
        return factor, [
            "The terms that follow time cannot be told apart from errors this persistent, so the "
            "intervals may be far too narrow. Use a simpler trend, or a longer series."
        ]
    return factor, []


def leave_groups_out(
    influence: Array, smoother: Smoother, fit: LevelFit, groups: NDArray[np.intp]
) -> None:
    """Replace the `influence` of each group's rows by that under the Hessian without the group.

    `Dependence.cov_factor` takes that Hessian to be the whole one times the other groups' share of
    the rows, and divides by the share. It is multiplied in here, to cancel.
    """
    x, counts, inverse = smoother.basis, smoother.counts, fit.inverse_hessian
    weights, scores = fit.asymmetric_weights * counts, fit.asymmetric_weights * fit.residuals
    leverages = np.bincount(groups, weights * np.sum(x @ inverse * x, axis=1))
    for group in np.flatnonzero(leverages > _MIN_LEVERAGE):
        rows = np.flatnonzero(groups == group)
        removed = (1 - _KEPT_FRACTION) * (x[rows].T * weights[rows]) @ x[rows]
        without = np.linalg.solve(np.eye(len(inverse)) - inverse @ removed, inverse)
        share = 1 - counts[rows].sum() / counts.sum()
        influence[rows] = share * (x[rows] * scores[rows, None]) @ without


def _cosine_grams(x: Array, k: int) -> Array:
    """Xᵀ diag(φ) X for each of the `k` slowest cosines φ, whose mean square is 1."""
    n_blocks = min(len(x), _BLOCKS_PER_TERM * k)
    edges = np.arange(n_blocks + 1) * len(x) // n_blocks
    grams = np.array([x[start:stop].T @ x[start:stop] for start, stop in pairwise(edges)])
    return np.asarray(fft.dct(grams, axis=0, norm="ortho")[1 : k + 1] * np.sqrt(n_blocks))
