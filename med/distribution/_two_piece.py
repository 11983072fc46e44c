"""One side of a univariate distribution: its density and tail at distance x ≥ 0 from the centre.

Each tail probability is computed from its own half, so that neither loses digits as a difference
from 1.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from scipy import interpolate, special

from .._input import Array, blocks
from ._radial import Radial

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_UNDERFLOW = 800.0  # a drop in log density beyond which a tail is zero in floating point


class Half(Protocol):
    @property
    def mass(self) -> float: ...
    def logpdf(self, x: Array) -> Array: ...
    def tail(self, x: Array) -> Array: ...
    def inverse_tail(self, q: Array) -> Array: ...


@dataclass(frozen=True)
class ScaledHalf:
    """One side of a MED at d = 1: half of a Gaussian or Student density, times `scale`."""

    radial: Radial
    scale: float
    mass: float

    def logpdf(self, x: Array) -> Array:
        peak = np.log(2 * self.mass / self.scale) + self.radial.log_constant()
        return np.asarray(peak - self.radial.energy((x / self.scale) ** 2))

    def tail(self, x: Array) -> Array:
        return self.mass * self.radial.loss_sf((x / self.scale) ** 2)

    def inverse_tail(self, q: Array) -> Array:
        return self.scale * np.sqrt(self.radial.loss_isf(np.minimum(q / self.mass, 1)))


def two_piece(radial: Radial, asymmetry: float) -> tuple[Half, Half]:
    """The lower and upper halves of the distribution with loss z² + asymmetry · z|z|."""
    lower, upper = (1 - asymmetry) ** -0.5, (1 + asymmetry) ** -0.5
    total = lower + upper
    return ScaledHalf(radial, lower, lower / total), ScaledHalf(radial, upper, upper / total)


@dataclass(frozen=True, eq=False)
class TabulatedHalf:
    """A half whose costly log density is interpolated once, in u = asinh(x / scale).

    `log_tails` holds the log mass beyond each knot. It and the spline are unnormalised: add
    `log_norm` to either.
    """

    exact: Callable[[Array], Array]
    scale: float
    knots: Array
    spline: interpolate.BSpline
    log_tails: Array
    log_norm: float = 0.0

    def __getstate__(self) -> dict[str, Any]:
        # One version of SciPy may not open another's pickle of a spline, so keep its arrays.
        return vars(self) | {"spline": self.spline.tck}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if isinstance(self.spline, tuple):  # the second release pickled the spline itself
            vars(self)["spline"] = interpolate.BSpline(*self.spline)

    @property
    def mass(self) -> float:
        return float(np.exp(self.log_tails[0] + self.log_norm))

    def logpdf(self, x: Array) -> Array:
        u = np.arcsinh(x / self.scale)
        result: Array = self.spline(np.minimum(u, self.knots[-1]))
        beyond = u > self.knots[-1]
        result[beyond] = self.exact(x[beyond])
        return result + self.log_norm

    def tail(self, x: Array) -> Array:
        u = np.arcsinh(x / self.scale)
        inside = u < self.knots[-1]
        result: Array = np.zeros_like(u)
        result[inside] = np.exp(self._log_tail(u[inside]) + self.log_norm)
        return result

    def inverse_tail(self, q: Array) -> Array:
        result = np.full_like(q, np.inf)
        target = np.log(q[q > 0]) - self.log_norm
        u = np.interp(-target, -self.log_tails[:-1], self.knots[:-1])
        for _ in range(6):  # Newton's method, from within a knot's width of the root
            log_tail = self._log_tail(u)
            hazard = np.exp(self.spline(u) - log_tail) * self.scale * np.cosh(u)
            u = np.clip(u + (log_tail - target) / hazard, 0, self.knots[-2])
        result[q > 0] = np.where(u < self.knots[-2], self.scale * np.sinh(u), np.inf)
        return result

    def _log_tail(self, u: Array) -> Array:
        after, near = np.searchsorted(self.knots, u, side="right"), np.empty(len(u))
        for rows in blocks(len(u), len(_NODES)):
            near[rows] = _log_integral(self.spline, self.scale, u[rows], self.knots[after[rows]])
        return np.asarray(np.logaddexp(near, self.log_tails[after]))


def _log_integral(spline: Callable[[Array], Array], scale: float, a: Array, b: Array) -> Array:
    """The log mass between u = a and u = b, by the Gauss-Legendre rule."""
    half_width = (b - a)[:, None] / 2
    u = a[:, None] + half_width * (1 + _NODES)
    terms = spline(u) + np.log(scale * np.cosh(u)) + np.log(half_width * _WEIGHTS)
    return np.asarray(special.logsumexp(terms, axis=1))


def tabulate(
    exact: Callable[[Array], Array], scale: float, tolerance: float = 2e-10, max_halvings: int = 16
) -> TabulatedHalf:
    """Interpolate an unnormalised log density on x ≥ 0, to about `tolerance`."""
    initial_knots = np.concatenate([np.arange(0, 10, 0.1), np.arange(10, 300, 1.0)])
    values: Array = np.empty(0)
    for stage in np.split(initial_knots, [50, 100]):  # light tails underflow in the first
        values = np.append(values, exact(scale * np.sinh(stage)))
        if values[-1] <= values.max() - _UNDERFLOW:
            break
    keep = 2 + np.flatnonzero(values > values.max() - _UNDERFLOW)[-1]
    knots, values = initial_knots[:keep], values[:keep]
    to_refine = np.ones(len(knots) - 1, dtype=bool)
    for _ in range(max_halvings):
        spline = interpolate.make_interp_spline(knots, values, k=5)
        middle = ((knots[1:] + knots[:-1]) / 2)[to_refine]
        exact_values = exact(scale * np.sinh(middle))
        # Steep intervals are halved too, so that eight Gauss nodes integrate each one.
        split = np.abs(exact_values - spline(middle)) > tolerance + 1e-12 * np.abs(exact_values)
        split |= np.abs(np.diff(values))[to_refine] > 6
        order = np.argsort(np.concatenate([knots, middle]))
        marked = np.concatenate([np.zeros(len(knots), dtype=bool), split])[order]
        knots = np.concatenate([knots, middle])[order]
        values = np.concatenate([values, exact_values])[order]
        to_refine = marked[1:] | marked[:-1]
        if not to_refine.any():
            break
    spline = interpolate.make_interp_spline(knots, values, k=5)
    pieces = _log_integral(spline, scale, knots[:-1], knots[1:])
    log_tails = np.append(np.logaddexp.accumulate(pieces[::-1])[::-1], -np.inf)
    return TabulatedHalf(exact, scale, knots, spline, log_tails)


def normalised(lower: TabulatedHalf, upper: TabulatedHalf) -> tuple[Half, Half]:
    """Scale two halves of one density so that their masses add up to 1."""
    log_norm = -float(np.logaddexp(lower.log_tails[0], upper.log_tails[0]))
    return replace(lower, log_norm=log_norm), replace(upper, log_norm=log_norm)
