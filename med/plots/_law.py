"""A law over its data: margins, contours, μ and ν."""

from collections.abc import Sequence

import numpy as np
from contourpy import contour_generator
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch
from scipy import ndimage

from .._checks import Array
from .._data import Data
from ..distribution import MED
from ._style import dots

LEVELS = (0.5, 0.8, 0.95)
_DRAWS = 400_000


def draw_margin(ax: Axes, law: MED, data: Data, j: int, colour: str) -> None:
    """The histogram of column j under its fitted density."""
    values, margin = data.values[:, j], law.marginal(np.eye(law.dim)[j])
    bins = int(np.clip(np.sqrt(len(values)), 8, 60))
    ax.hist(values, bins, weights=data.weights, density=True, color=colour, alpha=0.25)
    low, high = margin.ppf([0.002, 0.998])
    grid = np.linspace(min(low, values.min()), max(high, values.max()), 400)
    ax.plot(grid, margin.pdf(grid), color=colour)
    ax.axvline(law.mu[j], color=colour, linestyle=":", linewidth=1.2)


def draw_pairs(
    panels: Sequence[tuple[Axes, list[int]]], law: MED, data: Data, colour: str, marker: str
) -> None:
    """On each axes, two columns with the contours of their margin, μ and the arrow ν."""
    # Margins of a MED are not MEDs, so above the plane their contours come from fixed draws.
    draws = law.rvs(_DRAWS, rng=0) if law.dim > 2 else None
    for ax, pair in panels:
        dots(ax, data.values[:, pair], color=colour, marker=marker)
        if draws is None:
            for level in LEVELS:
                curve = law.highest_density_region(level).boundary(400)
                ax.fill(*curve.T, fill=False, edgecolor=colour, linewidth=1.2)
        else:
            _contours_of_draws(ax, draws[:, pair], colour)
        draw_location(ax, law, pair, colour)


def draw_location(ax: Axes, law: MED, pair: list[int], colour: str) -> None:
    """A cross at μ, and an arrow along ν that is 2.5 ρ standard deviations long."""
    mu = law.mu[pair]
    ax.plot(*mu, "X", color=colour, markeredgecolor="black", markersize=9, zorder=5)
    if law.rho > 0:
        length = 2.5 * law.rho / np.sqrt(law.nu @ np.linalg.solve(law.cov(), law.nu))
        tip = mu + length * law.nu[pair]
        arrow = FancyArrowPatch(
            tuple(mu), tuple(tip), arrowstyle="-|>", mutation_scale=11, color="black", zorder=4
        )
        ax.add_artist(arrow)
        ax.update_datalim([tip])


def _contours_of_draws(ax: Axes, draws: Array, colour: str) -> None:
    # The grid follows the cloud's own axes, so thin clouds are resolved as well as round ones.
    low, centre, high = np.quantile(draws, [0.1, 0.5, 0.9], axis=0)
    scaled = (draws - centre) / (high - low)
    axes = np.linalg.eigh(np.corrcoef(np.clip(scaled, -3, 3).T))[1]
    turned = scaled @ axes
    low_end, high_end = np.quantile(turned, [0.004, 0.996], axis=0)
    edges = np.linspace(
        low_end - (high_end - low_end) / 5, high_end + (high_end - low_end) / 5, 141
    )
    counts = np.histogram2d(turned[:, 0], turned[:, 1], bins=list(edges.T))[0]
    density = ndimage.gaussian_filter(counts, 3.0)
    order = np.argsort(-density, axis=None)
    held = np.cumsum(counts.ravel()[order]) / len(draws)
    heights = density.ravel()[order][np.searchsorted(held, LEVELS)]
    middles = (edges[1:] + edges[:-1]) / 2
    grid = np.stack(np.meshgrid(*middles.T, indexing="ij"), axis=-1) @ axes.T
    grid = centre + grid * (high - low)
    # Only the curves, not the whole grid, should decide the limits of the axes.
    tracer = contour_generator(grid[..., 0], grid[..., 1], density)
    for height in heights:
        for line in tracer.lines(height):
            ax.plot(*np.asarray(line).T, color=colour, linewidth=1.1)
