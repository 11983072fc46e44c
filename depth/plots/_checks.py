"""The pictures of the predictive and discriminant checks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from med._input import Array, Observations, as_data, display_names
from med.plots import draw_region, style

from ..depths import Coordinates
from ..regions import region_of
from ._compare import draw_depths, draw_notes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEVELS = (0.005, 0.05, 0.25)  # an outer, a middle and a central region
_LIGHT_BLUE = "#6BAED6"


def plot_predictive(
    ax: Any,
    data: Observations,
    columns: list[int],
    replicates: list[Array],
    probs: Array,
    depths: Array,
    pvalue: float,
    notes: list[str],
    color: Any = None,
) -> Any:
    """Draw a `PredictiveCheck`. `depths` holds the quantiles at `probs`, the data's first."""
    colour = style.chosen_one(color, style.RED)
    axes = style.new_figure(11, 4.8).subplots(1, 2) if ax is None else ax
    left, *right = map(style.axes_or_new, np.ravel(axes))
    x, names = data.values[:, columns], display_names(data.names, data.dim)
    data_coords = Coordinates.of(as_data(x))
    regions = [region_of(data_coords, level) for level in _LEVELS]
    replicate_coords = [Coordinates.of(as_data(sample[:, columns])) for sample in replicates]
    for level, region in zip(_LEVELS, regions, strict=True):
        for k, coords in enumerate(replicate_coords):
            # Intervals are fanned out a little in height, so that each can be seen.
            height = level * (1 + 0.015 * (k + 1) * (len(columns) == 1))
            draw_region(left, region_of(coords, height), _LIGHT_BLUE, 0, linewidth=0.5)
        draw_region(left, region, colour, 0, linewidth=2)
    left.plot([], [], color=colour, linewidth=2, label="data")
    left.plot([], [], color=_LIGHT_BLUE, label="replicates")
    if len(columns) == 2:
        style.dots(left, x, zorder=0)
        style.frame(left, [x], regions[0].vertices)
        style.label_axes(left, [names[j] for j in columns])
    else:
        left.set(yscale="log", xlabel=style.plain(names[columns[0]]), ylabel="level")
    left.set_title("Expectile regions at " + ", ".join(map(str, _LEVELS)))
    style.legend(left)
    for panel in right:
        low, middle, high = np.quantile(depths[1:], [0.025, 0.5, 0.975], axis=0)
        panel.fill_between(
            probs, low, high, color=style.BLUE, alpha=0.25, lw=0, label="95% of replicates"
        )
        panel.plot(probs, middle, color=style.BLUE, linewidth=1)
        panel.plot(probs, depths[0], "o-", color=colour, markersize=3, label="data")
        panel.set_yscale(**style.root_scale())
        panel.set(xlabel="share of rows", ylabel="expectile depth", title=f"p = {pvalue:.3g}")
        panel.set_ylim(bottom=0)
        style.legend(panel)
        draw_notes(panel, notes)
    return axes


def plot_discriminant(ax: Axes | None, check: Any, color: Any = None) -> Axes:
    """Draw a `DiscriminantCheck`, from its public fields."""
    own, points = check.labels[:, None] == check.classes, check.depths
    if len(check.classes) > 2:
        points = np.column_stack([points[own], np.where(own, 0, points).max(axis=1)])
    groups = [points[rows] for rows in own.T]
    labels = [f"class {label}" for label in check.classes]
    ax = draw_depths(style.axes_or_new(ax, 5.8, 5.6), groups, labels, color)
    if len(check.classes) > 2:
        style.label_axes(ax, ["depth in its own class", "greatest depth in another class"])
    ax.set_xscale(**style.root_scale())
    ax.set_yscale(**style.root_scale())
    ticks, ends = [0, 0.01, 0.05, 0.1, 0.2, 0.3, 0.5], (-5e-4, 0.53)
    ax.set(xticks=ticks, yticks=ticks, xlim=ends, ylim=ends)
    marks: dict[str, Any] = {"color": "black", "linestyle": "", "fillstyle": "none"}
    misclassified, disagreeing = points[check.labels != check.predicted], points[check.disagree]
    ax.plot(*misclassified.T, marker="x", markersize=4, label="misclassified", **marks)
    ax.plot(*disagreeing.T, marker="o", markersize=8, mew=0.6, label="depth disagrees", **marks)
    title = f"{check.outside.sum()} of {len(points)} rows lie outside every class, at (0, 0)"
    ax.set_title(title, fontsize="medium")
    style.legend(ax)
    draw_notes(ax, check.doubts)
    return ax
