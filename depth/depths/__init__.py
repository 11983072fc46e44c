"""Depths of points, and the coordinates in which they are computed."""

from ._axes import HUGE, shrunk, snapped_product, standardised
from ._cone import PlanarCone, as_generators, coordinates_with_cone, quarter_turn
from ._coordinates import Coordinates, spread_directions, unit_vectors
from ._counting import cone_counts, cone_depth, halfspace_depth
from ._expectile import expectile_depth, expectile_depths, mquantile_depth, top_shares
from ._fill_values import FilledRows
from ._of_laws import RoundLaw, as_law
from ._zero_depth import zero_depth_warning

__all__ = [
    "HUGE",
    "Coordinates",
    "FilledRows",
    "PlanarCone",
    "RoundLaw",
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
    "top_shares",
    "unit_vectors",
    "zero_depth_warning",
]
