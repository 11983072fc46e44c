"""Sample expectiles and their inverse."""

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, NanPolicy, valid
from ._discrete import Ladder, by_newton
from ._slices import Axis, Slices, as_slices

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
    tau : float or array_like
        Levels in [0, 1]. Level 0 is the minimum, 1/2 the mean and 1 the maximum.
    weights : array_like, optional
        Non-negative, with the shape of `x` or of the axes reduced.
    axis : int or tuple of int, optional
        The axes to reduce; by default all, as in NumPy. A data frame of several columns is then
        pooled with a warning: pass ``axis=0`` for a result for each column.
    nan_policy : {"raise", "omit"}

    Returns
    -------
    float or ndarray
        As in `numpy.quantile`, the axes of `tau` come first.

    Examples
    --------
    >>> expectile([1, 2, 3, 10], [0, 0.5, 0.9])
    array([1., 4., 8.])
    """
    levels = valid.as_within(tau, "tau", "[0, 1]")
    slices = as_slices(x, weights, axis, nan_policy, levels=levels.size)
    return slices.shaped(expectiles_of(slices, levels.ravel()), levels.shape)


def expectiles_of(slices: Slices, tau: Array) -> Array:
    """Every level of every slice, shape (m, k)."""
    if len(tau) == 1 and 0 < tau[0] < 1 and slices.values.shape[1] >= _SORT_BELOW:
        weights = [None] * len(slices.values) if slices.weights is None else slices.weights
        found = [by_newton(*row, float(tau[0])) for row in zip(slices.values, weights, strict=True)]
        return np.asarray(slices.unit * np.array(found)[:, None])
    ordered = slices.sorted()
    return slices.unit * Ladder(ordered.values, ordered.weights).expectiles(tau)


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

    Examples
    --------
    >>> expectile_level([1, 2, 3, 10], [0, 4, 8])
    array([0. , 0.5, 0.9])
    """
    values = valid.as_finite(value, "value", infinite=True)
    slices = as_slices(x, weights, axis, nan_policy, levels=values.size).sorted()
    levels = Ladder(slices.values, slices.weights).levels(values.ravel() / slices.unit)
    return slices.shaped(levels, values.shape)
