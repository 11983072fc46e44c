"""Draw a distribution of one column or two."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from .._input import Array
from ..distribution import MED
from . import style
from ._density import LEVELS, outlines, pair_contours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 4000  # they place the grid
_GRID = 61  # points on each side of it, each of which may be an integral


def plot_given(
    whole: Any, columns: list[int], law: Any, ax: Axes | None, color: Any, title: str
) -> Axes:
    """See `MED.plot`. `law` is the distribution of the `columns` of `whole`."""
    ax = style.axes_or_new(ax)
    n_earlier = sum(line.get_gid() == "mode" for line in ax.lines)
    colour = style.chosen_one(color, style.colour(n_earlier))
    if law.dim == 1:
        mode = _draw_density(ax, law, colour)
    else:
        # A MED's own contours stay smooth along a sharp edge, where those from a grid are jagged.
        curves = pair_contours(whole, columns) if isinstance(whole, MED) else _contours(law)
        for curve in curves:
            ax.plot(*curve.T, color=colour, linewidth=1.1)
        mode = law.mode()
    ax.plot(*mode, "X", color=colour, markeredgecolor="black", markersize=8, zorder=5, gid="mode")
    style.label_axes(ax, law.names)
    shown = "central 95% interval" if law.dim == 1 else "50%, 80% and 95% regions"
    ax.set_title(f"{title}: mode and {shown}", fontsize="medium")
    return ax


def _draw_density(ax: Axes, law: Any, colour: str) -> Any:
    (low, high), mode = law.interval(0.95), law.mode()
    by_probability = law.ppf(np.linspace(0.002, 0.998, 200))
    even = np.linspace(by_probability[0], by_probability[-1], 300)
    x = np.unique([*by_probability, *even, low, high, mode])
    density = law.pdf(x)
    ax.plot(x, density, color=colour)
    inside = (x >= low) & (x <= high)
    ax.fill_between(x[inside], density[inside], color=colour, alpha=0.2, linewidth=0)
    ax.collections[-1].sticky_edges.y.append(0)
    return mode, law.pdf(mode)


def _contours(law: Any) -> list[Array]:
    """The grid is in transformed units, and sheared along the line of the two columns."""
    maps, draws = law.__med_selection__().maps, law.rvs(_DRAWS, 0)
    z = maps.forward(draws)[0] if maps else draws
    clipped = np.clip(z, *np.quantile(z, [0.005, 0.995], axis=0))
    slope = np.polyfit(clipped[:, 0], clipped[:, 1], 1)[0]
    probs = special.ndtr([-3.3, -1, 0, 1, 3.3])
    least, low, centre, high, most = np.quantile(
        [z[:, 0], z[:, 1] - slope * z[:, 0]], probs, axis=1
    )
    width = high - low
    start, stop = np.arcsinh(1.5 * np.array([least - centre, most - centre]) / width)
    steps = np.linspace(start, stop, _GRID)
    first, second = (centre + width * np.sinh(steps)).T
    grid = np.stack(np.broadcast_arrays(first[:, None], second + slope * first[:, None]), axis=-1)
    heights = law.logpdf(maps.inverse(grid) if maps else grid)
    log_mass = heights - (maps.log_slope_at(grid).sum(axis=-1) if maps else 0)
    mass = np.exp(log_mass - log_mass.max()) * np.outer(np.gradient(first), np.gradient(second))
    curves = outlines(grid, heights, mass / mass.sum(), LEVELS)
    return [maps.inverse(curve) if maps else curve for curve in curves]
