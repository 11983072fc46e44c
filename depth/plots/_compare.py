"""E-E and D-D plots."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from med._input import Array, NanPolicy, as_data, check_size, valid
from med._runtime import warn
from med.expectiles import law_expectile, sample_expectile
from med.plots import style

from ..depths import expectile_depth, zero_depth_warning
from ._envelope import expectile_envelope

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_LEVELS = 10**5
_UNNAMED = ("x", "y")


def ee_plot(
    x: Any,
    y: Any,
    ax: Axes | None = None,
    *,
    tau: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
    color: Any = None,
) -> Axes:
    """Draw the expectiles of `y` against those of `x`; each is a sample or a distribution.

    Distributions that differ only in location and scale give a straight line, and equal ones the
    diagonal. If they are equal, the envelope holds the whole curve 95% of the time.

    Parameters
    ----------
    x : array_like of shape (n,), or a univariate distribution
        What goes on the horizontal axis.
    y : array_like of shape (n,), or a univariate distribution
        What goes on the vertical axis.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    tau : array_like, optional
        The levels. The default is 61 between 0.001 and 0.999, denser in the tails.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    color : Matplotlib colour, optional
        The colour of the curve and its envelope.

    Returns
    -------
    Axes
        The axes that hold the plot.

    References
    ----------
    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate datasets.
    Journal of Multivariate Analysis 184. Section 5.3.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(40, 2))
    >>> ax = ee_plot(x[:, 0], x[:, 1], tau=[0.1, 0.5, 0.9])
    """
    default = 1 / (1 + 999 ** np.linspace(1, -1, 61))
    levels = default if tau is None else valid.as_within(tau, "tau", "(0, 1)").ravel()
    check_size(_MAX_LEVELS, "give fewer values in tau", levels=len(levels))
    first, x_name = _source(x, "x", nan_policy)
    second, y_name = _source(y, "y", nan_policy)
    across, up = (
        sample_expectile(v, levels) if isinstance(v, np.ndarray) else law_expectile(v, levels)
        for v in (first, second)
    )
    colour = style.chosen_one(color)
    ax = style.axes_or_new(ax, 5.4, 5.4)
    ax.plot(across, up, "o-", color=colour, markersize=3.5, linewidth=0.8, label="expectiles")
    ax.axline(
        (float(np.median(across)),) * 2, slope=1, color="black", linewidth=0.8, label="equality"
    )
    order = np.argsort(levels)
    band: dict[str, Any] = {"color": colour, "alpha": 0.2, "lw": 0, "label": "95% envelope"}
    if isinstance(second, np.ndarray):
        low, high = across[order] + expectile_envelope(first, second, levels[order])
        ax.fill_between(across[order], low, high, **band)
    elif isinstance(first, np.ndarray):
        low, high = up[order] + expectile_envelope(second, first, levels[order])
        ax.fill_betweenx(up[order], low, high, **band)
    style.label_axes(ax, [f"expectiles of {x_name}", f"expectiles of {y_name}"])
    style.legend(ax)
    return ax


def _source(source: Any, argument: str, nan_policy: NanPolicy) -> tuple[Any, str]:
    """A distribution, or a flat sample, with its name."""
    if hasattr(source, "cdf"):
        return source, getattr(getattr(source, "dist", None), "name", "the distribution")
    data = as_data(source, argument, nan_policy=nan_policy)
    if data.dim != 1:
        raise ValueError(
            f"{argument} must be one column, but has {data.dim}; pick one, or use dd_plot"
        )
    return data.values[:, 0], data.names[0] if data.names else argument


def dd_plot(
    x: ArrayLike,
    y: ArrayLike,
    ax: Axes | None = None,
    *,
    depth: Callable[[Array, Array], Array] = expectile_depth,
    labels: Sequence[str] = _UNNAMED,
    nan_policy: NanPolicy = "raise",
    color: Any = None,
) -> Axes:
    """Draw each row's depth in the sample `y` against its depth in `x`, in any dimension.

    Samples from one distribution lie along the diagonal. If over three quarters of the rows lie on
    or outside the hull of both, as happens with many columns, the plot and a warning say so.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d)
        The first sample.
    y : array_like or data frame, shape (m, d)
        The second sample.
    ax : Axes, optional
        Where to draw. The default is a new figure.
    depth : callable
        Called as ``depth(points, sample)``; for instance `halfspace_depth`.
    labels : pair of str, optional
        By default, two series go by their names, and other samples by their order and size.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    color : Matplotlib colour or list of them, optional
        One colour for all, or one for each sample.

    Returns
    -------
    Axes
        The axes that hold the plot.

    References
    ----------
    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate datasets.
    Journal of Multivariate Analysis 184. Section 5.3.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(40, 2))
    >>> ax = dd_plot(x, x + 0.5)
    """
    first = as_data(x, nan_policy=nan_policy)
    series = hasattr(x, "to_frame") and hasattr(y, "to_frame")
    second = as_data(y, "y", nan_policy=nan_policy, names=None if series else first.names)
    if labels is _UNNAMED:
        labels = f"the first sample ({first.rows} rows)", f"the second sample ({second.rows} rows)"
        if first.names and second.names and first.names != second.names:
            labels = first.names + second.names
    if first.dim != second.dim:
        raise ValueError(f"x has {first.dim} column(s) but y has {second.dim}; use the same ones")
    samples = first.values, second.values
    depths = [np.column_stack([depth(points, sample) for sample in samples]) for points in samples]
    # On the hull, the expectile depth is 0 and the counting depths are at their least.
    outside = [(d[:, k] == d[:, k].min()) & (d[:, 1 - k] == 0) for k, d in enumerate(depths)]
    notes = zero_depth_warning(float(np.concatenate(outside).mean()), "both samples")
    for note in notes:
        warn(note)
    ax = draw_depths(style.axes_or_new(ax, 5.2, 5), depths, labels, color)
    draw_notes(ax, notes)
    return ax


def draw_notes(ax: Axes, notes: Sequence[str]) -> None:
    """Say in the middle of a plot why it is almost empty."""
    box = {"facecolor": "white", "edgecolor": style.RED}
    for note in notes:
        text = textwrap.fill(f"{note[0].upper()}{note[1:]}.", 42)
        ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", bbox=box)


def draw_depths(ax: Axes, depths: Sequence[Array], labels: Sequence[object], color: Any) -> Axes:
    """Groups of points, each given as its depths in the first two groups."""
    colours = style.palette(color, len(depths))
    for k, (points, label) in enumerate(zip(depths, labels, strict=True)):
        style.dots(ax, points, color=colours[k], marker=style.marker(k), label=style.plain(label))
    ax.plot([0, 1], [0, 1], color="black", linewidth=0.8)
    top = max(0.5, *(float(points.max(initial=0)) for points in depths))
    ax.set(xlim=(-0.03 * top, 1.03 * top), ylim=(-0.03 * top, 1.03 * top), aspect="equal")
    style.label_axes(ax, [f"depth in {label}" for label in labels[:2]])
    style.legend(ax)
    return ax
