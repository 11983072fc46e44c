"""Fit one law to each class, whatever state the class is in."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._input import Array, Observations, as_data, mean_and_cholesky
from .._runtime import ConvergenceWarning, progress_bar, single_threaded, warn
from ..distribution import MED, Mixture
from ..fitting import maximise_likelihood, warn_if_doubtful
from .em import Pool, Setting, in_order, law_of


def distinct(x: Array, weights: Array) -> tuple[Array, Array]:
    """Merge repeated rows, so that repeats and integer weights are one and the same."""
    rows, index = np.unique(x, axis=0, return_inverse=True)
    return rows, np.bincount(index.ravel(), weights).astype(float)


def variances(x: Array, weights: Array) -> Array:
    centred = x - x[0]
    centred = centred - np.average(centred, axis=0, weights=weights)
    return np.asarray(np.average(centred**2, axis=0, weights=weights))


def informative_columns(x: Array, weights: Array) -> NDArray[np.intp]:
    """The columns that are neither constant nor, given enough rows to tell, collinear."""
    x, weights = distinct(x, weights)
    varying = np.flatnonzero(np.ptp(x, axis=0) > 4 * np.spacing(np.abs(x).max(axis=0)))
    if len(x) < len(varying) + 2:
        return varying
    z = (x - x.mean(axis=0))[:, varying]
    z /= np.abs(z).max(axis=0)
    rest, kept = z.T @ z, []
    total = np.diag(rest).copy()
    for j in range(len(varying)):
        if rest[j, j] > 1e-11 * total[j]:
            kept.append(j)
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return varying[kept]


@dataclass(frozen=True, eq=False)
class ClassFitter:
    """`pooled` holds each column's variance within classes, towards which a flat class shrinks."""

    options: dict[str, Any]
    progress: bool
    pooled: Array
    names: tuple[str, ...]

    def obstacle(self, x: Array, weights: Array) -> str | None:
        """Why no MED can be fitted to these rows, or None."""
        try:
            mean_and_cholesky(
                Observations(x, self.names, weights, np.ones(len(x), dtype=bool)), "it"
            )
        except ValueError as error:
            return str(error).partition(";")[0]
        return None

    def law(self, x: Array, weights: Array, subject: str = "") -> MED:
        """The fitted law. Any warning begins with `subject`."""
        if self.obstacle(x, weights) is None:
            data = as_data(x, weights=weights, names=self.names)
            with progress_bar("Fitting", None, self.progress) as tick:
                result = maximise_likelihood(data, **self.options, tick=tick)
            warn_if_doubtful(result, subject)
            return result.law
        # A Gaussian, as if d more observations had the pooled variances and no correlation.
        mean, d = np.average(x, axis=0, weights=weights), x.shape[1]
        scatter = (x - mean).T * weights @ (x - mean)
        sigma = (scatter + d * np.diag(self.pooled)) / (weights.sum() + d)
        return MED(mean, sigma, np.zeros(d), 0, names=self.names)


@dataclass(frozen=True, eq=False)
class ShrunkFitter:
    """The methods of `ClassFitter`, for a shrunk law or a mixture."""

    pool: Pool
    setting: Setting
    progress: bool

    def obstacle(self, x: Array, weights: Array) -> None:
        return None

    @single_threaded()
    def law(self, x: Array, weights: Array, subject: str = "") -> MED | Mixture:
        with progress_bar("Fitting", None, self.progress) as tick:
            run = self.pool.fit(x, weights, self.setting, 0, tick)[1]
        if not run.converged:
            warn(f"{subject}EM stopped before it converged", ConvergenceWarning)
        law = law_of(in_order(run), self.pool.scales)
        return law.laws[0] if self.setting.components == 1 else law


Fitter: TypeAlias = ClassFitter | ShrunkFitter


def weighted_order_statistic(values: Array, weights: Array, position: float) -> float:
    """The value at a fractional position, from 0, among the sorted values repeated by weight."""
    order = np.argsort(values)
    whole = np.floor(max(position, 0))
    k = np.searchsorted(np.cumsum(weights[order]), [whole, whole + 1], side="right")
    low, high = values[order[np.minimum(k, len(values) - 1)]]
    return float(low + (max(position, 0) - whole) * (high - low))
