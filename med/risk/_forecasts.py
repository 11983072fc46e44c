"""Making forecasts of an expectile, and scoring them."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, NanPolicy, as_weights, check_aligned, check_time_order, row_index, valid
from .._runtime import import_library, progress_bar
from ..expectiles.mquantile_solvers import row_losses

_MANTISSA_BITS = 53
_MIN_STRIDE = 1024  # rows between updates of the progress bar


def first_indexed(*series: Any) -> Any:
    """The first that has a pandas index, against which the others are checked; or None."""
    return next((values for values in series if row_index(values) is not None), None)


def as_series(values: Any, argument: str, like: Any = None, n: int | None = None) -> Array:
    """A one-dimensional array that may hold NaN. Given `n`, a scalar is repeated n times."""
    check_aligned(like, values, argument)
    array = valid.as_real(values, argument)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    array = np.full(n, array) if n is not None and not array.ndim else array
    if array.ndim != 1 or not array.size or n not in (None, array.size):
        raise ValueError(f"{argument} must have shape ({n or 'n'},), but has {array.shape}")
    return array


def expectile_loss(
    y: ArrayLike, forecast: ArrayLike, tau: float, *, sample_weight: ArrayLike | None = None
) -> float:
    """The mean of τ (y − f)₊² + (1 − τ) (f − y)₊², which the true expectile minimises.

    Parameters
    ----------
    y : array_like, shape (n,)
        The outcomes.
    forecast : float or array_like of shape (n,)
        The forecasts f.
    tau : float
        The level, in (0, 1).
    sample_weight : array_like, shape (n,), optional
        Non-negative weights of the outcomes.

    Returns
    -------
    float
        The mean loss. Lower is better.

    References
    ----------
    Newey, W. K. and Powell, J. L. (1987). Asymmetric least squares estimation and testing.
    Econometrica 55, 819–847.

    Examples
    --------
    >>> expectile_loss([1, 5], [2, 3], 0.75)
    1.625
    """
    level, outcomes = valid.as_scalar(tau, "tau", "(0, 1)"), valid.as_finite(as_series(y, "y"), "y")
    forecasts = valid.as_finite(as_series(forecast, "forecast", y, len(outcomes)), "forecast")
    weights, indexed = None, first_indexed(y, forecast)
    if sample_weight is not None:
        weights = as_weights(sample_weight, len(outcomes), indexed, "sample_weight")
    return float(np.average(row_losses(outcomes - forecasts, level, order=2), weights=weights))


def expectile_scorer(tau: float) -> Any:
    """A scikit-learn scorer: minus `expectile_loss`, so that higher is better.

    Parameters
    ----------
    tau : float
        The level, in (0, 1).

    Returns
    -------
    callable
        A scorer, to pass as `scoring` in scikit-learn.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> import med
    >>> X, y = np.random.default_rng(0).normal(size=(2, 100, 1))
    >>> scorer = expectile_scorer(0.9)
    >>> cross_val_score(med.ExpectileRegressor(0.9), X, y[:, 0], scoring=scorer).shape
    (5,)
    """
    level = valid.as_scalar(tau, "tau", "(0, 1)")
    return import_library("sklearn.metrics").make_scorer(
        expectile_loss, greater_is_better=False, tau=level
    )


def rolling_expectile(
    x: ArrayLike,
    tau: float,
    window: int,
    *,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Any:
    """For each row, the exact expectile of the `window` rows *before* it.

    So it is a forecast that does not look ahead, ready for `expectile_backtest`.

    Parameters
    ----------
    x : array_like, shape (n,)
        Oldest first. A pandas series whose dates are in another order is refused.
    tau : float
        The level, in (0, 1).
    window : int
        The number of past values in each estimate.
    nan_policy : {"raise", "omit"}
        Missing values at the start are always skipped. With "omit" later ones are too: their
        forecasts are NaN, and each window reaches back until it holds `window` values.
    progress : bool
        Whether a long computation shows its progress.

    Returns
    -------
    ndarray, or a pandas series if `x` is one
        NaN until `window` values have been seen.

    Examples
    --------
    >>> rolling_expectile([1, 3, 5, 9], 0.5, 2)
    array([nan, nan,  2.,  4.])
    """
    valid.check_choice(nan_policy, "nan_policy", ("raise", "omit"))
    level, values = valid.as_scalar(tau, "tau", "(0, 1)"), as_series(x, "x")
    check_time_order(x, "x", reversible=False)
    present = ~np.isnan(values)
    if nan_policy == "raise" and (gaps := np.logical_or.accumulate(present) & ~present).any():
        raise ValueError(
            f"x has a missing value (NaN) in row {gaps.argmax()}; fill it, or skip such rows "
            'with nan_policy="omit"'
        )
    valid.as_finite(np.where(present, values, 0), "x")
    rows, window = np.flatnonzero(present), valid.as_count(window, "window")
    if window >= len(rows):
        raise ValueError(f"window must be below the number of values in x, {len(rows)}")
    result, stride = np.full(len(values), np.nan), max(4 * window, _MIN_STRIDE)
    with progress_bar("Rolling", len(rows) - window, progress) as advance:
        for start in range(window, len(rows), stride):
            part = rows[start - window : start + stride]
            result[part[window:]] = _sliding_expectiles(values[part], level, window)
            advance(len(part) - window)
    index = row_index(x)
    return result if index is None else import_library("pandas").Series(result, index)


def _as_integers(values: Array) -> tuple[list[int], int]:
    """Python integers, and a shift such that values = integers / 2**shift exactly."""
    fractions, exponents = np.frexp(values)
    mantissas = np.ldexp(fractions, _MANTISSA_BITS).astype(np.int64)
    least = min(int(exponents.min()), 0)
    pairs = zip(mantissas.tolist(), (exponents - least).tolist(), strict=True)
    return [mantissa << bits for mantissa, bits in pairs], _MANTISSA_BITS - least


def _sliding_expectiles(values: Array, tau: float, window: int) -> list[float]:
    """The expectile of each window, as a ratio of running sums with asymmetric weights.

    The window is kept sorted, and its first `cut` values lie below the expectile. The sums are
    exact integers, so a huge value leaves no trace once it has left the window.
    """
    x, shift = _as_integers(values)
    upper, denominator = float(tau).as_integer_ratio()
    lower = denominator - upper
    step = lower - upper  # the change in a value's weight when it falls below the cut
    ordered, result = sorted(x[:window]), []
    cut, total, weight = 0, upper * sum(ordered), upper * window
    for old, new in zip(x, x[window:], strict=False):
        while cut < window and ordered[cut] * weight < total:
            total, weight, cut = total + step * ordered[cut], weight + step, cut + 1
        while cut and ordered[cut - 1] * weight > total:
            total, weight, cut = total - step * ordered[cut - 1], weight - step, cut - 1
        result.append(total / (weight << shift))
        del ordered[place := bisect_left(ordered, old)]
        if place < cut:
            total, weight, cut = total - lower * old, weight - step, cut - 1
        else:
            total -= upper * old
        ordered.insert(place := bisect_right(ordered, new), new)
        if place < cut:
            total, weight, cut = total + lower * new, weight + step, cut + 1
        else:
            total += upper * new
    return result
