"""Ranks and outliers."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from med._input import Array, NanPolicy, as_data, valid
from med._runtime import waiting, warn

from ..depths import Coordinates, expectile_depths
from ._ellipsoid_fence import beyond_ellipsoid
from ._expectile import region_of

# The BExPlot's bag and fence, from Cascos and Ochoa (2021), section 5.1.
BAG_LEVEL = 0.15
FENCE_FACTOR = 4


def ranks(depths: ArrayLike) -> NDArray[np.intp]:
    """Ranks from 1, the shallowest. Depths that agree to twelve digits share their lowest rank.

    Parameters
    ----------
    depths : array_like, shape (n,)
        Depths of any kind.

    Returns
    -------
    ndarray of int, shape (n,)
        The rank of each depth.

    References
    ----------
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid. Section 4.4.

    Examples
    --------
    >>> ranks([0.3, 0.0, 0.1, 0.0])
    array([4, 1, 3, 1])
    """
    values = valid.as_vector(depths, "depths")
    return np.asarray(1 + np.searchsorted(np.sort(values), values - 1e-12 * np.abs(values)))


def outliers(
    data: ArrayLike, *, nan_policy: NanPolicy = "raise", progress: bool = True
) -> NDArray[np.bool_]:
    """Mark the rows outside a fence that moves with any affine map of the data.

    On the line and in the plane it is the BExPlot's fence: the expectile region of level 0.15,
    dilated four times about the mean. Above the plane it is an ellipsoid, fitted without the
    gross outliers, that leaves out about 2.5% of Gaussian rows as the plane's fence does. That
    takes at least 2d + 2 rows, and warns if it leaves out over a fifth of them.

    Parameters
    ----------
    data : array_like or data frame, shape (n, d) or (n,)
        The sample.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    progress : bool
        Whether to show progress during a long computation.

    Returns
    -------
    ndarray of bool, shape (n,)
        True for each outlier. Rows that `nan_policy` drops keep their place, and are False.

    Notes
    -----
    With one or two columns, far rows pull the fence towards themselves. A far row or cluster that
    makes up more than 1/14 of the sample can therefore go unmarked.

    With more columns, a row is marked if its Mahalanobis distance from the other rows is beyond the
    97.5% point of its exact distribution for Gaussian data. Rows beyond the 99.9% point are left
    out of the mean and the covariance. Such rows are also sought along directions of high kurtosis,
    so that a cluster of up to 15% of the rows does not hide itself.

    The time is nearly linear in the number of rows.

    References
    ----------
    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate datasets.
    Journal of Multivariate Analysis 184. Section 5.1.

    Examples
    --------
    >>> outliers([*range(20), 100]).nonzero()
    (array([20]),)
    """
    coords = Coordinates.checked(data, nan_policy)
    n, mask = len(coords.rows), np.zeros(len(coords.data.kept), dtype=bool)
    if coords.dim > 2 and n < 2 * coords.rank + 2:
        raise ValueError(
            f"data has {n} row(s), too few to tell outliers in {coords.dim} columns; "
            f"give at least {2 * coords.dim + 2} rows, or fewer columns"
        )
    with waiting("Outliers", progress):
        mask[coords.data.kept] = beyond_fence(coords)
    if coords.rank > 2 and mask.sum() > max(n / 5, 10):
        warn(
            f"{mask.sum() / n:.0%} of the rows are outside a fence that is set for Gaussian data, "
            "too many to be outliers; transform skewed columns to be more symmetric, or treat "
            "groups apart"
        )
    return mask


def beyond_fence(coords: Coordinates) -> NDArray[np.bool_]:
    """The outliers, by the rule for the dimension of the data's span."""
    if coords.rank < 2:
        depths = expectile_depths(coords, _towards_mean(coords.rows))
        return depths < BAG_LEVEL - 4 * coords.tolerance
    w = _clip_extreme_rows(coords.rows[:, : coords.rank])
    if coords.rank > 2:
        return beyond_ellipsoid(w, coords.tolerance)
    bag = region_of(Coordinates.of(as_data(w)), BAG_LEVEL)
    # A row on the fence, to within the rounding of the data, is inside.
    return ~bag.contains(_towards_mean(w, FENCE_FACTOR * (1 + 8 * coords.tolerance)))


def _towards_mean(w: Array, factor: float = FENCE_FACTOR) -> Array:
    mean = w.mean(axis=0)
    return np.asarray(mean + (w - mean) / factor)


def _clip_extreme_rows(w: Array) -> Array:
    """Pull in the rows so far out that the others would be lost in the rounding of the mean.

    They still move the mean by millions of spreads, where the fence no longer depends on how far.
    """
    limit = 1e7 * len(w)
    return np.asarray(w * (limit / np.maximum(np.abs(w).max(axis=1, keepdims=True), limit)))
