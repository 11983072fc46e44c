"""Maximum likelihood for a MED whose location is linear in a design.

For good conditioning, the solver is given the residuals of a preliminary least-squares fit (the
pilot), and the design in an orthonormal basis. The pilot is added back to its coefficients.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._input import Array, NanPolicy, Observations, WithCovariates
from .._storage import Recorded
from ..distribution import MED, StandardForm, standard_law
from ..expectiles.mquantile_solvers import winsorize
from ..fitting import Covariance, Solution, fit_doubts, maximise_likelihood
from ..model_selection import Law, LeaveOneOut, Model
from ._basis import Basis
from ._rows import Rows


@dataclass(frozen=True, eq=False)
class LinearFit(Recorded, kind="LinearFit"):
    """Coefficients here are those of `Basis.at`, of shape (1 + terms, d)."""

    pilot: Array
    solution: Solution

    @classmethod
    def of(cls, data: WithCovariates, basis: Basis, **options: Any) -> LinearFit:
        """`options` are those of `maximise_likelihood`."""
        z, weights = basis.covariates(data.covariates), data.counts / data.total
        y = data.values.T
        clipped = winsorize(y) if options["tails"] == "student" else y
        pilot = np.zeros((1 + z.shape[1], data.dim))
        pilot[0] = clipped[:, 0] * basis.intercept
        residuals = clipped - pilot[:1].T
        size = np.abs(residuals).max(axis=1)
        for _ in range(2):  # the second pass removes the rounding error of the first
            mean, slopes = residuals @ weights * basis.intercept, (residuals * weights) @ z
            pilot += np.vstack([mean, slopes.T])
            residuals -= mean[:, None] + slopes @ z.T
        if (exact := np.abs(residuals).max(axis=1) <= 1e-13 * size).any():
            name = (data.names or ())[int(exact.argmax())]
            raise ValueError(f"the response {name!r} is constant, or the terms fit it exactly")
        if not basis.intercept:  # see `Solution.has_intercept`
            options["fixed"] = {**(options["fixed"] or {}), "mu": np.zeros(data.dim)}
        centred = replace(data, values=(residuals + (y - clipped)).T, covariates=z)
        try:
            return cls(pilot, maximise_likelihood(centred, **options))
        except ValueError as error:
            raise ValueError(str(error).replace(" of x ", " of the residuals ")) from None

    @cached_property
    def coefficients(self) -> Array:
        location = self.solution.params.location @ self.solution.whitening.factor.T
        location[0] = self.solution.law.mu
        return np.asarray(self.pilot + location)

    @cached_property
    def errors(self) -> MED:
        """The distribution of a row about its mode."""
        return replace(self.solution.law, mu=np.zeros(self.solution.law.dim))

    @property
    def fixed_values(self) -> dict[str, Any]:
        """The parameters that the user fixed."""
        fixed = dict(self.solution.fixed_values)
        if not self.solution.has_intercept:
            del fixed["mu"]
        return fixed

    def cov_factor(self, cov: Covariance) -> Array:
        """Matrices Dₖ shaped like the coefficients, whose covariance is Σ vec(Dₖ) vec(Dₖ)ᵀ."""
        solution, params = self.solution, self.solution.params
        factor = solution.cov_factor(cov == "sandwich") if solution.converged else None
        if factor is None:
            return np.full((1, *self.pilot.shape), np.nan)
        whitened = factor[np.r_[params.layout.location, params.layout.coef]].T
        unwhiten = solution.whitening.factor @ params.inverse_precision_factor
        return np.asarray(whitened.reshape(-1, *self.pilot.shape) @ unwhiten.T)

    def model(self, rows: Rows, data: WithCovariates | None = None) -> RegressionModel:
        solution, name = self.solution, f"{self.solution.name}: {rows.formula.text}"
        options = {"fixed": self.fixed_values, "penalty": solution.penalty, "tails": solution.tails}
        return RegressionModel(
            name,
            data or rows.data,
            self.errors,
            solution.loglik,
            solution.n_params,
            not fit_doubts(solution),
            rows,
            self.coefficients,
            options,
        )


@dataclass(frozen=True, eq=False)
class RegressionModel(Model):
    """A regression for model comparison and checks. `law` is the distribution of the errors.

    A posterior also supplies `draws`, which gives draw k, and `scores`, its leave-one-out result.
    """

    law: MED
    rows: Rows
    coefficients: Array
    options: dict[str, Any]
    draws: Callable[[int], tuple[Array, MED]] | None = None
    scores: Callable[[], LeaveOneOut] | None = None

    @property
    def identifiers(self) -> dict[str | None, Any]:
        return self.rows.identifiers

    def _modes(self, data: Observations) -> Array:
        assert isinstance(data, WithCovariates)
        return np.asarray(self.rows.basis.at(data.covariates) @ self.coefficients)

    def read(self, table: Any, argument: str, nan_policy: NanPolicy) -> Observations:
        return self.rows.formula.read(table, argument, None, nan_policy)[1]

    def residuals(self, data: Observations) -> Array:
        return data.values - self._modes(data)

    def score_rows(self, data: Observations) -> Array:
        return self.law.logpdf(self.residuals(data))

    def simulate(self, like: Observations, rng: np.random.Generator) -> Observations:
        return replace(like, values=self._modes(like) + self.law.rvs(len(like.values), rng))

    def refit(self, data: Observations) -> Model:
        assert isinstance(data, WithCovariates)
        start = self.law if self.law.rho < 0.999 else None  # ρ near 1 is a poor start
        fit = LinearFit.of(data, self.rows.basis, start=start, **self.options)
        return fit.model(self.rows, data)

    def standardise(self, data: Observations) -> tuple[Array, Law]:
        return StandardForm.of(self.law).standardise(self.residuals(data)), standard_law(self.law)

    def draw(self, k: int) -> Model:
        if self.draws is None:
            return self
        coefficients, law = self.draws(k)
        return replace(self, law=law, coefficients=coefficients, draws=None, scores=None)

    def loo(self) -> LeaveOneOut | None:
        return None if self.scores is None else self.scores()
