"""Whitened data, seen by the likelihood only as sums over blocks of rows."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._input import Array, Observations, blocks

Sums = TypeVar("Sums")
# Maps a block (d, m) and its m shares of the total weight to sums: an array, or a named tuple.
Kernel: TypeAlias = Callable[[Array, Array], Sums]


def added(first: Any, second: Any) -> Any:
    return type(first)(*map(np.add, first, second)) if isinstance(first, tuple) else first + second


@dataclass(frozen=True, eq=False)
class WhitenedRows:
    """Observations as the columns of `y`, with shares of the weight that add up to 1."""

    y: Array
    share: Array

    @classmethod
    def whitened(cls, data: Observations, centre: Array, factor: Array) -> WhitenedRows:
        n, d = data.values.shape
        inverse, y = np.linalg.inv(factor), np.empty((d, n))
        for rows in blocks(n, d):
            y[:, rows] = inverse @ (data.values[rows] - centre).T
        if data.weights is None:
            return cls(y, np.broadcast_to(1 / n, n))
        return cls(y, data.weights / data.total)

    @property
    def dim(self) -> int:
        return len(self.y)

    @property
    def rows(self) -> int:
        return len(self.share)

    def mean(self, kernel: Kernel[Sums]) -> Sums:
        """The weighted mean of whatever the kernel sums."""
        total: Sums = reduce(added, itertools.starmap(kernel, self._blocks))
        return total

    @cached_property
    def _blocks(self) -> list[tuple[Array, Array]]:
        # Large blocks in high dimension, where each one adds into a large Hessian.
        parts = blocks(self.rows, min(2 * self.dim, 32))
        return [(self.y[:, rows], self.share[rows]) for rows in parts]

    def thinned(self, size: int) -> WhitenedRows:
        """About `size` rows that stand for the rest. The choice is fixed, not random.

        Rows are kept with a probability that grows with their weight and their distance from
        the centre, and reweighted, so the outliers that dominate a fit are never lost.
        """
        if self.rows <= 2 * size:
            return self
        squared = np.minimum(np.einsum("ij,ij->j", self.y, self.y), self.rows)
        influence = self.share * (self.dim + squared)
        chance = np.minimum(size * influence / influence.sum(), 1)
        kept = np.random.default_rng(0).random(self.rows) < chance
        share = self.share[kept] / chance[kept]
        return WhitenedRows(np.ascontiguousarray(self.y[:, kept]), share / share.sum())
