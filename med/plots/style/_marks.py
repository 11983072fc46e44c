"""Data as dots, bins and contours."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._input import Array
from ._colours import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_DOTS = 20_000  # more dots take longer to draw, and only overlap


def dots(ax: Axes, points: Array, **style: Any) -> None:
    """A scatter plot whose dots shrink and fade as they multiply."""
    shown = points[:: math.ceil(len(points) / _MAX_DOTS) or 1]
    crowd = np.sqrt(max(len(shown), 1))
    defaults = {"s": np.clip(250 / crowd, 3, 22), "alpha": np.clip(12 / crowd, 0.3, 0.6)}
    defaults |= {"color": GREY, "linewidths": 0, "rasterized": len(shown) > 2000}
    ax.scatter(shown[:, 0], shown[:, 1], **(defaults | style))


def bins(values: Array, limits: Array) -> Array:
    """Edges for a histogram. Rounded values get a whole number of steps in each bin."""
    low, high = max(values.min(), limits[0]), min(values.max(), limits[1])
    width = (high - low or (limits[1] - limits[0])) / np.clip(np.sqrt(len(values)), 6, 60)
    gaps = np.diff(np.unique(values))
    step = np.median(gaps) if 0 < len(gaps) < len(values) / 2 else width / 10**6
    width = max(round(width / step), 1) * step
    return np.asarray(low - step / 2 + width * np.arange(int((high - low + step / 2) / width) + 2))


def closed(curve: Array) -> Array:
    return np.vstack([curve, curve[:1]])


def sample_contours(ax: Axes, points: Array, levels: Sequence[float], **style: Any) -> None:
    """Level curves of a binned kernel density that hold the given fractions of the points."""
    from contourpy import contour_generator
    from scipy import ndimage

    # The grid is sheared along the cloud, so thin clouds are resolved as well as round ones.
    # A rotation would mix a skewed column's tail into both axes.
    low, centre, high = np.quantile(points, [0.1, 0.5, 0.9], axis=0)
    width = np.where(high > low, high - low, np.ptp(points, axis=0))
    scaled = (points - centre) / width
    cov = np.cov(np.clip(scaled, -3, 3).T)
    shear = np.array([[1, 0], [cov[0, 1] / cov[0, 0], 1]])
    sheared = scaled @ np.linalg.inv(shear).T
    low, high = np.quantile(sheared, [0.004, 0.996], axis=0)
    if np.any(high <= low):
        return
    # The kernel is as wide as the peak, which the shortest half of the points measures. The range
    # or the variance of a skewed column would smear the peak into the tail.
    ordered, half = np.sort(sheared, axis=0), len(points) // 2
    shortest_half = np.min(ordered[half:] - ordered[: len(points) - half], axis=0)
    spread = np.maximum(shortest_half / 1.35, (high - low) / 100)  # a Gaussian's deviation
    edges = np.linspace(low - (high - low) / 5, high + (high - low) / 5, 501)
    counts = np.histogram2d(sheared[:, 0], sheared[:, 1], bins=list(edges.T))[0]
    density = ndimage.gaussian_filter(
        counts, len(points) ** (-1 / 6) * spread / (edges[1] - edges[0])
    )
    order = np.argsort(-density, axis=None)
    cumulative_probs = np.cumsum(counts.ravel()[order]) / len(points)
    middles = (edges[1:] + edges[:-1]) / 2
    grid = centre + np.stack(np.meshgrid(*middles.T, indexing="ij"), axis=-1) @ shear.T * width
    # Traced directly, so that the curves and not the whole grid decide the limits of the axes.
    tracer = contour_generator(grid[..., 0], grid[..., 1], density)
    for height in density.ravel()[order][np.searchsorted(cumulative_probs[:-1], levels)]:
        for line in tracer.lines(height):
            ax.plot(*np.asarray(line).T, **style)
