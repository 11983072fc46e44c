"""A Pareto-type tail with a second-order term: its estimation, and extrapolation along it.

The quantile at the tail probability p is about C p^(−γ) (1 + bγ p^(−ρ) / ρ), with ρ < 0. The
estimators are those of Girard, Stupfler and Usseglio-Carleve (2022).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input import Array
from .._storage import Recorded

MIN_K = 10  # the fewest tail points; documented in `fit_tail`
_MAX_RHO = -0.2  # nearer 0, the bias cannot be told from the index
_LARGEST_BIAS = 0.5  # the second-order expansion holds only while its correction is small


def second_order(logs: Array) -> tuple[float, float]:
    """ρ and b, from the logarithms of the positive values in falling order."""
    m, logs = len(logs), logs - logs[len(logs) // 2]
    last = min(int(m**0.999), m - 1)
    k = np.arange(min(int(m**0.995), last), last + 1)
    squares, base = logs * logs, logs[k]
    a, b, c = (np.cumsum(v)[k - 1] / k for v in (logs, squares, squares * logs))
    with np.errstate(all="ignore"):  # ties can leave nothing to estimate from
        second, third = b - 2 * base * a + base**2, c - 3 * base * b + 3 * base**2 * a - base**3
        # Under an exact Pareto tail, each of these moments of the log excesses estimates γ.
        moments = np.array([a - base, np.sqrt(second / 2), np.cbrt(third / 6)])
        candidates = []
        for s in (np.log(moments), moments):
            ratio = (s[0] - s[1]) / (s[1] - s[2])
            candidates.append(
                np.nan_to_num(-np.abs(3 * (ratio - 1) / (ratio - 3)), nan=-1, neginf=-5)
            )
        steadiest = min(candidates, key=lambda r: np.sum((r - np.median(r)) ** 2))
        rho = float(np.clip(steadiest[-1], -5, _MAX_RHO))
        spacing, weight = spacings(logs, last), (np.arange(1, last + 1) / last) ** -rho
        total, weighted, doubly_weighted = spacing.sum(), spacing @ weight, spacing @ weight**2
        g = weight.mean()
        bias = (last / m) ** rho * (g * total - weighted) / (g * weighted - doubly_weighted)
    return rho, float(bias) if np.isfinite(bias) else 0.0


def spacings(logs: Array, k: int) -> Array:
    """The scaled log-spacings, with mean Hill's estimate. A Pareto tail makes them exponential."""
    return np.arange(1, k + 1) * (logs[:k] - logs[1 : k + 1])


def best_k(rho: float, b: float, n: int, m: int) -> int:
    """The k of least asymptotic error for Hill's estimate, with m of n losses positive."""
    base = (1 - rho) ** 2 * n ** (-2 * rho) / (-2 * rho * (b * b + 1e-12))
    optimal = base ** (1 / (1 - 2 * rho))
    return int(min(max(min(optimal, n / 20), 30), m // 2))


@dataclass(frozen=True, eq=False)
class ParetoTail(Recorded, kind="Pareto", renamed={"share": "tail_prob"}):
    """A tail beyond `threshold`, of probability `tail_prob`. Fields may be arrays of draws.

    Methods take a tail probability p. The floors of 0.1 and 0.05 keep the corrections positive.
    """

    index: Any
    threshold: Any
    tail_prob: Any
    rho: float
    b: Any
    mean: float  # of the whole distribution

    def _relative_bias(self, p: Any) -> Any:
        """The relative excess of the local index at p."""
        return np.clip(self.b * p**-self.rho, -_LARGEST_BIAS, _LARGEST_BIAS)

    def _quantile_ratio(self, p: Any, ratio: Any) -> Any:
        """The quantile at p / ratio, over that at p."""
        correction = self._relative_bias(p) * self.index * (ratio**self.rho - 1) / self.rho
        return ratio**self.index * np.maximum(1 + correction, 0.1)

    def quantile(self, p: Any) -> Any:
        return self.threshold * self._quantile_ratio(self.tail_prob, self.tail_prob / p)

    def shortfall(self, p: Any) -> Any:
        g = np.clip(self.index, 1e-6, 0.999)
        correction = np.maximum(1 + g * self._relative_bias(p) / (1 - g - self.rho), 0.1)
        return np.where(self.index < 1, self.quantile(p) / (1 - g) * correction, np.inf)

    def expectile(self, p: Any) -> Any:
        g = np.clip(self.index, 1e-6, 0.999)
        odds = 1 / g - 1
        first_order = self.threshold * (self.tail_prob / (odds * p)) ** g
        bias = np.maximum(1 + self._relative_bias(odds * p) / (1 - g - self.rho), 0.1)
        rest = np.maximum(1 - self.mean / first_order, 0.05) / (np.maximum(1 - 2 * p, 0.05) * bias)
        value = self.quantile(p) * self._quantile_ratio(p, 1 / (odds * rest))
        return np.where(self.index < 1, value, np.inf)


def corrected_index(hill: Any, k: Any, m: int, rho: float, b: float) -> Any:
    """Hill's estimate from the top k of m positive losses, less its second-order bias."""
    return hill * (1 - np.clip(b * (m / k) ** rho, -_LARGEST_BIAS, _LARGEST_BIAS) / (1 - rho))
