"""The checks that scikit-learn's own validation leaves out."""

import numbers
from typing import Any, get_args

import numpy as np
from sklearn.utils.validation import check_is_fitted, validate_data

from .._input import (
    Array,
    MissingPolicy,
    as_weights,
    check_aligned,
    check_choice,
    display_names,
    is_dask,
    valid,
)
from .._runtime import filters_lock


def _unmasked(value: Any) -> Any:
    """The value in memory, with NaN for masked entries."""
    if is_dask(value):  # outside the lock, which its tasks may want
        value = value.compute()
    if isinstance(value, list | tuple) and any(map(np.ma.is_masked, value)):
        value = np.ma.array(value)
    return value.astype(float).filled(np.nan) if np.ma.is_masked(value) else value


class MissingCells:
    """The option `nan_policy`."""

    nan_policy: MissingPolicy = "raise"  # for the records that lack it

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = self.nan_policy == "marginalize"
        return tags


def _finite_option(estimator: Any) -> dict[str, Any]:
    if not isinstance(estimator, MissingCells):
        return {}
    check_choice(estimator.nan_policy, "nan_policy", get_args(MissingPolicy))
    return {"ensure_all_finite": "allow-nan"}


def _refuse_missing(estimator: Any, x: Array, *, can_omit: bool) -> None:
    if getattr(estimator, "nan_policy", None) == "marginalize" or not np.isnan(x).any():
        return
    row, j = np.argwhere(np.isnan(x))[0]
    or_omit = ', or drop such rows with nan_policy="omit"' if can_omit else ""
    raise ValueError(
        f"X has a missing value (NaN) in row {row}, column {feature_names(estimator)[j]!r}; use "
        f'the observed cells with the estimator\'s option nan_policy="marginalize"{or_omit}'
    )


def _validated(estimator: Any, X: Any, *y: Any, reset: bool = True, **options: Any) -> Any:
    """scikit-learn's check, which also takes a series as one column, and names a column of text."""
    is_series = hasattr(X, "to_frame") and len(X.shape) == 1
    if is_series and (reset or estimator.n_features_in_ == 1):
        X = X.to_frame()
    try:
        with filters_lock:
            return validate_data(estimator, X, *y, dtype=np.float64, reset=reset, **options)
    except ValueError as error:
        if "could not convert" in str(error) or "Cannot cast" in str(error):
            try:
                valid.as_real(X, "X")
            except TypeError as named:
                raise ValueError(str(named)) from None
        raise


def training_data(
    estimator: Any, X: Any, y: Any, sample_weight: Any, **options: Any
) -> tuple[Array, Any, Array]:
    """The rows, their targets and their weights, which are zero for any that are omitted."""
    check_aligned(X, y, "y")
    X, y = _unmasked(X), _unmasked(y)
    options |= _finite_option(estimator)
    checked = _validated(estimator, X, y, **options)
    rows, y = checked if isinstance(checked, tuple) else (checked, None)
    if sample_weight is None or isinstance(sample_weight, numbers.Real):
        sample_weight = np.full(len(rows), 1 if sample_weight is None else sample_weight)
    weights = as_weights(sample_weight, len(rows), X, "sample_weight")
    if getattr(estimator, "nan_policy", None) != "omit":
        _refuse_missing(estimator, rows, can_omit=True)
    elif not (weights := weights * ~np.isnan(rows).any(axis=1)).any():
        raise ValueError('X has no complete row with any weight; use nan_policy="marginalize"')
    return rows, y, weights


def new_data(estimator: Any, X: Any) -> Array:
    check_is_fitted(estimator)
    X, options = _unmasked(X), _finite_option(estimator)
    x = np.asarray(_validated(estimator, X, reset=False, **options))
    _refuse_missing(estimator, x, can_omit=False)
    return x


def feature_names(estimator: Any) -> tuple[str, ...]:
    return tuple(
        getattr(estimator, "feature_names_in_", display_names(None, estimator.n_features_in_))
    )
