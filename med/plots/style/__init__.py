"""The look that every plot shares. Importing this loads no Matplotlib."""

from ._axes import frame, in_grid, label_axes, plain, plain_logarithms, root_scale, spread_out, view
from ._colours import (
    BLUE,
    GREY,
    RED,
    chosen,
    chosen_one,
    colour,
    darker,
    halo,
    marker,
    palette,
    shades,
)
from ._figures import axes_or_new, chosen_kind, new_figure, save, without_pyplot
from ._legends import entry, legend, patch
from ._marks import bins, closed, dots, sample_contours

__all__ = [
    "BLUE",
    "GREY",
    "RED",
    "axes_or_new",
    "bins",
    "chosen",
    "chosen_kind",
    "chosen_one",
    "closed",
    "colour",
    "darker",
    "dots",
    "entry",
    "frame",
    "halo",
    "in_grid",
    "label_axes",
    "legend",
    "marker",
    "new_figure",
    "palette",
    "patch",
    "plain",
    "plain_logarithms",
    "root_scale",
    "sample_contours",
    "save",
    "shades",
    "spread_out",
    "view",
    "without_pyplot",
]
