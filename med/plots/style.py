"""Colours, labels and axes shared by every plot. Importing this loads no Matplotlib."""

from __future__ import annotations

import colorsys
import io
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from .._input import Array
from .._runtime import filters_lock, load, write_atomically

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
_MAX_DOTS = 20_000
_DETACHED = ContextVar("detached", default=False)


def colour(k: int) -> str:
    if k < len(COLOURS):
        return COLOURS[k]
    parts = colorsys.hsv_to_rgb(0.618 * k % 1, 0.5 + 0.2 * (k % 3), 0.55 + 0.3 * (k % 2))
    return "#" + "".join(f"{round(255 * part):02x}" for part in parts)


def darker(colour: str) -> str:
    """For lines over dots of the same colour."""
    return "#" + "".join(f"{round(0.7 * part):02x}" for part in bytes.fromhex(colour[1:]))


def halo() -> dict[str, Any]:
    """Options that keep a line visible over a crowd of dots."""
    stroke = load("matplotlib.patheffects").withStroke(linewidth=2.4, foreground="white", alpha=0.8)
    return {"path_effects": [stroke], "zorder": 3}


def shades(count: int) -> list[Any]:
    """Colours for ordered levels, from light to dark."""
    return list(load("matplotlib").colormaps["viridis"](np.linspace(0.72, 0.05, count)))


def marker(k: int) -> str:
    return _MARKERS[k % len(_MARKERS)]


def plain(label: object) -> str:
    """A user's label, escaped so that Matplotlib draws it as it is, in a legend too."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


@contextmanager
def without_pyplot() -> Iterator[None]:
    """Have new figures need no display."""
    token = _DETACHED.set(True)
    try:
        yield
    finally:
        _DETACHED.reset(token)


def new_figure(width: float, height: float) -> Figure:
    """A figure of pyplot's, unless that would open a window outside the main thread."""
    if _DETACHED.get():
        return detached_figure(width, height)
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


def view(values: Array) -> Array:
    """The least and the greatest of each column, leaving out what lies far from all the rest."""
    low, high = np.quantile(values, [0.03, 0.97], axis=0)
    reach = np.where(high > low, 1.5 * (high - low), np.inf)
    near = np.where((values >= low - reach) & (values <= high + reach), values, low)
    return np.array([near.min(axis=0), near.max(axis=0)])


def frame(ax: Axes, groups: Sequence[Array], *shapes: Array) -> Array:
    """Limit the axes to the rows and the `shapes`, and say how many rows that leaves out."""
    seen = np.vstack([*(view(rows) for rows in groups if len(rows)), *shapes])
    low, high = seen.min(axis=0), seen.max(axis=0)
    margin = np.where(high > low, 0.06 * (high - low), 0.5)
    limits = np.array([low - margin, high + margin])
    ax.set(**dict(zip(("xlim", "ylim"), limits.T, strict=False)))
    if hidden := sum(np.any((v < limits[0]) | (v > limits[1]), axis=1).sum() for v in groups):
        look: dict[str, Any] = {"ha": "right", "va": "top", "size": "x-small", "color": "#444444"}
        ax.text(0.985, 0.985, f"{hidden} beyond the axes", transform=ax.transAxes, **look)
    return limits


def bins(values: Array, limits: Array) -> Array:
    """Edges for a histogram. Rounded values get a whole number of steps in each bin."""
    low, high = max(values.min(), limits[0]), min(values.max(), limits[1])
    width = (high - low or (limits[1] - limits[0])) / np.clip(np.sqrt(len(values)), 6, 60)
    gaps = np.diff(np.unique(values))
    step = np.median(gaps) if 0 < len(gaps) < len(values) / 2 else width / 10**6
    width = max(round(width / step), 1) * step
    return np.asarray(low - step / 2 + width * np.arange(int((high - low + step / 2) / width) + 2))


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


def plain_logarithms(axis: Any) -> None:
    """Label a logarithmic axis with plain numbers, at 1, 2 and 5 if it is short."""
    ticker, (low, high) = load("matplotlib.ticker"), axis.get_view_interval()
    steps = (1,) if high > 100 * low else (1, 3) if high > 20 * low else (1, 2, 5)
    axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=12))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def spread_out(ax: Axes) -> None:
    """Make both axes logarithmic above 1, with plain labels."""
    ax.set(xscale="symlog", yscale="symlog")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.get_major_locator().set_params(numticks=4)
    ax.set(xlim=(0, 1.5 * ax.dataLim.x1), ylim=(0, 1.5 * ax.dataLim.y1))


def dots(ax: Axes, points: Array, **style: Any) -> None:
    """A scatter plot whose dots shrink and fade as they multiply."""
    shown = points[:: -(-len(points) // _MAX_DOTS) or 1]
    crowd = np.sqrt(max(len(shown), 1))
    defaults = {"s": np.clip(250 / crowd, 3, 22), "alpha": np.clip(12 / crowd, 0.3, 0.6)}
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
