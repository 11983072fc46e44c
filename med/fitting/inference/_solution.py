"""A maximum of the likelihood, and the further sums over the rows that inference needs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg

from ..._input import Array, Completions, Observations, Whitening, WithCovariates, blocks
from ..._storage import Recorded
from ...distribution import MED, radial_of
from ..likelihood import (
    DF_MAX,
    DaskObservations,
    Objective,
    UnconstrainedParams,
    WhitenedRows,
    law_in_data_units,
    whitened_parameters,
)
from ..optimizers import Problem, has_collapsed, multistart, newton_method
from ._goodness_of_fit import GoodnessOfFit, goodness_of_fit, grid_steps

_SUMS = ("information", "score_products", "kurtosis", "gaussian_loglik", "student_loglik")


def whitened(data: Observations, whitening: Whitening) -> WhitenedRows:
    """The rows in whitened units, whether they are in memory or on Dask."""
    if isinstance(data, DaskObservations):
        return replace(data, whitening=whitening).whitened_rows()
    return WhitenedRows.whitened(data, whitening)


@dataclass(frozen=True, eq=False)
class Solution(
    Recorded,
    kind="Solution",
    renamed={"point": "params", "held": "fixed_values", "floored": "df_at_lower_bound"},
):
    """What stands behind a `Fit`, whose docstring explains the fields that the two share."""

    data: Observations
    whitening: Whitening
    params: UnconstrainedParams  # `law` in whitened units
    law: MED
    fixed_values: dict[str, Any]
    loglik: float
    trace: Array
    converged: bool
    at_boundary: bool
    df_at_lower_bound: bool  # whether df is held at a floor that the user did not ask for
    method: str
    penalty: float
    tails: str

    def __med_record__(self) -> dict[str, Any]:
        sums = self.sums() if isinstance(self.data, DaskObservations) else {}
        if isinstance(self.data, Completions):  # only the fit itself can find the symmetric maxima
            sums = {name: value for name, value in vars(self).items() if name.endswith("_loglik")}
        point = (self.params.mu, self.params.precision_factor, self.params.v)
        return super().__med_record__() | {"point": point, "slopes": self.params.coef, "sums": sums}

    @classmethod
    def __med_restore__(cls, record: dict[str, Any], version: int) -> Self:
        mu, precision_factor, v = record["point"]
        radial = radial_of(len(v), record["law"].df)
        params = UnconstrainedParams(mu, precision_factor, v, radial, record.get("slopes"))
        solution = super().__med_restore__(record | {"point": params}, version)
        vars(solution).update({k: value for k, value in record["sums"].items() if k in _SUMS})
        return solution

    def sums(self) -> dict[str, Any]:
        """Compute and cache every statistic that needs a pass over the rows."""
        needed = (name for name in _SUMS if name != "student_loglik" or self.tails == "student")
        return {name: getattr(self, name) for name in needed}

    @property
    def observed(self) -> Observations:
        """The rows as the user gave them. `data` are those that the MED describes."""
        rows = self.original_rows
        return rows.incomplete if isinstance(rows, Completions) else rows

    @property
    def original_rows(self) -> Observations:
        """`data` in the user's units: the observed rows, or their completions."""
        return self.data

    @property
    def distribution(self) -> Any:
        """The distribution of the `observed` rows."""
        return self.law

    @property
    def has_intercept(self) -> bool:
        """False for a regression through the origin, which is fitted with μ fixed at 0."""
        return not (isinstance(self.data, WithCovariates) and "mu" in self.fixed_values)

    @property
    def family(self) -> str:
        symmetric = self.fixed_values.get("rho") == 0
        if self.tails == "gaussian":
            return "Gaussian" if symmetric else "MED"
        return "Student" if symmetric else "Student MED"

    @property
    def name(self) -> str:
        return f"{self.family} (df = {self.law.df:.3g})" if self.tails == "student" else self.family

    @property
    def n_params(self) -> int:
        d, skewed = self.law.dim, self.fixed_values.get("rho") != 0
        sizes = {"mu": d, "sigma": d * (d + 1) // 2, "nu": (d - 1) * skewed, "rho": 1}
        sizes["df"] = self.tails == "student"
        sizes["coef"] = d * self.params.layout.terms
        return sum(size for name, size in sizes.items() if name not in self.fixed_values)

    @cached_property
    def problem(self) -> Problem:
        fixed = whitened_parameters(self.whitening, self.fixed_values)
        if self.df_at_lower_bound:
            fixed = replace(fixed, df=self.law.df)
        rows = whitened(self.data, self.whitening)
        return Problem(Objective(rows, self.penalty / self.data.total), fixed, max_iter=200)

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit:
        data, counts = self.data, self.data.counts
        if len(counts) < data.rows:
            # Only a subsample is at hand, and in it a row of great weight is still one draw.
            counts = counts * min(1, counts.sum() / (counts @ counts))
        steps = grid_steps(self.observed.values) if isinstance(data, Completions) else None
        return goodness_of_fit(self.law, self.residuals, counts, self.fixed_values, steps)

    @property
    def residuals(self) -> Array:
        """Each row less its location."""
        result = self.data.values - self.law.mu
        if isinstance(self.data, WithCovariates) and self.params.coef is not None:
            result -= self.data.covariates @ (self.params.coef @ self.whitening.factor.T)
        return np.asarray(result)

    @cached_property
    def information(self) -> tuple[Array | None, Array]:
        """A basis of the steps that the fixed values allow, and the observed information in it."""
        basis, hessian = self.complete_information
        if not isinstance(self.data, Completions):
            return basis, hessian
        _, of_completions, of_rows = self._score_moments
        missing = of_completions - of_rows  # the variance of the scores within rows (Louis, 1982)
        return basis, hessian - (missing if basis is None else basis.T @ missing @ basis)

    @cached_property
    def complete_information(self) -> tuple[Array | None, Array]:
        """`information` as it would be if the rows of `data` had been observed."""
        derivatives = self.problem.objective.hessian(self.params)[1:]
        basis, _, hessian = self.problem.fixed.reduce(self.params, *derivatives)
        return basis, hessian

    @cached_property
    def score_products(self) -> Array:
        """The mean outer product of the observed rows' gradients, the meat of the sandwich."""
        if isinstance(self.data, DaskObservations):
            return self.problem.objective.score_products(self.params)
        return self._score_moments[2]

    @property
    def gradient(self) -> Array:
        """That of the penalised objective, in the coordinates of `cov_factor`."""
        return self._score_moments[0]

    def row_scores(self, rows: slice) -> Array:
        """The gradients of some rows of `data`, as columns."""
        objective = self.problem.objective
        return objective.row_gradients(self.params, objective.sample.y[:, rows])

    @cached_property
    def _score_moments(self) -> tuple[Array, Array, Array]:
        """The mean of the rows' scores and of their products; then that product for observed rows.

        The score of an incomplete row is the weighted mean of those of its completions.
        """
        n, weights = len(self.data.values), self.data.counts / self.data.total
        starts = self.data.starts if isinstance(self.data, Completions) else np.arange(n)
        edges, sums = np.append(starts, n), list[Any]([0, 0, 0])
        for block in blocks(len(starts), 32 * n // len(starts)):
            own = edges[block.start : block.stop + 1]
            rows, cuts = slice(own[0], own[-1]), own[:-1] - own[0]
            scores = self.row_scores(rows)
            weighted = scores * weights[rows]
            by_row = np.add.reduceat(weighted, cuts, axis=1)
            sums[0] += weighted.sum(axis=1)
            sums[1] += weighted @ scores.T if len(starts) < n else 0
            sums[2] += by_row / np.add.reduceat(weights[rows], cuts) @ by_row.T
        return sums[0], sums[1], sums[2]

    @property
    def total_penalty(self) -> float:
        """What is subtracted from `loglik` in the objective."""
        return self.penalty * float(np.log1p(self.params.kappa))

    def on_rows(self, rows: Observations) -> Self:
        """The same parameters with other `original_rows`."""
        return replace(self, data=rows)

    def after(self, step: Array) -> Self | None:
        """The parameters after a step, or None if they are invalid. `loglik` is not updated."""
        if (params := self.params.retract(step[: self.params.layout.size])) is None:
            return None
        params = self.problem.project(params)
        if params.radial.df == DF_MAX and self.problem.fixed.df is None:
            params = replace(params, radial=radial_of(self.law.dim, np.inf))
        try:
            law = law_in_data_units(self.whitening, params, self.fixed_values)
        except ValueError:
            return None
        return replace(self, params=params, law=law)

    @cached_property
    def gaussian_loglik(self) -> float:
        """The maximum at ρ = 0 with Gaussian tails, under any fixed μ or Σ."""
        if self.tails == "gaussian" and not self.fixed_values.keys() & {"mu", "sigma"}:
            # The whitening already holds the sample mean and covariance.
            entropy = self.data.dim / 2 * np.log(2 * np.pi * np.e) + self.whitening.log_det
            return -float(self.data.total * entropy)
        return self._symmetric_maximum(None, student=False)

    @cached_property
    def student_loglik(self) -> float:
        """The maximum at ρ = 0 with Student tails, or NaN if there is none."""
        df = self.problem.fixed.df
        return self._symmetric_maximum(df, student=df != np.inf)

    def _symmetric_maximum(self, df: float | None, student: bool) -> float:
        symmetric = self.problem.fixing(rho=0.0, nu=None, df=df)
        params = multistart(symmetric, newton_method, student).params
        value = np.nan if has_collapsed(params) else self.problem.objective.value(params)
        return -float(self.data.total * (value + self.whitening.log_det))

    def cov_factor(self, sandwich: bool) -> Array | None:
        """R such that RR' is the covariance of the estimate in local coordinates.

        It is None where the Hessian is not that of a maximum.
        """
        basis, hessian = self.information
        try:
            inverse = linalg.inv(linalg.cholesky(hessian))
        except linalg.LinAlgError:
            return None
        factor = inverse if basis is None else basis @ inverse
        if sandwich:
            eigenvalues, eigenvectors = np.linalg.eigh(factor.T @ self.score_products @ factor)
            factor = factor @ eigenvectors * np.sqrt(np.maximum(eigenvalues, 0))
        return np.asarray(factor / np.sqrt(self.data.total))

    @cached_property
    def kurtosis(self) -> float:
        """The mean of Λ², as a multiple of its value under Gaussian tails."""
        d = self.data.dim
        return float(self.problem.objective.mean_squared_loss(self.params) / (d * (d + 2)))
