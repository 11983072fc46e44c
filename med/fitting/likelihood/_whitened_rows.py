"""Whitened data, seen by the likelihood only as sums over blocks of rows."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ..._input import Array, Observations, Whitening, WithCovariates, blocks

Sums = TypeVar("Sums")
# Maps a block (d, m) and its m normalised weights to sums: an array, or a named tuple.
Kernel: TypeAlias = Callable[[Array, Array], Sums]


def added(first: Any, second: Any) -> Any:
    return type(first)(*map(np.add, first, second)) if isinstance(first, tuple) else first + second


@dataclass(frozen=True, eq=False)
class WhitenedRows:
    """Observations as the columns of `y`, with weights that add up to 1.

    The last `terms` rows of y are covariates.
    """

    y: Array
    weights: Array
    terms: int = field(default=0, kw_only=True)

    @classmethod
    def whitened(cls, data: Observations, whitening: Whitening) -> WhitenedRows:
        n, d = data.values.shape
        y = whitening.whiten_rows(data.values)
        if isinstance(data, WithCovariates):
            y = np.ascontiguousarray(np.vstack([y, data.covariates.T]))
        weights = np.broadcast_to(1 / n, n) if data.weights is None else data.weights / data.total
        return cls(y, weights, terms=len(y) - d)

    @property
    def dim(self) -> int:
        return len(self.y) - self.terms

    @property
    def rows(self) -> int:
        return len(self.weights)

    def mean(self, kernel: Kernel[Sums]) -> Sums:
        """The weighted mean of whatever the kernel sums."""
        total: Sums = reduce(added, itertools.starmap(kernel, self._blocks))
        return total

    @cached_property
    def _blocks(self) -> list[tuple[Array, Array]]:
        # Large blocks in high dimension, where each one adds into a large Hessian.
        parts = blocks(self.rows, min(2 * self.dim + self.terms, 32))
        return [(self.y[:, rows], self.weights[rows]) for rows in parts]

    def thinned(self, size: int) -> WhitenedRows:
        """About `size` rows that stand for the rest. The choice is fixed, not random.

        Rows are kept with a probability that grows with their weight and their distance from
        the centre, and reweighted, so the outliers that dominate a fit are never lost.
        """
        if self.rows <= 2 * size:
            return self
        squared = np.minimum(np.einsum("ij,ij->j", self.y, self.y), self.rows)
        influence = self.weights * (len(self.y) + squared)
        probs = np.minimum(size * influence / influence.sum(), 1)
        kept = np.random.default_rng(0).random(self.rows) < probs
        weights = self.weights[kept] / probs[kept]
        y = np.ascontiguousarray(self.y[:, kept])
        return WhitenedRows(y, weights / weights.sum(), terms=self.terms)
