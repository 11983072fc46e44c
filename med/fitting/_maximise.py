"""From checked data and options to the maximum that a fit reports."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np

from .._input import Observations, damped, mean_and_root, valid
from .._runtime import single_threaded
from ..distribution import MED
from .inference import Solution, whitened
from .likelihood import DF_MAX, DF_MIN, Objective, Point, RemoteObservations, Whitening
from .optimizers import Problem, coordinate, df_floor, joint, needs_floor, search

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
    if isinstance(data, RemoteObservations):
        whitening = data.whitening
    else:
        bulk = damped(data) if tails == "student" else data
        whitening = Whitening(*mean_and_root(bulk), data.names)
    held = whitening.checked({} if fixed is None else fixed, "fixed")
    if tails == "gaussian" and held.get("df", np.inf) < np.inf:
        raise ValueError('a finite df in fixed needs tails="student"')
    heavy = tails == "student" and held.get("df") != np.inf
    if method == "coordinate" and not accelerate and start is None:
        start = {}  # plain sweeps are too slow to repeat from many starts
    first = None if start is None else _starting_point(whitening, start, heavy)
    solver = joint if method == "joint" else partial(coordinate, accelerate=accelerate)

    objective = Objective(whitened(data, whitening), penalty / data.total)
    problem = Problem(objective, whitening.fixed(held), max_iter, tick)
    run, floored = search(problem, solver, heavy, first), False
    while needs_floor(problem, run, whitening):
        df, floored = df_floor(problem, run.point.radial.df), True
        problem = replace(problem, fixed=replace(problem.fixed, df=df))
        run = search(problem, solver, df < np.inf, first)
    if floored and "df" in held:
        held["df"] = run.point.radial.df
    values = np.append(run.trace, replace(objective, penalty=0.0).value(run.point))
    totals = data.total * (values + whitening.log_det)
    solution = Solution(
        *(data, whitening, run.point, whitening.law(run.point, held), held),
        loglik=-float(totals[-1]),
        trace=valid.frozen(totals[:-1]),
        converged=run.converged,
        at_boundary=problem.at_boundary(run.point),
        floored=floored,
        method=method,
        penalty=penalty,
        tails=tails,
    )
    if isinstance(data, RemoteObservations):  # its chunks may not be there later
        solution.sums()
    return solution


def _starting_point(whitening: Whitening, start: MED | Mapping[str, Any], heavy: bool) -> Point:
    given = whitening.fixed(whitening.checked(start, "start"))
    df = min(max(given.df or 5.0, DF_MIN), DF_MAX) if heavy else np.inf
    return replace(given, df=df).impose(Point.standard(len(whitening.centre)))
