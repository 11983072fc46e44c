"""The joint solver: a safeguarded Newton iteration on all free parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..._input import Array
from ..likelihood import DF_MAX, UnconstrainedParams
from ._lbfgs import lbfgs
from ._problem import OptimizeResult, Problem, has_collapsed
from ._schur_hessian import SchurHessian
from ._visited import VisitedPoints

# A run has converged when g'H⁻¹g, twice the gain still to be had per observation, is below this.
TOLERANCE = 1e-12
_SCHUR_TOLERANCE = 1e-8  # below this, Schur steps converge too slowly and the full Hessian is used
# Beyond this many rows × columns³, L-BFGS is faster than Schur steps.
_SCHUR_MAX_WORK = 5e7
# The Kronecker approximation replaces a mean by its expectation, so it needs many rows.
_KRONECKER_ROWS_PER_COEF = 50


@dataclass(frozen=True, eq=False)
class NewtonStep:
    """A descent direction at a point, and whether the gradient there says to stop."""

    value: float
    step: Array
    decrement: float
    converged: bool

    @classmethod
    def at(
        cls, problem: Problem, params: UnconstrainedParams, use_schur: bool = False
    ) -> NewtonStep:
        """The step at `params`. `use_schur` needs Gaussian tails and no fixed parameter."""
        layout, units = params.layout, np.ones(params.layout.size)
        step: Array
        units[layout.skew] = math.sqrt(1 + params.kappa)  # near ρ = 1 the natural unit of e is ‖v‖
        if use_schur:
            schur = SchurHessian.at(problem.objective, params)
            value, gradient = schur.value, schur.gradient
            reduced, hessian, scale_step = schur.eliminated(params)
            step, kept = np.empty(layout.size), layout.location_and_skew
            step[kept], definite = descent_direction(reduced, hessian, units[kept])
            step[layout.scale] = scale_step[0] + step[kept].dot(scale_step[1:])
        else:
            value, gradient, hessian = problem.objective.hessian(params)
            fixed = problem.fixed
            if params.radial.df == DF_MAX and gradient[-1] > 0:  # the bound on df is active
                fixed = replace(fixed, df=DF_MAX)
            basis, reduced, hessian = fixed.reduce(params, gradient, hessian)
            if basis is None:
                step, definite = descent_direction(reduced, hessian, units)
            else:
                step, definite = descent_direction(reduced, hessian, np.ones(len(reduced)))
                step = basis @ step
        decrement, relative = -float(gradient.dot(step)), step / units
        step /= max(1.0, math.sqrt(relative.dot(relative)))
        return cls(value, step, decrement, decrement < TOLERANCE and definite)

    def take(
        self, problem: Problem, params: UnconstrainedParams
    ) -> tuple[UnconstrainedParams, float] | None:
        """Halve the step until the objective falls. Return the new parameters and value."""
        for halvings in range(40):
            trial = params.retract(self.step / 2**halvings)
            if trial is not None:
                trial = problem.project(trial)
                value = problem.objective.value(trial)
                if value < self.value:
                    return trial, value
        return None


def descent_direction(gradient: Array, hessian: Array, units: Array) -> tuple[Array, bool]:
    """Newton's step with any negative curvature reflected, and whether there was none."""
    if not len(gradient):
        return gradient, True
    _, step, indefinite = lapack.dposv(hessian, -gradient)
    if not indefinite:
        return step, True
    curvature, axes = lapack.dsyevd(hessian * units * units[:, None], lower=True)[:2]
    step = -((gradient * units) @ axes) / np.maximum(np.abs(curvature), 1e-10)
    if curvature[0] < 0 and abs(step[0]) < 1e-3:  # symmetric data can leave us on the saddle
        step[0] = np.copysign(1e-3, step[0])
    return units * (axes @ step), False


def newton_method(
    problem: Problem,
    params: UnconstrainedParams,
    visited: VisitedPoints | None = None,
    *,
    polish: bool = True,
) -> OptimizeResult:
    """Descend from `params` to a local minimum, to the cap on ρ, or to a `visited` point.

    Where the full Hessian is costly, the early steps use a substitute:

    - in many columns, the Schur steps of `_schur_hessian`, or L-BFGS where those do not apply;
    - in a large regression, the Kronecker approximation of `Objective`.

    In many columns, ``polish=False`` leaves out the final steps with the full Hessian. That is
    accurate enough to compare starts.
    """
    rows = problem.objective.sample
    trace, joined = [problem.objective.value(params)], False

    def stop(params: UnconstrainedParams, value: float) -> bool:
        nonlocal joined
        joined = joined or (visited is not None and visited.joined(params, value))
        return joined or problem.at_boundary(params) or has_collapsed(params)

    schur_is_fastest = problem.is_high_dimensional and rows.rows * rows.dim**3 < _SCHUR_MAX_WORK
    use_schur = schur_is_fastest and not (params.layout.student or problem.fixed)
    if problem.is_high_dimensional and not use_schur and problem.fixed.mu is None:
        params = lbfgs(problem, params, 1e-13 if polish else 1e-10, stop)
        trace.append(problem.objective.value(params))
        if not polish:
            return OptimizeResult(params, trace, False, joined)
    kronecker = 0 < _KRONECKER_ROWS_PER_COEF * rows.terms * rows.dim < rows.rows
    approximate = replace(problem, objective=replace(problem.objective, kronecker=kronecker))
    last_decrement = math.inf
    for _ in range(problem.max_iter):
        if stop(params, trace[-1]):
            break
        newton = NewtonStep.at(approximate if kronecker else problem, params, use_schur)
        if last_decrement / 10 < newton.decrement < 1e-4:  # under a digit a step, near the end
            kronecker = False
        last_decrement = newton.decrement
        problem.tick(1)
        if newton.converged and not use_schur:
            # This last step doubles the digits, for a gain too small for the objective to show.
            final = problem.project(params.retract(newton.step) or params)
            return OptimizeResult(final, trace, True)
        if taken := newton.take(problem, params):
            params = taken[0]
            trace.append(taken[1])
        if use_schur and (taken is None or newton.decrement < _SCHUR_TOLERANCE):
            if not polish:
                break
            use_schur = False
        elif taken is None:
            if not kronecker:
                break
            kronecker = False
    return OptimizeResult(params, trace, False, joined)


def descend_from_all(problem: Problem, starts: list[UnconstrainedParams]) -> list[OptimizeResult]:
    """Run from each start without polishing, and drop the runs that join an earlier one."""
    visited, runs = VisitedPoints(problem.objective.sample.dim), []
    stop_at = visited if problem.fixed.rho is None else None
    for params in starts:
        runs.append(newton_method(problem, params, stop_at, polish=False))
        visited.close()
    return [run for run in runs if not run.joined]
