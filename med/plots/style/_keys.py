"""Legends."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..._runtime import load

if TYPE_CHECKING:
    from matplotlib.artist import Artist


def entry(label: str, color: Any = "black", **look: Any) -> Artist:
    """A line or a marker for a legend."""
    return cast("Artist", load("matplotlib.lines").Line2D([], [], label=label, color=color, **look))


def patch(label: str, color: Any, alpha: float = 0.25) -> Artist:
    """An area for a legend."""
    return cast("Artist", load("matplotlib.patches").Patch(fc=color, alpha=alpha, label=label))


def legend(owner: Any, handles: Sequence[Artist] | None = None) -> None:
    """A legend below an axes or a figure, where it covers no data."""
    handles = owner.get_legend_handles_labels()[0] if handles is None else handles
    if not handles:
        return
    whole = not hasattr(owner, "transAxes")
    inches = owner.bbox.width / owner.figure.dpi
    longest = max(len(str(handle.get_label())) for handle in handles)
    columns = int(np.clip((inches + 0.8 * (not whole)) / (0.5 + 0.056 * longest), 1, 6))
    look = {"handles": handles, "ncols": columns, "frameon": False, "fontsize": "small"}
    if whole:
        owner.legend(loc="outside lower center", **look)
        return
    root = owner.get_figure(root=True)
    if root.get_layout_engine() is None and owner.get_legend() is None:  # nothing else makes room
        left, bottom, width, height = owner.get_position(original=True).bounds
        room = min(0.2 * -(-len(handles) // columns) / root.get_figheight(), height / 3)
        owner.set_position([left, bottom + room, width, height - room])
    below = load("matplotlib.transforms").ScaledTranslation(0, -0.5, owner.figure.dpi_scale_trans)
    anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": owner.transAxes + below}
    owner.legend(loc="upper center", borderaxespad=0, **anchor, **look)
