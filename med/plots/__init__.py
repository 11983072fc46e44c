"""The drawing of distributions and results. Importing this loads no Matplotlib."""

from . import style
from ._complete_rows import with_complete_rows
from ._curves import Curve, Panel, View, plot_intervals, plot_regression
from ._evidence import plot_evidence
from ._fit import Group, Picture, components
from ._given import plot_given
from ._posterior import plot_contour, plot_posterior
from ._regions import draw_region, plot_conditional, plot_region
from ._risk import Trace, plot_forecasts, plot_tail

__all__ = [
    "Curve",
    "Group",
    "Panel",
    "Picture",
    "Trace",
    "View",
    "components",
    "draw_region",
    "plot_conditional",
    "plot_contour",
    "plot_evidence",
    "plot_forecasts",
    "plot_given",
    "plot_intervals",
    "plot_posterior",
    "plot_region",
    "plot_regression",
    "plot_tail",
    "style",
    "with_complete_rows",
]
