"""A fitted tail, and a series of forecasts."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Array
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Trace(NamedTuple):
    """An estimate with its band, along x."""

    name: str
    x: Array
    estimate: Array
    lower: Array
    upper: Array


def plot_tail(
    ax: Any,
    kind: str | None,
    k: int,
    index: Trace,
    expectile: Trace,
    fitted: Trace,
    largest: Array,
    n: int,
    color: Any,
) -> Any:
    """See `Tail.plot`."""
    kind = style.chosen_kind(kind, ax, ("index", "expectile", "tail"), default="tail")
    colour = style.chosen_one(color)
    handles = [style.entry("estimate", colour), style.patch("95% interval", colour)]
    k_handle = style.entry(f"k = {k}", ls=":")
    data_handle = style.entry("data", style.GREY, marker="o", ls="")
    if kind != "all":
        ax = style.axes_or_new(ax)
        if kind == "tail":
            _draw_tail(ax, fitted, largest, n, colour)
        else:
            _draw_against_k(ax, index if kind == "index" else expectile, k, colour)
        style.legend(ax, [*handles, data_handle if kind == "tail" else k_handle])
        return ax
    figure = style.new_figure(12, 4.2)
    axes = figure.subplots(1, 3)
    _draw_against_k(axes[0], index, k, colour)
    _draw_against_k(axes[1], expectile, k, colour)
    _draw_tail(axes[2], fitted, largest, n, colour)
    style.legend(figure, [*handles, k_handle, data_handle])
    return axes


def _draw_against_k(ax: Axes, trace: Trace, k: int, colour: str) -> None:
    finite = trace.estimate[np.isfinite(trace.estimate)]
    ceiling = 1.8 * np.quantile(finite, 0.8) if len(finite) else 1
    ax.plot(trace.x, trace.estimate, color=colour)
    band = np.minimum([trace.lower, trace.upper], 2 * ceiling)
    ax.fill_between(trace.x, band[0], band[1], color=colour, alpha=0.25, linewidth=0)
    ax.axvline(k, color="black", linestyle=":")
    ax.set(xscale="log", ylim=(0, ceiling), xlabel="number of tail points k", ylabel=trace.name)
    style.plain_logarithms(ax.xaxis)
    if not len(finite):
        ax.set_title("There is none: the index is 1 or more")


def _draw_tail(ax: Axes, fitted: Trace, largest: Array, n: int, colour: str) -> None:
    shown = np.unique(np.geomspace(1, len(largest), 1000).astype(int))
    style.dots(ax, np.column_stack([largest[shown - 1], (shown - 0.5) / n]), s=12)
    ax.plot(fitted.estimate, fitted.x, color=colour)
    ax.fill_betweenx(fitted.x, fitted.lower, fitted.upper, color=colour, alpha=0.25, linewidth=0)
    ax.set(xscale="log", yscale="log")
    ax.set(xlabel=style.plain(fitted.name), ylabel="probability of more")
    style.plain_logarithms(ax.xaxis)
    style.plain_logarithms(ax.yaxis)


def plot_forecasts(
    ax: Axes | None, times: Any, y: Array, forecasts: Array, tau: float, color: Any
) -> Axes:
    ax = style.axes_or_new(ax, 9, 4.4)
    beyond = y > forecasts[0] if tau > 0.5 else y < forecasts[0]
    ax.plot(times, y, color="#BBBBBB", linewidth=0.5, label="outcome")
    colours = style.chosen_one(color), style.colour(2)
    for values, label, colour in zip(forecasts, ("forecast", "rival"), colours, strict=False):
        ax.plot(times, values, color=colour, linewidth=1.1, label=label)
    ax.plot(
        times[beyond], y[beyond], ".", color=style.RED, markersize=4, label="beyond the forecast"
    )
    ax.set(xlabel="time", ylabel="outcome", title=f"Forecasts of the expectile at {tau:g}")
    style.legend(ax)
    return ax
