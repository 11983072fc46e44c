"""The joint solver: a safeguarded Newton iteration on all free parameters."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from .._input import Array
from ..distribution import Student
from ._fixed import Fixed
from ._likelihood import Objective
from ._point import DF_MAX, DF_MIN, Point

# A run has converged when g'H⁻¹g, twice the gain still to be had per observation, is below this.
TOLERANCE = 1e-12
# Above this dimension the O(nd⁴) Hessian is kept for the last steps.
_NEWTON_DIM = 10


@dataclass(frozen=True, eq=False)
class Problem:
    objective: Objective
    fixed: Fixed
    max_iter: int
    tick: Callable[[int], object] = int  # called once an iteration, for the progress bar

    @property
    def is_wide(self) -> bool:
        """Whether L-BFGS should do most of the work."""
        return self.objective.sample.dim > _NEWTON_DIM and not replace(self.fixed, df=None)

    @property
    def rho_max(self) -> float:
        """The paper's cap; a penalty has a maximum somewhere, so it is followed further."""
        return 1 - (1e-11 if self.objective.penalty else 1e-6)

    def at_boundary(self, point: Point) -> bool:
        return self.fixed.rho is None and 1 - point.rho <= 1.0001 * (1 - self.rho_max)

    def admit(self, point: Point) -> Point:
        """The nearby point that obeys the cap on ρ and the fixed values."""
        if self.fixed.rho is None and point.rho > self.rho_max:
            point = point.with_rho(self.rho_max)
        return self.fixed.impose(point)


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a solver stopped, and the objective's values on the way."""

    point: Point
    trace: list[float]
    converged: bool

    @property
    def value(self) -> float:
        return self.trace[-1]


@dataclass(frozen=True, eq=False)
class NewtonStep:
    """A descent direction at a point, and whether the gradient there says to stop."""

    value: float
    step: Array
    decrement: float
    converged: bool

    @classmethod
    def at(cls, problem: Problem, point: Point) -> NewtonStep:
        value, gradient, hessian = problem.objective.hessian(point)
        layout = point.layout
        # Near ρ = 1 the natural unit of e is ‖v‖.
        unit = np.ones(layout.size)
        unit[layout.skew] = np.sqrt(1 + point.kappa)
        fixed = problem.fixed
        if point.radial.df == DF_MAX and gradient[-1] > 0:  # pressed against the Gaussian limit
            fixed = replace(fixed, df=DF_MAX)
        basis, gradient, hessian = fixed.reduce(point, gradient, hessian)
        if not len(gradient):
            return cls(value, np.zeros(layout.size), 0.0, True)
        _, step, indefinite = lapack.dposv(hessian, -gradient)
        if indefinite:
            step = _saddle_free_step(gradient, hessian, unit if basis is None else 1.0)
        decrement = float(-gradient @ step)
        step = step if basis is None else basis @ step
        step /= max(1.0, float(np.linalg.norm(step / unit)))
        return cls(value, step, decrement, decrement < TOLERANCE and not indefinite)

    def take(self, problem: Problem, point: Point) -> tuple[Point, float] | None:
        """The first of the step's halvings that lowers the objective, with the value there."""
        for halvings in range(40):
            trial = point.moved(self.step / 2**halvings)
            if trial is not None:
                trial = problem.admit(trial)
                value = problem.objective.value(trial)
                if value < self.value:
                    return trial, value
        return None


def _saddle_free_step(gradient: Array, hessian: Array, unit: Array | float) -> Array:
    """Newton's step with negative curvature reflected, so that it leads downhill."""
    curvature, axes = np.linalg.eigh(hessian * np.outer(unit, unit))
    slope = (gradient * unit) @ axes
    step = -slope / np.maximum(np.abs(curvature), 1e-10)
    if curvature[0] < 0 and abs(step[0]) < 1e-3:  # symmetric data can leave us on the saddle
        step[0] = np.copysign(1e-3, step[0])
    return np.asarray(unit * (axes @ step))


def has_collapsed(point: Point) -> bool:
    """Whether the law is shrinking onto tied rows, where Student tails gain without bound."""
    return bool(np.abs(point.root).max() > 1e9)


def joint(problem: Problem, point: Point) -> Descent:
    """Descend from `point` to a local minimum, or to the cap on ρ."""
    trace = [problem.objective.value(point)]
    if problem.is_wide:
        point = _quasi_newton(problem, point, 1e-13)
        trace.append(problem.objective.value(point))
    for _ in range(problem.max_iter):
        if problem.at_boundary(point) or has_collapsed(point):
            break
        newton = NewtonStep.at(problem, point)
        problem.tick(1)
        if newton.converged:
            # This last step doubles the digits, for a gain too small for the objective to show.
            return Descent(problem.admit(point.moved(newton.step) or point), trace, True)
        taken = newton.take(problem, point)
        if taken is None:
            break
        point = taken[0]
        trace.append(taken[1])
    return Descent(point, trace, False)


def scout(problem: Problem, point: Point) -> Descent:
    """Find out cheaply where a start leads."""
    if not problem.is_wide:
        return joint(problem, point)
    point = _quasi_newton(problem, point, 1e-10)
    return Descent(point, [problem.objective.value(point)], False)


def _quasi_newton(problem: Problem, start: Point, tolerance: float) -> Point:
    """L-BFGS on (μ, W, u, log df), with v = u √(1 + u'u) so that it reaches the boundary sooner."""
    d, layout = len(start.mu), start.layout
    cuts = [d, d + d * d, 2 * d + d * d]
    tails = (
        [np.log(start.radial.df)] if problem.fixed.df is None and start.radial.df < np.inf else []
    )

    def point_of(flat: Array) -> Point:
        shift, change, u, log_df = np.split(flat, cuts)
        radial = Student(d, min(np.exp(log_df[0]), DF_MAX)) if tails else start.radial
        inner = Point(shift, change.reshape(d, d), u * np.sqrt(1 + u @ u), radial)
        return replace(inner.within(start), radial=radial)

    def value_and_gradient(flat: Array) -> tuple[float, Array]:
        point, change, u = point_of(flat), flat[d : cuts[1]].reshape(d, d), flat[cuts[1] : cuts[2]]
        value, gradient = problem.objective.gradient(point)
        by_v, size = gradient[layout.skew], np.sqrt(1 + u @ u)
        by_root = 2 * layout.unpack(gradient[layout.scale]) + np.outer(point.v, by_v)
        by_change = np.linalg.solve(change, by_root.T).T
        by_u = size * by_v + (u @ by_v) / size * u
        by_tail = -gradient[layout.tail][: len(tails)] / point.radial.df
        problem.tick(1)
        return value, np.concatenate([gradient[:d] @ change, by_change.ravel(), by_u, by_tail])

    def stop_at_boundary(flat: Array) -> None:
        if problem.at_boundary(point_of(flat)) or has_collapsed(point_of(flat)):
            raise StopIteration

    u = start.unit * np.sqrt((np.sqrt(1 + 4 * start.kappa) - 1) / 2)
    limits = [(None, None)] * cuts[2] + [(np.log(DF_MIN), np.log(2 * DF_MAX))]
    result = optimize.minimize(
        value_and_gradient,
        np.concatenate([np.zeros(d), np.eye(d).ravel(), u, tails]),
        jac=True,
        method="L-BFGS-B",
        bounds=limits if tails else None,
        callback=stop_at_boundary,
        options={"maxiter": 5 * problem.max_iter, "ftol": tolerance, "gtol": 1e-8},
    )
    return problem.admit(point_of(result.x))
