"""Credible regions and bands, after Figures 4 and 5 of Arbel et al. (2023)."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import Array, Observations, display_names
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TAG = "med-posterior"


def plot_posterior(
    ax: Axes | None,
    data: Observations,
    columns: list[int],
    draws: Array,
    outline: Array,
    label: str,
) -> Axes:
    """One posterior in one or two columns. Each further call on the axes takes the next colour."""
    ax = style.axes_or_new(ax)
    earlier = sum(line.get_gid() == _TAG for line in ax.lines)
    colour, label = style.colour(earlier), style.plain(label)
    names = display_names(data.names, data.dim)
    style.label_axes(ax, [names[j] for j in columns])
    if len(columns) == 1:
        ax.hist(draws[:, 0], 40, density=True, color=colour, alpha=0.45)
        ax.axvline(draws.mean(), color=colour, label=label, gid=_TAG)
        for end in outline[:, 0]:
            ax.axvline(end, color=colour, linestyle="--")
        ax.set_ylabel("posterior density")
    else:
        values = data.values[:, columns]
        # The region is tiny beside the data's range, so the view is the middle of the data.
        seen = [outline, np.quantile(values, [0.2, 0.8], axis=0)]
        if earlier:
            seen.append(np.column_stack([ax.get_xlim(), ax.get_ylim()]))
        else:
            style.dots(ax, values, label="data")
            _density_contours(ax, values)
        ax.fill(*outline.T, facecolor=(colour, 0.3), edgecolor=colour, zorder=3)
        mark: dict[str, Any] = {"markersize": 11, "markeredgewidth": 2, "zorder": 4}
        ax.plot(*draws.mean(axis=0), "+", color=colour, label=label, gid=_TAG, **mark)
        low, high = np.vstack(seen).min(axis=0), np.vstack(seen).max(axis=0)
        ends = np.array([low, high]) + np.outer([-0.08, 0.08], high - low)
        ax.set(xlim=ends[:, 0], ylim=ends[:, 1])
    ax.legend(fontsize="small", loc="upper left")
    return ax


def plot_contour(
    ax: Axes | None,
    data: Observations,
    estimate: Array,
    mean: Array,
    band: tuple[Array, Array],
    rho: float,
    label: str,
) -> Axes:
    ax = style.axes_or_new(ax, 6, 5.5)
    style.dots(ax, data.values)
    _density_contours(ax, data.values)
    inner, outer, estimate, mean = (style.closed(curve) for curve in (*band, estimate, mean))
    ring = np.vstack([outer, inner[::-1]])
    ax.fill(*ring.T, color=style.BLUE, alpha=0.2, lw=0, label=label)
    for curve in (inner, outer):
        ax.plot(*curve.T, color=style.BLUE, linestyle="--", linewidth=0.9)
    ax.plot(*mean.T, color=style.BLUE, linewidth=2.4, label="posterior mean")
    ax.plot(*estimate.T, color=style.RED, linewidth=1, label="sample expectile")
    count = len(mean) - 1
    for k in np.unique(np.arange(8) * count // 8):
        ax.plot(*mean[k], "o", color="black", markersize=3.5)
        angle = f"{360 * k / count:.0f}°"
        ax.annotate(angle, mean[k], (4, 4), textcoords="offset points", fontsize="small")
    style.label_axes(ax, display_names(data.names, 2))
    ax.set_title(f"Geometric expectiles, ρ = {rho:g}")
    ax.legend(fontsize="small")
    return ax


def _density_contours(ax: Axes, values: Array) -> None:
    """Level curves of a kernel estimate, as a backdrop that assumes no model."""
    style.sample_contours(ax, values, (0.1, 0.3, 0.6, 0.9), color="#AAAAAA", linewidth=0.8)
