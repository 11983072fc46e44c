"""The density of T = cos·Z₁ + sin·Z₂, a projection of the standard MED at d ≥ 2.

The level sets of the density are dilations r·K of the convex body K = {Λ ≤ 1}. So with A(b) the
volume of K's section by the hyperplane T = b, and h the radial energy,

    f(x) ∝ ∫ A(b) r^(d+1) h′(r²) exp(−h(r²)) db / b,    r = x / b.

A is one integral along the section's chord in the (Z₁, Z₂) plane. It does not depend on x, so it
is computed once at the nodes of the outer integral.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import optimize, special

from .._input import Array, blocks
from ._radial import Radial
from ._standard import complement
from ._two_piece import Half, TabulatedHalf, normalised, tabulate


@dataclass(frozen=True)
class UnitLevelSet:
    """K in the coordinates b (across the sections) and p (along their chords)."""

    dim: int
    rho: float
    cos: float
    sin: float

    @property
    def step(self) -> float:
        """A trapezoidal step that resolves the integrands, whose peaks narrow as 1 / √d."""
        return float(0.4 / np.sqrt(self.dim + 2))

    def boundary_point(self, angle: float) -> tuple[float, float]:
        """(b, p) on the boundary of K, which the exact sampler's map draws from a circle."""
        s = complement(self.rho)
        y, z2 = np.cos(angle) / np.sqrt(s), np.sin(angle) * np.sqrt(2 / (1 + s))
        z1 = (y - self.rho / (1 + s) * np.hypot(y, z2)) * np.sqrt((1 + s) / (2 * s))
        return self.cos * z1 + self.sin * z2, self.cos * z2 - self.sin * z1

    @cached_property
    def tip(self) -> tuple[float, float]:
        """(b, p) at the point of K where b is greatest."""
        farthest = optimize.minimize_scalar(
            lambda angle: -self.boundary_point(angle)[0],
            bounds=(0, np.pi),
            method="bounded",
            options={"xatol": 1e-12},
        )
        return self.boundary_point(farthest.x)

    def squared_radius(self, b: Array, p: Array) -> Array:
        """The squared radius that K leaves for Z₃…Z_d; negative outside K."""
        z1, z2 = self.cos * b - self.sin * p, self.sin * b + self.cos * p
        r = np.exp(-np.arcsinh(self.rho * z1 / 2))  # solves r² + ρ z₁ r = 1
        return np.asarray((r - z1) * (1 / r + (1 - self.rho) * z1) - z2**2)

    def chord_end(self, b: Array, inside: Array, sign: int) -> Array:
        outside = np.full_like(b, sign * 2 / np.sqrt(1 - self.rho))
        for _ in range(72):
            middle = (inside + outside) / 2
            within = self.squared_radius(b, middle) > 0
            inside, outside = np.where(within, middle, inside), np.where(within, outside, middle)
        return inside

    def log_section(self, b: Array, inside: Array) -> Array:
        """log A(b) up to a constant, given a point `inside` each chord."""
        start, stop = self.chord_end(b, inside, -1), self.chord_end(b, inside, +1)
        if self.dim == 2:
            return np.log(stop - start)
        # As ρ → 1, K grows a flat face near z₁ = 0; a split there puts its corner at an end.
        corner = np.clip(self.cos * b / max(self.sin, 1e-100), start, stop)
        t = np.arange(-3, 3, self.step / 4)
        fractions = special.expit(np.pi * np.sinh(t))  # the tanh-sinh rule
        log_weight = np.log(np.cosh(t) * fractions * special.expit(-np.pi * np.sinh(t)))
        result = np.full_like(b, -np.inf)
        for rows in blocks(len(b), len(t)):
            for end in (start, stop):
                length = (end - corner)[rows]
                p = corner[rows, None] + length[:, None] * fractions
                squared_radius = self.squared_radius(b[rows, None], p)
                terms = (self.dim - 2) / 2 * np.log(np.maximum(squared_radius, 0)) + log_weight
                piece = _log_row_sums(terms) + np.log(np.abs(length))
                result[rows] = np.logaddexp(result[rows], piece)
        return result


def _log_row_sums(terms: Array) -> Array:
    """SciPy's `logsumexp` by rows, without the checks that take most of its time."""
    largest = np.maximum(terms.max(axis=1), np.finfo(float).min)
    return np.asarray(largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1)))


def _upper_half(level_set: UnitLevelSet, radial: Radial) -> TabulatedHalf:
    b_max, p_at_b_max = level_set.tip
    # A bends sharply where the sections leave the rim of the flat face.
    rim = float(np.clip(level_set.boundary_point(np.pi / 2)[0], b_max / 1e3, b_max * (1 - 1e-3)))
    u = np.arange(-45, 32, level_set.step)
    fractions = special.expit(u)
    b = np.concatenate([rim * fractions, rim + (b_max - rim) * fractions])
    weight = np.outer([rim, b_max - rim], fractions * special.expit(-u)).ravel()
    log_weight = level_set.log_section(b, b / b_max * p_at_b_max) + np.log(weight / b)
    limits = (1e-13 * b_max, 1e135 * rim)
    return tabulate(partial(_log_density, radial, b, log_weight, limits), b_max)


def _log_density(
    radial: Radial, b: Array, log_weight: Array, limits: tuple[float, float], x: Array
) -> Array:
    """The outer integral, by the rule with nodes `b`."""
    x = np.clip(x, *limits)
    result = np.empty_like(x)
    for rows in blocks(len(x), len(b)):
        loss = np.minimum(x[rows, None] / b, 1e150) ** 2
        kernel = (radial.dim + 1) / 2 * np.log(loss) + np.log(radial.derivatives(loss)[0])
        result[rows] = _log_row_sums(log_weight + kernel - radial.energy(loss))
    return result


def projection_halves(radial: Radial, rho: float, cos: float, sin: float) -> tuple[Half, Half]:
    """The lower and upper halves of the distribution of T, split at 0."""
    with np.errstate(divide="ignore"):  # an empty section has log volume −∞
        lower = _upper_half(UnitLevelSet(radial.dim, rho, -cos, sin), radial)
        upper = _upper_half(UnitLevelSet(radial.dim, rho, cos, sin), radial)
    return normalised(lower, upper)
