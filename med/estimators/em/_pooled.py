"""From rows in the data's units to a fitted mixture, alone or as one of several classes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._input import Array, Names, Whitening
from ...distribution import Mixture, peaks
from ...fitting import DF_MAX, law_in_data_units
from ._em import EMState, MixtureOptions, MixtureProblem
from ._multistart import best_fit
from ._scales import GroupResiduals, pooled_scatter, robust_standardisation, rounding_covariance

_MAX_AUTO_COMPONENTS = 20  # bounds the time that n_components="auto" can take
# Two peaks are distinct if the log density dips by this between them. It is small, and only keeps
# one peak that was found twice from counting as two.
MIN_DIP = 0.01
_TARGET_DF = 5  # when df is estimated, the target assumes tails heavy enough to resist outliers


@dataclass(frozen=True, eq=False)
class PooledStatistics:
    """What the classes have in common: their units, their rounding and their covariance."""

    whitening: Whitening
    y: Array  # the standardised rows of all classes, of shape (d, n)
    counts: Array
    membership: Array  # the indicator of each class, of shape (n_classes, n)
    rounding: Array
    _targets: dict[Any, Array] = field(default_factory=dict)
    _residuals: dict[bool, GroupResiduals] = field(default_factory=dict)

    @classmethod
    def of(
        cls, classes: list[tuple[Array, Array]], names: Names, recorded: Array | None = None
    ) -> PooledStatistics:
        """From the rows and the counts of each class.

        If they are completions, the `recorded` rows, with NaN, give the rounding.
        """
        x, counts = map(np.concatenate, zip(*classes, strict=True))
        codes = np.repeat(np.arange(len(classes)), [len(c) for _, c in classes])
        whitening = robust_standardisation(x, counts, names)
        y = whitening.whiten_rows(x)
        membership = (codes == np.arange(len(classes))[:, None]).astype(float)
        cells = y
        if recorded is not None and np.isnan(recorded).any():
            cells = ((recorded - whitening.centre) / whitening.factor.diagonal()).T
        return cls(whitening, y, counts, membership, rounding_covariance(cells))

    def target(self, options: MixtureOptions) -> Array:
        """The covariance towards which each component shrinks."""
        if options.pool_components:  # `best_fit` replaces it, once it has partitioned the rows
            return np.eye(len(self.y))
        key = (options.df or _TARGET_DF, options.correlation_shrinkage)
        if key not in self._targets:
            if (robust := key[0] < math.inf) not in self._residuals:
                residuals = GroupResiduals.of(self.y, self.counts, self.membership, robust)
                self._residuals[robust] = residuals
            self._targets[key] = pooled_scatter(self._residuals[robust], *key)
        return np.asarray(self._targets[key] + self.rounding)

    def fit(
        self,
        x: Array,
        counts: Array,
        options: MixtureOptions,
        seed: int,
        tick: Callable[[int], object] = int,
        cell_rounding: Array | None = None,
    ) -> tuple[MixtureProblem, EMState, dict[int, float]]:
        """The fit of some rows, and the BIC of each number of components that was tried."""
        target = self.target(options)
        problem = mixture_problem(
            x, counts, self.whitening, target, self.rounding, options, cell_rounding
        )
        problem = replace(problem, tick=tick)
        try:
            if options.n_components == "auto":
                return self._select_n_components(problem, options, seed)
            return *best_fit(problem, min(options.n_components, len(x)), options, seed), {}
        except np.linalg.LinAlgError:
            or_student = ', or use tails="student"' if options.df == math.inf else ""
            raise ValueError(
                "a distribution's scale matrix is singular to rounding. Drop any collinear "
                f"column; drop any row that is a million times further out than the "
                f"rest{or_student}"
            ) from None

    def _select_n_components(
        self, problem: MixtureProblem, options: MixtureOptions, seed: int
    ) -> tuple[MixtureProblem, EMState, dict[int, float]]:
        fits: dict[int, tuple[MixtureProblem, EMState]] = {}

        def bic_of(k: int) -> float:
            fits[k] = best_fit(problem, k, options, seed)
            return problem.bic(fits[k][1])

        def is_allowed(k: int) -> bool:
            if options.criterion == "bic":
                return True
            return len(peaks(mixture_in_data_units(fits[k][1], self.whitening), MIN_DIP)) == k

        n_distinct = 1 + int(np.diff(problem.y, axis=1).any(axis=0).sum())
        best, bics = select_n_components(bic_of, is_allowed, n_distinct // (len(problem.y) + 2))
        return *fits[best], bics


def select_n_components(
    bic_of: Callable[[int], float], is_allowed: Callable[[int], bool], most: int
) -> tuple[int, dict[int, float]]:
    """Add components until two more have not lowered the BIC, or three were all rejected."""
    bics, best = {}, 1
    for k in range(1, np.clip(most, 1, _MAX_AUTO_COMPONENTS) + 1):
        bics[k] = bic_of(k)
        if bics[k] < bics[best] and is_allowed(k):
            best = k
        if k == best + 3 or k == min(bics, key=bics.__getitem__) + 2:
            break
    return best, bics


def mixture_problem(
    x: Array,
    counts: Array,
    whitening: Whitening,
    target: Array,
    rounding: Array,
    options: MixtureOptions,
    cell_rounding: Array | None = None,
) -> MixtureProblem:
    """The problem for rows x in the data's units, with any rounding variance for each cell."""
    y = whitening.whiten_rows(x)
    # Sorting by the distance from an arbitrary point, which no symmetry of the data can tie, makes
    # the random starts independent of the order of the rows. It also puts equal rows together.
    anchor = -np.sin(np.arange(1, len(y) + 1))[:, None]
    order = np.argsort(np.sum((y - anchor) ** 2, axis=0))
    y, counts, pseudo_rows = y.take(order, 1), counts[order], options.shrinkage * (len(y) + 5)
    problem = MixtureProblem(y, counts, target, pseudo_rows, rounding, options.df, options.penalty)
    if cell_rounding is not None:
        variances = cell_rounding[order] / whitening.factor.diagonal() ** 2
        problem = replace(problem, extra_rounding=np.maximum(variances - rounding.diagonal(), 0).T)
    return replace(problem, tol=options.tol, max_iter=options.max_iter)


def largest_first(state: EMState) -> EMState:
    """The largest component first; those of equal size by the first entry of μ."""
    order = np.lexsort(([params.mu[0] for params in state.components], -state.weights.round(6)))
    components, skewed = ([values[j] for j in order] for values in (state.components, state.skewed))
    return replace(state, weights=state.weights[order], components=components, skewed=skewed)


def mixture_in_data_units(state: EMState, whitening: Whitening) -> Mixture:
    """The fitted mixture. A component whose df is at its upper bound gets Gaussian tails."""
    gaussian: dict[str, Any] = {"df": math.inf}
    laws = [
        law_in_data_units(whitening, p, gaussian if p.radial.df == DF_MAX else {})
        for p in state.components
    ]
    return Mixture(state.weights / state.weights.sum(), tuple(laws))
