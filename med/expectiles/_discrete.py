"""Exact expectiles of finitely many atoms (Daouia, Stupfler and Usseglio-Carleve, 2024).

With U(e) = Σ w (x − e)₊ and L(e) = Σ w (e − x)₊, the expectile solves τU = (1 − τ)L. Both are
piecewise linear, so one linear step from the right piece is exact.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .._input import Array


def newton_expectile(x: Array, weights: Array | None, tau: float) -> float:
    """The expectile at one level in (0, 1) by Newton's method, in O(n) with no sort."""
    sign, outer_weight, inner_weight = (1.0, tau, 1 - tau) if tau >= 0.5 else (-1.0, 1 - tau, tau)
    total = float(len(x) if weights is None else weights.sum())
    point, count = float(x[len(x) // 2]), -1
    dropped_lower = 0.0  # L at `point` of the values that were dropped
    dropped_weight = 0.0  # their weight
    gap, first = np.empty(len(x)), True
    while True:
        gap = np.subtract(x, point, out=gap[: len(x)])
        gap *= sign
        beyond = gap > 0
        previous, count = count, int(np.count_nonzero(beyond))
        weight = count if weights is None else float(weights @ beyond)
        if weights is not None:
            gap *= weights
        net = float(gap.sum())
        upper = float(np.maximum(gap, 0, out=gap).sum())
        lower = dropped_lower + upper - net
        # The first step is to the mean. From there on the iterates move only outwards.
        if first:
            step, count, first = net / total, -1, False
        else:
            curvature = outer_weight * weight + inner_weight * (total - weight)
            step = (outer_weight * upper - inner_weight * lower) / curvature
            if 0 <= previous <= count:  # no value was crossed, so this step is exact
                return point + sign * step
            if count < len(x) // 3:  # drop the values that the iterates have left behind
                x, weights = x[beyond], None if weights is None else weights[beyond]
                dropped_lower, dropped_weight = lower, total - weight
        point, before = point + sign * step, point
        dropped_lower += dropped_weight * sign * (point - before)


class PartialMoments:
    """The partial moments U and L at every atom of sorted rows, as sums of positive terms.

    `x` and `weights` broadcast to (m, n); queries broadcast to (m, k).
    """

    def __init__(self, x: Array, weights: Array | None) -> None:
        n = x.shape[1]
        if weights is None:
            below = np.arange(1.0, n + 1)[None]
            above = n - below
        else:
            below, above = np.cumsum(weights, axis=1), np.zeros(weights.shape)
            np.cumsum(weights[:, :0:-1], axis=1, out=above[:, -2::-1])
        shape, gaps = np.broadcast_shapes(x.shape, below.shape), np.diff(x, axis=1)
        self.lower, self.upper = np.zeros(shape), np.zeros(shape)
        np.cumsum(below[:, :-1] * gaps, axis=1, out=self.lower[:, 1:])
        np.cumsum((above[:, :-1] * gaps)[:, ::-1], axis=1, out=self.upper[:, -2::-1])
        self.x, self.below, self.above = (np.broadcast_to(a, shape) for a in (x, below, above))
        self._row, self._last = np.arange(shape[0])[:, None], n - 1

    def _bracket(
        self, condition: Callable[[tuple[NDArray[np.intp], ...]], NDArray[np.bool_]], count: int
    ) -> tuple[tuple[NDArray[np.intp], ...], ...]:
        """The last atom where a decreasing condition holds (or the first atom), and the next."""
        k = np.zeros((len(self._row), count), dtype=np.intp)
        for power in reversed(range(self._last.bit_length())):
            trial = np.minimum(k + (1 << power), self._last)
            k = np.where(condition((self._row, trial)), trial, k)
        return (self._row, k), (self._row, np.minimum(k + 1, self._last))

    def expectiles(self, tau: Array) -> Array:
        def balance(at: tuple[NDArray[np.intp], ...]) -> Array:
            return tau * self.upper[at] - (1 - tau) * self.lower[at]

        left, right = self._bracket(
            lambda at: np.where(tau < 0.5, balance(at) >= 0, balance(at) > 0), len(tau)
        )
        slope = tau * self.above[left] + (1 - tau) * self.below[left]
        slope[slope == 0] = 1
        # Step from the nearer atom, so that a distant one costs no digits.
        nearer = self._row, np.where(balance(left) <= -balance(right), left[1], right[1])
        return np.asarray(self.x[nearer] + balance(nearer) / slope)

    def levels(self, value: Array) -> Array:
        """L / (L + U), and 1/2 where constant data equal the value."""
        inside = np.clip(value, self.x[:, :1], self.x[:, -1:])
        left, right = self._bracket(lambda at: self.x[at] <= inside, len(value))
        lower = self.lower[left] + self.below[left] * (inside - self.x[left])
        total = lower + self.upper[right] + self.above[left] * (self.x[right] - inside)
        level = np.divide(lower, total, out=np.full(total.shape, 0.5), where=total > 0)
        return np.where(value == inside, level, value > inside)
