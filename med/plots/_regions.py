"""Convex regions, whatever depth they come from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._input import Array, Names, Observations, valid
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Convex(Protocol):
    @property
    def level(self) -> float: ...
    @property
    def vertices(self) -> Array: ...
    @property
    def rays(self) -> Array: ...


def plot_region(region: Convex, data: Observations, ax: Axes | None, **options: Any) -> Axes:
    """See `Region.plot`."""
    if data.dim > 2:
        raise ValueError(f"a plot needs d = 1 or 2, but d = {data.dim}; pick two columns")
    ax = style.axes_or_new(ax)
    names = valid.display_names(data.names, data.dim)
    style.label_axes(ax, names if data.dim == 2 else (names[0], "level"))
    if not len(region.vertices) and not ax.has_data():
        ax.set_title(f"The region of level {region.level:g} is empty")
    draw_region(ax, region, data=data.values, **options)
    return ax


def draw_region(
    ax: Axes,
    region: Convex,
    color: Any = style.BLUE,
    alpha: float = 0.2,
    data: Array | None = None,
    **line: Any,
) -> None:
    """A filled outline. An unbounded region runs off the axes, which span `data`."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Polygon

    if not len(region.vertices):
        return
    if "label" in line:
        line["label"] = style.plain(line["label"])
    vertices, rays = region.vertices, region.rays
    data = vertices if data is None else data
    if vertices.shape[1] == 1:
        vertices, rays, data = (
            np.column_stack([v, np.full(len(v), height)])
            for v, height in ((vertices, region.level), (rays, 0), (data, region.level))
        )
    if len(rays):
        ax.update_datalim(data)
        extent = np.ptp(np.vstack([data, vertices]), axis=0)
        far = rays * 50 / np.linalg.norm(rays / np.where(extent > 0, extent, 1), axis=1)[:, None]
        outline = _unbounded_outline(vertices, far)
    else:
        outline = vertices
    ax.update_datalim(vertices)
    ax.add_artist(Polygon(outline, facecolor=color, alpha=alpha, linewidth=0))
    line.setdefault("marker", "o" if len(outline) == 1 else "")
    ax.add_artist(Line2D(*style.closed(outline).T.tolist(), color=color, **line))
    ax.autoscale_view()


def _unbounded_outline(vertices: Array, far: Array) -> Array:
    """A polygon for an unbounded region. `far` holds its rays, long enough to leave the axes."""
    first, last = vertices[0], vertices[-1]
    if len(far) > 2:
        return np.asarray(first + far)
    if len(far) == 1:
        return np.vstack([first + far[0], vertices, last + far[0]])
    if np.linalg.matrix_rank(far / np.abs(far).max(0).clip(1e-300)) < 2:  # a strip
        return np.array([first + far[0], first + far[1], last + far[1], last + far[0]])
    corner = vertices.mean(axis=0) + far.sum(axis=0)
    return np.vstack([first + far[0], vertices, last + far[1], corner])


def plot_conditional(
    ax: Axes | None,
    response: Observations,
    covariates: Names,
    points: Array,
    families: list[list[Any]],
    color: Any,
) -> Axes:
    """A family of regions for each row of covariates, each in its own colour."""
    if response.dim != 2:
        raise ValueError(f"this plot needs a response with two columns, but Y has {response.dim}")
    colours = style.palette(color, len(points))
    ax, names = style.axes_or_new(ax), valid.display_names(covariates, points.shape[1])
    style.dots(ax, response.values)
    varying = np.flatnonzero(np.ptp(points, axis=0)) if np.ptp(points, axis=0).any() else [0]
    for k, (point, regions) in enumerate(zip(points, families, strict=True)):
        for region in regions:
            draw_region(ax, region, colours[k], 0.1, linewidth=0.9)
        label = ", ".join(f"{names[j]} = {point[j]:.4g}" for j in varying)
        if empty := sum(region.is_empty for region in regions):
            label += f" ({empty} of {len(regions)} empty)"
        ax.plot([], [], color=colours[k], label=style.plain(label))
    style.legend(ax)
    levels = ", ".join(f"{region.level:g}" for region in families[0])
    ax.set_title(f"Conditional regions at {levels}", fontsize="medium")
    style.label_axes(ax, response.names or ("y1", "y2"))
    return ax
