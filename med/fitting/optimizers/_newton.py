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
_CHEAP_TOLERANCE = 1e-8  # from here on, cheap steps gain digits too slowly
# Beyond this many rows × columns³, L-BFGS is faster than the bordered Hessian.
_BORDERED_WORK = 5e7


@dataclass(frozen=True, eq=False)
class NewtonStep:
    """A descent direction at a point, and whether the gradient there says to stop."""

    value: float
    step: Array
    decrement: float
    converged: bool

    @classmethod
    def at(cls, problem: Problem, params: UnconstrainedParams, cheap: bool = False) -> NewtonStep:
        """The `cheap` step is for a wide problem with Gaussian tails and nothing fixed."""
        layout, unit = params.layout, np.ones(params.layout.size)
        step: Array
        unit[layout.skew] = math.sqrt(1 + params.kappa)  # near ρ = 1 the natural unit of e is ‖v‖
        if cheap:
            found, step = SchurHessian.at(problem.objective, params), np.empty(layout.size)
            value, gradient, (slope, hessian, best) = (
                found.value,
                found.gradient,
                found.eliminated(params),
            )
            step[layout.border], definite = _descent(slope, hessian, unit[layout.border])
            step[layout.scale] = best[0] + step[layout.border].dot(best[1:])
        else:
            value, gradient, hessian = problem.objective.hessian(params)
            fixed = problem.fixed
            if (
                params.radial.df == DF_MAX and gradient[-1] > 0
            ):  # pressed against the Gaussian limit
                fixed = replace(fixed, df=DF_MAX)
            basis, slope, hessian = fixed.reduce(params, gradient, hessian)
            step, definite = _descent(
                slope, hessian, unit if basis is None else np.ones(len(slope))
            )
            step = step if basis is None else basis @ step
        decrement, relative = -float(gradient.dot(step)), step / unit
        step /= max(1.0, math.sqrt(relative.dot(relative)))
        return cls(value, step, decrement, decrement < TOLERANCE and definite)

    def take(
        self, problem: Problem, params: UnconstrainedParams
    ) -> tuple[UnconstrainedParams, float] | None:
        """The first of the step's halvings that lowers the objective, with the value there."""
        for halvings in range(40):
            trial = params.retract(self.step / 2**halvings)
            if trial is not None:
                trial = problem.admit(trial)
                value = problem.objective.value(trial)
                if value < self.value:
                    return trial, value
        return None


def _descent(gradient: Array, hessian: Array, unit: Array) -> tuple[Array, bool]:
    """Newton's step with any negative curvature reflected, and whether there was none."""
    if not len(gradient):
        return gradient, True
    _, step, indefinite = lapack.dposv(hessian, -gradient)
    if not indefinite:
        return step, True
    curvature, axes = lapack.dsyevd(hessian * unit * unit[:, None], lower=True)[:2]
    slope = (gradient * unit) @ axes
    step = -slope / np.maximum(np.abs(curvature), 1e-10)
    if curvature[0] < 0 and abs(step[0]) < 1e-3:  # symmetric data can leave us on the saddle
        step[0] = np.copysign(1e-3, step[0])
    return unit * (axes @ step), False


def newton_method(
    problem: Problem,
    params: UnconstrainedParams,
    trails: VisitedPoints | None = None,
    *,
    scouting: bool = False,
) -> OptimizeResult:
    """Descend from `params` to a local minimum, to the cap on ρ, or to one of the `trails`.

    A wide problem that is only `scouting` never forms the whole Hessian.
    """
    trace, rows, joined = [problem.objective.value(params)], problem.objective.sample, False

    def stop(params: UnconstrainedParams, value: float) -> bool:
        nonlocal joined
        joined = joined or (trails is not None and trails.joined(params, value))
        return joined or problem.at_boundary(params) or has_collapsed(params)

    light = not (params.layout.student or problem.fixed)
    cheap = problem.is_wide and light and rows.rows * rows.dim**3 < _BORDERED_WORK
    if problem.is_wide and not cheap and problem.fixed.mu is None:
        params = lbfgs(problem, params, 1e-10 if scouting else 1e-13, stop)
        trace.append(problem.objective.value(params))
        if scouting:
            return OptimizeResult(params, trace, False, joined)
    rough, last = 0 < 50 * rows.terms * rows.dim < rows.rows, math.inf
    rougher = (
        replace(problem, objective=replace(problem.objective, rough=True)) if rough else problem
    )
    for _ in range(problem.max_iter):
        if stop(params, trace[-1]):
            break
        newton = NewtonStep.at(rougher if rough else problem, params, cheap)
        # A rough Hessian serves for as long as it gains a digit a step near the end.
        rough, last = rough and not last / 10 < newton.decrement < 1e-4, newton.decrement
        problem.tick(1)
        if newton.converged and not cheap:
            # This last step doubles the digits, for a gain too small for the objective to show.
            return OptimizeResult(problem.admit(params.retract(newton.step) or params), trace, True)
        if taken := newton.take(problem, params):
            params = taken[0]
            trace.append(taken[1])
        if cheap and (taken is None or newton.decrement < _CHEAP_TOLERANCE):
            if scouting:
                break
            cheap = False
        elif taken is None:
            if not rough:
                break
            rough = False
    return OptimizeResult(params, trace, False, joined)


def descend_from_all(problem: Problem, points: list[UnconstrainedParams]) -> list[OptimizeResult]:
    """Scout from each point, leaving out the descents that join an earlier one."""
    trails, runs = VisitedPoints(problem.objective.sample.dim), []
    for params in points:
        runs.append(
            newton_method(
                problem, params, trails if problem.fixed.rho is None else None, scouting=True
            )
        )
        trails.close()
    return [run for run in runs if not run.joined]
