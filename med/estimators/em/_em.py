"""EM for a mixture, on standardised rows. One component gives a shrunk fit of a single law."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from ..._input import Array, blocks
from ..._storage import Recorded
from ...distribution import radial_of
from ...fitting import (
    ShrinkageObjective,
    UnconstrainedParams,
    WhitenedRows,
    log_densities,
    scatter_energy,
)

_FIRST_DF = 10.0
_NEGLIGIBLE = 1e-9  # a row's share in a component, below which the M-step leaves it out


@dataclass(frozen=True)
class Setting(Recorded, kind="MixtureSetting"):
    """The choices that define a model."""

    shrinkage: float  # the pseudo-rows of a component number shrinkage × (d + 5)
    df: float | None  # None if it is estimated
    components: int | Literal["auto"] = 1
    skew: Literal["never", "always", "if needed"] = "always"
    criterion: Literal["peaks", "bic"] = "bic"
    blend: float = 0.0  # the share by which the pooled correlations shrink
    own_target: bool = False  # whether to pool over the components, and not over the classes
    penalty: float = 0.0
    n_init: int = 4
    tol: float = 1e-4
    max_iter: int = 500


@dataclass(frozen=True, eq=False)
class Run:
    """Components, which of them may be skewed, and how EM came to them."""

    weights: Array
    points: list[UnconstrainedParams]
    skewed: Sequence[bool]
    trace: Sequence[float] = ()  # the objective for each row
    loglik: float = -math.inf  # with the allowance for rounding, and without the prior
    converged: bool = False


@dataclass(frozen=True, eq=False)
class MixtureProblem:
    """The columns of `y`, each `counts` times, and what holds the components back.

    Each component gets `pseudo_rows` more rows of covariance `target`. Each row is blurred by the
    covariance `rounding`, so that a spike on tied values gains nothing.
    """

    y: Array
    counts: Array
    target: Array
    pseudo_rows: float
    rounding: Array
    df: float | None  # None if it is estimated
    penalty: float = 0.0
    tol: float = 1e-5
    max_iter: int = 500
    tick: Callable[[int], object] = int

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    def start(self, shares: Array) -> Run:
        """Symmetric components from the rows' shares in them, of shape (k, n)."""
        d, sizes = len(self.y), shares @ self.counts
        radial, root = radial_of(d, self.df or _FIRST_DF), self._target_root
        points = []
        for share, size in zip(shares, sizes, strict=True):
            counts = share * self.counts
            centre = self.y @ counts / size if self.df == math.inf else medians(self.y, counts)
            params = UnconstrainedParams(centre, root, np.zeros(d), radial)
            points.append(self.objective(share).step(params, skewed=False, free_df=False))
        return Run(sizes / self.total, points, [False] * len(points))

    @cached_property
    def _target_root(self) -> Array:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(self.target)))

    def objective(self, share: Array) -> ShrinkageObjective:
        """What the M-step lowers for a component in which the rows have these shares."""
        y, counts = self.y, share * self.counts
        size = float(counts.sum())
        if len(share) > 2000 and not (near := share > _NEGLIGIBLE * share.max()).all():
            y, counts = y.compress(near, axis=1), counts[near]
        total = size + self.pseudo_rows
        return ShrinkageObjective(
            WhitenedRows(y, counts / total),
            self.penalty / total,
            pseudo=self.pseudo_rows / total,
            scatter=(self.pseudo_rows * self.target + size * self.rounding) / total,
        )

    def expect(self, run: Run) -> tuple[Array, float]:
        """Each row's share in each component, and the log-likelihood."""
        d, n = self.y.shape
        shares = np.empty((len(run.points), n))
        for row, params, weight in zip(shares, run.points, run.weights, strict=True):
            for part in blocks(n, 2 * d):
                row[part] = log_densities(params, self.y[:, part])
            row += math.log(weight) - scatter_energy(params, self.rounding)
        top = shares.max(axis=0)
        shares -= top
        np.exp(np.maximum(shares, -200, out=shares), out=shares)  # no component is ever empty
        density = shares.sum(axis=0)
        shares /= density
        return shares, float((top + np.log(density)) @ self.counts)

    def log_prior(self, params: UnconstrainedParams) -> float:
        """It is 0 at the target, and the pseudo-rows' Kullback–Leibler divergence elsewhere."""
        best = np.log(self._target_root.diagonal()).sum() - len(self.y) / 2
        divergence = best - params.log_shape + scatter_energy(params, self.target)
        return -float(self.pseudo_rows * divergence + self.penalty * math.log1p(params.kappa))

    def climb(self, run: Run) -> Run:
        """Alternate the two steps until a round gains less than `tol` for each row."""
        best, trace = run, list[float]()
        while True:
            shares, loglik = self.expect(run)
            value = (loglik + sum(map(self.log_prior, run.points))) / self.total
            gain = value - trace[-1] if trace else math.inf
            if gain > 0:  # else only rounding is left
                best = replace(run, loglik=loglik)
                trace.append(value)
            if not gain > self.tol or len(trace) > self.max_iter:
                return replace(best, trace=trace, converged=gain <= self.tol)
            points = [
                self.objective(share).step(params, skewed=skewed, free_df=self.df is None)
                for share, params, skewed in zip(shares, run.points, run.skewed, strict=True)
            ]
            run = Run(shares @ self.counts / self.total, points, run.skewed)
            self.tick(1)

    def released(self, run: Run) -> Run:
        """The fit from `run` with every component free to be skewed."""
        return self.climb(replace(run, skewed=[True] * len(run.points)))

    def bic(self, run: Run) -> float:
        count = count_parameters(len(self.y), run.skewed, self.df is None)
        return count * math.log(self.total) - 2 * run.loglik


def count_parameters(d: int, skewed: Sequence[bool], free_df: bool) -> int:
    return len(skewed) * (d * (d + 3) // 2 + free_df + 1) + d * sum(skewed) - 1


def medians(y: Array, counts: Array) -> Array:
    """The weighted median of each row of y. An even split gives the midpoint."""
    order = np.argsort(y, axis=1)
    total, rows = np.cumsum(counts[order], axis=1), np.arange(len(y))
    ends = [(total < total[:, -1:] * half).sum(axis=1) for half in (0.5 - 1e-9, 0.5 + 1e-9)]
    return np.asarray(sum(y[rows, order[rows, end]] for end in ends) / 2)
