"""What the rows say of their own scale: their units, their rounding, their spread within groups."""

from __future__ import annotations

import math

import numpy as np

from ..._input import Array, Names, Whitening
from ._em import medians

_LEAST_VARIANCE = 1e-14  # in standardised units


def column_scales(x: Array, counts: Array, names: Names) -> Whitening:
    """Standardisation by medians, which one wild row cannot upset."""
    step = len(x) // 10_000 + 1
    centre = medians(x[::step].T, counts[::step])
    sizes = _typical_sizes((x[::step] - centre).T, counts[::step])
    return Whitening(
        centre, np.diag(np.where(sizes > 0, sizes, np.ptp(x, axis=0).clip(1e-140))), names
    )


def _typical_sizes(residuals: Array, counts: Array) -> Array:
    """About a standard deviation of each row, from the entries that are not 0."""
    sizes = np.abs(residuals)
    return np.array(
        [1.5 * medians(s[None, s > 0], counts[s > 0])[0] if s.any() else 0 for s in sizes]
    )


def rounding_of(y: Array) -> Array:
    """The covariance of the error of rounding to each column's own step."""
    gaps = np.diff(np.sort(y, axis=1), axis=1)
    steps = [np.quantile(g[g > 1e-13], 0.25) if np.any(g > 1e-13) else 0 for g in gaps]
    return np.diag(np.square(steps) / 12 + _LEAST_VARIANCE)


def pooled_scatter(y: Array, counts: Array, shares: Array, df: float, blend: float = 0) -> Array:
    """The scale matrix that groups have in common, under tails with `df` degrees of freedom.

    The rows have `shares` (k, n) in the groups. Correlations are shrunk by the share `blend`, and
    by more where the rows are too few to tell them.
    """
    d, heavy, members = len(y), df < math.inf, shares * counts
    centres = np.array([medians(y, m) if heavy else y @ m / m.sum() for m in members])
    residuals, spare = y - centres.T @ shares, max(counts.sum() - len(shares), 1)
    blend = 1 - (1 - blend) * min(spare / (2 * d), 1 - 1e-9)
    # A column that is constant in each group keeps a small part of its spread between them.
    floor = 1e-2 * (np.abs(residuals).max(axis=1) < 1e-9) + _LEAST_VARIANCE
    scatter, weights = np.diag(_typical_sizes(residuals, counts) ** 2 + floor), counts
    for _ in range(5 if heavy else 1):
        if heavy:
            loss = np.einsum("ij,ij->j", residuals, np.linalg.solve(scatter, residuals))
            weights = counts / (df + loss)
            weights *= counts.sum() / weights.sum()
        scatter = (residuals * weights) @ residuals.T / spare
        scatter = (1 - blend) * scatter + np.diag(blend * scatter.diagonal() + floor)
    return scatter
