"""Colours and markers."""

from __future__ import annotations

import colorsys
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime import import_library

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS: tuple[str, ...] = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#000000",
)
# Then Tol's, for many groups.
COLOURS += ("#882255", "#999933", "#332288", "#44AA99", "#AA4499")
BLUE, RED = COLOURS[:2]
GREY = "#777777"
_MARKERS = "o^sDvP*"


def colour(k: int) -> str:
    if k < len(COLOURS):
        return COLOURS[k]
    parts = colorsys.hsv_to_rgb(0.618 * k % 1, 0.5 + 0.2 * (k % 3), 0.55 + 0.3 * (k % 2))
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def chosen(color: Any, defaults: Sequence[Any]) -> list[Any]:
    """The user's `color` as one colour for each of the `defaults`, which stand if it is None."""
    if color is None:
        return list(defaults)
    colors, count = import_library("matplotlib.colors"), len(defaults)
    is_list = isinstance(color, list | tuple | np.ndarray) and not colors.is_color_like(color)
    given = list(color) if is_list else [color] * count
    if len(given) != count or not all(map(colors.is_color_like, given)):
        or_list = f", or a list of {count} colours" if count > 1 else ""
        raise ValueError(
            f'color must be a Matplotlib colour such as "red"{or_list}, but got {color!r}'
        )
    return [colors.to_hex(one) for one in given]


def chosen_one(color: Any, default: str = BLUE) -> str:
    return str(chosen(color, [default])[0])


def palette(color: Any, count: int) -> list[str]:
    """A colour for each of `count` groups."""
    return chosen(color, [colour(k) for k in range(count)])


def darker(colour: str) -> str:
    """For lines over dots of the same colour."""
    return "#" + "".join(f"{round(0.7 * part):02x}" for part in bytes.fromhex(colour[1:]))


def shades(count: int) -> list[Any]:
    """Colours for ordered levels, from light to dark."""
    return list(import_library("matplotlib").colormaps["viridis"](np.linspace(0.72, 0.05, count)))


def marker(k: int) -> str:
    return _MARKERS[k % len(_MARKERS)]


def halo() -> dict[str, Any]:
    """Options that keep a line visible over a crowd of dots."""
    stroke = import_library("matplotlib.patheffects").withStroke(
        linewidth=2.4, foreground="white", alpha=0.8
    )
    return {"path_effects": [stroke], "zorder": 3}
