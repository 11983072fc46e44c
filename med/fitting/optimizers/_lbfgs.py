"""L-BFGS, for many columns with Student tails, or with too many rows for `_schur_hessian`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import optimize

from ..._input import Array
from ...distribution import Student
from ..likelihood import DF_MAX, DF_MIN, UnconstrainedParams
from ._problem import Problem


def lbfgs(
    problem: Problem,
    start: UnconstrainedParams,
    tolerance: float,
    stop: Callable[[UnconstrainedParams, float], bool],
) -> UnconstrainedParams:
    """L-BFGS on (μ, W, u, log df), with μ and W relative to `start`.

    Here v = u √(1 + u'u), so that a run towards ρ = 1 gets there sooner.
    """
    d, layout = len(start.mu), start.layout
    cuts = [d, d + d * d, 2 * d + d * d]
    free_df = problem.fixed.df is None and start.radial.df < np.inf
    tails = [np.log(start.radial.df)] if free_df else []

    def params_of(flat: Array) -> UnconstrainedParams:
        shift, factor, u, log_df = np.split(flat, cuts)
        radial = Student(d, min(np.exp(log_df[0]), DF_MAX)) if tails else start.radial
        inner = UnconstrainedParams(shift, factor.reshape(d, d), u * np.sqrt(1 + u @ u), radial)
        return replace(inner.within(start), radial=radial)

    def value_and_gradient(flat: Array) -> tuple[float, Array]:
        params = params_of(flat)
        factor, u = flat[d : cuts[1]].reshape(d, d), flat[cuts[1] : cuts[2]]
        value, gradient = problem.objective.gradient(params)
        by_v, size = gradient[layout.skew], np.sqrt(1 + u @ u)
        by_left_multiplier = 2 * layout.unpack(gradient[layout.scale]) + np.outer(params.v, by_v)
        by_factor = np.linalg.solve(factor, by_left_multiplier.T).T
        by_u = (size * by_v + (u @ by_v) / size * u) * (problem.fixed.rho is None)
        by_tail = -gradient[layout.tail][: len(tails)] / params.radial.df
        problem.tick(1)
        return value, np.concatenate([gradient[:d] @ factor, by_factor.ravel(), by_u, by_tail])

    def check(intermediate_result: optimize.OptimizeResult) -> None:
        if stop(params_of(intermediate_result.x), intermediate_result.fun):
            raise StopIteration

    u = start.unit * np.sqrt((np.sqrt(1 + 4 * start.kappa) - 1) / 2)
    limits = [(None, None)] * cuts[2] + [(np.log(DF_MIN), np.log(2 * DF_MAX))]
    result = optimize.minimize(
        value_and_gradient,
        np.concatenate([np.zeros(d), np.eye(d).ravel(), u, tails]),
        jac=True,
        method="L-BFGS-B",
        bounds=limits if tails else None,
        callback=check,
        options={"maxiter": 5 * problem.max_iter, "ftol": tolerance, "gtol": 1e-8},
    )
    return problem.project(params_of(result.x))
