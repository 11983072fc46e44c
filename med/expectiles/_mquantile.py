"""Distorted M-quantiles (Ochoa and Cascos, 2022) and their inverse."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from .._input import Array, NanPolicy, check_passes, valid
from ._discrete import PartialMoments
from ._distortion import Distortion, rank_weights
from ._slices import Axis, Slices, as_slices


def mquantile(
    x: ArrayLike,
    tau: ArrayLike,
    order: float = 2,
    distortion: Distortion = None,
    *,
    weights: ArrayLike | None = None,
    axis: Axis = None,
    nan_policy: NanPolicy = "raise",
) -> Array:
    """The θ that solves τ Σ wᵢ (xᵢ − θ)₊^(r−1) = (1 − τ) Σ wᵢ (θ − xᵢ)₊^(r−1).

    Parameters
    ----------
    x : array_like
        The sample.
    tau : float or array_like
        Levels in [0, 1].
    order : float
        The power r ≥ 1 of the loss. Order 2 gives expectiles. Order 1 gives quantiles: the
        largest solution, where there are several.
    distortion : callable, optional
        A non-decreasing g with g(0) = 0 and g(1) = 1, such as `trim` or `sigmoid`. The i-th
        smallest of n values gets the weight wᵢ = g(1 − (i − 1)/n) − g(1 − i/n). So g acts on the
        survival function, and a convex g such as p² gives the upper tail less weight.
    weights : array_like, optional
        Non-negative, with the shape of `x` or of the axes reduced.
    axis : int or tuple of int, optional
        The axes to reduce; by default all, as in `expectile`.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or is left out.

    Returns
    -------
    float or ndarray
        The M-quantiles. As in `numpy.quantile`, the axes of `tau` come first.

    References
    ----------
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid.

    Examples
    --------
    >>> from med import trim
    >>> float(mquantile([1, 2, 4, 1000], 0.5, distortion=trim(0.5)))
    3.0
    """
    levels, power = valid.as_within(tau, "tau", "[0, 1]"), as_order(order) - 1
    slices = as_slices(x, weights, axis, nan_policy, levels=levels.size)
    if power not in (0, 1):
        remedy = "interpolate between fewer levels of tau, or use order 1 or 2"
        check_passes(slices.values.shape[1], remedy, levels=levels.size, slices=len(slices.values))
    slices = _distorted(slices, distortion)
    assert slices.weights is not None
    result = sorted_mquantiles(slices.values, slices.weights, levels.ravel(), power)
    return slices.in_output_shape(slices.unit * result, levels.shape)


def mquantile_level(
    x: ArrayLike,
    value: ArrayLike,
    order: float = 2,
    distortion: Distortion = None,
    *,
    weights: ArrayLike | None = None,
    axis: Axis = None,
    nan_policy: NanPolicy = "raise",
) -> Array:
    """The level at which `value` is the M-quantile of `x`: the inverse of `mquantile`.

    As in equation (7) of Ochoa and Cascos (2022), observations equal to `value` count on
    neither side.

    Parameters
    ----------
    x : array_like
        The sample.
    value : float or array_like
        The values whose levels are wanted.
    order : float
        The power r ≥ 1 of the loss.
    distortion : callable, optional
        Reweights the sorted values, as in `mquantile`.
    weights : array_like, optional
        Non-negative, with the shape of `x` or of the axes reduced.
    axis : int or tuple of int, optional
        The axes to reduce; by default all, as in `expectile`.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or is left out.

    Returns
    -------
    float or ndarray
        Levels in [0, 1]. The axes of `value` come first.

    References
    ----------
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid. Equation (7).

    Examples
    --------
    >>> float(mquantile_level([1, 2, 3, 10], 8).round(6))
    0.9
    """
    values, power = valid.as_finite(value, "value", infinite=True), as_order(order) - 1
    slices = as_slices(x, weights, axis, nan_policy, levels=values.size)
    remedy = "interpolate between fewer values, or use expectile_level"
    check_passes(slices.values.shape[1], remedy, values=values.size, slices=len(slices.values))
    slices = _distorted(slices, distortion)
    assert slices.weights is not None
    points = [v / slices.unit for v in values.ravel().tolist()]
    rows = ((row[w > 0], w[w > 0]) for row, w in zip(slices.values, slices.weights, strict=True))
    result = [[special.expit(_log_odds(x, w, v, power)) for v in points] for x, w in rows]
    return slices.in_output_shape(np.array(result), values.shape)


def as_order(order: float) -> float:
    return valid.as_scalar(order, "order", "[1, inf)")


def _distorted(slices: Slices, distortion: Distortion) -> Slices:
    """The slices sorted, with distorted weights that sum to 1 in each."""
    slices = slices.sorted()
    weights = np.ones(slices.values.shape[1]) if slices.weights is None else slices.weights
    weights = np.broadcast_to(rank_weights(distortion, weights), slices.values.shape)
    return replace(slices, weights=weights)


def sorted_mquantiles(x: Array, weights: Array, tau: Array, power: float) -> Array:
    """The M-quantiles of order `power` + 1 of m sorted rows at k levels, shape (m, k)."""
    if power == 1:
        return PartialMoments(x, weights).expectiles(tau)
    rows = ((row[w > 0], w[w > 0]) for row, w in zip(x, weights, strict=True))
    if power == 0:
        return np.array([_quantiles(row, w, tau) for row, w in rows])
    return np.array([_by_root_finding(row, w, tau, power) for row, w in rows])


def _quantiles(x: Array, weights: Array, tau: Array) -> Array:
    # The factor on tau makes a level typed as k/n count as k/n, despite rounding.
    cdf = np.cumsum(weights, dtype=np.longdouble) / weights.sum(dtype=np.longdouble)
    k = np.searchsorted(cdf, tau * (1 + 1e-12), side="right")
    return x[np.minimum(k, len(x) - 1)]


def _by_root_finding(x: Array, weights: Array, tau: Array, power: float) -> Array:
    """Solve `_log_odds`(θ) = logit(τ) by Brent's method. The tanh keeps the ends finite."""
    gaps = np.diff(x)
    tolerance = max(1e-16 * gaps.min(where=gaps > 0, initial=np.inf), 1e-320)

    def solve_level(level: float) -> float:
        if level in (0, 1) or x[0] == x[-1]:
            return float(x[-1] if level == 1 else x[0])

        def excess(theta: float) -> float:
            return float(np.tanh((_log_odds(x, weights, theta, power) - special.logit(level)) / 2))

        return float(optimize.brentq(excess, x[0], x[-1], xtol=tolerance, maxiter=3000))

    return np.array([solve_level(level) for level in tau])


def _log_odds(x: Array, weights: Array, theta: float, power: float) -> float:
    """log(Σ w (θ − x)₊^power / Σ w (x − θ)₊^power) for sorted x, safe at any power."""
    if x[0] == theta == x[-1]:
        return 0.0
    if not x[0] < theta < x[-1]:
        return -np.inf if theta <= x[0] else np.inf
    below, above = np.searchsorted(x, theta, "left"), np.searchsorted(x, theta, "right")
    down, up = theta - x[0], x[-1] - theta
    lower = weights[:below] @ ((theta - x[:below]) / down) ** power
    upper = weights[above:] @ ((x[above:] - theta) / up) ** power
    return float(np.log(lower / upper) + power * (np.log(down) - np.log(up)))
