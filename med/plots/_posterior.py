"""Credible regions and bands, after Figures 4 and 5 of Arbel et al. (2023)."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import Array, Names, Observations, display_names
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Matplotlib ids, by which a later call recognises earlier posteriors and a grid of pairs.
_MEAN_GID = "med-posterior"
_DATA_GID = "med-posterior-data"
_PANEL_GID = "med-posterior-panel"
_MARGIN = 0.08  # around a view, as a fraction of its width
_MAX_TICKS = 1000  # more marks than this in a rug or a cloud of draws only blot it
_MAX_COLUMNS = 7  # with more, the panels are too small to read


def plot_posterior(
    ax: Axes | None,
    names: Names,
    rows: Array | None,
    columns: list[int] | None,
    draws: Array,
    outline: Callable[[list[int]], Array],
    label: str,
    *,
    mark_zero: bool = False,
    color: Any = None,
) -> Axes:
    """One posterior, over any `rows` of its data. Each further call takes a new default colour.

    With no `columns`, more than two are drawn as a grid of pairs, whose first axes stands for all.
    """
    dim = draws.shape[1]
    d, shown_names = min(dim, _MAX_COLUMNS), display_names(names, dim)
    pairs = list(map(list, combinations(range(d), 2)))
    if columns is None and d > 2 and ax is None:
        figure = style.new_figure(2 + 2.1 * (d - 1), 2.4 + 2.1 * (d - 1))
        grid = figure.add_gridspec(d - 1, d - 1)
        for j, i in pairs:
            figure.add_subplot(grid[i - 1, j], gid=_PANEL_GID)
        if d < dim:
            figure.suptitle(f"The first {d} of {dim} columns")
        ax = figure.axes[0]
    ax = style.axes_or_new(ax)
    is_grid = columns is None and ax.get_gid() == _PANEL_GID
    panels = [(ax, columns or [0, 1][:d])]
    if is_grid:
        panels = list(zip(ax.figure.axes, pairs, strict=False))
    for panel, chosen in panels:
        style.label_axes(panel, [shown_names[j] for j in chosen])
        values = None if rows is None else rows[:, chosen]
        draw = _draw_interval if len(chosen) == 1 else _draw_ellipse
        colour = style.chosen_one(color, style.colour(_count_posteriors(panel)))
        draw(panel, values, draws[:, chosen], outline(chosen), style.plain(label), colour)
        if mark_zero:
            _mark_zero(panel, len(chosen))
        if is_grid:
            style.in_grid(panel, chosen, d)
    if is_grid:
        ax.figure.legends.clear()
    style.legend(ax.figure if is_grid else ax, ax.get_legend_handles_labels()[0])
    return ax


def _count_posteriors(ax: Axes) -> int:
    return sum(line.get_gid() == _MEAN_GID for line in ax.lines)


def _draw_interval(
    ax: Axes, values: Array | None, draws: Array, ends: Array, label: str, colour: str
) -> None:
    from matplotlib.lines import Line2D

    n_earlier = _count_posteriors(ax)
    ax.hist(draws[:, 0], 40, density=True, color=colour, alpha=0.45)
    ax.axvline(draws.mean(), color=colour, label=label, gid=_MEAN_GID)
    for end in ends[:, 0]:
        ax.axvline(end, color=colour, linestyle="--")
    ax.set_ylabel("posterior density")
    if values is not None:
        # A rug of the rows along the top. As a bare artist, it does not widen the view.
        ticks = values[:: len(values) // _MAX_TICKS + 1, 0]
        height = np.full(len(ticks), 0.98 - 0.03 * n_earlier)
        rug = Line2D(ticks, height, ls="", marker="|", color=colour, alpha=0.5)
        rug.set_transform(ax.get_xaxis_transform())
        ax.add_artist(rug)


def _draw_ellipse(
    ax: Axes, values: Array | None, draws: Array, outline: Array, label: str, colour: str
) -> None:
    seen = [outline]
    if _count_posteriors(ax):
        seen.append(_view_without_margin(ax))
    if values is None:
        style.dots(ax, draws[:: len(draws) // _MAX_TICKS + 1], color=colour, alpha=0.2)
    else:
        # The region is tiny beside the data's range, so the view is the middle of the data.
        seen.append(np.quantile(values, [0.2, 0.8], axis=0))
        _draw_sample(ax, values, colour)
    ax.fill(*outline.T, facecolor=(colour, 0.3), edgecolor=colour, zorder=3)
    mark: dict[str, Any] = {"markersize": 11, "markeredgewidth": 2, "zorder": 4}
    ax.plot(*draws.mean(axis=0), "+", color=colour, label=label, gid=_MEAN_GID, **mark)
    _zoom(ax, np.vstack(seen), _MARGIN)


def _draw_sample(ax: Axes, values: Array, colour: str) -> None:
    """A lone sample is grey, with contours. Among others, each has its posterior's colour."""
    samples = [dots for dots in ax.collections if dots.get_gid() == _DATA_GID]
    if not samples:
        _draw_data(ax, values, "the middle of the data", _DATA_GID)
        return
    style.dots(ax, values, color=colour, gid=_DATA_GID)
    if any(
        np.array_equal(dots.get_offsets(), ax.collections[-1].get_offsets()) for dots in samples
    ):
        ax.collections[-1].remove()  # another posterior of the same rows
        return
    first_mean = next(line for line in ax.lines if line.get_gid() == _MEAN_GID)
    samples[0].set(color=first_mean.get_color(), label=None)
    for line in [line for line in ax.lines if line.get_gid() == _DATA_GID]:
        line.remove()


