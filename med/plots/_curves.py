"""Fitted curves with their bands, residuals, and intervals of coefficients."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Array, Observations, check_choice
from ..distribution import MED
from . import style
from ._qq import draw_qq

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


class View(NamedTuple):
    """One covariate, with any others held. `held` and `along` are the design in its two uses."""

    name: str
    levels: list[Any] | None
    observed: Array  # its value in each fitted row
    held: Array
    grid: Array
    along: Array
    others: str  # where the other covariates are held


class Curve(NamedTuple):
    label: str
    centre: Array
    lower: Array
    upper: Array


class Panel(NamedTuple):
    """One response."""

    name: str
    shown: Array
    curves: list[Curve]
    fitted: Array
    residuals: Array
    limits: Array | None = None  # of new observations
    residual_name: str = "residual"


def plot_regression(
    ax: Any,
    kind: str | None,
    view: View,
    panels: list[Panel],
    errors: tuple[MED, Observations] | None,
) -> Any:
    """See `Regression.plot`."""
    kind = kind or ("all" if ax is None else "fit")
    check_choice(kind, "kind", ("all", "fit", "residuals"))
    if kind != "all":
        ax = style.axes_or_new(ax)
        style.legend(
            ax, _draw_fit(ax, view, panels[0]) if kind == "fit" else _draw_residuals(ax, panels[0])
        )
        return ax
    if ax is not None:
        raise ValueError('kind="all" needs its own figure; leave out ax, or pick one kind')
    figure = style.new_figure(12 if errors else 10.5, 1.6 + 3 * len(panels))
    grid = figure.add_gridspec(
        len(panels), 2 + bool(errors), width_ratios=[3, 2, 2][: 2 + bool(errors)]
    )
    for j, panel in enumerate(panels):
        key = _draw_fit(figure.add_subplot(grid[j, 0]), view, panel)
        key += _draw_residuals(figure.add_subplot(grid[j, 1]), panel)
    if errors:
        key += draw_qq(figure.add_subplot(grid[0, 2]), [errors])
    style.legend(figure, key)
    return np.array(figure.axes)


def _draw_fit(ax: Axes, view: View, panel: Panel) -> list[Artist]:
    count, x = len(panel.curves), view.observed
    if view.levels:
        x = x + 0.5 * ((np.arange(len(x)) * 0.618) % 1 - 0.5)  # spread within each category
        ax.set_xticks(
            view.grid, list(map(style.plain, view.levels)), rotation=45 * (len(view.levels) > 5)
        )
    points = np.column_stack([x, panel.shown])
    key: list[Artist] = []
    style.dots(ax, points)
    # A category's value is drawn as a short bar, and NaN breaks the line between two bars.
    places = (view.grid[:, None] + [-0.35, 0.35, np.nan]).ravel() if view.levels else view.grid
    repeats = len(places) // len(view.grid)
    for curve, colour in zip(
        panel.curves, style.shades(count) if count > 1 else [style.BLUE], strict=True
    ):
        centre, lower, upper = (np.repeat(values, repeats) for values in curve[1:])
        ax.fill_between(places, lower, upper, color=colour, alpha=0.25, linewidth=0)
        key += ax.plot(places, centre, color=colour, label=curve.label, **style.halo())
    key = key[:: -(-count // 9)]
    if panel.limits is None:
        key += [style.patch("95% confidence", style.GREY)]
    else:
        ax.plot(
            places, np.repeat(panel.limits.T, repeats, axis=0), "--", color=style.BLUE, linewidth=1
        )
        key += [style.entry("95% of new rows", style.BLUE, ls="--", linewidth=1)]
    style.frame(ax, [points], *(np.column_stack([view.grid, c.centre]) for c in panel.curves))
    if view.levels:
        ax.set_xlim(-0.5, len(view.levels) - 0.5)
    ax.set_xlabel(style.plain(view.name))
    ax.set_ylabel(style.plain(panel.name))
    ax.set_title(style.plain(f"With {view.others}" * bool(view.others)), fontsize="small")
    return key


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
    ax: Axes | None, labels: Sequence[str], centres: Array, ends: Array, text: str
) -> Axes:
    ax, places = style.axes_or_new(ax, 6.4, 1.6 + 0.28 * len(labels)), np.arange(len(labels))
    ax.hlines(places, ends[:, 0], ends[:, 1], color=style.BLUE)
    ax.plot(centres, places, "o", color=style.BLUE, label=style.plain(text))
    ax.axvline(0, color=style.GREY, linewidth=0.8)
    ax.set_yticks(places, list(map(style.plain, labels)))
    ax.set(ylim=(len(labels) - 0.5, -0.5), xlabel="coefficient", ylabel="term")
    style.legend(ax)
    return ax
