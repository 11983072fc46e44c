"""The picture of one fit, or of several groups' fits together."""

from __future__ import annotations

import os
from collections.abc import Sequence
from itertools import combinations
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._input import Observations, check_choice, display_names
from ..distribution import MED, radial_of
from . import style
from ._law import LEVELS, draw_margin, draw_pairs

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Group: TypeAlias = tuple[str, MED, Observations]
# An outline, because Matplotlib's parser of mathematical symbols is not safe in threads.
_ARROW = [(-10, 0), (5, 0), (4, 3), (10, 0), (4, -3), (5, 0), (-10, 0)]

MAX_COLUMNS = 8


def plot_groups(groups: Sequence[Group], ax: Any, kind: str | None) -> Any:
    """See `Fit.plot`."""
    law = groups[0][1]
    kind = kind or ("all" if ax is None else "contours")
    check_choice(kind, "kind", ("all", "contours", "qq"))
    if kind == "qq":
        return draw_qq(style.axes_or_new(ax), groups)
    if ax is None and (kind == "all" or law.dim > 2):
        figure = style.new_figure(*figure_size(law.dim))
        return draw_figure(figure, groups, qq=kind == "all")
    if kind == "all":
        raise ValueError('kind="all" needs its own figure; leave out ax, or pick one kind')
    return _draw_first_columns(style.axes_or_new(ax), groups)


def save_fits(groups: Sequence[Group], path: str | os.PathLike[str]) -> None:
    """Write the picture without touching pyplot, so that it needs no display."""
    figure = style.detached_figure(*figure_size(groups[0][1].dim))
    draw_figure(figure, groups, qq=True)
    style.save(figure, path)


def figure_size(dim: int) -> tuple[float, float]:
    side = min(3.5 + 1.7 * dim, 16)
    return (10.5, 4.8) if dim <= 2 else (side, side)


def draw_figure(figure: Figure, groups: Sequence[Group], *, qq: bool) -> Any:
    """Fill an empty figure, and return a flat array of its axes."""
    law = groups[0][1]
    if law.dim <= 2:
        panels = figure.subplots(1, 1 + qq, squeeze=False)[0]
        _draw_first_columns(panels[0], groups)
        if qq:
            draw_qq(panels[1], groups)
        return panels
    d, names = min(law.dim, MAX_COLUMNS), display_names(law.names, law.dim)
    grid = figure.add_gridspec(d, d)
    diagonal = [figure.add_subplot(grid[j, j]) for j in range(d)]
    pairs = [
        (figure.add_subplot(grid[i, j], sharex=diagonal[j]), [j, i])
        for j, i in combinations(range(d), 2)
    ]
    for k, (_, law, data) in enumerate(groups):
        draw_pairs(pairs, law, data, style.colour(k), style.marker(k))
        for j, ax in enumerate(diagonal):
            draw_margin(ax, law, data, j, style.colour(k))
    for ax, pair in [*pairs, *((ax, [j]) for j, ax in enumerate(diagonal))]:
        style.label_axes(ax, [names[j] for j in pair])
        ax.locator_params(nbins=4)
    if qq:
        draw_qq(figure.add_subplot(grid[: d // 2, (d + 1) // 2 :]), groups)
    if d < law.dim:
        figure.suptitle(f"The first {d} of {law.dim} columns")
    figure.legend(handles=_key(groups), loc="outside lower center", ncols=3, frameon=False)
    return np.array(figure.axes)


def _draw_first_columns(ax: Axes, groups: Sequence[Group]) -> Axes:
    for k, (_, law, data) in enumerate(groups):
        if law.dim == 1:
            draw_margin(ax, law, data, 0, style.colour(k))
        else:
            draw_pairs([(ax, [0, 1])], law, data, style.colour(k), style.marker(k))
    style.label_axes(ax, display_names(law.names, law.dim)[:2])
    ax.legend(handles=_key(groups), fontsize="small")
    return ax


def _key(groups: Sequence[Group]) -> list[Artist]:
    from matplotlib.lines import Line2D

    def entry(label: str, color: str = "black", **look: Any) -> Line2D:
        return Line2D([], [], label=label, color=color, **look)

    key: list[Artist] = [
        entry(style.plain(title), color=style.colour(k), marker=style.marker(k))
        for k, (title, _, _) in enumerate(groups)
        if title
    ]
    colour = style.GREY if key else style.BLUE
    if groups[0][1].dim == 1:
        return [*key, entry("fitted density", color=colour), entry("mode μ", color=colour, ls=":")]
    return [
        *key,
        entry("regions of " + ", ".join(f"{p:.0%}" for p in LEVELS), color=colour),
        entry("mode μ", marker="X", ls="", color=colour, markeredgecolor="black", markersize=8),
        entry("asymmetry ν (the short side)", marker=_ARROW, ls="", markersize=13),
    ]


def draw_qq(ax: Axes, groups: Sequence[Group]) -> Axes:
    """The sorted losses against their quantiles under the law."""
    for k, (_, law, data) in enumerate(groups):
        loss = law.loss(data.values)
        order = np.argsort(-loss)
        weights = data.counts[order]
        tail = (np.cumsum(weights) - weights / 2) / weights.sum()
        # Every point of the upper tail, and a thinning share of the crowded rest.
        shown = np.unique(np.geomspace(1, len(loss), 4000).round().astype(int)) - 1
        points = np.column_stack(
            [radial_of(law.dim, law.df).loss_isf(tail[shown]), loss[order][shown]]
        )
        style.dots(ax, points, color=style.colour(k), marker=style.marker(k), s=12, alpha=0.7)
    ends = [0, ax.dataLim.x1]
    ax.plot(ends, ends, color="black", linewidth=0.8)
    laws = {str(radial_of(law.dim, law.df)) for _, law, _ in groups}
    if any(np.isfinite(law.df) for _, law, _ in groups):
        ax.set(xscale="symlog", yscale="symlog")
    ax.set(
        xlabel=f"quantile of {laws.pop() if len(laws) == 1 else 'the fitted law'}",
        ylabel="observed loss Λ",
        title="Q-Q plot of fit",
    )
    return ax
