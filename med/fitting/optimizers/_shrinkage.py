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

_SKETCH = 4000  # rows, which give a Hessian good enough to step by


def scatter_energy(params: UnconstrainedParams, scatter: Array) -> float:
    """The mean of Λ/2 over rows that are symmetric about μ and have this covariance."""
    spread = params.precision_factor.dot(scatter).dot(params.precision_factor.T)
    return float(spread.trace() + params.v.dot(spread).dot(params.v)) / 2


@dataclass(frozen=True, eq=False, kw_only=True)
class ShrinkageObjective(Objective):
    """Pseudo-rows hold the share `pseudo` of the weight, and the sample has the rest.

    They lie symmetrically about μ, have Gaussian tails, and add `scatter` to the second moments.
    """

    pseudo: float
    scatter: Array

    def value(self, params: UnconstrainedParams) -> float:
        return super().value(params) + self._added(params)

    def gradient(self, params: UnconstrainedParams) -> tuple[float, Array]:
        value, gradient = super().gradient(params)
        return value + self._added(params), gradient + self._added_slopes(params)[0]

    def hessian(self, params: UnconstrainedParams) -> tuple[float, Array, Array]:
        value, gradient, hessian = super().hessian(params)
        slope, curvature = self._added_slopes(params)
        hessian[params.layout.skew, params.layout.skew] += curvature
        return value + self._added(params), gradient + slope, hessian

    def _added(self, params: UnconstrainedParams) -> float:
        return scatter_energy(params, self.scatter) + self.pseudo * params.radial.log_constant()

    def _added_slopes(self, params: UnconstrainedParams) -> tuple[Array, Array]:
        """The gradient, and the only block of the Hessian, that of e."""
        layout, spread = (
            params.layout,
            params.precision_factor.dot(self.scatter).dot(params.precision_factor.T),
        )
        gradient = np.zeros(layout.size)
        gradient[layout.scale], gradient[layout.skew] = (
            layout.pack(spread) / 2,
            spread.dot(params.v),
        )
        return gradient, spread

    def step(
        self, params: UnconstrainedParams, *, skewed: bool, free_df: bool
    ) -> UnconstrainedParams:
        """A point that is no worse."""
        if not skewed:
            return self._symmetric_step(params, free_df)
        held = params.layout.student and not free_df
        problem = Problem(self, Fixed(df=params.radial.df if held else None), max_iter=10)
        if problem.is_wide:
            return lbfgs(problem, params, 1e-7, lambda *_: False)
        if self.sample.rows > 2 * _SKETCH:
            problem = replace(problem, objective=_Sketched(**vars(self)))
        taken = NewtonStep.at(problem, params).take(problem, params)
        return taken[0] if taken else params

    def _symmetric_step(self, params: UnconstrainedParams, free_df: bool) -> UnconstrainedParams:
        """The EM step of a Student law, which is exact for a Gaussian."""
        y, weight, radial = self.sample.y, self.sample.weights, params.radial
        if isinstance(radial, Student):
            loss = RowTerms(params, y).loss
            radial = _better_tails(radial, loss, weight) if free_df else radial
            weight = 2 * weight * radial.derivatives(loss)[0]
        mu = y.dot(weight) / weight.sum()
        centred = y - mu[:, None]
        factor = np.linalg.cholesky((centred * weight).dot(centred.T) + self.scatter)
        return UnconstrainedParams(mu, lapack.dtrtri(factor, lower=1)[0], np.zeros_like(mu), radial)


class _Sketched(ShrinkageObjective):
    """The exact value and gradient, with the Hessian of some of the rows."""

    def hessian(self, params: UnconstrainedParams) -> tuple[float, Array, Array]:
        total = np.cumsum(self.sample.weights)
        chosen = np.searchsorted(total, (np.arange(_SKETCH) + 0.5) * total[-1] / _SKETCH)
        few = WhitenedRows(self.sample.y[:, chosen], np.full(_SKETCH, total[-1] / _SKETCH))
        return *self.gradient(params), ShrinkageObjective.hessian(
            replace(self, sample=few), params
        )[2]


def _better_tails(radial: Student, loss: Array, share: Array) -> Student:
    """Newton's step in 1/df, if it helps."""
    slope, curvature = (terms.dot(share) for terms in radial.df_derivatives(loss)[:2])
    inverse = np.clip(1 / radial.df - slope / abs(curvature), 0.2 / radial.df, 1 / DF_MIN)
    trial = Student(radial.dim, min(1 / float(inverse), DF_MAX))
    return min(radial, trial, key=lambda r: (r.energy(loss) - r.log_constant()).dot(share))


def log_densities(params: UnconstrainedParams, y: Array) -> Array:
    """Of each column of y."""
    energy = params.radial.energy(RowTerms(params, y).loss)
    return params.log_shape + params.radial.log_constant() - energy
