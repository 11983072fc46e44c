"""EM for a mixture, on standardised rows. One component gives a shrunk fit of a single MED."""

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
from ...model_selection import bic

_INITIAL_DF = 10.0  # moderate tails, from which EM can move either way
# For speed, an M-step on more than _MANY_ROWS rows leaves out those whose responsibility is below
# _NEGLIGIBLE times the largest. On fewer rows, selecting them is not worth the copy.
_MANY_ROWS = 2000
_NEGLIGIBLE = 1e-9
MIN_LOG_RESPONSIBILITY = -200  # far above underflow, so that no component is ever empty


@dataclass(frozen=True)
class MixtureOptions(
    Recorded,
    kind="MixtureSetting",
    renamed={
        "components": "n_components",
        "blend": "correlation_shrinkage",
        "own_target": "pool_components",
    },
):
    """The choices that define a mixture and its fit. See `MEDMixture` for the public ones."""

    shrinkage: float  # each component gets shrinkage × (d + 5) pseudo-rows
    df: float | None  # None if it is estimated
    n_components: int | Literal["auto"] = 1
    skew: Literal["never", "always", "if needed"] = "always"
    criterion: Literal["peaks", "bic"] = "bic"
    correlation_shrinkage: float = 0.0  # the target's correlations are multiplied by 1 minus this
    pool_components: bool = False  # the target is pooled over the components, not over the classes
    penalty: float = 0.0
    n_init: int = 4
    tol: float = 1e-4
    max_iter: int = 500


@dataclass(frozen=True, eq=False)
class EMState:
    """A mixture's parameters in standardised units, with the history of the EM that gave them."""

    weights: Array
    components: list[UnconstrainedParams]
    skewed: Sequence[bool]  # which components may have ρ > 0
    trace: Sequence[float] = ()  # the penalised log-likelihood per row, after each iteration
    loglik: float = -math.inf  # with the allowance for rounding, and without the prior
    converged: bool = False


