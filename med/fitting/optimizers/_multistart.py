"""Which maximum a fit reports: the best interior one over a fixed, equivariant set of starts.

The likelihood can be higher at ρ = 1, where the MED degenerates to a half-Gaussian, than at any
interior maximum. The boundary is the answer only if no start finds an interior maximum.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ..._input import Array
from ...distribution import Gaussian, Student, second_moments, standard_mean
from ..likelihood import DF_MAX, DF_START, Fixed, UnconstrainedParams, WhitenedRows, stretch
from ._newton import descend_from_all, newton_method
from ._problem import OptimizeResult, Problem

Solver: TypeAlias = Callable[[Problem, UnconstrainedParams], OptimizeResult]

_MAX_AXES = 8  # each axis of kurtosis adds a start, so this caps the cost in many columns
# The size of the subsample on which starts are screened. More rows rank them better, but slowly.
_SCREENING_ROWS, _SCREENING_ROWS_PER_COLUMN = 2000, 100


def matching_moments(direction: Array, rho: float) -> UnconstrainedParams:
    """The MED with this asymmetry that has mean 0 and covariance I."""
    d, unit = len(direction), direction / np.linalg.norm(direction)
    mean, (first, other) = standard_mean(d, rho), second_moments(d, rho)
    deviation = np.sqrt(first - mean**2)
    factor = stretch(unit, np.sqrt(other) / deviation) / np.sqrt(other)
    return UnconstrainedParams.of(-mean / deviation * unit, factor, unit, rho, Gaussian(d))


def starts(sample: WhitenedRows) -> list[UnconstrainedParams]:
    """The Gaussian, and MEDs skewed along the data's skewness vector and axes of kurtosis."""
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
    problem: Problem, solver: Solver, student: bool, start: UnconstrainedParams | None = None
) -> OptimizeResult:
    """Run the solver from `start`, or from all the default starts, and choose among the results."""
    if student and problem.fixed.df is None:
        return _search_with_free_df(problem, solver, start)
    return _finish_at_boundary(problem, _choose(problem, _runs(problem, solver, student, start)))


def _search_with_free_df(
    problem: Problem, solver: Solver, start: UnconstrainedParams | None
) -> OptimizeResult:
    """The Gaussian-tailed fit is the limit of the runs that end at DF_MAX, and the one to beat."""
    d = problem.objective.sample.dim
    gaussian = multistart(problem, solver, False, start and replace(start, radial=Gaussian(d)))

    def beats_gaussian(run: OptimizeResult) -> bool:
        return run.value < gaussian.value and run.params.radial.df < DF_MAX

    better = list(filter(beats_gaussian, _runs(problem, solver, True, start)))
    if not any(run.converged for run in better):
        from_gaussian = solver(problem, replace(gaussian.params, radial=Student(d, DF_MAX)))
        if beats_gaussian(from_gaussian):
            better.append(from_gaussian)
        elif gaussian.converged:  # a maximum among Student fits too
            return gaussian
    return _finish_at_boundary(problem, _choose(problem, better)) if better else gaussian


def _runs(
    problem: Problem, solver: Solver, student: bool, start: UnconstrainedParams | None
) -> list[OptimizeResult]:
    initial = _promising_starts(problem, student) if start is None else [problem.project(start)]
    simple = problem.fixed.holds_coordinates and not problem.is_high_dimensional
    if solver is newton_method and simple:
        return descend_from_all(problem, initial)
    return [_keep_direction(problem, solver, solver(problem, params)) for params in initial]


def _finish_at_boundary(problem: Problem, run: OptimizeResult) -> OptimizeResult:
    """If a run stopped on meeting the cap on ρ, solve for the other parameters there."""
    if not problem.at_boundary(run.params):
        return run
    capped = newton_method(problem.fixing(rho=problem.rho_max), run.params)
    trace = run.trace + [value for value in capped.trace if value < run.value]
    return OptimizeResult(capped.params, trace, False)


def _student_starts(problem: Problem) -> list[UnconstrainedParams]:
    """Starting values for Student tails.

    They are the moment-based ones, computed after a symmetric t fit has down-weighted outliers.
    """
    sample = problem.objective.sample
    symmetric = replace(problem, fixed=Fixed(rho=0.0, df=problem.fixed.df))
    first = replace(UnconstrainedParams.standard(sample.dim), radial=Student(sample.dim, DF_START))
    base = newton_method(symmetric, symmetric.project(first), polish=False).params
    x = base.precision_factor @ base.offsets(sample.y)
    x *= np.sqrt(2 * base.radial.derivatives(np.einsum("ij,ij->j", x, x))[0])
    return [params.within(base) for params in starts(WhitenedRows(x, sample.weights))]


def _promising_starts(problem: Problem, student: bool) -> list[UnconstrainedParams]:
    """The default starts; on large data, the best few maxima that they reach on a subsample."""
    sample = problem.objective.sample
    if problem.fixed.rho == 0 and not student:
        return [problem.symmetric_start()]
    subsample = sample.thinned(max(_SCREENING_ROWS, _SCREENING_ROWS_PER_COLUMN * len(sample.y)))
    if sample.terms and subsample is not sample and not student:
        # Least squares on all the rows has better coefficients than any fit of a few.
        subsample = WhitenedRows(subsample.y[: subsample.dim], subsample.weights)
    screening = replace(problem, objective=replace(problem.objective, sample=subsample))
    defaults = _student_starts(screening) if student else starts(subsample)
    initial = [screening.project(params) for params in defaults]
    if problem.fixed.rho == 0:
        return initial[:1]
    if subsample is sample and not problem.is_high_dimensional:
        return initial
    runs = sorted(descend_from_all(screening, initial), key=lambda run: run.value)
    inside = [run for run in runs if not problem.at_boundary(run.params)]
    distinct = [r for i, r in enumerate(inside) if i == 0 or r.value > inside[i - 1].value + 1e-6]
    initial = [problem.project(run.params) for run in distinct[:3]]
    if problem.at_boundary(runs[0].params):  # more rows may well bring the maximum inside
        initial.append(problem.project(runs[0].params.with_rho(0.99)))
    return initial


def _keep_direction(problem: Problem, solver: Solver, run: OptimizeResult) -> OptimizeResult:
    """Replace a run that wants the asymmetry against the fixed ν by the fit at ρ = 0."""
    fixed = problem.fixed
    if fixed.nu is None or fixed.rho is not None:
        return run
    if not fixed.reversed(run.params) and (run.converged or run.params.rho > 1e-5):
        return run
    symmetric = problem.fixing(rho=0.0)
    return solver(symmetric, symmetric.project(run.params))


def _choose(problem: Problem, runs: list[OptimizeResult]) -> OptimizeResult:
    """The best converged run, or the best of all if none converged. A tie goes to the first."""
    maxima = [run for run in runs if run.converged]
    if maxima and len(maxima) < len(runs):
        # A local maximum that is worse than the symmetric start is of no interest.
        ceiling = problem.objective.value(problem.symmetric_start()) + 1e-12
        maxima = [run for run in maxima if run.value <= ceiling]
    candidates = maxima or runs
    lowest = min(run.value for run in candidates)
    return next(run for run in candidates if run.value <= lowest + 1e-11)
