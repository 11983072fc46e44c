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

LEAST_K = 10
_SLOWEST = -0.2  # nearer 0, the bias cannot be told from the index
_LARGEST_BIAS = 0.5


def second_order(logs: Array) -> tuple[float, float]:
    """ρ and b, from the logarithms of the positive values in falling order."""
    m, logs = len(logs), logs - logs[len(logs) // 2]
    last = min(int(m**0.999), m - 1)
    k = np.arange(min(int(m**0.995), last), last + 1)
    squares, base = logs * logs, logs[k]
    a, b, c = (np.cumsum(v)[k - 1] / k for v in (logs, squares, squares * logs))
    with np.errstate(all="ignore"):  # ties can leave nothing to estimate from
        second, third = b - 2 * base * a + base**2, c - 3 * base * b + 3 * base**2 * a - base**3
        sizes, found = np.array([a - base, np.sqrt(second / 2), np.cbrt(third / 6)]), []
        for s in (np.log(sizes), sizes):
            ratio = (s[0] - s[1]) / (s[1] - s[2])
            found.append(np.nan_to_num(-np.abs(3 * (ratio - 1) / (ratio - 3)), nan=-1, neginf=-5))
        rho = float(
            np.clip(min(found, key=lambda r: np.sum((r - np.median(r)) ** 2))[-1], -5, _SLOWEST)
        )
        spacing, weight = spacings(logs, last), (np.arange(1, last + 1) / last) ** -rho
        plain, once, twice, g = spacing.sum(), spacing @ weight, spacing @ weight**2, weight.mean()
        bias = (last / m) ** rho * (g * plain - once) / (g * once - twice)
    return rho, float(bias) if np.isfinite(bias) else 0.0


def spacings(logs: Array, k: int) -> Array:
    """Under a Pareto tail these are independent exponentials, and Hill's estimate is their mean."""
    return np.arange(1, k + 1) * (logs[:k] - logs[1 : k + 1])


def best_k(rho: float, b: float, n: int, m: int) -> int:
    """The k of least error for Hill's estimate, from 30 to a twentieth of the rows."""
    optimal = ((1 - rho) ** 2 * n ** (-2 * rho) / (-2 * rho * (b * b + 1e-12))) ** (
        1 / (1 - 2 * rho)
    )
    return int(min(max(min(optimal, n / 20), 30), m // 2))


@dataclass(frozen=True, eq=False)
class Pareto(Recorded, kind="Pareto"):
    """A tail beyond `threshold`, of probability `share`. Fields may be arrays of draws."""

    index: Any
    threshold: Any
    share: Any
    rho: float
    b: Any
    mean: float  # of the whole law

    def _drift(self, p: Any) -> Any:
        """The relative excess of the local index at p."""
        return np.clip(self.b * p**-self.rho, -_LARGEST_BIAS, _LARGEST_BIAS)

    def _growth(self, p: Any, ratio: Any) -> Any:
        """The quantile at p / ratio, over that at p."""
        bend = self._drift(p) * self.index * (ratio**self.rho - 1) / self.rho
        return ratio**self.index * np.maximum(1 + bend, 0.1)

    def quantile(self, p: Any) -> Any:
        return self.threshold * self._growth(self.share, self.share / p)

    def shortfall(self, p: Any) -> Any:
        g = np.clip(self.index, 1e-6, 0.999)
        value = (
            self.quantile(p)
            / (1 - g)
            * np.maximum(1 + g * self._drift(p) / (1 - g - self.rho), 0.1)
        )
        return np.where(self.index < 1, value, np.inf)

    def expectile(self, p: Any) -> Any:
        g = np.clip(self.index, 1e-6, 0.999)
        odds = 1 / g - 1
        rough = self.threshold * (self.share / (odds * p)) ** g
        bias = np.maximum(1 + self._drift(odds * p) / (1 - g - self.rho), 0.1)
        rest = np.maximum(1 - self.mean / rough, 0.05) / (np.maximum(1 - 2 * p, 0.05) * bias)
        return np.where(
            self.index < 1, self.quantile(p) * self._growth(p, 1 / (odds * rest)), np.inf
        )


def corrected_index(hill: Any, k: Any, m: int, rho: float, b: float) -> Any:
    return hill * (1 - np.clip(b * (m / k) ** rho, -_LARGEST_BIAS, _LARGEST_BIAS) / (1 - rho))
