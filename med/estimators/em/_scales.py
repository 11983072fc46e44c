"""Robust estimates of scale: of each column, of its rounding error, and within groups."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._input import Array, Names, Whitening
from ._em import weighted_medians

_MIN_VARIANCE = 1e-14  # in standardised units; about 50 times the machine epsilon
_MAD_TO_SD = 1.5  # 1 / Φ⁻¹(3/4) = 1.48, rounded
_REWEIGHTING_STEPS = 5  # of the Student scatter estimate; a shrinkage target need not be exact


def robust_standardisation(x: Array, counts: Array, names: Names) -> Whitening:
    """Standardisation by medians, which one outlier cannot upset."""
    step = len(x) // 10_000 + 1  # a subsample is enough to choose units
    centre = weighted_medians(x[::step].T, counts[::step])
    sizes = _robust_sd((x[::step] - centre).T, counts[::step])
    sizes = np.where(sizes > 0, sizes, np.ptp(x, axis=0).clip(1e-140))
    return Whitening(centre, np.diag(sizes), names)


def _robust_sd(residuals: Array, counts: Array) -> Array:
    """The scaled median absolute value of each variable's nonzero residuals, given as (d, n)."""
    sizes = np.abs(residuals)
    mads = [weighted_medians(s[None, s > 0], counts[s > 0])[0] if s.any() else 0 for s in sizes]
    return np.asarray(_MAD_TO_SD * np.array(mads))


def rounding_covariance(y: Array, floor: float = _MIN_VARIANCE) -> Array:
    """The covariance of the rounding error, taken as uniform over one step of each variable.

    The step is the lower quartile of the gaps between distinct values.
    """
    gaps = np.diff(np.sort(y, axis=1), axis=1)
    steps = [np.quantile(g[g > 1e-13], 0.25) if np.any(g > 1e-13) else 0 for g in gaps]
    return np.diag(np.square(steps) / 12 + floor)


class GroupResiduals(NamedTuple):
    """The rows (d, n) less the centres of their groups: medians if `robust`, or else means."""

    residuals: Array
    counts: Array
    residual_df: float
    robust_sd: Array

    @classmethod
    def of(cls, y: Array, counts: Array, responsibilities: Array, robust: bool) -> GroupResiduals:
        """The rows have `responsibilities` (k, n) in the groups."""
        centres = [
            weighted_medians(y.compress(m > 0, axis=1), m[m > 0]) if robust else y @ m / m.sum()
            for m in responsibilities * counts
        ]
        residuals = y - np.transpose(centres) @ responsibilities
        residual_df = max(counts.sum() - len(responsibilities), 1)
        return cls(residuals, counts, residual_df, _robust_sd(residuals, counts))


def pooled_scatter(groups: GroupResiduals, df: float, correlation_shrinkage: float = 0) -> Array:
    """The scale matrix that groups have in common, under tails with `df` degrees of freedom.

    Correlations shrink towards 0 by the fraction `correlation_shrinkage`, and by more if there are
    fewer than 2d residual degrees of freedom.
    """
    residuals, counts, residual_df, robust_sd = groups
    d, student = len(residuals), df < math.inf
    shrinkage = 1 - (1 - correlation_shrinkage) * min(residual_df / (2 * d), 1 - 1e-9)
    # A column that is constant in each group keeps a small part of its spread between them.
    floor = 1e-2 * (np.abs(residuals).max(axis=1) < 1e-9) + _MIN_VARIANCE
    scatter, weights = np.diag(robust_sd**2 + floor), counts
    for _ in range(_REWEIGHTING_STEPS if student else 1):
        if student:
            squared_distance = np.einsum("ij,ij->j", residuals, np.linalg.inv(scatter) @ residuals)
            weights = counts / (df + squared_distance)
            weights *= counts.sum() / weights.sum()
        scatter = (residuals * weights) @ residuals.T / residual_df
        scatter = (1 - shrinkage) * scatter + np.diag(shrinkage * scatter.diagonal() + floor)
    return scatter
