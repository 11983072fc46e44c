"""Legends."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..._runtime import import_library

if TYPE_CHECKING:
    from matplotlib.artist import Artist


def entry(label: str, color: Any = "black", **options: Any) -> Artist:
    """A line or a marker for a legend."""
    return cast(
        "Artist",
        import_library("matplotlib.lines").Line2D([], [], label=label, color=color, **options),
    )


def patch(label: str, color: Any, alpha: float = 0.25) -> Artist:
    """An area for a legend."""
    return cast(
        "Artist", import_library("matplotlib.patches").Patch(fc=color, alpha=alpha, label=label)
    )


def legend(owner: Any, handles: Sequence[Artist] | None = None) -> None:
    """A legend below an axes or a figure, where it covers no data."""
    handles = owner.get_legend_handles_labels()[0] if handles is None else handles
    if not handles:
        return
    is_figure = not hasattr(owner, "transAxes")
    inches = owner.bbox.width / owner.figure.dpi
    if not is_figure:
        inches += 0.8  # the legend may extend under the tick labels
    longest = max(len(str(handle.get_label())) for handle in handles)
    # An entry takes about half an inch for its handle, and 0.056 inches for each character.
    columns = int(np.clip(inches / (0.5 + 0.056 * longest), 1, 6))
    options = {"handles": handles, "ncols": columns, "frameon": False, "fontsize": "small"}
    if is_figure:
        owner.legend(loc="outside lower center", **options)
        return
    figure = owner.get_figure(root=True)
    if figure.get_layout_engine() is None and owner.get_legend() is None:  # nothing else makes room
        left, bottom, width, height = owner.get_position(original=True).bounds
        room = min(0.2 * math.ceil(len(handles) / columns) / figure.get_figheight(), height / 3)
        owner.set_position([left, bottom + room, width, height - room])
    below = import_library("matplotlib.transforms").ScaledTranslation(
        0, -0.5, owner.figure.dpi_scale_trans
    )
    anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": owner.transAxes + below}
    owner.legend(loc="upper center", borderaxespad=0, **anchor, **options)
