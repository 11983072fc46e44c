"""A test of the mean of a skewed, dependent series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._input import Array, Dependence


@dataclass(frozen=True)
class MeanTest:
    """Student's test of a series' mean, with its skew removed by Hall's (1992) transformation."""

    mean: float
    error: float
    df: float
    skews: tuple[float, ...]  # of the mean. Of several, the most cautious counts.

    @classmethod
    def of(cls, series: Array, cautious: bool) -> MeanTest:
        n, size = len(series), np.abs(series).max()
        if not np.ptp(series):
            return cls(float(series[0]), 0.0, n - 1, (0.0,))
        centred = (series / size - np.mean(series / size))[:, None]
        root, df = Dependence(serial=True).root(centred, np.ones(n), centred)
        skew = np.sum(centred**3) / np.sum(centred**2) ** 1.5
        return cls(
            float(series.mean()),
            float(size * np.linalg.norm(root) / n),
            df,
            (skew, 0.0)[: 1 + cautious],
        )

    @property
    def pvalue(self) -> float:
        if not self.error:
            return float(self.mean == 0)
        t, g = self.mean / self.error, np.array(self.skews)
        statistic = np.abs(t + g * t**2 / 3 + g**2 * t**3 / 27 + g / 6).min()
        return float(2 * special.stdtr(self.df, -statistic))

    def interval(self, level: float) -> Array:
        z = special.stdtrit(self.df, (1 + level) / 2) * np.array([1, -1])
        t = [3 * (np.cbrt(1 + g * (z - g / 6)) - 1) / g if abs(g) > 1e-6 else z for g in self.skews]
        return np.asarray(self.mean - self.error * np.array([np.max(t), np.min(t)]))
