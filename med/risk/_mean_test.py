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
    std_error: float
    df: float
    skews: tuple[float, ...]  # candidates for the skewness of the mean; the most cautious is used

    @classmethod
    def of(cls, series: Array, maybe_symmetric: bool) -> MeanTest:
        n, size = len(series), np.abs(series).max()
        if not np.ptp(series):
            return cls(float(series[0]), 0.0, n - 1, (0.0,))
        centred = (series / size - np.mean(series / size))[:, None]
        factor, df = Dependence(serial=True).cov_factor(centred, np.ones(n), centred)
        skew = np.sum(centred**3) / np.sum(centred**2) ** 1.5
        std_error = float(size * np.linalg.norm(factor) / n)
        return cls(float(series.mean()), std_error, df, (skew, 0.0) if maybe_symmetric else (skew,))

    @property
    def pvalue(self) -> float:
        if not self.std_error:
            return float(self.mean == 0)
        t, g = self.mean / self.std_error, np.array(self.skews)
        statistic = np.abs(t + g * t**2 / 3 + g**2 * t**3 / 27 + g / 6).min()
        return float(2 * special.stdtr(self.df, -statistic))

    def interval(self, level: float) -> Array:
        z = special.stdtrit(self.df, (1 + level) / 2) * np.array([1, -1])
        t = [3 * (np.cbrt(1 + g * (z - g / 6)) - 1) / g if abs(g) > 1e-6 else z for g in self.skews]
        return np.asarray(self.mean - self.std_error * np.array([np.max(t), np.min(t)]))
