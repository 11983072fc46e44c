"""Data depths, their regions and plots, and model checks built on them."""

from ._counting import cone_depth, halfspace_depth
from ._depths import expectile_depth, mquantile_depth
from ._discriminant import discriminant_check
from ._expectile_regions import expectile_region, mquantile_region
from ._outliers import outliers, ranks
from ._predictive import predictive_check
from ._quantile_regions import cone_quantile, halfspace_region
from ._region import Region
from ._regression import RegressionRegions
from .plots import bexplot, cone_plot, contour_plot, dd_plot, eboxplot, ee_plot

__all__ = [
    "Region",
    "RegressionRegions",
    "bexplot",
    "cone_depth",
    "cone_plot",
    "cone_quantile",
    "contour_plot",
    "dd_plot",
    "discriminant_check",
    "eboxplot",
    "ee_plot",
    "expectile_depth",
    "expectile_region",
    "halfspace_depth",
    "halfspace_region",
    "mquantile_depth",
    "mquantile_region",
    "outliers",
    "predictive_check",
    "ranks",
]
