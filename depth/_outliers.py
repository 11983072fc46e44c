"""Ranks and outliers."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from med import _checks as check
from med._data import NanPolicy

from ._depths import expectile_depths
from ._frame import Frame

BAG_LEVEL = 0.15
FENCE_FACTOR = 4


def ranks(depths: ArrayLike) -> NDArray[np.intp]:
    """Ranks from 1, the shallowest. Depths that agree to twelve digits share their lowest rank.

    Examples
    --------
    >>> ranks([0.3, 0.0, 0.1, 0.0])
    array([4, 1, 3, 1])
    """
    values = check.as_vector(depths, "depths")
    return np.asarray(1 + np.searchsorted(np.sort(values), values - 1e-12 * np.abs(values)))


def outliers(
    data: ArrayLike, *, nan_policy: NanPolicy = "raise", progress: bool = True
) -> NDArray[np.bool_]:
    """Mark the rows outside the BExPlot's fence, in any dimension.

    The fence is the expectile region of level 0.15, dilated four times about the mean. The mask
    has one entry for each row of `data`; rows that `nan_policy` drops are not marked.

    Examples
    --------
    >>> outliers([*range(20), 100]).nonzero()
    (array([20]),)
    """
    frame = Frame.checked(data, nan_policy)
    mask = np.zeros(len(frame.data.kept), dtype=bool)
    mask[frame.data.kept] = beyond_fence(frame, progress)
    return mask


def beyond_fence(frame: Frame, progress: bool = False) -> NDArray[np.bool_]:
    mean = frame.rows.mean(axis=0)
    shrunk = mean + (frame.rows - mean) / FENCE_FACTOR
    return expectile_depths(frame, shrunk, progress) < BAG_LEVEL - 4 * frame.tolerance
