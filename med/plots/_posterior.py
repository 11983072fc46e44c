"""Credible regions and bands, after Figures 4 and 5 of Arbel et al. (2023)."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import Array, Observations, display_names
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Matplotlib ids, by which a later call recognises earlier posteriors and a grid of pairs.
_MEAN_GID = "med-posterior"
_PANEL_GID = "med-posterior-panel"
_MAX_COLUMNS = 7  # with more, the panels are too small to read


def plot_posterior(
    ax: Axes | None,
    data: Observations,
    columns: list[int] | None,
    draws: Array,
    outline: Callable[[list[int]], Array],
    label: str,
) -> Axes:
    """One posterior. Each further call on the axes takes the next colour.

    With no `columns`, more than two are drawn as a grid of pairs, whose first axes stands for all.
    """
    d = min(data.dim, _MAX_COLUMNS)
    pairs = list(map(list, combinations(range(d), 2)))
    if columns is None and d > 2 and ax is None:
        figure = style.new_figure(2 + 2.1 * (d - 1), 2.4 + 2.1 * (d - 1))
        grid = figure.add_gridspec(d - 1, d - 1)
        for j, i in pairs:
            figure.add_subplot(grid[i - 1, j], gid=_PANEL_GID)
        if d < data.dim:
            figure.suptitle(f"The first {d} of {data.dim} columns")
        ax = figure.axes[0]
    ax = style.axes_or_new(ax)
    is_grid = columns is None and ax.get_gid() == _PANEL_GID
    panels = [(ax, columns or [0, 1][:d])]
    if is_grid:
        panels = list(zip(ax.figure.axes, pairs, strict=False))
    for panel, chosen in panels:
        _draw_panel(panel, data, chosen, draws[:, chosen], outline(chosen), style.plain(label))
        if is_grid:
            style.in_grid(panel, chosen, d)
    if is_grid:
        ax.figure.legends.clear()
    style.legend(ax.figure if is_grid else ax, ax.get_legend_handles_labels()[0])
    return ax


def _draw_panel(
    ax: Axes, data: Observations, columns: list[int], draws: Array, outline: Array, label: str
) -> None:
    n_earlier = sum(line.get_gid() == _MEAN_GID for line in ax.lines)
    colour, names = style.colour(n_earlier), display_names(data.names, data.dim)
    style.label_axes(ax, [names[j] for j in columns])
    if len(columns) == 1:
        ax.hist(draws[:, 0], 40, density=True, color=colour, alpha=0.45)
        ax.axvline(draws.mean(), color=colour, label=label, gid=_MEAN_GID)
        for end in outline[:, 0]:
            ax.axvline(end, color=colour, linestyle="--")
        ax.set_ylabel("posterior density")
        return
    values = data.values[:, columns]
    # The region is tiny beside the data's range, so the view is the middle of the data.
    seen = [outline, np.quantile(values, [0.2, 0.8], axis=0)]
    if n_earlier:
        seen.append(np.column_stack([ax.get_xlim(), ax.get_ylim()]))
    else:
        _draw_data(ax, values, "the middle of the data")
    ax.fill(*outline.T, facecolor=(colour, 0.3), edgecolor=colour, zorder=3)
    mark: dict[str, Any] = {"markersize": 11, "markeredgewidth": 2, "zorder": 4}
    ax.plot(*draws.mean(axis=0), "+", color=colour, label=label, gid=_MEAN_GID, **mark)
    _zoom(ax, np.vstack(seen), 0.08)


def plot_contour(
    ax: Axes | None,
    data: Observations,
    estimate: Array,
    mean: Array,
    band: tuple[Array, Array],
    rho: float,
    label: str,
) -> Axes:
    ax = style.axes_or_new(ax, 6, 6)
    inner, outer, estimate, mean = (style.closed(curve) for curve in (*band, estimate, mean))
    view = _zoom(ax, np.vstack([inner, outer, estimate]), 0.25)
    hidden = np.any((data.values < view[0]) | (data.values > view[1]), axis=1).sum()
    _draw_data(ax, data.values, f"data ({hidden} beyond the axes)" if hidden else "data")
    ax.fill(*np.vstack([outer, inner[::-1]]).T, color=style.BLUE, alpha=0.2, lw=0, label=label)
    for curve in (inner, outer):
        ax.plot(*curve.T, color=style.BLUE, linestyle="--", linewidth=0.9)
    ax.plot(*mean.T, color=style.BLUE, linewidth=2.4, label="posterior mean")
    ax.plot(*estimate.T, color=style.RED, linewidth=1, label="sample expectile")
    count = len(mean) - 1
    options = {"ha": "center", "va": "center", "size": "small", **style.halo()}
    for k in np.unique(np.arange(8) * count // 8):
        ax.plot(*mean[k], "o", color="black", markersize=3.5)
        away = (outer[k] - mean.mean(axis=0)) / (view[1] - view[0])
        offset = tuple(15 * away / (np.linalg.norm(away) or 1))
        angle = f"{360 * k / count:.0f}°"
        ax.annotate(angle, outer[k], offset, textcoords="offset points", **options)
    style.label_axes(ax, display_names(data.names, 2))
    ax.set_title(f"Geometric expectiles by direction, ρ = {rho:g}")
    style.legend(ax)
    return ax


def _zoom(ax: Axes, points: Array, margin: float) -> Array:
    low, high = points.min(axis=0), points.max(axis=0)
    ends = np.array([low, high]) + np.outer([-margin, margin], np.where(high > low, high - low, 1))
    ax.set(xlim=ends[:, 0], ylim=ends[:, 1])
    return np.asarray(ends)


def _draw_data(ax: Axes, values: Array, label: str) -> None:
    """The rows, and level curves of a kernel estimate, which assumes no model."""
    style.dots(ax, values, label=label)
    line: dict[str, Any] = {"color": "#AAAAAA", "linewidth": 0.8}
    style.sample_contours(ax, values, (0.1, 0.3, 0.6, 0.9), **line)
    ax.plot([], [], label="contours of the data's smoothed density", **line)