def _mark_zero(ax: Axes, dim: int) -> None:
    line: dict[str, Any] = {"color": "black", "linewidth": 0.8}
    if dim == 2:
        _zoom(ax, np.vstack([_view_without_margin(ax), [0, 0]]), _MARGIN)
        ax.axhline(0, **line)
    is_first = _count_posteriors(ax) == 1
    ax.axvline(0, label="no difference" if is_first else None, **line)


def _view_without_margin(ax: Axes) -> Array:
    low, high = np.column_stack([ax.get_xlim(), ax.get_ylim()])
    inset = (high - low) * _MARGIN / (1 + 2 * _MARGIN)
    return np.array([low + inset, high - inset])


def plot_contour(
    ax: Axes | None,
    data: Observations,
    estimate: Array,
    mean: Array,
    band: tuple[Array, Array],
    rho: float,
    label: str,
    color: Any = None,
) -> Axes:
    colour, ax = style.chosen_one(color), style.axes_or_new(ax, 6, 6)
    inner, outer, estimate, mean = (style.closed(curve) for curve in (*band, estimate, mean))
    view = _zoom(ax, np.vstack([inner, outer, estimate]), 0.25)
    hidden = np.any((data.values < view[0]) | (data.values > view[1]), axis=1).sum()
    _draw_data(ax, data.values, f"data ({hidden} beyond the axes)" if hidden else "data")
    ax.fill(*np.vstack([outer, inner[::-1]]).T, color=colour, alpha=0.2, lw=0, label=label)
    for curve in (inner, outer):
        ax.plot(*curve.T, color=colour, linestyle="--", linewidth=0.9)
    ax.plot(*mean.T, color=colour, linewidth=2.4, label="posterior mean")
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


def _draw_data(ax: Axes, values: Array, label: str, gid: str | None = None) -> None:
    """The rows, and level curves of a kernel estimate, which assumes no model."""
    style.dots(ax, values, label=label, gid=gid)
    line: dict[str, Any] = {"color": "#AAAAAA", "linewidth": 0.8, "gid": gid}
    style.sample_contours(ax, values, (0.1, 0.3, 0.6, 0.9), **line)
    ax.plot([], [], label="contours of the data's smoothed density", **line)
