"""The likelihood with pseudo-rows added, and single steps that raise it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..._input import Array
from ...distribution import Student
from ..likelihood import (
    DF_MAX,
    DF_MIN,
    Fixed,
    Objective,
    RowTerms,
    UnconstrainedParams,
    WhitenedRows,
)
from ._lbfgs import lbfgs
from ._newton import NewtonStep
from ._problem import Problem

_HESSIAN_ROWS = 4000  # rows in a subsampled Hessian; fewer are faster, but give a worse step


def scatter_energy(params: UnconstrainedParams, scatter: Array) -> float:
    """The mean of Λ/2 over rows that are symmetric about μ and have this covariance."""
    whitened_scatter = params.precision_factor.dot(scatter).dot(params.precision_factor.T)
    return float(whitened_scatter.trace() + params.v.dot(whitened_scatter).dot(params.v)) / 2


@dataclass(frozen=True, eq=False, kw_only=True)
class ShrinkageObjective(Objective):
    """Pseudo-rows have the fraction `pseudo` of the weight, and the sample has the rest.

    They lie symmetrically about μ, have Gaussian tails, and add `scatter` to the second moments.
    """

    pseudo: float
    scatter: Array

    def value(self, params: UnconstrainedParams) -> float:
        return super().value(params) + self._pseudo_value(params)

    def gradient(self, params: UnconstrainedParams) -> tuple[float, Array]:
        value, gradient = super().gradient(params)
        return value + self._pseudo_value(params), gradient + self._pseudo_derivatives(params)[0]

    def hessian(self, params: UnconstrainedParams) -> tuple[float, Array, Array]:
        value, gradient, hessian = super().hessian(params)
        added_gradient, curvature = self._pseudo_derivatives(params)
        hessian[params.layout.skew, params.layout.skew] += curvature
        return value + self._pseudo_value(params), gradient + added_gradient, hessian

    def _pseudo_value(self, params: UnconstrainedParams) -> float:
        return scatter_energy(params, self.scatter) + self.pseudo * params.radial.log_constant()

    def _pseudo_derivatives(self, params: UnconstrainedParams) -> tuple[Array, Array]:
        """The gradient, and the only block of the Hessian, that of e."""
        layout = params.layout
        whitened_scatter = params.precision_factor.dot(self.scatter).dot(params.precision_factor.T)
        gradient = np.zeros(layout.size)
        gradient[layout.scale] = layout.pack(whitened_scatter) / 2
        gradient[layout.skew] = whitened_scatter.dot(params.v)
        return gradient, whitened_scatter

    def step(
        self, params: UnconstrainedParams, *, skewed: bool, free_df: bool
    ) -> UnconstrainedParams:
        """One generalised M-step: parameters at which the objective is no higher."""
        if not skewed:
            return self._symmetric_step(params, free_df)
        df_fixed = params.layout.student and not free_df
        problem = Problem(self, Fixed(df=params.radial.df if df_fixed else None), max_iter=10)
        if problem.is_high_dimensional:
            return lbfgs(problem, params, 1e-7, lambda *_: False)
        if self.sample.rows > 2 * _HESSIAN_ROWS:
            problem = replace(problem, objective=_Sketched(**vars(self)))
        taken = NewtonStep.at(problem, params).take(problem, params)
        return taken[0] if taken else params

    def _symmetric_step(self, params: UnconstrainedParams, free_df: bool) -> UnconstrainedParams:
        """The EM step of a Student distribution, which is exact for a Gaussian."""
        y, weights, radial = self.sample.y, self.sample.weights, params.radial
        if isinstance(radial, Student):
            loss = RowTerms(params, y).loss
            radial = _df_step(radial, loss, weights) if free_df else radial
            weights = 2 * weights * radial.derivatives(loss)[0]
        mu = y.dot(weights) / weights.sum()
        centred = y - mu[:, None]
        factor = np.linalg.cholesky((centred * weights).dot(centred.T) + self.scatter)
        return UnconstrainedParams(mu, lapack.dtrtri(factor, lower=1)[0], np.zeros_like(mu), radial)


class _Sketched(ShrinkageObjective):
    """The exact value and gradient, with the Hessian of some of the rows."""

    def hessian(self, params: UnconstrainedParams) -> tuple[float, Array, Array]:
        total = np.cumsum(self.sample.weights)
        chosen = np.searchsorted(
            total, (np.arange(_HESSIAN_ROWS) + 0.5) * total[-1] / _HESSIAN_ROWS
        )
        subsample = WhitenedRows(
            self.sample.y[:, chosen], np.full(_HESSIAN_ROWS, total[-1] / _HESSIAN_ROWS)
        )
        hessian = ShrinkageObjective.hessian(replace(self, sample=subsample), params)[2]
        return *self.gradient(params), hessian


def _df_step(radial: Student, loss: Array, weights: Array) -> Student:
    """Newton's step in 1/df, if it helps."""
    gradient, curvature = (terms.dot(weights) for terms in radial.df_derivatives(loss)[:2])
    inverse = np.clip(1 / radial.df - gradient / abs(curvature), 0.2 / radial.df, 1 / DF_MIN)
    trial = Student(radial.dim, min(1 / float(inverse), DF_MAX))
    return min(radial, trial, key=lambda r: (r.energy(loss) - r.log_constant()).dot(weights))


def log_densities(params: UnconstrainedParams, y: Array) -> Array:
    """The log density of each column of y."""
    energy = params.radial.energy(RowTerms(params, y).loss)
    return params.log_shape + params.radial.log_constant() - energy
