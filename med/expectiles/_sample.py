"""Sample expectiles and their inverse."""

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, NanPolicy, valid
from .._runtime import warn
from ._discrete import PartialMoments, newton_expectile
from ._slices import Axis, Slices, as_slices

# From this many values on, a single level uses Newton's O(n) method in place of a sort.
_SORT_BELOW = 4096


def expectile(
    x: ArrayLike,
    tau: ArrayLike,
    weights: ArrayLike | None = None,
    axis: Axis = None,
    *,
    nan_policy: NanPolicy = "raise",
) -> Array:
    """The exact sample expectile: the e that solves τ Σ w (x − e)₊ = (1 − τ) Σ w (e − x)₊.

    Parameters
    ----------
    x : array_like
        The sample.
    tau : float or array_like
        Levels in [0, 1]. Level 0 is the minimum, 1/2 the mean and 1 the maximum.
    weights : array_like, optional
        Non-negative, with the shape of `x` or of the axes reduced.
    axis : int or tuple of int, optional
        The axes to reduce; by default all, as in NumPy. A data frame of several columns is then
        pooled with a warning: pass ``axis=0`` for a result for each column. To pool it without the
        warning, pass ``axis=(0, 1)``.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or is left out.

    Returns
    -------
    float or ndarray
        As in `numpy.quantile`, the axes of `tau` come first.

    Warns
    -----
    MEDWarning
        Without weights, at a level beyond 0.01 or 0.99 that less than one value in n would pass.

    References
    ----------
    Newey, W. K. and Powell, J. L. (1987). Asymmetric least squares estimation and testing.
    Econometrica 55, 819–847.

    Daouia, A., Stupfler, G. and Usseglio-Carleve, A. (2024). An expectile computation cookbook.
    Statistics and Computing 34.

    Examples
    --------
    >>> expectile([1, 2, 3, 10], [0, 0.5, 0.9])
    array([1., 4., 8.])
    """
    levels = valid.as_within(tau, "tau", "[0, 1]")
    slices = as_slices(x, weights, axis, nan_policy, levels=levels.size)
    min_prob = smallest_tail_prob(levels, 0.5)
    # The limits are 0.01 and 1, less a margin for the rounding of 1 − τ.
    if weights is None and min_prob < 0.0099:
        n = slices.values.shape[1] if slices.weights is None else slices.weights.sum(axis=1).min()
        if n * min_prob < 0.999:
            warn(
                f"a level within {min_prob:.2g} of the end is beyond what {n:.0f} values can "
                "tell: the result is this sample's, and falls short of its distribution's. "
                "For a heavy tail, use med.fit_tail"
            )
    return slices.in_output_shape(_slice_expectiles(slices, levels.ravel()), levels.shape)


def sample_expectile(x: Array, tau: ArrayLike, axis: Axis = None) -> Array:
    """`expectile` without its warning at extreme levels, for describing the sample itself."""
    levels = np.asarray(tau, dtype=float)
    slices = as_slices(x, None, axis, "raise", levels=levels.size)
    return slices.in_output_shape(_slice_expectiles(slices, levels.ravel()), levels.shape)


def smallest_tail_prob(tau: Array, at_most: float) -> float:
    """The least of min(τ, 1 − τ) over the levels other than 0 and 1."""
    return float(np.min(np.minimum(tau, 1 - tau), where=(tau > 0) & (tau < 1), initial=at_most))


def _slice_expectiles(slices: Slices, tau: Array) -> Array:
    """The expectiles of m slices at k levels, shape (m, k)."""
    if len(tau) == 1 and 0 < tau[0] < 1 and slices.values.shape[1] >= _SORT_BELOW:
        weights = [None] * len(slices.values) if slices.weights is None else slices.weights
        result = [
            newton_expectile(*row, float(tau[0]))
            for row in zip(slices.values, weights, strict=True)
        ]
        return np.asarray(slices.unit * np.array(result)[:, None])
    ordered = slices.sorted()
    return slices.unit * PartialMoments(ordered.values, ordered.weights).expectiles(tau)


def expectile_level(
    x: ArrayLike,
    value: ArrayLike,
    weights: ArrayLike | None = None,
    axis: Axis = None,
    *,
    nan_policy: NanPolicy = "raise",
) -> Array:
    """The level at which `value` is the expectile of `x`: the inverse of `expectile`.

    It is 0 below the data and 1 above them. Constant data give their own value the level 1/2.

    Parameters
    ----------
    x : array_like
        The sample.
    value : float or array_like
        The values whose levels are wanted.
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

    Examples
    --------
    >>> expectile_level([1, 2, 3, 10], [0, 4, 8])
    array([0. , 0.5, 0.9])
    """
    values = valid.as_finite(value, "value", infinite=True)
    slices = as_slices(x, weights, axis, nan_policy, levels=values.size).sorted()
    levels = PartialMoments(slices.values, slices.weights).levels(values.ravel() / slices.unit)
    return slices.in_output_shape(levels, values.shape)
