"""Fit one distribution to each class, even to one that is small or degenerate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._input import Array, Observations, as_data, independent_columns, mean_and_cholesky
from .._runtime import ConvergenceWarning, progress_bar, single_threaded, warn
from ..distribution import MED, Mixture
from ..fitting import maximise_likelihood, warn_if_doubtful
from .em import MixtureOptions, PooledStatistics, largest_first, mixture_in_data_units

Sample: TypeAlias = tuple[Array, Array]  # rows, and their counts


def comparable(x: Array) -> Array:
    """The rows with infinity for NaN, so that equal rows compare equal."""
    return np.where(np.isnan(x), np.inf, x)


def rows_seen_together(x: Array) -> int:
    """The smallest number of rows in which any two columns, or any one, are observed."""
    seen = (~np.isnan(x)).astype(float)
    return len(x) if seen.all() else int((seen.T @ seen).min())


def merge_repeats(x: Array, counts: Array) -> tuple[Array, Array]:
    """Merge repeated rows, so that repeats and integer weights are one and the same."""
    rows, index = np.unique(comparable(x), axis=0, return_inverse=True)
    return np.where(np.isinf(rows), np.nan, rows), np.bincount(index.ravel(), counts).astype(float)


def class_samples(x: Array, codes: NDArray[np.intp], counts: Array) -> list[tuple[Array, Array]]:
    """The distinct rows of each class, with their counts."""
    return [merge_repeats(x[codes == k], counts[codes == k]) for k in np.unique(codes)]


def variances(x: Array, counts: Array) -> Array:
    """The variance of each column, which is exactly 0 for a constant one."""
    if np.isnan(x).any():
        seen = ~np.isnan(x.T)
        return np.array([variances(c[s], counts[s]) for c, s in zip(x.T, seen, strict=True)])
    centred = x - x[0]
    centred = centred - np.average(centred, axis=0, weights=counts)
    return np.asarray(np.average(centred**2, axis=0, weights=counts))


def _varies(x: Array) -> NDArray[np.bool_]:
    spread = np.nanmax(x, axis=0) - np.nanmin(x, axis=0)
    return np.asarray(spread > 4 * np.spacing(np.nanmax(np.abs(x), axis=0)))


def informative_columns(x: Array) -> NDArray[np.intp]:
    """The columns that are neither constant nor, given enough rows to tell, collinear."""
    varying = np.flatnonzero(_varies(x))
    x = np.unique(x[~np.isnan(x[:, varying]).any(axis=1)], axis=0)
    if len(x) < len(varying) + 2 or not _varies(x[:, varying]).all():
        return varying
    z = (x - x.mean(axis=0))[:, varying]
    z /= np.abs(z).max(axis=0)
    return varying[independent_columns(z.T @ z)[0]]


@dataclass(frozen=True, eq=False)
class LikelihoodFitter:
    """Fits a class as `med.fit` does, or by a shrunk Gaussian if it is degenerate."""

    options: dict[str, Any]
    progress: bool
    pooled_variances: Array  # of each column, within classes
    names: tuple[str, ...]
    transformed: bool  # whether the rows are, so that no warning advises it again

    def degeneracy(self, x: Array, counts: Array) -> str | None:
        """Why no MED can be fitted to these rows, or None."""
        if not (complete := ~np.isnan(x).any(axis=1)).all():
            if complete.sum() >= x.shape[1] + 2:
                return self.degeneracy(x[complete], counts[complete])
            # The likelihood may be unbounded. With three times the rows that a complete class
            # needs, it is taken to have a local maximum all the same.
            if rows_seen_together(x) < 3 * (x.shape[1] + 2):
                return "too few of its rows are complete"
            return None if _varies(x).all() else "one of its columns is constant"
        try:
            mean_and_cholesky(
                Observations(x, self.names, counts, np.ones(len(x), dtype=bool)), "it"
            )
        except ValueError as error:
            return str(error).partition(";")[0]
        return None

    def law(
        self, x: Array, counts: Array, subject: str | None = "", *, degenerate: bool = False
    ) -> MED:
        """The fitted distribution. Any warning begins with `subject`; with None there is none.

        Completions do not show that their class is `degenerate`, so the caller says so.
        """
        if not degenerate and self.degeneracy(x, counts) is None:
            data = as_data(x, weights=counts, names=self.names)
            with progress_bar("Fitting", None, self.progress) as tick:
                result = maximise_likelihood(data, **self.options, tick=tick)
            if subject is not None:
                warn_if_doubtful(result, subject, transformed=self.transformed)
            return result.law
        # A Gaussian, as if d more observations had the pooled variances and no correlation.
        mean, d = np.average(x, axis=0, weights=counts), x.shape[1]
        scatter = (x - mean).T * counts @ (x - mean)
        sigma = (scatter + d * np.diag(self.pooled_variances)) / (counts.sum() + d)
        return MED(mean, sigma, np.zeros(d), 0, names=self.names)


@dataclass(frozen=True, eq=False)
class ShrinkageFitter:
    """Fits a class by EM, as a shrunk MED or a mixture. No class is degenerate for it."""

    pooled: PooledStatistics
    options: MixtureOptions
    progress: bool

    def degeneracy(self, x: Array, counts: Array) -> None:
        return None

    @single_threaded()
    def law(
        self, x: Array, counts: Array, subject: str | None = "", *, degenerate: bool = False
    ) -> MED | Mixture:
        with progress_bar("Fitting", None, self.progress) as tick:
            run = self.pooled.fit(x, counts, self.options, 0, tick)[1]
        if not run.converged and subject is not None:
            warn(f"{subject}EM stopped before it converged", ConvergenceWarning)
        law = mixture_in_data_units(largest_first(run), self.pooled.whitening)
        return law.laws[0] if self.options.n_components == 1 else law


Fitter: TypeAlias = LikelihoodFitter | ShrinkageFitter


def weighted_order_statistic(values: Array, counts: Array, position: float) -> float:
    """The value at a fractional position, from 0, among the sorted values repeated by weight."""
    order = np.argsort(values)
    whole = np.floor(max(position, 0))
    k = np.searchsorted(np.cumsum(counts[order]), [whole, whole + 1], side="right")
    low, high = values[order[np.minimum(k, len(values) - 1)]]
    return float(low + (max(position, 0) - whole) * (high - low))
