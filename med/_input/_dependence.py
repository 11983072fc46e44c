"""The variance of a sum over rows that are independent, serial or clustered."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._storage import Recorded
from . import valid
from ._observations import Observations, as_labels
from ._row_identity import check_aligned, check_time_order
from .valid import Array

_EXTRA_COSINE_TERMS = 3  # beyond the dimension, so that the Student distribution has a variance
_ENOUGH_GROUPS = 10  # a rule of thumb: with fewer, cluster-robust intervals tend to undercover
_ENOUGH_BLOCKS = 30  # with fewer, the autocorrelation of block sums is mostly noise


MAYBE_BY = (
    "groups marks clusters of dependent rows; to compare groups, give posterior_mode or "
    "posterior_expectile their labels as by=labels instead."
)


@dataclass(frozen=True, eq=False)
class Dependence(Recorded, kind="Dependence"):
    """How the rows of some `Observations` depend on each other.

    `groups` numbers each row's cluster. `is_sorted` says that a column is monotone, so that
    neighbours are alike whether or not the rows were drawn independently.
    """

    serial: bool = False
    groups: NDArray[np.intp] | None = None
    is_sorted: bool = False

    @classmethod
    def checked(cls, data: Observations, serial: bool, groups: Any, like: Any = None) -> Dependence:
        valid.check_flag(serial, "serial")
        if groups is None:
            if serial:
                check_time_order(like, "the series", reversible=True)
            before, after = data.values[:-1], data.values[1:]
            monotone = np.all(before <= after, axis=0) | np.all(before >= after, axis=0)
            return cls(bool(serial), is_sorted=bool(monotone.any()))
        if serial:
            raise ValueError(
                "give serial=True or groups, not both; groups already allow for any dependence "
                "within a group"
            )
        codes = _group_codes(groups, data.kept, like)
        if codes.max() + 1 < data.dim + 2:
            raise ValueError(
                f"groups has {codes.max() + 1} group(s), where at least {data.dim + 2} are needed; "
                "the groups are the independent observations, so add more. " + MAYBE_BY
            )
        return cls(groups=codes)

    @property
    def declared(self) -> bool:
        return self.serial or self.groups is not None

    def cov_factor(
        self, influence: Array, counts: Array, key_influence: Array
    ) -> tuple[Array, float]:
        """B such that B'B estimates the covariance of Σ counts · influence, with its df.

        `influence` (n, p) is that of one observation of each row. `key_influence` (n, d) is its
        influence on the estimate of interest, and sets the smoothing and the degrees of freedom.
        """
        n, d = key_influence.shape
        if self.serial:  # the equal-weighted cosine estimator of Lazarus et al. (2018)
            k = min(
                max(int(_n_cosine_terms(key_influence * counts[:, None])), d + _EXTRA_COSINE_TERMS),
                n - 1,
            )
            cosine_terms = fft.dct(influence * counts[:, None], axis=0, norm="ortho")[1 : k + 1]
            return cosine_terms * np.sqrt(n / k), k
        if self.groups is None:
            scale = np.sqrt(counts)[:, None]
            return influence * scale, max(_satterthwaite(key_influence * scale, counts), d + 1)
        terms, key_terms = (_jackknife(self.groups, counts, v) for v in (influence, key_influence))
        df = min(_satterthwaite(key_terms, 1), _effective_groups(self.groups, counts) - 1)
        return terms, max(df, d + 1)

    def doubts(self, counts: Array, key_influence: Array) -> list[str]:
        """Why the declared dependence leaves too little information to trust `cov_factor`."""
        if self.serial and is_too_persistent(key_influence * counts[:, None]):
            return [
                "The series is too short or too persistent, so the regions may be far too "
                "narrow. If it trends or wanders, take differences; if it was sorted, restore "
                "the order of time."
            ]
        if self.groups is not None:
            effective = round(_effective_groups(self.groups, counts))
            if effective < _ENOUGH_GROUPS:
                return [
                    f"The groups are worth only {effective} of equal size, so the regions may "
                    f"not cover: {_ENOUGH_GROUPS} or more are needed."
                    + f" {MAYBE_BY}"
                    * bool(self.groups.max() < _ENOUGH_GROUPS)
                ]
            terms = _jackknife(self.groups, counts, np.linalg.qr(key_influence)[0] / counts.max())
            if np.linalg.svd(terms, compute_uv=False)[-1] < 1e-8:
                return [
                    "Every group gives the same answer, so the regions have no width. Were the "
                    "data centred within groups?"
                ]
        return []

    def notes(self, key_influence: Array) -> list[str]:
        """What a summary should say, given each row's effect on the estimate."""
        if self.serial:
            return ["Allows for serial dependence."]
        if self.groups is not None:
            return [f"Allows for dependence within {self.groups.max() + 1} groups."]
        autocorrelation = _lag1_autocorrelation(key_influence)
        threshold = max(0.1, _null_autocorrelation(key_influence) + 3 / np.sqrt(len(key_influence)))
        if self.is_sorted or autocorrelation < threshold:
            return []
        return [
            f"Neighbouring rows are correlated ({autocorrelation:.2f}). Unless they were merely "
            "sorted, the regions are too narrow: pass serial=True for a time series, or groups "
            "for clusters."
        ]


