"""Draw a distribution in two of its columns: contours, the mode and ν."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from .._input import Array
from .._runtime import import_library
from ..distribution import MED, MarginalDensity, TransformedDistribution
from . import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.5, 0.8, 0.95)
Law: TypeAlias = MED | TransformedDistribution  # one MED, not a mixture


def pair_contours(law: Law, pair: list[int], levels: tuple[float, ...] = LEVELS) -> list[Array]:
    """The outlines of the highest-density regions of two columns, at these probabilities."""
    if isinstance(law, TransformedDistribution):
        return _transformed_contours(law, pair, levels)
    if law.dim == 2:
        return [style.closed(law.highest_density_region(p).boundary(400))[:, pair] for p in levels]
    grid = _Grid.of(law, pair, extent=1.3)
    t, u = grid.nodes(31, 17)
    # Interpolating the cube root keeps the tails accurate.
    spline = _spline(t, u, np.exp(grid.log_density(t, u, nodes=15) / 3))
    t, u = grid.nodes(160, 160)
    density = np.maximum(spline(t, u), 0) ** 3
    return outlines(grid.points(t, u), density, density * grid.areas(t, u), levels)


def _transformed_contours(
    law: TransformedDistribution, pair: list[int], levels: tuple[float, ...]
) -> list[Array]:
    """The grid is in z, but its points are ranked by their density in the data's units."""
    maps = law.__med_transformation__().select(pair)
    grid = _Grid.of(law.base, pair, extent=2.5)  # the Jacobian draws the regions into one tail
    t, u = grid.nodes(201, 201)
    coarse = (t, u) if law.dim == 2 else grid.nodes(61, 41)  # above 2, each node is an integral
    z, log_density = grid.points(t, u), _spline(*coarse, grid.log_density(*coarse))(t, u)
    heights = log_density + maps.log_slope_at(z).sum(axis=-1)
    # A region that runs on towards a limit of the support is closed at the rim of the grid.
    heights[[0, -1]] = heights[:, [0, -1]] = heights.min()
    curves = outlines(z, heights, np.exp(log_density) * grid.areas(t, u), levels)
    return [maps.inverse(curve) for curve in curves]


def _spline(t: Array, u: Array, values: Array) -> Any:
    return import_library("scipy.interpolate").RectBivariateSpline(t, u, values)


def outlines(points: Array, heights: Array, mass: Array, levels: tuple[float, ...]) -> list[Array]:
    """The level curves of `heights` on a grid, above which `mass` sums to each of the `levels`."""
    from contourpy import contour_generator

    order = np.argsort(-heights, axis=None)
    thresholds = np.interp(levels, np.cumsum(mass.flat[order]), heights.flat[order])
    tracer = contour_generator(points[..., 0], points[..., 1], heights)
    return [np.asarray(line) for height in thresholds for line in tracer.lines(height)]


@dataclass(frozen=True, eq=False)
class _Grid:
    """Coordinates (t, u) for two columns of a MED, in which equal steps widen towards the tails.

    The density is symmetric about u = 0.
    """

    marginal: MarginalDensity
    origin: Array
    axes: Array
    bounds: Array  # the least and the greatest (t, u)

    @classmethod
    def of(cls, law: MED, pair: list[int], extent: float) -> _Grid:
        """A grid that reaches `extent` times as far as nearly all of some draws."""
        marginal = MarginalDensity.of(law, pair)
        angle = np.arctan2(marginal.kept_asymmetry[1], marginal.kept_asymmetry[0])
        cos, sin = np.cos(angle), np.sin(angle)
        axes = marginal.factor @ [[cos, -sin], [sin, cos]]
        draws = np.linalg.solve(axes, (law.rvs(4000, 0)[:, pair] - marginal.mu).T)
        probs = [0.002, 0.25, 0.5, 0.75, 0.998]
        least, low, centre, high, most = np.quantile(draws, probs, axis=1)
        centre[1] = 0
        width = (high - low) / 2
        bounds = np.arcsinh(extent * np.array([least - centre, most - centre]) / width)
        bounds[0, 1] = -bounds[1, 1]
        return cls(marginal, marginal.mu + axes @ centre, axes * width, bounds)

    def nodes(self, n_t: int, n_u: int) -> tuple[Array, Array]:
        (t_low, u_low), (t_high, u_high) = self.bounds
        return np.linspace(t_low, t_high, n_t), np.linspace(u_low, u_high, n_u)

    def points(self, t: Array, u: Array) -> Array:
        stretched = np.sinh(np.stack(np.meshgrid(t, u, indexing="ij"), axis=-1))
        return np.asarray(self.origin + stretched @ self.axes.T)

    def log_density(self, t: Array, u: Array, nodes: int = 20) -> Array:
        """The log density of (sinh t, sinh u), at an odd number of u. One half is mirrored."""
        points = self.points(t, u[len(u) // 2 :]).reshape(-1, 2)
        half = self.marginal.logpdf(points, nodes=nodes).reshape(len(t), -1)
        return np.asarray(np.hstack([half[:, :0:-1], half]) + np.linalg.slogdet(self.axes)[1])

    @staticmethod
    def areas(t: Array, u: Array) -> Array:
        """The area of each cell in (sinh t, sinh u)."""
        return np.asarray(np.outer(np.cosh(t), np.cosh(u)) * (t[1] - t[0]) * (u[1] - u[0]))


def mode_of(law: Law) -> Array:
    return law.mu if isinstance(law, MED) else law.mode()


def draw_law(ax: Axes, law: Law, pair: list[int], colour: str, limits: Array, brief: bool) -> None:
    """Contours of two columns, a cross at the mode, and an arrow along ν within `limits`.

    A `brief` picture, for many distributions, has one contour and no arrow. A transformed
    distribution has no arrow either, because its ν is not in the data's units.
    """
    from matplotlib.patches import FancyArrowPatch

    for curve in pair_contours(law, pair, LEVELS[1:2] if brief else LEVELS):
        ax.plot(*curve.T, color=style.darker(colour), linewidth=1.1, **style.halo())
    mu = mode_of(law)[pair]
    ax.plot(*mu, "X", color=colour, markeredgecolor="black", markersize=8, zorder=5)
    if isinstance(law, MED) and law.rho > 0 and not brief:
        cov = MED(law.mu, law.sigma, law.nu, law.rho).cov()  # Student tails may have none
        step = 1.5 * law.rho / np.sqrt(law.nu @ np.linalg.solve(cov, law.nu)) * law.nu[pair]
        room = np.where(step > 0, limits[1] - mu, mu - limits[0])
        tip = mu + step * np.clip(np.min(room / np.maximum(np.abs(step), 1e-300)), 0, 1)
        options = {"arrowstyle": "-|>", "mutation_scale": 10, "color": "black", "zorder": 4}
        ax.add_artist(FancyArrowPatch(tuple(mu), tuple(tip), **options))  # type: ignore[arg-type]
