"""Incomplete rows, and weighted completions of them that a solver for whole rows can fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from .._runtime import import_library
from ._observations import Observations, column_label
from .valid import Array

# Each distinct incomplete row gets between these numbers of completions, and all of them together
# about `_TOTAL`. The estimate then differs from the exact one by about a tenth of a standard error.
_FEWEST, _MOST, _TOTAL = 16, 256, 2**13
_LEAST_OVERLAP = 10  # rows, below which a correlation is hardly known even in sign


class CanComplete(Protocol):
    def __med_complete__(self, x: Array, uniforms: Array) -> tuple[Array, Array]:
        """Completions (n, M, d) of rows with NaN, and their weights (n, M), from (n, M, d + 2)."""


@dataclass(frozen=True, eq=False)
class Completions(Observations, kind="Completions"):
    """Whole rows that stand for `incomplete`, as in fractional imputation (Kim, 2011).

    The completions of one distinct row are adjacent, begin at its entry of `starts`, and divide its
    weight between them. A complete row is its own only completion.
    """

    incomplete: Observations
    starts: NDArray[np.intp]

    @classmethod
    def of(cls, data: Observations, law: CanComplete) -> Completions:
        """Completions from the conditional distributions under `law`.

        They depend on neither the order of the rows nor their units, and move smoothly with `law`.
        """
        x, counts = _distinct(data)
        has_gap = np.isnan(x).any(axis=1)
        n = int(has_gap.sum())
        size = 2 ** int(np.log2(np.clip(_TOTAL / max(n, 1), _FEWEST, _MOST)))
        values, weights = law.__med_complete__(
            x[has_gap], stratified_uniforms(n, size, data.dim + 2)
        )
        values = np.vstack([x[~has_gap], values.reshape(-1, data.dim)])
        weights = np.concatenate([counts[~has_gap], (counts[has_gap, None] * weights).ravel()])
        starts = np.concatenate([np.arange(len(x) - n), len(x) - n + size * np.arange(n)])
        return cls(values, data.names, weights, data.kept, data, starts)

    @property
    def notes(self) -> list[str]:
        return self.incomplete.notes

    def by_row(self, values: Array) -> Array:
        """Sum a last axis over the completions of each distinct row."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def by_completion(self, values: Array) -> Array:
        """Repeat each distinct row's value for its completions."""
        return np.repeat(values, np.diff(self.starts, append=len(self.values)))


def stratified_uniforms(n: int, size: int, dim: int) -> Array:
    """Shape (n, size, dim): the same Sobol points for each row, under a shift of its own."""
    qmc = import_library("scipy.stats").qmc
    points = qmc.Sobol(dim, rng=0).random_base2(int(np.ceil(np.log2(size))))[:size]
    return np.asarray((points + qmc.Halton(dim, rng=1).random(n)[:, None]) % 1)


def _distinct(data: Observations) -> tuple[Array, Array]:
    """The distinct rows in sorted order, with their total weights."""
    x, which = np.unique(np.nan_to_num(data.values, nan=np.inf), axis=0, return_inverse=True)
    return np.where(np.isinf(x), np.nan, x), np.bincount(which.ravel(), data.counts).astype(float)


def overlap_doubts(data: Observations) -> list[str]:
    """A doubt if two columns are observed together in so few rows that they can fit exactly."""
    seen = (~np.isnan(data.values)).astype(float)
    together = (seen.T * data.counts) @ seen + np.diag(np.full(data.dim, np.inf))
    if not data.has_missing or together.min() >= min(_LEAST_OVERLAP, data.total / 2):
        return []
    first, second = (
        column_label(data.names, j) for j in np.argwhere(together == together.min())[0]
    )
    return [
        f"Both {first} and {second} are observed in only {together.min():g} row(s), too few "
        "to estimate their dependence; drop one of them, or add rows that have both."
    ]


def check_seen_together(data: Observations, argument: str) -> None:
    """Refuse data that say nothing of some column, or of the dependence between two."""
    seen = (~np.isnan(data.values)).astype(float)
    together = seen.T @ seen
    if not together.diagonal().all():
        column = column_label(data.names, int(together.diagonal().argmin()))
        raise ValueError(f"{column} of {argument} is never observed; drop it")
    if not together.all():
        first, second = (column_label(data.names, j) for j in np.argwhere(together == 0)[0])
        raise ValueError(
            f"{first} and {second} of {argument} are never observed in the same row, so their "
            "dependence cannot be estimated; drop one of them, or add rows that have both"
        )