INDEPENDENT = Dependence()


def _group_codes(groups: Any, kept: NDArray[np.bool_], like: Any) -> NDArray[np.intp]:
    """The kept rows' groups, numbered from 0. A row that is left out needs no label."""
    import pandas as pd

    check_aligned(like, groups, "groups")
    if isinstance(groups, list | tuple):  # NumPy would unpack tuples, and turn NaN into text
        groups = np.fromiter(groups, object, len(groups))
    labels = np.asarray(groups)
    if labels.shape == kept.shape:
        labels = np.where(kept, labels, labels[kept][:1])
    labels = as_labels(labels, "groups", len(kept))[kept]
    try:
        return np.asarray(pd.factorize(labels)[0])
    except TypeError:
        raise TypeError("groups must hold one label a row, such as a number or text") from None


def _jackknife(groups: NDArray[np.intp], counts: Array, influence: Array) -> Array:
    """Each group's jackknife term. A plain sum would understate the influence of a large group."""
    sums = np.column_stack([np.bincount(groups, column * counts) for column in influence.T])
    rest = np.maximum(1 - np.bincount(groups, counts) / counts.sum(), np.finfo(float).eps)
    return np.asarray(sums / rest[:, None] * np.sqrt(1 - 1 / len(sums)))


def _effective_groups(groups: NDArray[np.intp], counts: Array) -> float:
    """Kish's effective number of groups: how many of equal size would be as informative."""
    return float(1 / np.sum((np.bincount(groups, counts) / counts.sum()) ** 2))


def _satterthwaite(terms: Array, repeats: Array | int) -> float:
    """Satterthwaite's degrees of freedom for terms'terms, which are few if few terms dominate."""
    d, leverage = terms.shape[1], np.sum(np.linalg.qr(terms)[0] ** 2, axis=1)
    return float(d * (d + 1) / np.sum(leverage**2 / repeats))


def _lag1_autocorrelation(series: Array) -> float:
    """The largest lag-one autocorrelation of any combination of the columns."""
    basis = np.linalg.qr(series - series.mean(axis=0))[0]
    lagged = basis[1:].T @ basis[:-1]
    return float(np.linalg.eigvalsh(lagged + lagged.T)[-1] / 2)


def _null_autocorrelation(series: Array) -> float:
    """A value that `_lag1_autocorrelation` often reaches on independent rows.

    The largest eigenvalue of a random symmetric matrix is near √(2d / n), by Wigner's law.
    """
    return float((np.sqrt(2 * series.shape[1]) - 0.7) / np.sqrt(len(series)))


def is_too_persistent(series: Array) -> bool:
    """Whether the series, for its length, leaves too few cosine terms to estimate a variance."""
    return bool(_n_cosine_terms(series) < series.shape[1] + _EXTRA_COSINE_TERMS)


def _n_cosine_terms(series: Array) -> float:
    """The number of cosine terms in the long-run variance estimator of Lazarus et al. (2018).

    It is their 0.4 n^(2/3) at most, and fewer for a long or a persistent series.
    """
    n = len(series)
    return float(min(0.4 * n ** (2 / 3), 2 * n ** (1 / 3), max_cosine_terms(series)))


def max_cosine_terms(series: Array) -> float:
    """The number of cosine terms at which the estimator's bias under an AR(1) reaches 5%.

    Sums over ever longer blocks are tried too. They show a weak but lasting memory, such as that
    of volatility, which the correlation of neighbours misses.
    """
    n_terms = np.inf
    autocorrelation = _lag1_autocorrelation(series)
    while True:
        if autocorrelation > 0:
            n_terms = min(
                n_terms,
                len(series) / np.pi * np.sqrt(0.15 / autocorrelation) * (1 - autocorrelation),
            )
        blocks = len(series) // 2
        if blocks < max(_ENOUGH_BLOCKS, 10 * series.shape[1]):
            return float(n_terms)
        series = series[: 2 * blocks : 2] + series[1 : 2 * blocks : 2]
        autocorrelation = _lag1_autocorrelation(series) - _null_autocorrelation(series)
