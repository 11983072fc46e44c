"""From checked data and options to the maximum that a fit reports."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from .._input import Observations, Whitening, downweight_outliers, valid
from .._runtime import single_threaded
from ..distribution import MED
from .inference import Solution, whitened
from .likelihood import (
    DF_MAX,
    DF_MIN,
    DF_START,
    DaskObservations,
    Objective,
    UnconstrainedParams,
    checked_parameters,
    law_in_data_units,
    whitened_parameters,
)
from .optimizers import (
    Problem,
    coordinate_descent,
    df_lower_bound,
    multistart,
    needs_df_lower_bound,
    newton_method,
)

# The Hessian has about d⁴/4 entries: 220 MB at this limit.
MAX_DIM = 100

Tails: TypeAlias = Literal["gaussian", "student"]


@single_threaded()
def maximise_likelihood(
    data: Observations,
    method: str = "joint",
    fixed: Mapping[str, Any] | None = None,
    penalty: float = 0.0,
    tails: str = "gaussian",
    start: MED | Mapping[str, Any] | None = None,
    accelerate: bool = True,
    max_iter: int = 200,
    tick: Callable[[int], object] = int,
) -> Solution:
    """`med.fit` for checked data, with no warnings."""
    valid.check_choice(tails, "tails", ("gaussian", "student"))
    if data.dim > MAX_DIM and len(data.values) > data.dim:
        raise ValueError(
            f"x has {data.dim} columns, above the limit of {MAX_DIM}; select columns, "
            "or fit their leading principal components"
        )
    if isinstance(data, DaskObservations):
        whitening = data.whitening
    else:
        bulk = downweight_outliers(data) if tails == "student" else data
        whitening = Whitening.of(bulk)
    fixed_values = checked_parameters(whitening, {} if fixed is None else fixed, "fixed")
    if tails == "gaussian" and fixed_values.get("df", np.inf) < np.inf:
        raise ValueError('a finite df in fixed needs tails="student"')
    student = tails == "student" and fixed_values.get("df") != np.inf
    if method == "coordinate" and not accelerate and start is None:
        start = {}  # plain sweeps are too slow to repeat from many starts
    initial = None if start is None else _starting_point(whitening, start, student)
    sweeps = partial(coordinate_descent, accelerate=accelerate)
    solver = newton_method if method == "joint" else sweeps

    objective = Objective(whitened(data, whitening), penalty / data.total)
    problem = Problem(objective, whitened_parameters(whitening, fixed_values), max_iter, tick)
    run, df_at_lower_bound = multistart(problem, solver, student, initial), False
    while needs_df_lower_bound(problem, run, whitening):
        df, df_at_lower_bound = df_lower_bound(problem, run.params.radial.df), True
        problem = problem.fixing(df=df)
        run = multistart(problem, solver, df < np.inf, initial)
    if df_at_lower_bound and "df" in fixed_values:
        fixed_values["df"] = run.params.radial.df
    unpenalised = replace(objective, penalty=0.0).value(run.params)
    solution = Solution(
        data=data,
        whitening=whitening,
        params=run.params,
        law=law_in_data_units(whitening, run.params, fixed_values),
        fixed_values=fixed_values,
        loglik=-float(data.total * (unpenalised + whitening.log_det)),
        trace=valid.frozen(data.total * (np.array(run.trace) + whitening.log_det)),
        converged=run.converged,
        at_boundary=problem.at_boundary(run.params),
        df_at_lower_bound=df_at_lower_bound,
        method=method,
        penalty=penalty,
        tails=tails,
    )
    if isinstance(data, DaskObservations):  # its chunks may not be there later
        solution.sums()
    return solution


def _starting_point(
    whitening: Whitening, start: MED | Mapping[str, Any], student: bool
) -> UnconstrainedParams:
    """The user's starting values in whitened units, completed from the Gaussian fit."""
    given = whitened_parameters(whitening, checked_parameters(whitening, start, "start"))
    df = min(max(given.df or DF_START, DF_MIN), DF_MAX) if student else np.inf
    return replace(given, df=df).impose(UnconstrainedParams.standard(len(whitening.centre)))
