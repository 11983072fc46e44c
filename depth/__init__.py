"""Data depths, their regions and plots, and model checks built on them."""

from .checks import discriminant_check, predictive_check
from .depths import cone_depth, expectile_depth, halfspace_depth, mquantile_depth
from .plots import bexplot, cone_plot, contour_plot, dd_plot, eboxplot, ee_plot
from .regions import (
    Region,
    RegressionRegions,
    cone_quantile,
    expectile_region,
    halfspace_region,
    mquantile_region,
    outliers,
    ranks,
)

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
