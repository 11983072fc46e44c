"""The Q-Q plot of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from .._input import Array, Observations, as_counts
from ..distribution import MED, radial_of
from . import style
from ._density import Law

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

# The limit as n → ∞ is 0.026, which simulation shows to be too large at any practical n.
_LOCAL_LEVEL_CONSTANT = 0.015


def envelope(ranks: Array, n: float) -> Array:
    """Bounds on uniform order statistics, which hold a whole sample about 95% of the time.

    Every rank gets the same local level, after Gontscharuk, Landwehr and Finner (2016).
    """
    log_n = np.log(max(n, 8))
    local = _LOCAL_LEVEL_CONSTANT / (np.log(log_n) * log_n)
    return np.asarray(special.betaincinv(ranks, n + 1 - ranks, [[local / 2], [1 - local / 2]]))


def draw_qq(ax: Axes, fits: Sequence[tuple[Law, Observations, str]]) -> list[Artist]:
    """Plot the sorted losses against their theoretical quantiles. Returns the legend handles."""
    references = set()
    for k, (law, data, colour) in enumerate(fits):
        base, z = (
            (law, data.values) if isinstance(law, MED) else (law.base, law.transform(data.values))
        )
        radial = radial_of(base.dim, base.df)
        references.add(str(radial))
        loss, quantile = base.loss(z), radial.loss_isf
        order = np.argsort(-loss)
        counts = as_counts(data.counts)[order]
        # Show every point of the upper tail, and ever fewer towards the crowded centre.
        shown = np.unique(np.geomspace(1, len(loss), 2000).round().astype(int)) - 1
        n = counts.sum()
        above = (np.cumsum(counts) - counts / 2)[shown]
        expected = quantile(above / n)
        band = quantile(envelope(above + 0.5, n))
        ax.fill_between(expected, *band, color=colour, alpha=0.2 / len(fits) ** 0.7, linewidth=0)
        points = np.column_stack([expected, loss[order][shown]])
        style.dots(ax, points, color=colour, marker=style.marker(k), s=10, alpha=0.8)
    ends = [0, ax.dataLim.x1]
    ax.plot(ends, ends, color="black", linewidth=0.8)
    if ax.dataLim.y1 > 100:
        style.spread_out(ax)
    reference = references.pop() if len(references) == 1 else "the fitted distribution"
    transformed = not all(isinstance(law, MED) for law, *_ in fits)
    label = "loss Λ of transformed rows" if transformed else "observed loss Λ"
    ax.set(xlabel=f"quantile of {reference}", ylabel=label, title="Q-Q plot of fit")
    swatch = fits[0][2] if len(fits) == 1 else style.GREY  # grey stands for any of the colours
    return [style.patch("Q-Q envelope of 95% of true samples", swatch, alpha=0.2)]
