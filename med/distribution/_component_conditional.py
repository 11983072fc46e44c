"""The conditional distribution of one MED, given some cells: its moments, margins and draws.

A whole row is origin + axes @ b, and the density of b is symmetric about its first axis.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import optimize, special

from .._input import Array, blocks
from ._axial_integral import AxialIntegral
from ._incomplete import IncompleteRows, in_blocks
from ._marginal import Marginal
from ._standard_form import StandardForm
from ._two_piece import Half, normalised, tabulate

_NODES = 64  # on each axis of an integral, which give about eight digits
_POINTS, _WEIGHTS = special.roots_sh_legendre(_NODES)
# A spline of an integral cannot be closer than the integral's own error, so it stops at this.
_SPLINE_LIMITS: dict[str, Any] = {"tolerance": 1e-6, "max_halvings": 7}
# A proposal from a histogram of this many cells a side is rejected about one time in 15, so after
# these Metropolis steps the chain has all but forgotten its start.
_CELLS, _STEPS = 64, 6
_DRAWS_AT_ONCE = 2**14


class _AxialMoments(AxialIntegral):
    def moments(self, tail_decay: float) -> tuple[float, float, float]:
        """The mean and variance of b₁, and the variance of each other entry, for one row.

        With Student tails, the integrand of the highest moment falls as exp(−tail_decay · t).
        """
        (start, stop), (first, last) = self._box(_NODES)[:, 0]
        t, t_weights = start + (stop - start) * _POINTS, (stop - start) * _WEIGHTS
        if np.isfinite(tail_decay):  # a moment reaches further than the density does
            reach = min(30 / tail_decay, 200)
            t, t_weights = (
                np.append(t, stop + reach * _POINTS),
                np.append(t_weights, reach * _WEIGHTS),
            )
        u = first + (last - first) * _POINTS
        values = self._log_integrand_on_grid(t[None], u[None])[0]
        mass = np.exp(values - values.max()) * t_weights[:, None] * (_WEIGHTS if self.m > 1 else 1)
        mass /= mass.sum()
        angle = self._angle_scale[0] * np.sinh(u) if self.m > 1 else np.array([0, np.pi])
        length = self._length(t[None, :, None])[0][0]
        along, across = length * np.cos(angle), length * np.sin(angle)
        mean = np.sum(mass * along)
        return (
            mean,
            np.sum(mass * (along - mean) ** 2),
            np.sum(mass * across**2) / max(self.m - 1, 1),
        )


@dataclass(frozen=True, eq=False)
class ComponentConditional:
    """Vectors and matrices have an entry for each of the MED's d columns, the known ones too."""

    integral: AxialIntegral  # of one row
    origin: Array
    axes: Array

    @classmethod
    def of(cls, form: StandardForm, known: Array) -> ComponentConditional:
        rows = IncompleteRows.of(form, known[None])
        return cls(rows.integral, rows.origin[0], rows.axes[0])

    def _moments(self, order: int) -> tuple[float, float, float]:
        whole, radial = self.integral, self.integral.radial
        df = radial.df + radial.dim - whole.m  # each known cell lightens the tails
        if df <= order:
            raise ValueError(
                f"the conditional {'mean' if order == 1 else 'covariance'} exists only if df plus "
                f"the number of given columns is over {order}, but that is {df:g}"
            )
        return _AxialMoments(radial, whole.m, whole.norm, whole.along, whole.asymmetry).moments(
            df - order
        )

    def mean(self) -> Array:
        return np.asarray(self.origin + self._moments(1)[0] * self.axes[:, 0])

    def cov(self) -> Array:
        _, along, across = self._moments(2)
        return np.asarray(self.axes * [along, *[across] * (self.integral.m - 1)] @ self.axes.T)

    @cached_property
    def peak(self) -> tuple[float, float]:
        """b₁ at the mode, and the density's rough width there."""
        norm, along = self.integral.norm[0], self.integral.along[0]
        asymmetry, relative_along = self.integral.asymmetry[0], along / max(norm, 1e-300)

        def slope(angle: float) -> float:
            """The derivative of the loss, over the radius, at b₁ = norm · tan(angle)."""
            sine = np.sin(angle)
            return float(sine * (2 + relative_along * np.cos(angle)) - asymmetry * (1 + sine**2))

        b = norm * np.tan(optimize.brentq(slope, 0, np.pi / 2))
        radius = np.hypot(norm, b)
        loss = radius * (radius + along - asymmetry * b)
        return float(b), float(np.sqrt(0.5 / self.integral.radial.derivatives(loss)[0]))

    def projection(self, w: Array) -> Marginal:
        """The distribution of w'X."""
        v, (peak, width) = w @ self.axes, self.peak
        length = float(np.linalg.norm(v))
        cos, sin = v[0] / length, float(np.linalg.norm(v[1:])) / length
        centre = float(w @ self.origin + v[0] * peak)
        return Marginal(
            centre, length * width, partial(self._moment, w), partial(self._halves, cos, sin)
        )

    def _moment(self, w: Array, order: int) -> float:
        return float(w @ self.mean() if order == 1 else w @ self.cov() @ w)

    def _halves(self, cos: float, sin: float) -> tuple[Half, Half]:
        limits = _SPLINE_LIMITS if self.integral.m > 1 else {}
        lower, upper = (
            tabulate(partial(self._log_density, cos, sin, side), 1.0, **limits) for side in (-1, 1)
        )
        return normalised(lower, upper)

    def _log_density(self, cos: float, sin: float, side: int, distance: Array) -> Array:
        """That of T = cos · b₁ + sin · b₂, up to a constant. T joins the known part of the row."""
        whole, (peak, width) = self.integral, self.peak
        t = np.clip(cos * peak + side * width * distance, -1e140, 1e140)
        rest = AxialIntegral(
            whole.radial,
            whole.m - 1,
            norm=np.hypot(whole.norm, t),
            along=whole.along - whole.asymmetry * cos * t,
            asymmetry=np.full(len(t), whole.asymmetry[0] * sin),
        )
        result = np.empty(len(t))
        for rows in blocks(len(t), _NODES * max(1, _NODES * (rest.m > 1))):
            result[rows] = rest[rows].log_value(_NODES)
        return result


def conditional_draws(form: StandardForm, x: Array, size: int, rng: np.random.Generator) -> Array:
    """Shape (n, size, d): independent completions of rows that each have a NaN.

    Each is the end of a short independence Metropolis chain.
    """
    result = np.empty((len(x), size, x.shape[1]))
    for positions, rows in in_blocks(form, x):
        n, m = len(positions), rows.integral.m
        batch = max(_DRAWS_AT_ONCE // n, 1)
        for start in range(0, size, batch):
            count = min(batch, size - start)
            uniforms = rng.random((n, _STEPS * count, m + 1))
            points, log_weights = rows.integral.weighted_points(uniforms, _CELLS)
            points = points.reshape(n, _STEPS, count, m)
            log_weights = log_weights.reshape(n, _STEPS, count)
            b, current = points[:, 0], log_weights[:, 0]
            for step in range(1, _STEPS):
                accept = current - log_weights[:, step] < rng.standard_exponential((n, count))
                b[accept], current[accept] = points[:, step][accept], log_weights[:, step][accept]
            result[positions, start : start + count] = rows.origin[
                :, None
            ] + b @ rows.axes.swapaxes(1, 2)
    return result
