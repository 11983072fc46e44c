"""Newton's method on the profile likelihood of a transformation's powers.

At each value of the powers the MED's own parameters are at their maximum. By the envelope theorem,
the profile's gradient is then the likelihood's own gradient in the powers. Its Hessian is the Schur
complement of the MED's block.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._input import Array, Whitening
from ..likelihood import DF_MAX, TransformedRows, UnconstrainedParams, WhitenedRows
from ._newton import newton_method
from ._problem import OptimizeResult, Problem

_TOLERANCE = 1e-10  # on the Newton decrement, twice the gain still to be had for each row
_MAX_STEP = 0.5  # in units of 1 / link_spread, which keeps the last maximum a good start
_MAX_HALVINGS = 8
# Where a map's slope has fallen by more than exp(−25), rounding would merge distinct values.
_MAX_LOG_SLOPE = 25


@dataclass(frozen=True, eq=False)
class ProfilePoint:
    """Some powers, with the MED that is best for them."""

    rows: TransformedRows
    whitening: Whitening
    problem: Problem
    run: OptimizeResult
    converged: bool = False  # in the powers too

    @classmethod
    def solve(
        cls, rows: TransformedRows, like: Problem, start: UnconstrainedParams
    ) -> ProfilePoint:
        """`like` has the options. `start` is in whitened units, which a power changes little."""
        whitening = rows.whitening(robust=start.layout.student)
        sample = WhitenedRows.whitened(rows.data, whitening)
        problem = replace(like, objective=replace(like.objective, sample=sample))
        return cls(rows, whitening, problem, newton_method(problem, problem.project(start)))

    @property
    def value(self) -> float:
        """The penalised negative log-likelihood for each row, in the data's units."""
        rest = (self.rows.ridge - self.rows.log_jacobian) / self.rows.observed.total
        return self.run.value + self.whitening.log_det + rest

    def newton_step(self) -> tuple[Array, bool]:
        """The step in the powers, and whether this is a maximum already."""
        objective, params, spread = self.problem.objective, self.run.params, self.rows.link_spread
        gradient, mixed, hessian = self.rows.power_derivatives(objective, self.whitening, params)
        fixed = self.problem.fixed
        if params.radial.df == DF_MAX:
            fixed = replace(fixed, df=DF_MAX)
        basis, _, inner = fixed.reduce(params, *objective.hessian(params)[1:])
        mixed = mixed if basis is None else basis.T @ mixed
        profile = (hessian - mixed.T @ np.linalg.solve(inner, mixed)) / np.outer(spread, spread)
        # As in the MED's own Newton step, negative curvature is reflected.
        curvature, axes = np.linalg.eigh(profile)
        step = -axes @ ((gradient / spread) @ axes / np.maximum(np.abs(curvature), 1e-8))
        converged = curvature[0] > 0 and -(gradient / spread) @ step < _TOLERANCE
        return step / spread / max(np.abs(step).max() / _MAX_STEP, 1), bool(converged)

    def after(self, step: Array) -> ProfilePoint | None:
        """The first of the step's halvings that raises the likelihood."""
        for halvings in range(_MAX_HALVINGS):
            rows = self.rows.at(self.rows.powers + step / 2**halvings)
            if np.min(rows.transformation.side_powers(rows.links) * rows.links) < -_MAX_LOG_SLOPE:
                continue
            try:
                trial = ProfilePoint.solve(rows, self.problem, self.run.params)
            except ValueError:  # these powers make the columns collinear
                continue
            if trial.value < self.value:
                return trial
        return None


def maximise_profile(point: ProfilePoint) -> ProfilePoint:
    """Climb to a maximum in the powers, or to where the MED has no interior maximum."""
    if not len(point.rows.powers):
        return replace(point, converged=point.run.converged)
    for _ in range(point.problem.max_iter):
        if not point.run.converged:
            break
        step, converged = point.newton_step()
        if converged:
            return replace(point, converged=True)
        if (better := point.after(step)) is None:
            break
        point = better
    return point
