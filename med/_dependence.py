"""The variance of a sum over rows that are independent, serial or clustered."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from . import _checks as check
from ._checks import Array
from ._data import Data, as_labels


@dataclass(frozen=True, eq=False)
class Dependence:
    """How the rows of some `Data` depend on each other. `groups` numbers each row's cluster."""

    serial: bool = False
    groups: NDArray[np.intp] | None = None

    @classmethod
    def checked(cls, data: Data, serial: bool, groups: Any, like: Any = None) -> Dependence:
        import pandas as pd

        check.check_flag(serial, "serial")
        if groups is None:
            return cls(bool(serial))
        if serial:
            raise ValueError("give serial=True or groups, not both; groups allow any order within")
        codes = pd.factorize(as_labels(groups, "groups", len(data.kept), like)[data.kept])[0]
        if codes.max() + 1 < data.dim + 2:
            raise ValueError(
                f"groups has {codes.max() + 1} group(s), where at least {data.dim + 2} are needed"
            )
        return cls(groups=codes)

    def root(self, influence: Array, counts: Array, key: Array) -> tuple[Array, float]:
        """B such that B'B estimates the covariance of Σ counts · influence, with its df.

        `influence` (n, p) is that of one observation of each row. `key` (n, d) is its effect on
        the estimate that matters, and sets the smoothing and the degrees of freedom.
        """
        terms = self._terms(np.hstack([key, influence]), counts, key)
        d = key.shape[1]
        if self.serial:
            return terms[:, d:], len(terms)
        # Satterthwaite's: a few terms that dominate the sum count as few.
        leverage = np.sum(np.linalg.qr(terms[:, :d])[0] ** 2, axis=1)
        repeats = counts if self.groups is None else 1
        return terms[:, d:], float(d * (d + 1) / np.sum(leverage**2 / repeats))

    def _terms(self, influence: Array, counts: Array, key: Array) -> Array:
        """Nearly independent terms whose outer products add up to the covariance."""
        if self.serial:  # the slowest cosine waves
            n, k = len(key), _waves(key)
            waves = fft.dct(influence * counts[:, None], axis=0, norm="ortho")[1 : k + 1]
            return np.asarray(waves * np.sqrt(n / k))
        if self.groups is None:
            return np.asarray(influence * np.sqrt(counts)[:, None])
        sums = np.column_stack([np.bincount(self.groups, c * counts) for c in influence.T])
        return np.asarray(sums * np.sqrt(len(sums) / (len(sums) - 1)))

    def notes(self, key: Array) -> list[str]:
        """What a summary should say, given each row's effect on the estimate."""
        if self.serial:
            return ["Allows for serial dependence."]
        if self.groups is not None:
            return [f"Allows for dependence within {self.groups.max() + 1} groups."]
        carry = _autocorrelation(key)
        return [
            f"Neighbouring rows are correlated ({carry:.2f}), so this is too narrow if they are a "
            "time series: pass serial=True. If they are clustered, pass groups."
        ] * bool(carry > max(0.1, 4 / np.sqrt(len(key))))


def _autocorrelation(key: Array) -> float:
    """The largest lag-one autocorrelation of any combination of the columns."""
    basis = np.linalg.qr(key - key.mean(axis=0))[0]
    lagged = basis[1:].T @ basis[:-1]
    return float(np.linalg.eigvalsh(lagged + lagged.T)[-1] / 2)


def _waves(key: Array) -> int:
    """As many waves as keep the bias of the variance near 5%, were the rows autoregressive."""
    (n, d), carry = key.shape, max(_autocorrelation(key), 1e-3)
    count = min(0.4 * n ** (2 / 3), n / np.pi * np.sqrt(0.15 / carry) * (1 - carry))
    return min(max(int(count), d + 3), n - 1)
