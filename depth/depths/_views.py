"""Depths of data with huge rows, which no single scale resolves.

Directions that tell the bulk's rows apart and directions in which a huge row is of ordinary size
may differ by less than rounding. So a point is viewed at its own scale, at that of each huge
axis, and at that of all of them. Each view bounds the depth from above; the least is the depth.
"""

from collections.abc import Callable

import numpy as np

from med._input import Array

from ._axes import FAR, shrunk
from ._coordinates import Coordinates


def least_over_views(
    coords: Coordinates, x: Array, w: Array, depths: Callable[[Array, Array, Array], Array]
) -> Array:
    """The least of `depths(rows, points, units)`, with rows x and points w in each view's units."""
    if not coords.huge:
        return depths(x, w, np.ones(x.shape[1]))
    widest = coords.units(np.abs(x).max(axis=0))
    own = np.minimum(coords.units(w), widest)
    result = depths(x / widest, np.clip(w / widest, -FAR, FAR), widest)
    alone = np.where(np.eye(coords.huge, len(widest)), widest, 1.0)
    for units in np.unique(np.vstack([own, alone]), axis=0):
        chosen = np.all(own == units, axis=1) | np.all(alone == units, axis=1).any()
        chosen &= np.all(np.abs(w / units) < FAR / 1e40, axis=1)
        if np.any(units < widest):
            in_view = depths(shrunk(x / units, FAR / 1e20, FAR), w[chosen] / units, units)
            result[chosen] = np.fmin(result[chosen], in_view)
    return result
