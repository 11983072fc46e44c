"""Making forecasts of an expectile, and scoring them."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, as_weights, check_aligned, valid
from .._runtime import load, progress_bar


def as_series(values: Any, argument: str, like: Any = None, n: int | None = None) -> Array:
    """A flat array that may have gaps. Given `n`, one number stands for as many."""
    check_aligned(like, values, argument)
    array = valid.as_real(values, argument)
    array = array[:, 0] if array.shape[1:] == (1,) else array
    array = np.full(n, array) if n is not None and not array.ndim else array
    if array.ndim != 1 or not array.size or n not in (None, array.size):
        raise ValueError(f"{argument} must have shape ({n or 'n'},), but has {array.shape}")
    return array


def scores(y: Array, forecast: Array, tau: float) -> Array:
    return np.asarray(np.where(y > forecast, tau, 1 - tau) * (y - forecast) ** 2)


def expectile_loss(
    y: ArrayLike, forecast: ArrayLike, tau: float, *, sample_weight: ArrayLike | None = None
) -> float:
    """The mean of τ (y − f)₊² + (1 − τ) (f − y)₊², which the true expectile makes least.

    Examples
    --------
    >>> expectile_loss([1, 5], [2, 3], 0.75)
    1.625
    """
    level, outcomes = valid.as_scalar(tau, "tau", "(0, 1)"), valid.as_finite(as_series(y, "y"), "y")
    forecasts = valid.as_finite(as_series(forecast, "forecast", y, len(outcomes)), "forecast")
    weights = (
        None
        if sample_weight is None
        else as_weights(sample_weight, len(outcomes), y, "sample_weight")
    )
    return float(np.average(scores(outcomes, forecasts, level), weights=weights))


def expectile_scorer(tau: float) -> Any:
    """A scikit-learn scorer: minus `expectile_loss`, so that higher is better.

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
    return load("sklearn.metrics").make_scorer(expectile_loss, greater_is_better=False, tau=level)


def rolling_expectile(x: ArrayLike, tau: float, window: int, *, progress: bool = True) -> Any:
    """For each row, the exact expectile of the `window` rows *before* it.

    So it is a forecast that does not look ahead, ready for `expectile_backtest`. The first `window`
    entries are NaN, after any missing values at the start. A pandas series gives a series.

    Examples
    --------
    >>> rolling_expectile([1, 3, 5, 9], 0.5, 2)
    array([nan, nan,  2.,  4.])
    """
    level, values = valid.as_scalar(tau, "tau", "(0, 1)"), as_series(x, "x")
    begun = np.logical_or.accumulate(~np.isnan(values))
    valid.as_finite(np.where(begun, values, 0), "x")
    if valid.as_count(window, "window") >= np.sum(begun):
        raise ValueError(f"window must be below the number of values in x, {np.sum(begun)}")
    result, stride = np.full(len(values), np.nan), max(window, 256)
    with progress_bar("Rolling", len(values) - window, progress) as advance:
        for start in range(
            window + int(np.argmax(begun)), len(values), stride
        ):  # a fresh start clears rounding errors
            part = values[start - window : start + stride]
            centre = np.median(part[:window])
            result[start : start + stride] = centre + _slide(
                (part - centre).tolist(), level, window
            )
            advance(len(part) - window)
    return load("pandas").Series(result, x.index) if hasattr(x, "iloc") else result  # type: ignore[union-attr]


def _slide(x: list[float], tau: float, window: int) -> Array:
    """The window is kept sorted, with the sums below and above a cut that follows the expectile."""
    held, result = sorted(x[:window]), []
    cut, below, above = 0, 0.0, math.fsum(held)
    for old, new in zip(x, x[window:], strict=False):
        direction = 0
        while True:  # the cut moves one way only, so that rounding cannot make it cycle
            value = (tau * above + (1 - tau) * below) / (tau * (window - cut) + (1 - tau) * cut)
            if direction >= 0 and cut < window and held[cut] < value:
                direction, moved = 1, held[cut]
            elif direction <= 0 and cut and held[cut - 1] > value:
                direction, moved = -1, -held[cut - 1]
            else:
                break
            cut, below, above = cut + direction, below + moved, above - moved
        result.append(value)
        del held[place := bisect_left(held, old)]
        if place < cut:
            cut, below = cut - 1, below - old
        else:
            above -= old
        held.insert(place := bisect_right(held, new), new)
        if place < cut:
            cut, below = cut + 1, below + new
        else:
            above += new
        if abs(old) > 100 * max(-held[0], held[-1]):  # it has taken the digits of the sums with it
            below, above = math.fsum(held[:cut]), math.fsum(held[cut:])
    return np.array(result)
