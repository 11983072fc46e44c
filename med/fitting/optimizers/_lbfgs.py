"""L-BFGS, for wide problems that have Student tails or too many rows for `_wide`."""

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
    """L-BFGS on (μ, W, u, log df), with v = u √(1 + u'u) so that it reaches the boundary sooner."""
    d, layout = len(start.mu), start.layout
    cuts = [d, d + d * d, 2 * d + d * d]
    tails = (
        [np.log(start.radial.df)] if problem.fixed.df is None and start.radial.df < np.inf else []
    )

    def point_of(flat: Array) -> UnconstrainedParams:
        shift, change, u, log_df = np.split(flat, cuts)
        radial = Student(d, min(np.exp(log_df[0]), DF_MAX)) if tails else start.radial
        inner = UnconstrainedParams(shift, change.reshape(d, d), u * np.sqrt(1 + u @ u), radial)
        return replace(inner.within(start), radial=radial)

    def value_and_gradient(flat: Array) -> tuple[float, Array]:
        params, change, u = point_of(flat), flat[d : cuts[1]].reshape(d, d), flat[cuts[1] : cuts[2]]
        value, gradient = problem.objective.gradient(params)
        by_v, size = gradient[layout.skew], np.sqrt(1 + u @ u)
        by_root = 2 * layout.unpack(gradient[layout.scale]) + np.outer(params.v, by_v)
        by_change = np.linalg.solve(change, by_root.T).T
        by_u = (size * by_v + (u @ by_v) / size * u) * (problem.fixed.rho is None)
        by_tail = -gradient[layout.tail][: len(tails)] / params.radial.df
        problem.tick(1)
        return value, np.concatenate([gradient[:d] @ change, by_change.ravel(), by_u, by_tail])

    def check(intermediate_result: optimize.OptimizeResult) -> None:
        if stop(point_of(intermediate_result.x), intermediate_result.fun):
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
    return problem.admit(point_of(result.x))
