"""Which maximum a fit reports: the best interior one over a fixed, equivariant set of starts.

The likelihood can be higher at ρ = 1, where the law degenerates to a half-Gaussian, than at any
interior maximum. The boundary is the answer only if no start finds an interior maximum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..._input import Array
from ...distribution import Gaussian, Student, mean_first, second_moments
from ..likelihood import DF_MAX, Fixed, UnconstrainedParams, WhitenedRows, stretch
from ._newton import descend_from_all, newton_method
from ._problem import OptimizeResult, Problem

Solver: TypeAlias = Callable[[Problem, UnconstrainedParams], OptimizeResult]

_MAX_AXES = 8


def matching_moments(direction: Array, rho: float) -> UnconstrainedParams:
    """The law with this asymmetry that has mean 0 and covariance I."""
    d, unit = len(direction), direction / np.linalg.norm(direction)
    mean, (first, other) = mean_first(d, rho), second_moments(d, rho)
    deviation = np.sqrt(first - mean**2)
    factor = stretch(unit, np.sqrt(other) / deviation) / np.sqrt(other)
    return UnconstrainedParams.of(-mean / deviation * unit, factor, unit, rho, Gaussian(d))


def starts(sample: WhitenedRows) -> list[UnconstrainedParams]:
    """The Gaussian, and laws skewed along the data's skewness vector and axes of kurtosis."""
    y, d = sample.y[: sample.dim], sample.dim
    weighted = y * (sample.weights * np.einsum("ij,ij->j", y, y))
    axes = np.linalg.eigh(weighted @ y.T)[1].T
    along = axes @ y
    skewness = (along * along * along) @ sample.weights
    long_tail = weighted.sum(axis=1)
    if not long_tail.any():
        long_tail = axes[0]
    directions = [-np.copysign(1, skewness[j]) * axes[j] for j in np.argsort(-np.abs(skewness))]
    return [
        UnconstrainedParams.standard(d),
        # Shallow maxima close to the boundary are reached only from close by.
        *(matching_moments(-long_tail, rho) for rho in (0.9, 0.999)),
        *(matching_moments(u, 0.97) for u in [long_tail, *directions[:_MAX_AXES]]),
    ]


def multistart(
    problem: Problem, solver: Solver, heavy: bool, start: UnconstrainedParams | None = None
) -> OptimizeResult:
    """Run the solver from `start`, or from all the default starts, and choose among the ends."""
    if heavy and problem.fixed.df is None:
        return _search_with_free_df(problem, solver, start)
    return _settled(problem, _choose(problem, _runs(problem, solver, heavy, start)))


def _search_with_free_df(
    problem: Problem, solver: Solver, start: UnconstrainedParams | None
) -> OptimizeResult:
    """The Gaussian-tailed fit is the limit of the runs that end at DF_MAX, and the one to beat."""
    d = problem.objective.sample.dim
    light = multistart(problem, solver, False, start and replace(start, radial=Gaussian(d)))

    def beats_light(run: OptimizeResult) -> bool:
        return run.value < light.value and run.params.radial.df < DF_MAX

    better = list(filter(beats_light, _runs(problem, solver, True, start)))
    if not any(run.converged for run in better):
        onward = solver(problem, replace(light.params, radial=Student(d, DF_MAX)))
        if beats_light(onward):
            better.append(onward)
        elif light.converged:  # a maximum among Student laws too
            return light
    return _settled(problem, _choose(problem, better)) if better else light


def _runs(
    problem: Problem, solver: Solver, heavy: bool, start: UnconstrainedParams | None
) -> list[OptimizeResult]:
    points = _promising_starts(problem, heavy) if start is None else [problem.admit(start)]
    if solver is newton_method and not problem.is_wide and problem.fixed.holds_coordinates:
        return descend_from_all(problem, points)
    return [_keep_direction(problem, solver, solver(problem, params)) for params in points]


def _settled(problem: Problem, run: OptimizeResult) -> OptimizeResult:
    """If a run stopped on meeting the cap on ρ, solve for the other parameters there."""
    if not problem.at_boundary(run.params):
        return run
    capped = newton_method(
        replace(problem, fixed=replace(problem.fixed, rho=problem.rho_max)), run.params
    )
    return OptimizeResult(
        capped.params, run.trace + [v for v in capped.trace if v < run.value], False
    )


def _student_starts(problem: Problem) -> list[UnconstrainedParams]:
    """The starts around the symmetric Student fit, from rows that its tails have drawn in."""
    sample = problem.objective.sample
    symmetric = replace(problem, fixed=Fixed(rho=0.0, df=problem.fixed.df))
    first = replace(UnconstrainedParams.standard(sample.dim), radial=Student(sample.dim, 5.0))
    base = newton_method(symmetric, symmetric.admit(first), scouting=True).params
    x = base.precision_factor @ base.offsets(sample.y)
    x *= np.sqrt(2 * base.radial.derivatives(np.einsum("ij,ij->j", x, x))[0])
    return [params.within(base) for params in starts(WhitenedRows(x, sample.weights))]


def _promising_starts(problem: Problem, heavy: bool) -> list[UnconstrainedParams]:
    """The default starts; on large data, the few places where a cheap run from them ends."""
    sample = problem.objective.sample
    if problem.fixed.rho == 0 and not heavy:
        return [problem.admit(UnconstrainedParams.standard(sample.dim))]
    thin = sample.thinned(max(2000, 100 * len(sample.y)))
    if sample.terms and thin is not sample and not heavy:
        # Least squares on all the rows has better slopes than any fit of a few.
        thin = WhitenedRows(thin.y[: thin.dim], thin.weights)
    small = replace(problem, objective=replace(problem.objective, sample=thin))
    points = [small.admit(params) for params in (_student_starts(small) if heavy else starts(thin))]
    if problem.fixed.rho == 0:
        return points[:1]
    if thin is sample and not problem.is_wide:
        return points
    runs = sorted(descend_from_all(small, points), key=lambda run: run.value)
    inside = [run for run in runs if not problem.at_boundary(run.params)]
    distinct = [r for i, r in enumerate(inside) if i == 0 or r.value > inside[i - 1].value + 1e-6]
    points = [problem.admit(run.params) for run in distinct[:3]]
    if problem.at_boundary(runs[0].params):  # more rows may well bring the maximum inside
        points.append(problem.admit(runs[0].params.with_rho(0.99)))
    return points


def _keep_direction(problem: Problem, solver: Solver, run: OptimizeResult) -> OptimizeResult:
    """Replace a run that wants the asymmetry against the fixed ν by the fit at ρ = 0."""
    fixed = problem.fixed
    if fixed.nu is None or fixed.rho is not None:
        return run
    if not fixed.reversed(run.params) and (run.converged or run.params.rho > 1e-5):
        return run
    symmetric = replace(problem, fixed=replace(fixed, rho=0.0))
    return solver(symmetric, symmetric.admit(run.params))


def _choose(problem: Problem, runs: list[OptimizeResult]) -> OptimizeResult:
    maxima = [run for run in runs if run.converged]
    if maxima and len(maxima) < len(runs):
        # A local maximum that is worse than the symmetric start is of no interest.
        start = problem.admit(UnconstrainedParams.standard(problem.objective.sample.dim))
        ceiling = problem.objective.value(start) + 1e-12
        maxima = [run for run in maxima if run.value <= ceiling]
    candidates = maxima or runs
    lowest = min(run.value for run in candidates)
    return next(run for run in candidates if run.value <= lowest + 1e-11)
