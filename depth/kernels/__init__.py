"""Numba kernels. They take validated arrays, in the whitened coordinates of `Coordinates`."""

from ._arcs import diamond_angle, planar_counts, searched_counts
from ._compile import map_batches
from ._directional import planar_mquantile_depths, searched_mquantile_depths
from ._expectiles import upper_expectiles
from ._lad import planar_expectile_depths
from ._level import kth_level_vertices
from ._polygon import clip_polygon, distinct_corners
from ._simplex import simplex_expectile_depths
from ._support import expectile_polygon
from ._sweep import circular_sequence, circular_sequence_depths

__all__ = [
    "circular_sequence",
    "circular_sequence_depths",
    "clip_polygon",
    "diamond_angle",
    "distinct_corners",
    "expectile_polygon",
    "kth_level_vertices",
    "map_batches",
    "planar_counts",
    "planar_expectile_depths",
    "planar_mquantile_depths",
    "searched_counts",
    "searched_mquantile_depths",
    "simplex_expectile_depths",
    "upper_expectiles",
]
