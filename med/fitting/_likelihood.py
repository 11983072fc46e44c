"""The negative log-likelihood per observation, with its derivatives in a point's local coordinates.

An observation contributes φ(q, t), the radial energy of Λ, where q = x'x and t = v'x (see
`_point`). The rest is the normalising constant, a function of det W and κ = v'v.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._input import Array
from ._point import Point
from ._sums import (
    RowTerms,
    energy_sum,
    feature_maps,
    first_order_sums,
    score_products,
    second_order_sums,
)
from ._whitened_rows import WhitenedRows


@dataclass(frozen=True, eq=False)
class Objective:
    """The mean negative log-likelihood of a sample, plus −penalty · log(1 − ρ²)."""

    sample: WhitenedRows
    penalty: float = 0.0

    def value(self, point: Point) -> float:
        return float(self.sample.mean(partial(energy_sum, point))) + self._constant(point)

    def gradient(self, point: Point) -> tuple[float, Array]:
        """The value and the gradient, at a cost of O(nd²)."""
        layout, sums = point.layout, self.sample.mean(partial(first_order_sums, point))
        gradient = self._constant_gradient(point)
        gradient[layout.location] -= 2 * sums.by_q_x + sums.by_t * point.v
        gradient[layout.scale] += layout.pack(sums.by_q_xx)
        gradient[layout.skew] += sums.by_t_x
        gradient[layout.tail] = sums.by_tail
        return float(sums.energy) + self._constant(point), gradient

    def hessian(self, point: Point) -> tuple[float, Array, Array]:
        """The value, the gradient and the Hessian, at a cost of O(nd⁴)."""
        d, layout = len(point.mu), point.layout
        sums = self.sample.mean(partial(second_order_sums, point))
        of_q, of_t = feature_maps(point)
        head = len(of_q)

        gradient = self._constant_gradient(point) + of_t @ sums.by_t
        gradient[:head] += of_q * sums.by_q[1:]

        half = of_t @ (sums.by_tt @ of_t.T / 2)  # the Hessian is half + half'
        half[:, :head] += of_t @ (sums.by_qt * of_q)
        half[:head, :head] += sums.by_qq * (of_q[:, None] * of_q / 2)
        half[layout.location] -= 2 * layout.times(sums.by_q[1 : d + 1])
        index = np.arange(d)
        half[index, index] += sums.by_q[0]
        half[index, head + index] -= sums.by_t[0]

        if layout.tail.stop > layout.tail.start:
            gradient[-1], half[-1, -1] = sums.by_tail, sums.by_tail_tail / 2
            half[-1, :head] += of_q * sums.by_q_tail
            half[-1] += of_t @ sums.by_t_tail

        slope, curvature = self._kappa_slopes(point)
        drift, of_kappa = layout.drift(point.v), kappa_gradient(point)
        half += slope * drift.T @ drift + curvature / 2 * of_kappa[:, None] * of_kappa
        index = np.arange(d, head)
        half[index, index] += 0.25
        return float(sums.energy) + self._constant(point), gradient, half + half.T

    def score_products(self, point: Point) -> Array:
        """The mean outer product of the observations' gradients, the meat of the sandwich."""
        return self.sample.mean(partial(score_products, point, self._constant_gradient(point)))

    def mean_squared_loss(self, point: Point) -> float:
        return float(self.sample.mean(lambda y, share: RowTerms(point, y).loss ** 2 @ share))

    def _constant(self, point: Point) -> float:
        d, s = len(point.mu), (1 + point.kappa) ** -0.5
        log_density = np.linalg.slogdet(point.root)[1] + (d - 2) / 2 * math.log((1 + s) / 2)
        log_density += point.radial.log_constant()
        return self.penalty * math.log1p(point.kappa) - float(log_density)

    def _kappa_slopes(self, point: Point) -> tuple[float, float]:
        """The first two derivatives of the constant in κ."""
        s, weight = (1 + point.kappa) ** -0.5, (len(point.mu) - 2) / 4
        first = weight * s**3 / (1 + s) + self.penalty * s**2
        second = -weight * s**5 * (3 + 2 * s) / (2 * (1 + s) ** 2) - self.penalty * s**4
        return first, second

    def _constant_gradient(self, point: Point) -> Array:
        layout = point.layout
        gradient = self._kappa_slopes(point)[0] * kappa_gradient(point)
        gradient[layout.scale] -= 0.5 * (layout.rows == layout.columns)
        return gradient


def kappa_gradient(point: Point) -> Array:
    """The gradient of κ = (v + e)'(I + S)⁻¹(v + e)."""
    v, layout = point.v, point.layout
    gradient = np.zeros(layout.size)
    gradient[layout.scale] = -layout.pack(v[:, None] * v)
    gradient[layout.skew] = 2 * v
    return gradient
