"""Depths of points, and the coordinates in which they are computed."""

from ._axes import HUGE, shrunk, snapped_product, standardised
from ._cone import PlanarCone, as_generators, coordinates_with_cone, quarter_turn
from ._coordinates import Coordinates, spread_directions, unit_vectors
from ._counting import cone_counts, cone_depth, halfspace_depth
from ._expectile import expectile_depth, expectile_depths, mquantile_depth, upper_tail_weights
from ._fill_values import FilledRows
from ._of_laws import WhitenedMED, as_law
from ._zero_depth import zero_depth_warning

__all__ = [
    "HUGE",
    "Coordinates",
    "FilledRows",
    "PlanarCone",
    "WhitenedMED",
    "as_generators",
    "as_law",
    "cone_counts",
    "cone_depth",
    "coordinates_with_cone",
    "expectile_depth",
    "expectile_depths",
    "halfspace_depth",
    "mquantile_depth",
    "quarter_turn",
    "shrunk",
    "snapped_product",
    "spread_directions",
    "standardised",
    "unit_vectors",
    "upper_tail_weights",
    "zero_depth_warning",
]
