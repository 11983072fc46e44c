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
from ..likelihood import DF_MAX, Fixed, Point, WhitenedRows, stretch
from ._newton import descend_from_all, joint
from ._problem import Descent, Problem

Solver: TypeAlias = Callable[[Problem, Point], Descent]

_MAX_AXES = 8


def matching_moments(direction: Array, rho: float) -> Point:
    """The law with this asymmetry that has mean 0 and covariance I."""
    d, unit = len(direction), direction / np.linalg.norm(direction)
    mean, (first, other) = mean_first(d, rho), second_moments(d, rho)
    deviation = np.sqrt(first - mean**2)
    factor = stretch(unit, np.sqrt(other) / deviation) / np.sqrt(other)
    return Point.of(-mean / deviation * unit, factor, unit, rho, Gaussian(d))


def starts(sample: WhitenedRows) -> list[Point]:
    """The Gaussian, and laws skewed along the data's skewness vector and axes of kurtosis."""
    y, d = sample.y[: sample.dim], sample.dim
    weighted = y * (sample.share * np.einsum("ij,ij->j", y, y))
    axes = np.linalg.eigh(weighted @ y.T)[1].T
    along = axes @ y
    skewness = (along * along * along) @ sample.share
    long_tail = weighted.sum(axis=1)
    if not long_tail.any():
        long_tail = axes[0]
    directions = [-np.copysign(1, skewness[j]) * axes[j] for j in np.argsort(-np.abs(skewness))]
    return [
        Point.standard(d),
        # Shallow maxima close to the boundary are reached only from close by.
        *(matching_moments(-long_tail, rho) for rho in (0.9, 0.999)),
        *(matching_moments(u, 0.97) for u in [long_tail, *directions[:_MAX_AXES]]),
    ]


def search(problem: Problem, solver: Solver, heavy: bool, start: Point | None = None) -> Descent:
    """Run the solver from `start`, or from all the default starts, and choose among the ends."""
    if heavy and problem.fixed.df is None:
        return _search_with_free_df(problem, solver, start)
    return _settled(problem, _choose(problem, _runs(problem, solver, heavy, start)))


def _search_with_free_df(problem: Problem, solver: Solver, start: Point | None) -> Descent:
    """The Gaussian-tailed fit is the limit of the runs that end at DF_MAX, and the one to beat."""
    d = problem.objective.sample.dim
    light = search(problem, solver, False, start and replace(start, radial=Gaussian(d)))

    def beats_light(run: Descent) -> bool:
        return run.value < light.value and run.point.radial.df < DF_MAX

    better = list(filter(beats_light, _runs(problem, solver, True, start)))
    if not any(run.converged for run in better):
        onward = solver(problem, replace(light.point, radial=Student(d, DF_MAX)))
        if beats_light(onward):
            better.append(onward)
        elif light.converged:  # a maximum among Student laws too
            return light
    return _settled(problem, _choose(problem, better)) if better else light


def _runs(problem: Problem, solver: Solver, heavy: bool, start: Point | None) -> list[Descent]:
    points = _promising_starts(problem, heavy) if start is None else [problem.admit(start)]
    if solver is joint and not problem.is_wide and problem.fixed.holds_coordinates:
        return descend_from_all(problem, points)
    return [_keep_direction(problem, solver, solver(problem, point)) for point in points]


def _settled(problem: Problem, run: Descent) -> Descent:
    """If a run stopped on meeting the cap on ρ, solve for the other parameters there."""
    if not problem.at_boundary(run.point):
        return run
    capped = joint(replace(problem, fixed=replace(problem.fixed, rho=problem.rho_max)), run.point)
    return Descent(capped.point, run.trace + [v for v in capped.trace if v < run.value], False)


def _student_starts(problem: Problem) -> list[Point]:
    """The starts around the symmetric Student fit, from rows that its tails have drawn in."""
    sample = problem.objective.sample
    symmetric = replace(problem, fixed=Fixed(rho=0.0, df=problem.fixed.df))
    first = replace(Point.standard(sample.dim), radial=Student(sample.dim, 5.0))
    base = joint(symmetric, symmetric.admit(first), scouting=True).point
    x = base.root @ base.offsets(sample.y)
    x *= np.sqrt(2 * base.radial.slopes(np.einsum("ij,ij->j", x, x))[0])
    return [point.within(base) for point in starts(WhitenedRows(x, sample.share))]


def _promising_starts(problem: Problem, heavy: bool) -> list[Point]:
    """The default starts; on large data, the few places where a cheap run from them ends."""
    sample = problem.objective.sample
    if problem.fixed.rho == 0 and not heavy:
        return [problem.admit(Point.standard(sample.dim))]
    thin = sample.thinned(max(2000, 100 * len(sample.y)))
    if sample.terms and thin is not sample and not heavy:
        # Least squares on all the rows has better slopes than any fit of a few.
        thin = WhitenedRows(thin.y[: thin.dim], thin.share)
    small = replace(problem, objective=replace(problem.objective, sample=thin))
    points = [small.admit(point) for point in (_student_starts(small) if heavy else starts(thin))]
    if problem.fixed.rho == 0:
        return points[:1]
    if thin is sample and not problem.is_wide:
        return points
    runs = sorted(descend_from_all(small, points), key=lambda run: run.value)
    inside = [run for run in runs if not problem.at_boundary(run.point)]
    distinct = [r for i, r in enumerate(inside) if i == 0 or r.value > inside[i - 1].value + 1e-6]
    points = [problem.admit(run.point) for run in distinct[:3]]
    if problem.at_boundary(runs[0].point):  # more rows may well bring the maximum inside
        points.append(problem.admit(runs[0].point.with_rho(0.99)))
    return points


def _keep_direction(problem: Problem, solver: Solver, run: Descent) -> Descent:
    """Replace a run that wants the asymmetry against the fixed ν by the fit at ρ = 0."""
    fixed = problem.fixed
    if fixed.nu is None or fixed.rho is not None:
        return run
    if not fixed.reversed(run.point) and (run.converged or run.point.rho > 1e-5):
        return run
    symmetric = replace(problem, fixed=replace(fixed, rho=0.0))
    return solver(symmetric, symmetric.admit(run.point))


def _choose(problem: Problem, runs: list[Descent]) -> Descent:
    maxima = [run for run in runs if run.converged]
    if maxima and len(maxima) < len(runs):
        # A local maximum that is worse than the symmetric start is of no interest.
        start = problem.admit(Point.standard(problem.objective.sample.dim))
        ceiling = problem.objective.value(start) + 1e-12
        maxima = [run for run in maxima if run.value <= ceiling]
    candidates = maxima or runs
    lowest = min(run.value for run in candidates)
    return next(run for run in candidates if run.value <= lowest + 1e-11)
