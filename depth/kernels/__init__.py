"""Numba kernels. They take clean arrays in a `Coordinates`'s coordinates, and are all private."""

from ._arcs import diamond_angle, planar_counts, searched_counts
from ._compile import over_points
from ._directional import searched_depths, turned_depths
from ._lad import planar_depths
from ._level import bends
from ._polygon import clipped, distinct_corners
from ._simplex import spatial_depths
from ._support import expectile_polygon
from ._sweep import circular_sequence, swept_depths

__all__ = [
    "bends",
    "circular_sequence",
    "clipped",
    "diamond_angle",
    "distinct_corners",
    "expectile_polygon",
    "over_points",
    "planar_counts",
    "planar_depths",
    "searched_counts",
    "searched_depths",
    "spatial_depths",
    "swept_depths",
    "turned_depths",
]
