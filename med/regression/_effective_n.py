"""How many rows an estimate rests on. A sandwich standard error needs several."""

from typing import Any

import numpy as np

from .._input import Array

MIN_EFFECTIVE_N = 5  # a term that rests on fewer rows or groups gets a warning


def effective_n(influence: Array, counts: Array, groups: Any = None) -> Array:
    """Kish's effective number of rows or groups, (Σ v)² / Σ v², for each column of `influence`.

    A column holds the influence of each row on one estimate, and v is the variance that a row or a
    group contributes to that estimate.
    """
    influence = unit_columns(influence)
    if groups is None:
        return np.asarray((counts @ influence**2) ** 2 / (counts @ influence**4))
    # Half of the noise is taken to be shared within a group.
    variances = np.array(
        [
            np.bincount(groups, counts * column) ** 2 + np.bincount(groups, counts * column**2)
            for column in influence.T
        ]
    )
    return np.asarray(variances.sum(axis=1) ** 2 / np.sum(variances**2, axis=1))


def sparse_term_doubts(labels: list[str], sizes: Array, unit: str) -> list[str]:
    """A warning about the terms whose effective number of rows rounds to less than the minimum."""
    sparse = [repr(labels[j]) for j in np.flatnonzero(sizes < MIN_EFFECTIVE_N - 0.5)]
    if not sparse:
        return []
    return [
        f"The term(s) {', '.join(sparse[:6])} rest on fewer than five {unit}, too few for a "
        "sandwich error. Merge rare categories, or transform a covariate that has outliers."
    ]


def unit_columns(columns: Array) -> Array:
    """Each column over its largest absolute value, so that its fourth power cannot overflow."""
    return np.asarray(columns / (np.abs(columns).max(axis=0) + 1e-300))
