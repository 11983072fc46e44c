"""Draw a distribution in two of its columns: contours, μ and ν."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._input import Array
from ..distribution import MED, MarginalDensity
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.5, 0.8, 0.95)


def pair_contours(law: MED, pair: list[int], levels: tuple[float, ...] = LEVELS) -> list[Array]:
    """The outlines of the highest-density regions of two columns, at these probabilities."""
    if law.dim == 2:
        return [style.closed(law.highest_density_region(p).boundary(400))[:, pair] for p in levels]
    from contourpy import contour_generator
    from scipy.interpolate import RectBivariateSpline

    # The density is symmetric about the first of these axes. Draws only set the grid.
    marginal = MarginalDensity.of(law, pair)
    angle = np.arctan2(marginal.kept_asymmetry[1], marginal.kept_asymmetry[0])
    cos, sin = np.cos(angle), np.sin(angle)
    axes = marginal.factor @ [[cos, -sin], [sin, cos]]
    draws = np.linalg.solve(axes, (law.rvs(4000, 0)[:, pair] - marginal.mu).T)
    least, low, centre, high, most = np.quantile(draws, [0.002, 0.25, 0.5, 0.75, 0.998], axis=1)
    centre[1] = 0
    width = (high - low) / 2
    bounds = np.arcsinh(1.3 * np.array([least - centre, most - centre]) / width)

    def grid(t: Array, u: Array) -> Array:
        stretched = np.sinh(np.stack(np.meshgrid(t, u, indexing="ij"), axis=-1))
        return np.asarray(marginal.mu + (centre + width * stretched) @ axes.T)

    t, u = np.linspace(bounds[0, 0], bounds[1, 0], 37), np.linspace(-1, 1, 21) * bounds[1, 1]
    half = marginal.logpdf(grid(t, u[10:]).reshape(-1, 2), nodes=20).reshape(len(t), -1)
    half += np.log(np.abs(np.linalg.det(axes * width)))
    # Mirror the computed half. Interpolating the cube root keeps the tails accurate.
    spline = RectBivariateSpline(t, u, np.exp(np.hstack([half[:, :0:-1], half]) / 3))
    t, u = (np.linspace(v[0], v[-1], 200) for v in (t, u))
    density = np.maximum(spline(t, u), 0) ** 3
    mass = density * np.outer(np.cosh(t), np.cosh(u)) * (t[1] - t[0]) * (u[1] - u[0])
    order = np.argsort(-density, axis=None)
    heights = np.interp(levels, np.cumsum(mass.flat[order]), density.flat[order])
    x, y = np.moveaxis(grid(t, u), -1, 0)
    tracer = contour_generator(x, y, density)
    return [np.asarray(line) for height in heights for line in tracer.lines(height)]


def draw_law(ax: Axes, law: MED, pair: list[int], colour: str, limits: Array, brief: bool) -> None:
    """Contours of two columns, a cross at μ, and an arrow along ν that stays within `limits`.

    A `brief` picture, for many distributions, has one contour and no arrow.
    """
    from matplotlib.patches import FancyArrowPatch

    for curve in pair_contours(law, pair, LEVELS[1:2] if brief else LEVELS):
        ax.plot(*curve.T, color=style.darker(colour), linewidth=1.1, **style.halo())
    mu = law.mu[pair]
    ax.plot(*mu, "X", color=colour, markeredgecolor="black", markersize=8, zorder=5)
    if law.rho > 0 and not brief:
        cov = MED(law.mu, law.sigma, law.nu, law.rho).cov()  # Student tails may have none
        step = 1.5 * law.rho / np.sqrt(law.nu @ np.linalg.solve(cov, law.nu)) * law.nu[pair]
        room = np.where(step > 0, limits[1] - mu, mu - limits[0])
        tip = mu + step * np.clip(np.min(room / np.maximum(np.abs(step), 1e-300)), 0, 1)
        options = {"arrowstyle": "-|>", "mutation_scale": 10, "color": "black", "zorder": 4}
        ax.add_artist(FancyArrowPatch(tuple(mu), tuple(tip), **options))  # type: ignore[arg-type]
