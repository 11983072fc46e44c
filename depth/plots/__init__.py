"""The plots of depths and regions. Matplotlib is imported only when one is drawn."""

from ._boxplots import bexplot, eboxplot
from ._checks import plot_discriminant, plot_predictive
from ._compare import dd_plot, ee_plot
from ._regions import cone_plot, contour_plot

__all__ = [
    "bexplot",
    "cone_plot",
    "contour_plot",
    "dd_plot",
    "eboxplot",
    "ee_plot",
    "plot_discriminant",
    "plot_predictive",
]
