"""Regions, nested contours and cone quantiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from med import _checks as check
from med._checks import Array, Names
from med._data import Data, NanPolicy, as_data
from med._limits import check_size
from med.plots import _style as style

from .._counting import cone_depth
from .._expectile_regions import expectile_region
from .._quantile_regions import cone_quantile
from .._region import Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_RANKS = 60
MAX_REGIONS = 1000
_MAX_ROWS_SWEPT = 2 * 10**8


def as_levels(levels: ArrayLike, argument: str, rows: int) -> Array:
    """The levels of regions that are to be found from this many rows."""
    values = check.as_vector(levels, argument)
    remedy = f"give fewer values in {argument}"
    check_size(MAX_REGIONS, remedy, levels=len(values))
    check_size(_MAX_ROWS_SWEPT, f"{remedy}, or subsample", levels=len(values), rows=rows)
    return values


def planar_data(data: ArrayLike, nan_policy: NanPolicy) -> Data:
    checked = as_data(data, "data", nan_policy=nan_policy)
    if checked.dim != 2:
        raise ValueError(f"data must have two columns for this plot, but has {checked.dim}")
    return checked


def plot_region(region: Region, ax: Axes | None, **look: Any) -> Axes:
    """See `Region.plot`."""
    if region.dim > 2:
        raise ValueError(f"a plot needs d = 1 or 2, but d = {region.dim}; pick two columns")
    ax = style.axes_or_new(ax)
    names = check.display_names(region.names, region.dim)
    style.label_axes(ax, names if region.dim == 2 else (names[0], "level"))
    if region.is_empty and not ax.has_data():
        ax.set_title(f"The region of level {region.level:g} is empty")
    draw_region(ax, region, **look)
    return ax


def draw_region(
    ax: Axes, region: Region, color: Any = style.BLUE, alpha: float = 0.2, **line: Any
) -> None:
    """A filled outline. An unbounded region runs off the axes without stretching them."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Polygon

    if region.is_empty:
        return
    if "label" in line:
        line["label"] = style.plain(line["label"])
    vertices, rays, data = region.vertices, region.rays, region._frame.data.values
    if region.dim == 1:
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
    if len(far) <= 2 and (
        len(far) == 1 or np.linalg.matrix_rank(far / np.abs(far).max(0).clip(1e-300)) == 2
    ):
        corner = vertices.mean(axis=0) + far.sum(axis=0)
        return np.vstack(
            [vertices[0] + far[0], vertices, vertices[-1] + far[-1], *[corner][: len(far) - 1]]
        )
    if len(far) == 2:  # a strip
        return np.array(
            [
                vertices[0] + far[0],
                vertices[0] + far[1],
                vertices[-1] + far[1],
                vertices[-1] + far[0],
            ]
        )
    return np.asarray(vertices[0] + far)


def draw_nested(ax: Axes, regions: Sequence[Region], title: str) -> None:
    """Regions in shades that darken with the level, with a legend."""
    shades = style.shades(len(regions))
    for region, shade in zip(sorted(regions, key=lambda r: r.level), shades, strict=True):
        label = f"{region.level:g}" + " (empty)" * region.is_empty
        draw_region(ax, region, shade, 0.1, linewidth=1.4)
        ax.plot([], [], color=shade, label=label)
    ax.legend(title=title, fontsize="small")


def contour_plot(
    data: ArrayLike,
    levels: ArrayLike = (0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4),
    region: Callable[..., Region] = expectile_region,
    ax: Axes | None = None,
    *,
    nan_policy: NanPolicy = "raise",
    **options: Any,
) -> Axes:
    """Draw bivariate data under the nested regions of any family.

    `region` is called as ``region(data, level, **options)``; for instance `halfspace_region`, or
    `mquantile_region` with ``order`` and ``distortion``.
    """
    checked = planar_data(data, nan_policy)
    alphas = as_levels(levels, "levels", len(checked.values))
    regions = [region(checked.values, alpha, **options) for alpha in alphas]
    ax = style.axes_or_new(ax)
    style.dots(ax, checked.values, zorder=3)
    draw_nested(ax, regions, "depth")
    style.label_axes(ax, check.display_names(checked.names, 2))
    return ax


def cone_plot(
    data: ArrayLike,
    p: ArrayLike = (0.2, 0.5, 0.8),
    cone: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    nan_policy: NanPolicy = "raise",
) -> Axes:
    """Draw the cone quantiles of levels `p`, with each point's rank, n times its `cone_depth`.

    Above 60 rows, the ranks are shown by colour instead of written out.
    """
    checked = planar_data(data, nan_policy)
    x = checked.values
    if cone is not None and np.size(cone):
        cone = check.as_points(cone, "cone", 2, checked.names)
    levels = as_levels(p, "p", len(x))
    counts = np.rint(len(x) * cone_depth(x, x, cone))  # first, as it may refuse so many rows
    regions = [cone_quantile(x, level, cone) for level in levels]
    ax = style.axes_or_new(ax)
    if len(x) <= _MAX_RANKS:
        style.dots(ax, x, color="black", zorder=3)
        for point, count in zip(x, counts, strict=True):
            ax.annotate(f"{count:.0f}", point, (3, 3), textcoords="offset points", fontsize="small")
    else:
        dots = ax.scatter(x[:, 0], x[:, 1], 10, counts, cmap="cividis", zorder=3, linewidths=0)
        ax.figure.colorbar(dots, ax=ax, label="rank")
    draw_nested(ax, regions, "cone quantile")
    style.label_axes(ax, check.display_names(checked.names, 2))
    return ax


def plot_conditional(
    ax: Axes | None, response: Data, covariates: Names, points: Array, families: list[list[Region]]
) -> Axes:
    """A family of regions for each row of covariates, each in its own colour."""
    if response.dim != 2:
        raise ValueError(f"this plot needs a response with two columns, but Y has {response.dim}")
    ax, names = style.axes_or_new(ax), check.display_names(covariates, points.shape[1])
    style.dots(ax, response.values)
    varying = np.flatnonzero(np.ptp(points, axis=0)) if np.ptp(points, axis=0).any() else [0]
    for k, (point, regions) in enumerate(zip(points, families, strict=True)):
        for region in regions:
            draw_region(ax, region, style.colour(k), 0.1, linewidth=0.9)
        label = ", ".join(f"{names[j]} = {point[j]:.4g}" for j in varying)
        if empty := sum(region.is_empty for region in regions):
            label += f" ({empty} of {len(regions)} empty)"
        ax.plot([], [], color=style.colour(k), label=style.plain(label))
    ax.legend(fontsize="small")
    ax.set_title(
        "Conditional regions at " + ", ".join(f"{r.level:g}" for r in families[0]),
        fontsize="medium",
    )
    style.label_axes(ax, response.names or ("y1", "y2"))
    return ax
