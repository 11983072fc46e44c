"""Maximum likelihood with a transformation of the columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._input import Observations
from .._runtime import single_threaded
from ..distribution import Student, Transform, Transformation
from ._maximise import maximise_likelihood
from .inference import Solution, TransformedSolution
from .likelihood import DF_MAX, DaskObservations, TransformedRows, law_in_data_units
from .optimizers import ProfilePoint, maximise_profile


@single_threaded()
def maximise_transformed(
    data: Observations,
    transform: Transform | Transformation,
    fixed: Mapping[str, Any] | None = None,
    **options: Any,
) -> Solution:
    """`maximise_likelihood`, with its `options`, after any transformation.

    This is the one place where a fit changes variables.
    """
    if transform is not None and isinstance(data, DaskObservations):
        raise ValueError(
            "transform needs the rows in memory; fit x.compute() or a sample of it, or take "
            "logarithms of the Dask array yourself"
        )
    is_ready = transform is None or isinstance(transform, Transformation)
    transformation: Any = transform if is_ready else Transformation.of(transform, data)  # type: ignore[arg-type]
    if transformation is None:
        return maximise_likelihood(data, fixed=fixed, **options)
    rows = TransformedRows.of(data, transformation)
    if not transformation.estimated.any():
        return TransformedSolution.of(maximise_likelihood(rows.data, fixed=fixed, **options), rows)
    if options.pop("start", None) is not None or {"mu", "sigma", "nu"} & set(fixed or ()):
        raise ValueError(
            'with estimated powers, fixed can hold only "rho" and "df", and there is no start: the '
            'other parameters change their units with the powers. Use transform="log", or a number'
        )
    # The powers and ρν both explain skew, and each can have a maximum of its own. So one search
    # starts where the powers explain all that they can, and another where they explain none.
    starts = [gaussian_powers(rows)]
    if (fixed or {}).get("rho") != 0:
        starts.append(rows)
    newton: dict[str, Any] = options | {"method": "joint"}
    ends = []
    for start in starts:
        try:
            ends.append(climb_from(start, maximise_likelihood(start.data, fixed=fixed, **newton)))
        except ValueError:  # on the data's own scale, a huge value can make the columns collinear
            if not ends:
                raise
    best = min(ends, key=lambda point: (not point.converged, round(point.value, 9)))
    return solution_at(best, fixed=fixed, **options)


def gaussian_powers(rows: TransformedRows) -> TransformedRows:
    """The rows at the powers that are best for a Gaussian, as in Box and Cox (1964)."""
    start = rows.at(rows.transformation.starting_powers)
    return climb_from(start, maximise_likelihood(start.data, fixed={"rho": 0})).rows


def climb_from(rows: TransformedRows, solution: Solution) -> ProfilePoint:
    """Maximise over the powers and the MED together, from a MED that was fitted to `rows.data`."""
    params = solution.params
    if solution.tails == "student" and solution.problem.fixed.df is None:
        params = replace(params, radial=Student(rows.observed.dim, min(params.radial.df, DF_MAX)))
    return maximise_profile(ProfilePoint.solve(rows, solution.problem, params))


def solution_at(point: ProfilePoint, **options: Any) -> TransformedSolution:
    """The fit at the powers of `point`. The paper's solver, if asked for, starts afresh there."""
    warm = point.run.converged and options.get("method", "joint") == "joint"
    start = law_in_data_units(point.whitening, point.run.params, {}) if warm else None
    solution = maximise_likelihood(point.rows.data, start=start, **options)
    converged = solution.converged and point.converged
    return TransformedSolution.of(solution, point.rows, converged=converged)
