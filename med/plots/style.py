"""Colours, labels and axes shared by every plot. Importing this loads no Matplotlib."""

from __future__ import annotations

import io
import os
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._input import Array
from .._runtime import filters_lock, load, write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
GREY = "#777777"
_MARKERS = "o^sDvP"
_MAX_DOTS = 20_000


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def shades(count: int) -> list[Any]:
    """Colours for ordered levels, from light to dark."""
    return list(load("matplotlib").colormaps["viridis"](np.linspace(0.8, 0.05, count)))


def marker(k: int) -> str:
    return _MARKERS[k % len(_MARKERS)]


def plain(label: object) -> str:
    """A user's label, escaped so that Matplotlib draws it as it is, in a legend too."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def new_figure(width: float, height: float) -> Figure:
    """A figure of pyplot's, unless that would open a window outside the main thread."""
    plt, backends = load("matplotlib.pyplot"), load("matplotlib.backends").backend_registry
    in_main = threading.current_thread() is threading.main_thread()
    with filters_lock:  # else two threads may be handed the same figure
        if in_main or backends.resolve_backend(plt.get_backend())[1] is None:
            return cast("Figure", plt.figure(figsize=(width, height), layout="constrained"))
    return detached_figure(width, height)


def detached_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know, and that needs no display."""
    return cast("Figure", load("matplotlib.figure").Figure((width, height), layout="constrained"))


def axes_or_new(ax: Axes | None, width: float = 6.0, height: float = 4.8) -> Axes:
    if ax is None:
        return new_figure(width, height).add_subplot()
    if not isinstance(ax, load("matplotlib.axes").Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, but got {type(ax).__name__}")
    return cast("Axes", ax)


def label_axes(ax: Axes, names: Sequence[str]) -> None:
    """Name the axes after two columns, or after one column and its density."""
    ax.set_xlabel(plain(names[0]))
    ax.set_ylabel(plain(names[1]) if len(names) > 1 else "density")


def dots(ax: Axes, points: Array, **style: Any) -> None:
    """A scatter plot whose dots shrink and fade as they multiply."""
    shown = points[:: -(-len(points) // _MAX_DOTS) or 1]
    crowd = np.sqrt(max(len(shown), 1))
    defaults = {"s": np.clip(200 / crowd, 2, 22), "alpha": np.clip(10 / crowd, 0.15, 0.75)}
    defaults |= {"color": GREY, "linewidths": 0, "rasterized": len(shown) > 2000}
    ax.scatter(shown[:, 0], shown[:, 1], **(defaults | style))


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the file's suffix names."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=Path(path).suffix[1:].lower() or "png", dpi=130)
    write_atomically(path, buffer.getvalue())


def root_scale() -> dict[str, Any]:
    """Options for `set_xscale` that spread out small depths. Margins below 0 are mirrored."""
    functions = (lambda v: np.sign(v) * np.sqrt(np.abs(v)), lambda v: v * np.abs(v))
    return {"value": "function", "functions": functions}


def closed(curve: Array) -> Array:
    return np.vstack([curve, curve[:1]])


def sample_contours(ax: Axes, points: Array, levels: Sequence[float], **style: Any) -> None:
    """Level curves of a binned kernel density that hold the given shares of the points."""
    from contourpy import contour_generator
    from scipy import ndimage

    # The grid follows the cloud's own axes, so thin clouds are resolved as well as round ones.
    low, centre, high = np.quantile(points, [0.1, 0.5, 0.9], axis=0)
    width = np.where(high > low, high - low, np.ptp(points, axis=0))
    scaled = (points - centre) / width
    axes = np.linalg.eigh(np.cov(np.clip(scaled, -3, 3).T))[1]
    turned = scaled @ axes
    low, high = np.quantile(turned, [0.004, 0.996], axis=0)
    edges = np.linspace(low - (high - low) / 5, high + (high - low) / 5, 141)
    if np.any(high <= low):
        return
    counts = np.histogram2d(turned[:, 0], turned[:, 1], bins=list(edges.T))[0]
    density = ndimage.gaussian_filter(counts, 22 * len(points) ** (-1 / 6))
    order = np.argsort(-density, axis=None)
    held = np.cumsum(counts.ravel()[order]) / len(points)
    middles = (edges[1:] + edges[:-1]) / 2
    grid = centre + np.stack(np.meshgrid(*middles.T, indexing="ij"), axis=-1) @ axes.T * width
    # Traced directly, so that the curves and not the whole grid decide the limits of the axes.
    tracer = contour_generator(grid[..., 0], grid[..., 1], density)
    for height in density.ravel()[order][np.searchsorted(held[:-1], levels)]:
        for line in tracer.lines(height):
            ax.plot(*np.asarray(line).T, **style)
