"""A projection's density, tails and quantiles at a few points, without the cost of a table.

In the notation of `_projection`, the standard MED is R·U. Here U is uniform on K, and R² is
distributed as the loss is in d + 2 dimensions. The radius integrates in closed form, which leaves

    P(T > x) = ∫ P(R² > x² / b²) A(b) db / volume(K),    for x ≥ 0.

Each value comes with an error estimate. If no rule meets the tolerance, the table gives the value.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
from scipy import special

from .._input import Array
from ._projection import UnitLevelSet, projection_halves
from ._radial import Radial, radial_of
from ._standard import log_c
from ._two_piece import Half

# Each rule's step in t, as a share of `UnitLevelSet.step`, and its nodes along a chord. The first
# is enough for most points up to ρ = 0.95 or so.
_RULES = ((0.6, 24), (0.3, 48), (0.1, 96))
# The relative change allowed when half of the steps and a quarter of the chord's nodes are dropped.
_TOLERANCE = 2e-9
# The nodes are at logit(b / greatest b) = 4 sinh(t / 4). Beyond this range of t lies under 1e-11.
_SINH_SCALE, _T_RANGE = 4.0, (-11.2, 10.1)
# With more points than these, a table is about as quick.
_MOST_DENSITIES, _MOST_TAILS, _MOST_QUANTILES = 500, 100, 25
# A point beyond this many times the greatest b could overflow, and a smaller value underflow.
_FARTHEST, _SMALLEST = 1e100, 1e-280
_MOST_NEWTON_STEPS = 30

_legendre = cache(special.roots_sh_legendre)


@dataclass(frozen=True, eq=False)
class _Rule:
    """Nodes b > 0, and the probabilities (nodes, 2) that a fine and a coarse rule give them.

    Each method returns NaN where the two rules disagree.
    """

    radius: Radial  # the distribution of R²
    b: Array
    weights: Array

    @classmethod
    def of(cls, level_set: UnitLevelSet, df: float, step_share: float, chord_nodes: int) -> "_Rule":
        d, step = level_set.dim, step_share * level_set.step
        t = np.arange(*_T_RANGE, step) / _SINH_SCALE
        logit = _SINH_SCALE * np.sinh(t)
        b = level_set.tip[0] * special.expit(logit)
        start, stop = _chord_ends(level_set, b)
        weights = np.zeros((len(b), 2))
        weights[:, 0] = _sections(level_set, b, start, stop, chord_nodes)
        weights[::2, 1] = 2 * _sections(
            level_set, b[::2], start[::2], stop[::2], chord_nodes * 3 // 4
        )
        # The volume of the unit ball in d − 2 dimensions, over that of K.
        constant = d / (2 * np.pi) * np.exp(log_c(d, level_set.rho))
        widths = step * np.cosh(t) * b * special.expit(-logit)
        return cls(radial_of(d + 2, df), b, constant * widths[:, None] * weights)

    def tail(self, x: Array) -> Array:
        return _if_converged(self._tails(x))

    def logpdf(self, x: Array) -> Array:
        # With heavy tails, the density at x comes from values of b far below x.
        resolved = x > self.b[0] * 1e9
        return np.log(np.where(resolved, _if_converged(self._densities(x)), np.nan))

    def inverse_tail(self, q: Array) -> Array:
        """Newton's method for the log tail in asinh x, from the solution at ρ = 0."""
        scale, share = self.b[-1], np.minimum(q / self.weights[:, 0].sum(), 1)
        u = np.arcsinh(np.sqrt(radial_of(1, self.radius.df).loss_isf(share)))
        for _ in range(_MOST_NEWTON_STEPS):
            x = scale * np.sinh(np.maximum(u, 1e-10))
            tails = self._tails(x)
            miss = np.log(tails[:, 0] / q)
            hazard = self._densities(x)[:, 0] / tails[:, 0] * np.hypot(scale, x)
            u = np.maximum(np.arcsinh(x / scale) + miss / hazard, 0)
            if not np.any(np.abs(miss) > 1e-6):  # the step just taken squares this
                break
        solved = (np.abs(miss) <= 1e-6) & np.isfinite(_if_converged(tails))
        return np.where(solved, scale * np.sinh(u), np.nan)

    def _losses(self, x: Array) -> Array:
        return np.asarray(np.where(x < _FARTHEST * self.b[-1], x, np.nan)[:, None] / self.b) ** 2

    def _tails(self, x: Array) -> Array:
        return self.radius.loss_sf(self._losses(x)) @ self.weights

    def _densities(self, x: Array) -> Array:
        loss, half = self._losses(x), self.radius.dim / 2
        log_sphere = np.log(2) + half * np.log(np.pi) - special.gammaln(half)
        log_terms = (half - 0.5) * np.log(loss) - self.radius.energy(loss)
        return np.asarray(
            np.exp(log_terms + log_sphere + self.radius.log_constant()) / self.b @ self.weights
        )


