"""Depth regions, and the ranks and outliers that follow from them."""

from ._conditional import RegressionRegions
from ._expectile import expectile_region, mquantile_region, region_of
from ._levels import as_levels
from ._outliers import BAG_LEVEL, beyond_fence, outliers, ranks
from ._quantile import cone_quantile, counting_region, halfspace_region
from ._region import Region
from ._shapes import from_vertices

__all__ = [
    "BAG_LEVEL",
    "Region",
    "RegressionRegions",
    "as_levels",
    "beyond_fence",
    "cone_quantile",
    "counting_region",
    "expectile_region",
    "from_vertices",
    "halfspace_region",
    "mquantile_region",
    "outliers",
    "ranks",
    "region_of",
]
