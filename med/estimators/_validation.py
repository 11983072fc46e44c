"""The checks that scikit-learn's own validation leaves out."""

import numbers
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._input import Array, as_weights, check_aligned, display_names, is_dask
from .._runtime import filters_lock


def _unmasked(value: Any) -> Any:
    """The value in memory, with NaN for masked entries."""
    if is_dask(value):  # outside the lock, which its tasks may want
        value = value.compute()
    if isinstance(value, list | tuple) and any(map(np.ma.is_masked, value)):
        value = np.ma.array(value)
    return value.astype(float).filled(np.nan) if np.ma.is_masked(value) else value


def training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any, **options: Any
) -> tuple[Array, Any, Array]:
    """The rows, their targets and their weights, some of which may be zero."""
    check_aligned(X, y, "y")
    X, y = _unmasked(X), _unmasked(y)
    with filters_lock:
        checked = validate_data(estimator, X, y, dtype=np.float64, **options)
    rows, y = checked if isinstance(checked, tuple) else (checked, None)
    if sample_weight is None or isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(len(rows), 1 if sample_weight is None else sample_weight)
    return rows, y, as_weights(sample_weight, len(rows), X, "sample_weight")


def new_data(estimator: Any, X: Any) -> Array:
    check_is_fitted(estimator)
    X = _unmasked(X)
    with filters_lock:
        return np.asarray(validate_data(estimator, X, dtype=np.float64, reset=False))


def feature_names(estimator: Any) -> tuple[str, ...]:
    return tuple(
        getattr(estimator, "feature_names_in_", display_names(None, estimator.n_features_in_))
    )