@dataclass(frozen=True, eq=False)
class MixtureProblem:
    """The penalised likelihood of a mixture, for the observations `y` (d, n) with `counts`.

    The prior gives each component `pseudo_rows` more rows, of covariance `target`. Each row is
    taken to have an error of covariance `rounding`, so that a spike on tied values gains nothing.
    Where a transformation spreads tied values apart, `extra_rounding` (d, n) adds to its variances.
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
    extra_rounding: Array | None = None

    @cached_property
    def total(self) -> float:
        return float(self.counts.sum())

    def start(self, responsibilities: Array) -> EMState:
        """Symmetric starting values, from responsibilities of shape (k, n)."""
        y, sizes = self.y, responsibilities @ self.counts
        radial, components = radial_of(len(y), self.df or _INITIAL_DF), []
        for responsibility, size in zip(responsibilities, sizes, strict=True):
            counts, objective = responsibility * self.counts, self.objective(responsibility)
            mu = y @ counts / size if self.df == math.inf else weighted_medians(y, counts)
            params = UnconstrainedParams(mu, self.target_precision_factor, np.zeros(len(y)), radial)
            components.append(objective.step(params, skewed=False, free_df=False))
        return EMState(sizes / self.total, components, [False] * len(components))

    @cached_property
    def target_precision_factor(self) -> Array:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(self.target)))

    def objective(self, responsibility: Array) -> ShrinkageObjective:
        """What the M-step minimises for one component, given its responsibility for each row."""
        y, counts = self.y, responsibility * self.counts
        size = float(counts.sum())
        scatter = self.pseudo_rows * self.target + size * self.rounding
        if self.extra_rounding is not None:
            scatter += np.diag(self.extra_rounding @ counts)
        if len(counts) > _MANY_ROWS:
            near = responsibility > _NEGLIGIBLE * responsibility.max()
            if not near.all():
                y, counts = y.compress(near, axis=1), counts[near]
        total = size + self.pseudo_rows
        return ShrinkageObjective(
            WhitenedRows(y, counts / total),
            self.penalty / total,
            pseudo=self.pseudo_rows / total,
            scatter=scatter / total,
        )

    def e_step(self, state: EMState) -> tuple[Array, float]:
        """The responsibilities, of shape (k, n), and the log-likelihood."""
        d, n = self.y.shape
        log_joint = np.empty((len(state.components), n))
        for row, params, weight in zip(log_joint, state.components, state.weights, strict=True):
            for part in blocks(n, 2 * d):
                row[part] = log_densities(params, self.y[:, part])
            row += math.log(weight) - scatter_energy(params, self.rounding)
            if self.extra_rounding is not None:  # `scatter_energy` of each row's diagonal matrix
                factor = params.precision_factor
                row -= (
                    (np.sum(factor**2, axis=0) + (params.v @ factor) ** 2) @ self.extra_rounding / 2
                )
        # A softmax over the components, in place because this array is the largest in EM.
        largest = log_joint.max(axis=0)
        log_joint -= largest
        np.maximum(log_joint, MIN_LOG_RESPONSIBILITY, out=log_joint)
        joint = np.exp(log_joint, out=log_joint)
        density = joint.sum(axis=0)
        joint /= density
        return joint, float((largest + np.log(density)) @ self.counts)

    def m_step(self, state: EMState, responsibilities: Array) -> EMState:
        """New weights, and one step for each component that does not lower the objective."""
        components = [
            objective.step(state.components[j], skewed=state.skewed[j], free_df=self.df is None)
            for j, objective in enumerate(map(self.objective, responsibilities))
        ]
        return EMState(responsibilities @ self.counts / self.total, components, state.skewed)

    def log_prior(self, params: UnconstrainedParams) -> float:
        """Minus the pseudo-rows' Kullback–Leibler divergence and the penalty on skewness."""
        best = np.log(self.target_precision_factor.diagonal()).sum() - len(self.y) / 2
        divergence = best - params.log_shape + scatter_energy(params, self.target)
        return -float(self.pseudo_rows * divergence + self.penalty * math.log1p(params.kappa))

    def run_em(self, state: EMState) -> EMState:
        """Alternate the E- and M-steps until an iteration gains less than `tol` per row."""
        best, trace = state, list[float]()
        while True:
            responsibilities, loglik = self.e_step(state)
            value = (loglik + sum(map(self.log_prior, state.components))) / self.total
            gain = value - trace[-1] if trace else math.inf
            if gain > 0:  # EM never goes downhill, except by floating-point error
                best = replace(state, loglik=loglik)
                trace.append(value)
            if not gain > self.tol or len(trace) > self.max_iter:
                return replace(best, trace=trace, converged=gain <= self.tol)
            state = self.m_step(state, responsibilities)
            self.tick(1)

    def refit_skewed(self, state: EMState) -> EMState:
        """The fit from `state` with every component free to be skewed."""
        return self.run_em(replace(state, skewed=[True] * len(state.components)))

    def bic(self, state: EMState) -> float:
        n_params = count_parameters(len(self.y), state.skewed, self.df is None)
        return bic(state.loglik, n_params, self.total)


def count_parameters(d: int, skewed: Sequence[bool], free_df: bool) -> int:
    """μ, Σ, any df and a weight per component, d more if it is skewed, less one constraint."""
    return len(skewed) * (d * (d + 3) // 2 + free_df + 1) + d * sum(skewed) - 1


def weighted_medians(y: Array, counts: Array) -> Array:
    """The weighted median of each row of y. An even split gives the midpoint."""
    order = np.argsort(y, axis=1)
    total, rows = np.cumsum(counts[order], axis=1), np.arange(len(y))
    ends = [(total < total[:, -1:] * half).sum(axis=1) for half in (0.5 - 1e-9, 0.5 + 1e-9)]
    return np.asarray(sum(y[rows, order[rows, end]] for end in ends) / 2)
