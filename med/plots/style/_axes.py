"""The labels, limits and scales of axes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..._input import Array
from ..._runtime import import_library

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HIDDEN_GID = "med-hidden-rows"


def plain(label: object) -> str:
    """A user's label, escaped so that Matplotlib draws it as it is, in a legend too."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def label_axes(ax: Axes, names: Sequence[str]) -> None:
    """Name the axes after two columns, or after one column and its density."""
    ax.set_xlabel(plain(names[0]))
    ax.locator_params("x", nbins=5)
    ax.set_ylabel(plain(names[1]) if len(names) > 1 else "density")


def in_grid(ax: Axes, columns: list[int], d: int) -> None:
    """Label only the outer edges of a pair grid, in which this panel shows one column or two."""
    bottom, left = columns[-1] == d - 1, columns[0] == 0 and len(columns) == 2
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize="small", labelbottom=bottom, labelleft=left, left=len(columns) == 2)
    ax.tick_params("x", labelrotation=45)
    ax.xaxis.label.set_visible(bottom)
    ax.yaxis.label.set_visible(columns[0] == 0)


def _range_without_outliers(values: Array) -> Array:
    """The least and the greatest of each column, leaving out what lies far from all the rest."""
    low, high = np.quantile(values, [0.03, 0.97], axis=0)
    fence = np.where(high > low, 1.5 * (high - low), np.inf)
    near = np.where((values >= low - fence) & (values <= high + fence), values, low)
    return np.array([near.min(axis=0), near.max(axis=0)])


def view(ax: Axes, dim: int = 2) -> list[Array]:
    """The corners of any earlier picture on these axes, as shapes for `frame` to keep in view."""
    return [np.column_stack([ax.get_xlim(), ax.get_ylim()])[:, :dim]] if ax.has_data() else []


def frame(ax: Axes, groups: Sequence[Array], *shapes: Array) -> Array:
    """Limit the axes to the rows and the `shapes`, and say how many rows that leaves out."""
    seen = np.vstack([*(_range_without_outliers(rows) for rows in groups if len(rows)), *shapes])
    low, high = seen.min(axis=0), seen.max(axis=0)
    margin = np.where(high > low, 0.06 * (high - low), 0.5)
    limits = np.array([low - margin, high + margin])
    ax.set(**dict(zip(("xlim", "ylim"), limits.T, strict=False)))
    hidden = sum(np.any((v < limits[0]) | (v > limits[1]), axis=1).sum() for v in groups)
    earlier = [note for note in ax.texts if note.get_gid() == _HIDDEN_GID]
    for note in earlier:  # some of an earlier picture's rows may have come into view
        hidden += int(note.get_text().removeprefix("up to ").split()[0])
        note.remove()
    if hidden:
        options: dict[str, Any] = {
            "ha": "right",
            "va": "top",
            "size": "x-small",
            "color": "#444444",
        }
        text = f"{'up to ' if earlier else ''}{hidden} beyond the axes"
        ax.text(0.985, 0.985, text, transform=ax.transAxes, gid=_HIDDEN_GID, **options)
    return limits


def plain_logarithms(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, at 1, 2 and 5 if it is short."""
    ticker, (low, high) = import_library("matplotlib.ticker"), axis.get_view_interval()
    steps = (1,) if high > 100 * low else (1, 3) if high > 20 * low else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def spread_out(ax: Axes) -> None:
    """Make both axes logarithmic above 1, with plain labels."""
    ax.set(xscale="symlog", yscale="symlog")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
        cast("Any", axis.get_major_locator()).set_params(numticks=4)
    ax.set(xlim=(0, 1.5 * ax.dataLim.x1), ylim=(0, 1.5 * ax.dataLim.y1))


def root_scale() -> dict[str, Any]:
    """Options for `set_xscale` that spread out small depths. Margins below 0 are mirrored."""
    functions = (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda v: v * np.abs(v))
    return {"value": "function", "functions": functions}
