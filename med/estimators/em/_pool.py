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
from ._em import MixtureProblem, Run, Setting
from ._scales import column_scales, pooled_scatter, rounding_of
from ._search import search

_MOST = 20  # components that "auto" tries
_DIP = 0.01  # in the log density, between two peaks that count as distinct


@dataclass(frozen=True, eq=False)
class Pool:
    """What the classes have in common: their units, their rounding and their covariance."""

    scales: Whitening
    y: Array
    counts: Array
    shares: Array
    rounding: Array
    _targets: dict[Any, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, groups: list[tuple[Array, Array]], names: Names) -> Pool:
        """From the rows and the counts of each class."""
        x, counts = map(np.concatenate, zip(*groups, strict=True))
        codes = np.repeat(np.arange(len(groups)), [len(c) for _, c in groups])
        scales = column_scales(x, counts, names)
        y = standardised(x, scales)
        return cls(
            scales, y, counts, 1.0 * (codes == np.arange(len(groups))[:, None]), rounding_of(y)
        )

    def target(self, setting: Setting) -> Array:
        if setting.own_target:  # the search will replace it
            return np.eye(len(self.y))
        key = (setting.df or 5, setting.blend)
        if key not in self._targets:
            self._targets[key] = pooled_scatter(self.y, self.counts, self.shares, *key)
        return np.asarray(self._targets[key] + self.rounding)

    def fit(
        self,
        x: Array,
        counts: Array,
        setting: Setting,
        seed: int,
        tick: Callable[[int], object] = int,
    ) -> tuple[MixtureProblem, Run, dict[int, float]]:
        """The fit of some rows, and the BIC of each number of components that was tried."""
        problem = posed(x, counts, self.scales, self.target(setting), self.rounding, setting)
        problem = replace(problem, tick=tick)
        try:
            if setting.components == "auto":
                return self._counted(problem, setting, seed)
            return *search(problem, min(setting.components, len(x)), setting, seed), {}
        except np.linalg.LinAlgError:
            raise ValueError(
                "a law's scale matrix is singular to rounding. Drop any collinear column; drop any "
                "row that is a million times further out than the rest"
                + ', or use tails="student"'
                * (setting.df == math.inf)
            ) from None

    def _counted(
        self, problem: MixtureProblem, setting: Setting, seed: int
    ) -> tuple[MixtureProblem, Run, dict[int, float]]:
        """Add components until the BIC has stopped falling, or three in a row were of no use."""
        found, bics, best = {}, {}, 1
        distinct = 1 + np.diff(problem.y, axis=1).any(axis=0).sum()
        for k in range(1, np.clip(distinct // (len(problem.y) + 2), 1, _MOST) + 1):
            found[k] = search(problem, k, setting, seed)
            bics[k] = problem.bic(run := found[k][1])
            if bics[k] < bics[best] and (
                setting.criterion == "bic" or len(peaks(law_of(run, self.scales), _DIP)) == k
            ):
                best = k
            if k == best + 3 or k == min(bics, key=bics.__getitem__) + 2:
                break
        return *found[best], bics


def standardised(x: Array, scales: Whitening) -> Array:
    return np.asarray(
        np.divide((x - scales.centre).T, scales.factor.diagonal()[:, None], order="C")
    )


def posed(
    x: Array, counts: Array, scales: Whitening, target: Array, rounding: Array, setting: Setting
) -> MixtureProblem:
    """The problem, with its rows in an order that neither their own nor their units affect."""
    y = standardised(x, scales)
    order = np.argsort(np.sum((y + np.sin(np.arange(1, len(y) + 1))[:, None]) ** 2, axis=0))
    pseudo_rows, options = setting.shrinkage * (len(y) + 5), (setting.tol, setting.max_iter)
    return MixtureProblem(
        y.take(order, 1),
        counts[order],
        target,
        pseudo_rows,
        rounding,
        setting.df,
        setting.penalty,
        *options,
    )


def in_order(run: Run) -> Run:
    """The largest component first; those of equal size by the first entry of μ."""
    order = np.lexsort(([params.mu[0] for params in run.points], -run.weights.round(6)))
    points, skewed = ([values[j] for j in order] for values in (run.points, run.skewed))
    return replace(run, weights=run.weights[order], points=points, skewed=skewed)


def law_of(run: Run, scales: Whitening) -> Mixture:
    light: dict[str, Any] = {"df": math.inf}
    laws = [
        law_in_data_units(scales, p, light if p.radial.df == DF_MAX else {}) for p in run.points
    ]
    return Mixture(run.weights / run.weights.sum(), tuple(laws))
