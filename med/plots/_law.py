"""A law over its data: margins, contours, μ and ν."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._input import Observations
from ..distribution import MED
from .style import dots, sample_contours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.5, 0.8, 0.95)
_DRAWS = 400_000


def draw_margin(ax: Axes, law: MED, data: Observations, j: int, colour: str) -> None:
    """The histogram of column j under its fitted density."""
    values, margin = data.values[:, j], law.marginal(np.eye(law.dim)[j])
    bins = int(np.clip(np.sqrt(len(values)), 8, 60))
    ax.hist(values, bins, weights=data.weights, density=True, color=colour, alpha=0.25)
    low, high = margin.ppf([0.01, 0.99])
    grid = np.linspace(min(low, values.min()), max(high, values.max()), 400)
    ax.plot(grid, margin.pdf(grid), color=colour)
    ax.axvline(law.mu[j], color=colour, linestyle=":", linewidth=1.2)


def draw_pairs(
    panels: Sequence[tuple[Axes, list[int]]], law: MED, data: Observations, colour: str, marker: str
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
            sample_contours(ax, draws[:, pair], LEVELS, color=colour, linewidth=1.1)
        draw_location(ax, law, pair, colour)


def draw_location(ax: Axes, law: MED, pair: list[int], colour: str) -> None:
    """A cross at μ, and an arrow along ν that is 2ρ standard deviations long."""
    from matplotlib.patches import FancyArrowPatch

    mu = law.mu[pair]
    ax.plot(*mu, "X", color=colour, markeredgecolor="black", markersize=9, zorder=5)
    if law.rho > 0:
        spread = MED(law.mu, law.sigma, law.nu, law.rho).cov()  # Student tails may have none
        length = 2 * law.rho / np.sqrt(law.nu @ np.linalg.solve(spread, law.nu))
        tip = mu + length * law.nu[pair]
        arrow = FancyArrowPatch(
            tuple(mu), tuple(tip), arrowstyle="-|>", mutation_scale=11, color="black", zorder=4
        )
        ax.add_artist(arrow)
        ax.update_datalim([tip])
