"""`med.fit`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._dask import is_dask
from .._data import Data, NanPolicy, as_data, damped, whitening
from .._progress import progress_bar
from .._threads import single_threaded
from .._warnings import BoundaryWarning, ConvergenceWarning, warn
from ..distribution import MED
from ._coordinate import coordinate
from ._floor import df_floor, needs_floor
from ._frame import Frame
from ._inference import Solution
from ._joint import Problem, joint
from ._likelihood import Objective
from ._point import DF_MAX, DF_MIN, Point
from ._remote import RemoteData, as_remote
from ._result import Fit
from ._sample import Sample
from ._search import search

# The Hessian has about d⁴/4 entries: 220 MB at this limit.
MAX_DIM = 100

Tails: TypeAlias = Literal["gaussian", "student"]


def fit(
    x: ArrayLike,
    method: Literal["joint", "coordinate"] = "joint",
    weights: ArrayLike | None = None,
    fixed: Mapping[str, Any] | None = None,
    penalty: float = 0.0,
    *,
    tails: Tails = "gaussian",
    start: MED | Mapping[str, Any] | None = None,
    accelerate: bool = True,
    max_iter: int = 200,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Fit:
    """Fit a MED by maximum likelihood.

    The result is the best interior maximum over a fixed set of starts. It is deterministic and
    affine-equivariant.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
        The observations, with n ≥ d + 2 and d ≤ 100. A Dask array or frame is never collected;
        persist it first, since the solver passes over it about twenty times.
    method : {"joint", "coordinate"}
        Newton's method on all parameters at once, or the paper's block coordinate descent.
    weights : array_like, shape (n,), optional
        Frequency weights: a weight of 2 counts a row twice, in the standard errors too.
    fixed : dict, optional
        Values to hold, for any of "mu", "sigma", "nu" (a direction), "rho" and "df".
        ``{"rho": 0}`` is the Gaussian.
    penalty : float
        λ in the term λ log(1 − ρ²), added to the log-likelihood to keep ρ below 1.
        A value of 2 suits small samples.
    tails : {"gaussian", "student"}
        Student tails add the degrees of freedom, ``law.df``. On light-tailed data the estimate
        is infinite, and the result is the Gaussian-tailed fit.
    start : MED or dict, optional
        Search from this point alone. What a dict leaves out starts at the Gaussian fit.
    accelerate : bool
        For ``method="coordinate"``, take one joint step between sweeps. Plain sweeps are the
        paper's algorithm, which often needs thousands of them.
    max_iter : int
        The most Newton steps, or sweeps, from each start.
    nan_policy : {"raise", "omit"}
        Whether rows with missing values are an error or are dropped.
    progress : bool
        Show a progress bar for long fits.

    Warns
    -----
    BoundaryWarning
        If there is no interior maximum. The law then has ρ = 1 − 10⁻⁶
        (1 − 10⁻¹¹ with a penalty).
    ConvergenceWarning
        If the solver stopped where the gradient is not zero.
    MEDWarning
        If df is held at a floor, because ties or few rows leave the Student likelihood
        unbounded below it. This overrides a smaller fixed df too.

    Examples
    --------
    >>> x = MED([0, 0], [[1, 0], [0, 1]], [1, 0], 0.8).rvs(5000, rng=0)
    >>> result = fit(x)
    >>> result.converged, round(result.law.rho, 1)
    (True, 0.8)
    """
    check.check_choice(method, "method", ("joint", "coordinate"))
    penalty = check.as_scalar(penalty, "penalty", "[0, inf)")
    max_iter = check.as_count(max_iter, "max_iter", most=10**9)
    data = (
        as_remote(x, weights, nan_policy, robust=tails == "student")
        if is_dask(x)
        else as_data(x, weights=weights, nan_policy=nan_policy)
    )
    with progress_bar("Fitting", None, progress) as tick:
        result = quiet_fit(data, method, fixed, penalty, tails, start, accelerate, max_iter, tick)
    warn_if_doubtful(result)
    return result


@single_threaded()
def quiet_fit(
    data: Data,
    method: str = "joint",
    fixed: Mapping[str, Any] | None = None,
    penalty: float = 0.0,
    tails: str = "gaussian",
    start: MED | Mapping[str, Any] | None = None,
    accelerate: bool = True,
    max_iter: int = 200,
    tick: Callable[[int], object] = int,
) -> Fit:
    """`fit` for checked data, with no warnings."""
    check.check_choice(tails, "tails", ("gaussian", "student"))
    check_width(data)
    if isinstance(data, RemoteData):
        frame, sample = data.frame, data.sample()
    else:
        frame = Frame(*whitening(damped(data) if tails == "student" else data), data.names)
        sample = Sample.whitened(data, frame.centre, frame.factor)
    held = frame.checked({} if fixed is None else fixed, "fixed")
    if tails == "gaussian" and held.get("df", np.inf) < np.inf:
        raise ValueError('a finite df in fixed needs tails="student"')
    heavy = tails == "student" and held.get("df") != np.inf
    if method == "coordinate" and not accelerate and start is None:
        start = {}  # plain sweeps are too slow to repeat from many starts
    first = None if start is None else _starting_point(frame, start, heavy)
    solver = joint if method == "joint" else partial(coordinate, accelerate=accelerate)

    problem = Problem(Objective(sample, penalty / data.total), frame.fixed(held), max_iter)
    run = search(replace(problem, tick=tick), solver, heavy, first)
    floored = False
    while needs_floor(problem, run, frame):
        df, floored = df_floor(problem, run.point.radial.df), True
        problem = replace(problem, fixed=replace(problem.fixed, df=df))
        run = search(replace(problem, tick=tick), solver, df < np.inf, first)
    if floored and "df" in held:
        held["df"] = run.point.radial.df
    solution = Solution(data, frame, problem, run, floored)
    if isinstance(data, RemoteData):
        solution.finish(tails == "student")
    return Fit._of(solution, held, method, penalty, tails)


def check_width(data: Data) -> None:
    if data.dim > MAX_DIM and len(data.values) > data.dim:
        raise ValueError(
            f"x has {data.dim} columns, above the limit of {MAX_DIM}; select columns, "
            "or fit their leading principal components"
        )


def _starting_point(frame: Frame, start: MED | Mapping[str, Any], heavy: bool) -> Point:
    given = frame.fixed(frame.checked(start, "start"))
    df = min(max(given.df or 5.0, DF_MIN), DF_MAX) if heavy else np.inf
    return replace(given, df=df).impose(Point.standard(len(frame.centre)))


def warn_if_doubtful(result: Fit, subject: str = "") -> None:
    if result.at_boundary:
        warn(
            f"{subject}found no interior maximum: rho ran to 1, where the law has a hard "
            f"edge and no standard errors. Pass penalty={max(2, 10 * result.penalty):g} to keep "
            "the fit inside.",
            BoundaryWarning,
        )
    elif not result.converged:
        warn(
            f"{subject}the fit stopped before the gradient vanished. Raise max_iter, or use "
            'method="joint" with the default starts.',
            ConvergenceWarning,
        )
    if result._solution.floored:
        warn(subject + result._tail_notes()[0])
