"""The Q-Q plot of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._input import Array, Observations
from ..distribution import MED, radial_of
from . import style

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes


def envelope(ranks: Array, n: float) -> Array:
    """Bounds on uniform order statistics, which hold a whole sample about 95% of the time.

    Every rank gets the same local level, after Gontscharuk, Landwehr and Finner (2016). Their
    limit has the constant 0.026, which simulation shows to be too large at any practical n.
    """
    log_n = np.log(max(n, 8))
    local = 0.015 / (np.log(log_n) * log_n)
    return np.asarray(special.betaincinv(ranks, n + 1 - ranks, [[local / 2], [1 - local / 2]]))


def draw_qq(ax: Axes, fits: Sequence[tuple[MED, Observations]]) -> list[Artist]:
    """The sorted losses against their quantiles under each law. Returns the entry for a key."""
    for k, (law, data) in enumerate(fits):
        loss, quantile = law.loss(data.values), radial_of(law.dim, law.df).loss_isf
        order = np.argsort(-loss)
        weights = data.counts[order] / min(data.counts.mean(), 1)
        # Every point of the upper tail, and a thinning share of the crowded rest.
        shown = np.unique(np.geomspace(1, len(loss), 2000).round().astype(int)) - 1
        above, n = (np.cumsum(weights) - weights / 2)[shown], weights.sum()
        expected, colour = quantile(above / n), style.colour(k)
        band = quantile(envelope(above + 0.5, n))
        ax.fill_between(expected, *band, color=colour, alpha=0.2 / len(fits) ** 0.7, linewidth=0)
        points = np.column_stack([expected, loss[order][shown]])
        style.dots(ax, points, color=colour, marker=style.marker(k), s=10, alpha=0.8)
    ends = [0, ax.dataLim.x1]
    ax.plot(ends, ends, color="black", linewidth=0.8)
    laws = {str(radial_of(law.dim, law.df)) for law, _ in fits}
    if ax.dataLim.y1 > 100:
        style.spread_out(ax)
    ax.set(
        xlabel=f"quantile of {laws.pop() if len(laws) == 1 else 'the fitted law'}",
        ylabel="observed loss Λ",
        title="Q-Q plot of fit",
    )
    return [style.patch("Q-Q envelope of 95% of true samples", style.GREY)]
