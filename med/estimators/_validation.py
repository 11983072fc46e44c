"""The checks that scikit-learn's own validation leaves out."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks import Array
from .._data import as_weights, check_aligned


def _unmasked(value: Any) -> Any:
    if isinstance(value, list | tuple) and any(map(np.ma.is_masked, value)):
        value = np.ma.array(value)
    return value.astype(float).filled(np.nan) if np.ma.is_masked(value) else value


def training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any, **options: Any
) -> tuple[Array, Any, Array]:
    """The rows that have weight, their targets and their weights."""
    check_aligned(X, y, "y")
    rows, y = validate_data(estimator, _unmasked(X), _unmasked(y), dtype=np.float64, **options)
    if sample_weight is None:
        return np.array(rows), y, np.ones(len(rows))
    weights = as_weights(sample_weight, len(rows), X, "sample_weight")
    return rows[weights > 0], y[weights > 0], weights[weights > 0]


def new_data(estimator: Any, X: Any) -> Array:
    check_is_fitted(estimator)
    return np.asarray(validate_data(estimator, _unmasked(X), dtype=np.float64, reset=False))