def _if_converged(estimates: Array) -> Array:
    fine, coarse = estimates.T
    return np.where((np.abs(fine - coarse) <= _TOLERANCE * fine) & (fine > _SMALLEST), fine, np.nan)


def _chord_ends(level_set: UnitLevelSet, b: Array) -> Array:
    """The two p at which Λ = 1, or NaN if Newton's method does not find them.

    √Λ is convex along a chord, and least on the ray to the tip. So a start on either side of that
    ray converges to the end on that side.
    """
    rho, cos, sin, share = level_set.rho, level_set.cos, level_set.sin, b / level_set.tip[0]
    p = share * level_set.tip[1] + np.outer([-1, 1], np.sqrt(1 - share**2))
    for _ in range(_MOST_NEWTON_STEPS):
        norm, z1 = np.hypot(b, p), cos * b - sin * p
        root = np.sqrt(norm * (norm + rho * z1))
        p -= (root - 1) * 2 * root / (2 * p + rho * (p * z1 / norm - sin * norm))
        if np.abs(root - 1).max() < 1e-12:
            return np.asarray(p)
    return np.full_like(p, np.nan)


def _sections(level_set: UnitLevelSet, b: Array, start: Array, stop: Array, nodes: int) -> Array:
    """A(b) over the unit ball's volume. A cosine substitution smooths the chord's ends."""
    points, weights = _legendre(nodes)
    p = start[:, None] + np.outer(stop - start, (1 - np.cos(np.pi * points)) / 2)
    volumes = np.maximum(level_set.squared_radius(b[:, None], p), 0) ** (level_set.dim / 2 - 1)
    return np.asarray(volumes @ (weights * np.sin(np.pi * points)) * np.pi / 2 * (stop - start))


@dataclass(frozen=True, eq=False)
class _Table:
    """Both halves' table, which is built when either first needs it."""

    radial: Radial
    rho: float
    cos: float
    sin: float

    @cached_property
    def halves(self) -> tuple[Half, Half]:
        return projection_halves(self.radial, self.rho, self.cos, self.sin)


@dataclass(frozen=True, eq=False)
class QuadratureHalf:
    """A half that integrates afresh for a few points, and reads the table for many."""

    level_set: UnitLevelSet
    table: _Table
    side: int  # 0 for the lower half, and 1 for the upper
    rules: dict[tuple[float, int], _Rule] = field(default_factory=dict)

    @cached_property
    def mass(self) -> float:
        return float(self.tail(np.zeros(1))[0])

    def logpdf(self, x: Array) -> Array:
        return self._evaluate("logpdf", x, _MOST_DENSITIES)

    def tail(self, x: Array) -> Array:
        return self._evaluate("tail", x, _MOST_TAILS)

    def inverse_tail(self, q: Array) -> Array:
        result = np.full_like(q, np.inf)
        result[q > 0] = self._evaluate("inverse_tail", q[q > 0], _MOST_QUANTILES)
        return result

    def _evaluate(self, method: str, points: Array, most_points: int) -> Array:
        """Each point's value by the first rule that converges, or else from the table."""
        result = np.full_like(points, np.nan)
        for size in _RULES if len(points) <= most_points else ():
            if (pending := np.isnan(result)).any():
                with np.errstate(all="ignore"):
                    if size not in self.rules:
                        self.rules[size] = _Rule.of(self.level_set, self.table.radial.df, *size)
                    result[pending] = getattr(self.rules[size], method)(points[pending])
        if (pending := np.isnan(result)).any():
            result[pending] = getattr(self.table.halves[self.side], method)(points[pending])
        return result


def quadrature_halves(radial: Radial, rho: float, cos: float, sin: float) -> tuple[Half, Half]:
    """The lower and upper halves of the distribution of T, split at 0."""
    table = _Table(radial, rho, cos, sin)
    lower, upper = (UnitLevelSet(radial.dim, rho, sign * cos, sin) for sign in (-1, 1))
    return QuadratureHalf(lower, table, 0), QuadratureHalf(upper, table, 1)
