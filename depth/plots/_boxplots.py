"""The expectile boxplot and the BExPlot of Cascos and Ochoa (2021), section 5."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import spatial, special

from med._input import Array, NanPolicy, Observations, as_data, as_labels, check_size, valid
from med._runtime import filters_lock, import_library, waiting
from med.expectiles import sample_expectile
from med.plots import draw_region, style

from ..depths import Coordinates
from ..regions import BAG_LEVEL, Region, beyond_fence, counting_region, from_vertices, region_of
from ._regions import planar_data

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BOXES = 1000


def mean_region_level(confidence: float, n: int, d: int) -> float:
    """The level whose expectile region is, for normal data, the confidence region of the mean."""
    radius = np.sqrt(special.chdtri(d, 1 - valid.as_scalar(confidence, "confidence", "(0, 1)")) / n)
    excess = np.exp(-(radius**2) / 2) / np.sqrt(2 * np.pi) - radius * special.ndtr(-radius)
    return float(excess / (2 * excess + radius))


def _coords(values: Array) -> Coordinates:
    return Coordinates.of(as_data(values))


def _hull(x: Array) -> Region:
    coords = _coords(x)
    try:
        return from_vertices(coords, 0, coords.rows[spatial.ConvexHull(coords.rows).vertices])
    except spatial.QhullError:  # flat to its precision; the exact sweep is far slower
        return counting_region(coords, 0, 1, x[:0])


def _groups(data: Observations, groups: ArrayLike | None, like: Any) -> list[tuple[str, Array]]:
    if groups is None:
        return [("", data.values)]
    labels = as_labels(groups, "groups", len(data.kept), like)[data.kept]
    codes, distinct = import_library("pandas").factorize(labels)
    check_size(_MAX_BOXES, "bin or merge the labels in groups", groups=len(distinct))
    return [(str(label), data.values[codes == k]) for k, label in enumerate(distinct)]


def _draw_box(
    ax: Axes, x: Array, position: float, colour: str, confidence: float | None, upright: bool
) -> None:
    is_outlier = beyond_fence(_coords(x))
    low, mean, high = sample_expectile(x, [BAG_LEVEL, 0.5, 1 - BAG_LEVEL])
    box = {"q1": low, "med": mean, "q3": high, "fliers": x[is_outlier]}
    box |= {"whislo": min(x[~is_outlier].min(), low), "whishi": max(x[~is_outlier].max(), high)}
    if confidence is not None:
        level = mean_region_level(confidence, len(x), 1)
        box["cilo"], box["cihi"] = sample_expectile(x, [level, 1 - level])
    line = {"color": colour}
    ax.bxp(
        [box],
        [position],
        widths=0.6,
        orientation="vertical" if upright else "horizontal",
        patch_artist=True,
        shownotches=confidence is not None,
        manage_ticks=False,
        boxprops={"facecolor": (colour, 0.25), "edgecolor": colour},
        whiskerprops=line,
        capprops=line,
        medianprops=line | {"linewidth": 2},
        flierprops={"markerfacecolor": colour, "markeredgewidth": 0, "markersize": 4},
    )


def _draw_bag(
    ax: Axes, x: Array, k: int, colour: str, label: str, confidence: float | None
) -> None:
    """The BExPlot of the k-th group."""
    coords = _coords(x)
    is_outlier, named = beyond_fence(coords), {"label": style.plain(label)} if label else {}
    style.dots(ax, x[~is_outlier], color=colour, marker=style.marker(k), **named)
    star_size = 10 if is_outlier.sum() < 20 else 6
    ax.plot(*x[is_outlier].T, "*", color=colour, markersize=star_size, mec="black", mew=0.4)
    draw_region(ax, _hull(x[~is_outlier]), colour, 0.03, linewidth=0.8, linestyle="--")
    bag = region_of(coords, BAG_LEVEL)
    draw_region(ax, bag, style.darker(colour), 0.25, linewidth=1.5, zorder=3)
    if confidence is not None:
        level = mean_region_level(confidence, len(x), 2)
        draw_region(ax, region_of(coords, level), colour, 0.6, linewidth=0)
    ax.plot(*x.mean(axis=0), "o", color="white", markeredgecolor="black", markersize=5, zorder=4)


def _legend_entries(colour: str, confidence: float | None) -> list[Any]:
    key = [style.entry("mean", "white", marker="o", mec="black", ls="", markersize=5)]
    if confidence is not None:
        key += [style.patch(f"its {100 * confidence:g}% region", colour, 0.7)]
    key += [style.patch(f"bag (depth {BAG_LEVEL:g})", colour)]
    key += [style.entry("rows within the fence", colour, ls="--", linewidth=0.8)]
    return [*key, style.entry("outlier", colour, marker="*", mec="black", mew=0.5, ls="", ms=10)]


def eboxplot(
    x: ArrayLike,
    groups: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    confidence: float | None = 0.95,
    nan_policy: NanPolicy = "raise",
    color: Any = None,
) -> Axes:
    """Draw an expectile boxplot of each column of `x`, or of each group of a single column.

    The box runs between the expectiles of levels 0.15 and 0.85, with a bar at the mean. Whiskers
    end at the last points that are not `outliers`. The notch is an approximate `confidence`
    interval for the mean.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
        The sample; a single column if there are `groups`.
    groups : array_like, shape (n,), optional
        A label for each row. Each group is drawn apart.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    confidence : float or None
        The level of the approximate confidence region of the mean. None leaves it out.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    color : Matplotlib colour or list of them, optional
        One colour for all, or one for each box.

    Returns
    -------
    Axes
        The axes that hold the plot.

    References
    ----------
    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate datasets.
    Journal of Multivariate Analysis 184. Section 5.1.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(40, 2))
    >>> ax = eboxplot(x)
    """
    data = as_data(x, nan_policy=nan_policy)
    names = valid.display_names(data.names, data.dim)
    if groups is not None and data.dim > 1:
        raise ValueError(f"with groups, x must be one column, but has {data.dim}; pick one")
    check_size(_MAX_BOXES, "draw fewer columns of x", columns=data.dim)
    if groups is None:
        boxes = list(zip(names, data.values.T, strict=True))
    else:
        boxes = _groups(data, groups, x)
    colours = style.palette(color, len(boxes))
    ax = style.axes_or_new(ax, min(2.5 + 0.9 * len(boxes), 14))
    for k, (_, values) in enumerate(boxes):
        _draw_box(ax, values.ravel(), k, colours[k], confidence, upright=True)
    with filters_lock:
        labels = [style.plain(label) for label, _ in boxes]
        ax.set_xticks(range(len(boxes)), labels, rotation=45 if len(boxes) > 5 else 0)
    across = "column" if groups is None else (valid.labels_of(groups) or ("group",))[0]
    style.label_axes(ax, [across, names[0] if data.dim == 1 else "value"])
    ax.set_xlim(-0.7, len(boxes) - 0.3)
    return ax


def bexplot(
    data: ArrayLike,
    groups: ArrayLike | None = None,
    ax: Axes | None = None,
    *,
    confidence: float | None = 0.95,
    margins: bool = True,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
    color: Any = None,
) -> Axes:
    """Draw the bivariate expectile plot, for each group if `groups` labels the rows.

    It shows the mean, its approximate `confidence` region, the expectile region of level 0.15 as
    a bag, the hull of the points that are not `outliers`, and the outliers as stars.

    Parameters
    ----------
    data : array_like or data frame, shape (n, 2)
        The sample.
    groups : array_like, shape (n,), optional
        A label for each row. Each group is drawn apart.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    confidence : float or None
        The level of the approximate confidence region of the mean. None leaves it out.
    margins : bool
        Whether to add each column's `eboxplot` along the edges.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    progress : bool
        Whether to show progress during a long computation.
    color : Matplotlib colour or list of them, optional
        One colour for all, or one for each group.

    Returns
    -------
    Axes
        The axes that hold the plot.

    References
    ----------
    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate datasets.
    Journal of Multivariate Analysis 184. Section 5.1.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(40, 2))
    >>> ax = bexplot(x)
    """
    checked = planar_data(data, nan_policy)
    parts = _groups(checked, groups, data)
    colours = style.palette(color, len(parts))
    ax = style.axes_or_new(ax, 6.8, 6.6)
    if margins:
        size = min(0.03 + 0.04 * len(parts), 0.3)
        top = ax.inset_axes((0, 1.01, 1, size), sharex=ax)
        side = ax.inset_axes((1.01, 0, size, 1), sharey=ax)
        top.set_ylim(-0.5, len(parts) - 0.5)
        side.set_xlim(-0.5, len(parts) - 0.5)
        top.set_axis_off()
        side.set_axis_off()
    with waiting("BExPlot", progress):
        for k, (label, x) in enumerate(parts):
            _draw_bag(ax, x, k, colours[k], label, confidence)
            if margins:
                _draw_box(top, x[:, 0], k, colours[k], confidence, upright=False)
                _draw_box(side, x[:, 1], k, colours[k], confidence, upright=True)
    group_entries = ax.get_legend_handles_labels()[0]
    style.legend(
        ax,
        group_entries + _legend_entries(colours[0] if groups is None else style.GREY, confidence),
    )
    style.label_axes(ax, valid.display_names(checked.names, 2))
    return ax
