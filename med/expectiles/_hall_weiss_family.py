"""The SciPy class behind `hall_weiss`, apart so that `import med` need not load `scipy.stats`."""

from typing import Any

import numpy as np
from scipy import stats

from .._input import Array


class HallWeiss(stats.rv_continuous):  # type: ignore[misc]
    """An even mixture of two Pareto distributions, with indices α and α + β."""

    def _argcheck(self, alpha: Array, beta: Array) -> Any:
        return (alpha > 0) & (beta >= 0)

    def _pdf(self, x: Array, alpha: Array, beta: Array) -> Any:
        return x ** (-alpha - 1) * (alpha + (alpha + beta) * x**-beta) / 2

    def _sf(self, x: Array, alpha: Array, beta: Array) -> Any:
        return x**-alpha * (1 + x**-beta) / 2

    def _cdf(self, x: Array, alpha: Array, beta: Array) -> Any:
        return -(np.expm1(-alpha * np.log(x)) + np.expm1(-(alpha + beta) * np.log(x))) / 2

    def _isf(self, q: Array, alpha: Array, beta: Array) -> Any:
        u = np.zeros_like(q)  # log x; log sf is convex in it, so Newton's method is monotone
        for _ in range(60):
            light = np.exp(-beta * u)
            excess = np.log((1 + light) / 2) - alpha * u - np.log(q)
            u = u + excess / (alpha + beta * light / (1 + light))
        return np.exp(u)

    def _ppf(self, q: Array, alpha: Array, beta: Array) -> Any:
        return self._isf(1 - q, alpha, beta)

    def _munp(self, n: int, alpha: Array, beta: Array) -> Any:
        index = np.where(alpha > n, alpha, n + 1)
        return np.where(
            alpha > n, (index / (index - n) + (index + beta) / (index + beta - n)) / 2, np.inf
        )


family = HallWeiss(a=1, name="hall_weiss")
