"""The Tippett plot and the calibration plot of likelihood ratios."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._input import Array
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LINEAR = 8  # larger log₁₀ ratios get a compressed axis, so that those near 0 stay readable


def plot_evidence(
    ax: Any,
    kind: str | None,
    classes: tuple[Any, Any],
    reported: Array,
    supported: Array,
    is_first: NDArray[np.bool_],
    counts: Array,
    caption: str,
    color: Any,
) -> Any:
    """See `EvidenceCheck.plot`. The ratios are given as logarithms to base 10."""
    kind = style.chosen_kind(kind, ax, ("tippett", "calibration"), default="tippett")
    colours = style.palette(color, 2)
    if kind == "all":
        figure = style.new_figure(11, 5.4)
        figure.suptitle(style.plain(textwrap.fill(caption, 130)), fontsize="medium")
        axes = figure.subplots(1, 2)
        panels = dict(zip(("tippett", "calibration"), axes, strict=True))
    else:
        axes = style.axes_or_new(ax)
        panels = {kind: axes}
    edge = _edge(reported)
    shown = np.clip(reported, -edge, edge)
    for name, panel in panels.items():
        if edge > _MAX_LINEAR:
            panel.set_xscale("symlog", linthresh=1)
            panel.xaxis.set_major_formatter("{x:g}")
            panel.xaxis.get_major_locator().set_params(numticks=5)
        label = f"log₁₀ ratio for {style.plain(classes[0])} against {style.plain(classes[1])}"
        if np.isinf(reported).any():
            label += " (infinite at the edges)"
        panel.set(xlabel=label, xlim=(-1.03 * edge, 1.03 * edge))
        panel.axvline(0, color=style.GREY, linewidth=0.6)
        if name == "tippett":
            _draw_tippett(panel, classes, shown, is_first, counts, edge, colours)
        else:
            _draw_calibration(panel, shown, supported, colours[0])
        style.legend(panel)
    return axes


def _edge(values: Array) -> float:
    """The half-width of an axis that holds the finite values. Infinite ones are drawn there."""
    largest = float(np.abs(values[np.isfinite(values)]).max(initial=1))
    return 1.15 * largest if 1.15 * largest <= _MAX_LINEAR else 2 * largest


def _draw_tippett(
    ax: Axes,
    classes: tuple[Any, Any],
    ratios: Array,
    is_first: NDArray[np.bool_],
    counts: Array,
    edge: float,
    colours: list[str],
) -> None:
    lines = zip(classes, (is_first, ~is_first), colours, ("-", "--"), strict=True)
    for label, rows, colour, dashes in lines:
        values, ranks = np.unique(ratios[rows], return_inverse=True)
        above = 1 - np.cumsum(np.bincount(ranks, counts[rows])) / counts[rows].sum()
        x, y = np.r_[-edge, values, edge], np.r_[1, above, 0]
        ax.step(x, y, dashes, where="post", color=colour, label=f"rows of {style.plain(label)}")
    ax.set(title="Tippett plot", ylabel="fraction with a larger ratio")


def _draw_calibration(ax: Axes, reported: Array, supported: Array, colour: str) -> None:
    values, rows = np.unique(reported, return_index=True)
    supported = supported[rows]
    edge = max(_edge(supported), min(_edge(values), 3))
    diagonal = np.linspace(-edge, edge, 201)
    ax.plot(diagonal, diagonal, ":", color="black", label="calibrated")
    finite = np.isfinite(supported)
    ax.plot(values[finite], supported[finite], ".-", color=colour, label="isotonic regression")
    if not finite.all():
        ends = values[~finite], np.sign(supported[~finite]) * edge
        ax.plot(*ends, "|", color=style.GREY, label="only one class: infinite")
    ax.set(title="Calibration", ylabel="log₁₀ ratio that the rows support")
