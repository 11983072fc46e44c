"""Sample expectiles and their inverse."""

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, NanPolicy, valid
from .._runtime import warn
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

    Warns
    -----
    MEDWarning
        Without weights, at a level beyond 0.01 or 0.99 that less than one value in n would pass.

    Examples
    --------
    >>> expectile([1, 2, 3, 10], [0, 0.5, 0.9])
    array([1., 4., 8.])
    """
    levels = valid.as_within(tau, "tau", "[0, 1]")
    slices = as_slices(x, weights, axis, nan_policy, levels=levels.size)
    rarest = np.min(np.minimum(levels, 1 - levels), where=(levels > 0) & (levels < 1), initial=0.5)
    if weights is None and rarest < 0.0099:
        n = slices.values.shape[1] if slices.weights is None else slices.weights.sum(axis=1).min()
        if n * rarest < 0.999:
            warn(
                f"a level within {rarest:.2g} of the end is beyond what {n:.0f} values can "
                "tell: the "
                "result is this sample's, and falls short of its law's. For a heavy tail, use "
                "med.fit_tail"
            )
    return slices.shaped(expectiles_of(slices, levels.ravel()), levels.shape)


def sample_expectile(x: Array, tau: ArrayLike, axis: Axis = None) -> Array:
    """`expectile`, where the sample's own is meant at every level."""
    levels = np.asarray(tau, dtype=float)
    slices = as_slices(x, None, axis, "raise", levels=levels.size)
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
