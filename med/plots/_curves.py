"""Fitted curves with their bands, residuals, and intervals of coefficients."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Array, Observations
from ..distribution import MED
from . import style
from ._qq import draw_qq

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_CENTRES_GID = "med-coefficients"


class View(NamedTuple):
    """The covariate on the horizontal axis, with any others fixed at typical values."""

    name: str
    levels: list[Any] | None  # the categories, if it is categorical
    observed: Array  # its value in each fitted row
    observed_design: Array
    grid: Array  # the values at which curves are drawn
    grid_design: Array
    others: str  # the values of the other covariates, as text


class Curve(NamedTuple):
    label: str
    centre: Array
    lower: Array
    upper: Array


class Panel(NamedTuple):
    """What is drawn for one response."""

    name: str
    partial_residuals: Array  # drawn as dots
    curves: list[Curve]
    fitted: Array
    residuals: Array
    limits: Array | None = None  # the prediction interval of a new observation
    residual_name: str = "residual"


def plot_regression(
    ax: Any,
    kind: str | None,
    view: View,
    panels: list[Panel],
    errors: tuple[MED, Observations] | None,
    color: Any,
) -> Any:
    """See `Regression.plot`."""
    kind = style.chosen_kind(kind, ax, ("fit", "residuals"), default="fit")
    count = len(panels[0].curves)
    colours = style.chosen(color, style.shades(count) if count > 1 else [style.BLUE])
    if kind != "all":
        ax = style.axes_or_new(ax)
        panel = panels[0]
        is_fit = kind == "fit"
        handles = _draw_fit(ax, view, panel, colours) if is_fit else _draw_residuals(ax, panel)
        style.legend(ax, handles)
        return ax
    figure = style.new_figure(12 if errors else 10.5, 1.6 + 3 * len(panels))
    widths = [3, 2, 2] if errors else [3, 2]
    grid = figure.add_gridspec(len(panels), len(widths), width_ratios=widths)
    for j, panel in enumerate(panels):
        handles = _draw_fit(figure.add_subplot(grid[j, 0]), view, panel, colours)
        handles += _draw_residuals(figure.add_subplot(grid[j, 1]), panel)
    if errors:
        handles += draw_qq(figure.add_subplot(grid[0, 2]), [(*errors, colours[0])])
    style.legend(figure, handles)
    return np.array(figure.axes)


def _draw_fit(ax: Axes, view: View, panel: Panel, colours: list[Any]) -> list[Artist]:
    count, x, earlier = len(panel.curves), view.observed, style.view(ax)
    if view.levels:
        x = x + 0.5 * ((np.arange(len(x)) * 0.618) % 1 - 0.5)  # golden-ratio jitter
        rotation = 45 if len(view.levels) > 5 else 0
        ax.set_xticks(view.grid, list(map(style.plain, view.levels)), rotation=rotation)
    points = np.column_stack([x, panel.partial_residuals])
    handles: list[Artist] = []
    style.dots(ax, points)
    # A category's value is drawn as a short bar, and NaN breaks the line between two bars.
    positions = (view.grid[:, None] + [-0.35, 0.35, np.nan]).ravel() if view.levels else view.grid
    repeats = len(positions) // len(view.grid)
    for curve, colour in zip(panel.curves, colours, strict=True):
        centre, lower, upper = (np.repeat(values, repeats) for values in curve[1:])
        ax.fill_between(positions, lower, upper, color=colour, alpha=0.25, linewidth=0)
        handles += ax.plot(positions, centre, color=colour, label=curve.label, **style.halo())
    handles = handles[:: math.ceil(count / 9)]  # at most nine curves in the legend
    if panel.limits is None:
        handles += [style.patch("95% confidence", style.GREY)]
    else:
        limits = np.repeat(panel.limits.T, repeats, axis=0)
        ax.plot(positions, limits, "--", color=colours[0], linewidth=1)
        handles += [style.entry("95% of new rows", colours[0], ls="--", linewidth=1)]
    centres = [np.column_stack([view.grid, curve.centre]) for curve in panel.curves]
    style.frame(ax, [points], *centres, *earlier)
    if view.levels:
        ax.set_xlim(-0.5, len(view.levels) - 0.5)
    ax.set_xlabel(style.plain(view.name))
    ax.set_ylabel(style.plain(panel.name))
    ax.set_title(style.plain(f"With {view.others}" if view.others else ""), fontsize="small")
    return handles


def _draw_residuals(ax: Axes, panel: Panel) -> list[Artist]:
    points = np.column_stack([panel.fitted, panel.residuals])
    style.dots(ax, points)
    style.frame(ax, [points])
    ax.axhline(0, color="black", linewidth=0.8)
    style.label_axes(ax, [f"fitted {panel.name}", panel.residual_name])
    parts = np.array_split(points[np.argsort(panel.fitted)], int(np.clip(len(points) // 40, 1, 12)))
    middles = [np.median(part[:, 0]) for part in parts]
    quartiles = [np.quantile(part[:, 1], [0.25, 0.5, 0.75]) for part in parts]
    ax.plot(middles, quartiles, color=style.RED, linewidth=1.1, marker=".")
    return [style.entry("quartiles of the residuals", style.RED, marker=".")]


def plot_intervals(
    ax: Axes | None, labels: Sequence[str], centres: Array, ends: Array, text: str, color: Any
) -> Axes:
    """A forest plot: one estimate and interval for each coefficient.

    A further call on the same axes draws a little lower, in a new default colour.
    """
    ax = style.axes_or_new(ax, 6.4, 1.6 + 0.28 * len(labels))
    n_earlier = sum(line.get_gid() == _CENTRES_GID for line in ax.lines)
    colour = style.chosen_one(color, style.colour(n_earlier))
    positions = np.arange(len(labels))
    heights = positions + 0.15 * (n_earlier % 4)
    ax.hlines(heights, ends[:, 0], ends[:, 1], color=colour)
    ax.plot(centres, heights, "o", color=colour, label=style.plain(text), gid=_CENTRES_GID)
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(positions, list(map(style.plain, labels)))
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlabel="coefficient", ylabel="term")
    style.legend(ax)
    return ax
