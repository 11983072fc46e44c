"""Regions, nested contours and cone quantiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from med._input import Array, NanPolicy, Observations, as_data, valid
from med._runtime import import_library
from med.plots import draw_region, style

from ..depths import cone_depth
from ..regions import Region, as_levels, cone_quantile, expectile_region

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_WRITTEN_RANKS = 60
_RANK_COLOURS = ["#F2C08C", style.RED, "#4A1500"]  # the best points are the darkest


def planar_data(data: ArrayLike, nan_policy: NanPolicy) -> Observations:
    checked = as_data(data, "data", nan_policy=nan_policy)
    if checked.dim != 2:
        raise ValueError(f"data must have two columns for this plot, but has {checked.dim}")
    return checked


def draw_nested(
    ax: Axes, regions: Sequence[Region], data: Array, earlier: list[Array], title: str, color: Any
) -> None:
    """Regions in shades that darken with the level, with a legend. `earlier` stays in view."""
    shades = style.chosen(color, style.shades(len(regions)))
    for region, shade in zip(sorted(regions, key=lambda r: r.level), shades, strict=True):
        label = f"{title} {region.level:g}" + " (empty)" * region.is_empty
        draw_region(ax, region, shade, 0.06, data, linewidth=1.4, zorder=4)
        ax.plot([], [], color=shade, label=label)
    style.frame(ax, [data], *(region.vertices for region in regions), *earlier)
    style.legend(ax)


def contour_plot(
    data: ArrayLike,
    levels: ArrayLike = (0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4),
    region: Callable[..., Region] = expectile_region,
    ax: Axes | None = None,
    *,
    nan_policy: NanPolicy = "raise",
    color: Any = None,
    **options: Any,
) -> Axes:
    """Draw bivariate data under the nested regions of any family.

    Parameters
    ----------
    data : array_like or data frame, shape (n, 2)
        The sample.
    levels : array_like
        The depths of the regions.
    region : callable
        Called as ``region(data, level, **options)``; for instance `halfspace_region`.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    color : Matplotlib colour or list of them, optional
        One colour for all, or one for each level, from the lowest up.
    **options
        Passed to `region`, such as ``order`` and ``distortion`` for `mquantile_region`.

    Returns
    -------
    Axes
        The axes that hold the plot.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(40, 2))
    >>> ax = contour_plot(x, levels=[0.05, 0.2])
    """
    checked = planar_data(data, nan_policy)
    alphas = as_levels(levels, "levels", len(checked.values))
    regions = [region(checked.values, alpha, **options) for alpha in alphas]
    ax = style.axes_or_new(ax)
    earlier = style.view(ax)
    style.dots(ax, checked.values)
    draw_nested(ax, regions, checked.values, earlier, "depth", color)
    style.label_axes(ax, valid.display_names(checked.names, 2))
    return ax


def cone_plot(
    data: ArrayLike,
    p: ArrayLike = (0.2, 0.5, 0.8),
    cone: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    nan_policy: NanPolicy = "raise",
    color: Any = None,
) -> Axes:
    """Draw the cone quantiles of levels `p`, with each point's rank, n times its `cone_depth`.

    Above 60 rows, the ranks are shown by colour instead of written out.

    Parameters
    ----------
    data : array_like or data frame, shape (n, 2)
        The sample.
    p : array_like
        The levels of the quantiles, in (0, 1].
    cone : array_like, shape (k, d), optional
        Rows that generate the ordering cone. By default, larger is better in every column.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    color : Matplotlib colour or list of them, optional
        One colour for all, or one for each level, from the lowest up.

    Returns
    -------
    Axes
        The axes that hold the plot.

    References
    ----------
    Hamel, A. H. and Kostner, D. (2022). Computation of quantile sets for bivariate ordered data.
    Computational Statistics and Data Analysis 169.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(40, 2))
    >>> ax = cone_plot(x, p=[0.5])
    """
    checked = planar_data(data, nan_policy)
    x = checked.values
    if cone is not None and np.size(cone):
        cone = valid.as_points(cone, "cone", 2, checked.names)
    levels = as_levels(p, "p", len(x))
    counts = np.rint(len(x) * cone_depth(x, x, cone))  # first, as it may refuse so many rows
    regions = [cone_quantile(x, level, cone) for level in levels]
    ax = style.axes_or_new(ax)
    earlier = style.view(ax)
    if len(x) <= _MAX_WRITTEN_RANKS:
        style.dots(ax, x, color="black", zorder=3)
        for point, count in zip(x, counts, strict=True):
            ax.annotate(f"{count:.0f}", point, (3, 3), textcoords="offset points", fontsize="small")
    else:
        ramp = import_library("matplotlib.colors").LinearSegmentedColormap.from_list(
            "rank", _RANK_COLOURS
        )
        dots = ax.scatter(x[:, 0], x[:, 1], 14, counts, cmap=ramp, zorder=3, linewidths=0)
        ax.figure.colorbar(dots, ax=ax, label="rank (higher is better)")
    draw_nested(ax, regions, x, earlier, "cone quantile", color)
    style.label_axes(ax, valid.display_names(checked.names, 2))
    return ax
