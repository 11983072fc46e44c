"""Weighted completions of each class's incomplete rows, which a classifier fits as whole rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._input import Array, Names, Observations, stratified_uniforms
from ..fitting import independent_columns_law
from ._class_laws import Fitter, Sample, ShrinkageFitter, rows_seen_together
from .em import MixtureOptions, PooledStatistics, observed_logpdf, run_rounds

# For each incomplete row. Their sampling variance is then at most 1/16 of that of one whole row.
_N_COMPLETIONS = 16
# A middling model, for completions that must serve other models too. It is symmetric, has moderate
# tails, and is shrunk enough to exist for a class of any size.
_GENERAL_MODEL = MixtureOptions(1, 10, skew="never", tol=1e-3)
_TOLERANCE = 1e-4  # of the log-likelihood per row, as in `MEDMixture`


def completed(sample: Sample, law: Any) -> Sample:
    """The complete rows, and completions of the others from their conditional distributions."""
    x, counts = sample
    has_gap, d = np.isnan(x).any(axis=1), x.shape[1]
    if not has_gap.any():
        return sample
    uniforms = stratified_uniforms(int(has_gap.sum()), _N_COMPLETIONS, d + 2)
    values, weights = law.__med_complete__(x[has_gap], uniforms)
    weights = np.maximum(counts[has_gap, None] * weights, 1e-100).ravel()
    return np.vstack([x[~has_gap], values.reshape(-1, d)]), np.append(counts[~has_gap], weights)


def first_law(x: Array, counts: Array) -> Any:
    """A distribution with independent columns, to give the first completions."""
    return independent_columns_law(Observations(x, None, counts, np.ones(len(x), dtype=bool)), None)


@dataclass(frozen=True, eq=False)
class IncompleteClasses:
    """The rows of each class, with NaN, and a `start` to complete them from."""

    samples: list[Sample]
    names: Names
    start: Any

    @cached_property
    def recorded(self) -> Array:
        """All the rows. Their rounding cannot be read from completions."""
        return np.vstack([x for x, _ in self.samples])

    @cached_property
    def unidentified(self) -> list[bool]:
        """Which classes never have some column, or some two together."""
        return [not rows_seen_together(x) for x, _ in self.samples]

    @cached_property
    def _pooled_law(self) -> Any:
        pooled = (self.recorded, np.concatenate([counts for _, counts in self.samples]))
        if not rows_seen_together(self.recorded):  # as can happen within a fold
            return self.start
        alone = IncompleteClasses([pooled], self.names, self.start)
        return alone.fit(alone.general_fitter)[0][0]

    def sources(self, laws: Sequence[Any]) -> list[Any]:
        """What each class is completed from: its own distribution, or else that of all the rows."""
        pairs = zip(laws, self.unidentified, strict=True)
        return [self._pooled_law if unidentified else law for law, unidentified in pairs]

    def completed(self, laws: Sequence[Any]) -> list[Sample]:
        return list(map(completed, self.samples, self.sources(laws)))

    def general_fitter(self, whole: list[Sample]) -> Fitter:
        pooled = PooledStatistics.of(whole, self.names, self.recorded)
        return ShrinkageFitter(pooled, _GENERAL_MODEL, progress=False)

    def fit(
        self,
        fitter_for: Callable[[list[Sample]], Fitter],
        laws: Sequence[Any] | None = None,
        tol: float = _TOLERANCE,
    ) -> tuple[list[Any], bool]:
        """The distribution of each class, from any first `laws`, and whether they converged."""
        total = sum(counts.sum() for _, counts in self.samples)

        def refit(laws: list[Any]) -> list[Any]:
            fitter = fitter_for(whole := self.completed(laws))
            return [
                fitter.law(*rows, None, degenerate=fitter.degeneracy(*sample) is not None)
                for rows, sample in zip(whole, self.samples, strict=True)
            ]

        def loglik(laws: list[Any]) -> float:
            pairs = zip(laws, self.samples, strict=True)
            return float(sum(observed_logpdf(law, x) @ n for law, (x, n) in pairs) / total)

        first = refit(list(laws or [self.start] * len(self.samples)))
        fitted, _, converged = run_rounds(first, refit, loglik, tol)
        return fitted, converged

    def general_completions(self) -> list[Sample]:
        """Completions for several models to share."""
        return self.completed(self.fit(self.general_fitter, tol=_GENERAL_MODEL.tol)[0])
