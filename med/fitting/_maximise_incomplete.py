"""Maximum likelihood for rows with missing cells, which are assumed to be missing at random.

Each incomplete row is replaced by weighted completions from its conditional distribution. The
weighted rows then have the gradient of the observed cells' likelihood (Fisher's identity), and
their Hessian, less the variance of the scores within rows, is its Hessian (Louis, 1982). So this is
Newton's method, in which the completions follow the estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._input import (
    Array,
    Completions,
    Observations,
    check_rows,
    check_seen_together,
    check_spread,
    valid,
)
from .._runtime import single_threaded
from ..distribution import MED, Transform, Transformation, TransformedDistribution
from ._maximise_transformed import maximise_transformed
from .inference import Solution
from .optimizers import descent_direction, has_collapsed

# On the Newton decrement times the rows: the last step is under 0.03 standard errors.
_TOLERANCE = 1e-3
# Completions are drawn afresh once the log-likelihood has gained this much. Until then they are
# only reweighted, which is cheaper, and leaves a smooth function for Newton's method to finish on.
_REDRAW_GAIN = 3.0
_MAX_HALVINGS = 10


@single_threaded()
def maximise_observed(
    data: Observations,
    transform: Transform = None,
    fixed: Mapping[str, Any] | None = None,
    **options: Any,
) -> Solution:
    """`maximise_transformed`, with its `options`, for data that may have missing cells."""
    if not data.has_missing:
        return maximise_transformed(data, transform, fixed, **options)
    check_seen_together(data, "x")
    check_rows(data.rows, data.dim, "x")
    check_spread(np.nanmin(data.values, axis=0), np.nanmax(data.values, axis=0), data.names, "x")
    if options.get("method", "joint") != "joint":
        raise ValueError('missing cells need method="joint"')
    transformation = None if transform is None else Transformation.of(transform, data)
    law, max_iter = independent_columns_law(data, transformation), options.get("max_iter", 200)
    tick = options.get("tick", int)

    def solve(law: Any, fixed: Mapping[str, Any] | None, **options: Any) -> Solution:
        """One EM step from `law`, which searches all the usual starts, and then Newton's method."""
        first = maximise_transformed(Completions.of(data, law), transformation, fixed, **options)
        return _newton(first, max_iter, tick)

    # The symmetric fits lead to the skewed one, and are the null hypotheses of its tests.
    given = dict(fixed.items()) if isinstance(fixed, Mapping) else {}
    symmetric = {name: given[name] for name in given.keys() & {"mu", "sigma"}} | {"rho": 0}
    nulls = {"gaussian_loglik": solve(law, symmetric)}
    if options.get("tails") == "student":
        symmetric |= {name: given[name] for name in given.keys() & {"df"}}
        nulls["student_loglik"] = solve(
            nulls["gaussian_loglik"].distribution, symmetric, tails="student"
        )
    solution = list(nulls.values())[-1]
    if given.keys() != symmetric.keys() or given["rho"] != 0 or options.get("penalty"):
        solution = solve(solution.distribution, fixed, **options)
    vars(solution).update({name: null.loglik for name, null in nulls.items()})
    return solution


def independent_columns_law(data: Observations, transformation: Transformation | None) -> Any:
    """A first distribution to complete the rows from: Gaussian, with robust spreads."""
    z = data.values
    if transformation is not None:
        transformation = transformation.with_powers(transformation.starting_powers)
        z = transformation.forward(z)[0]
    quantiles = [
        np.quantile(
            column[seen], [0.16, 0.5, 0.84], weights=data.counts[seen], method="inverted_cdf"
        )
        for column, seen in zip(z.T, ~np.isnan(z.T), strict=True)
    ]
    low, centre, high = np.transpose(quantiles)
    spread = np.where(high > low, (high - low) / 2, np.nanmax(np.abs(z - centre), axis=0) / 4)
    base = MED(centre, np.diag(spread**2), np.zeros(data.dim), 0, names=data.names)
    return base if transformation is None else TransformedDistribution(base, transformation)


def _newton(solution: Solution, max_iter: int, tick: Callable[[int], object]) -> Solution:
    data, converged, gains = solution.observed, False, [0.0]
    solution, gain_at_draw = _completed_afresh(solution), 0.0
    for _ in range(max_iter):
        if solution.problem.at_boundary(solution.params) or has_collapsed(solution.params):
            break
        tick(1)
        step, decrement, definite = _newton_step(solution)
        converged = definite and decrement * min(data.total, data.rows) < _TOLERANCE
        moved, gain = _line_search(solution, step)
        if moved is not None:
            solution = moved
            gains.append(gains[-1] + gain)
        if converged or moved is None:
            break
        if gains[-1] - gain_at_draw > _REDRAW_GAIN * max(data.total / data.rows, 1):
            solution, gain_at_draw = _completed_afresh(solution), gains[-1]
    loglik = float(
        solution.distribution.logpdf(data.values, nan_policy="marginalize") @ data.counts
    )
    return replace(
        solution,
        loglik=loglik,
        trace=valid.frozen(solution.total_penalty - loglik + gains[-1] - np.array(gains)),
        converged=converged,
        at_boundary=solution.problem.at_boundary(solution.params),
    )


def _completed_afresh(solution: Solution) -> Solution:
    return solution.on_rows(Completions.of(solution.observed, solution.distribution))


def _newton_step(solution: Solution) -> tuple[Array, float, bool]:
    """The step, its Newton decrement, and whether the Hessian is that of a maximum."""
    basis, hessian = solution.information
    gradient = solution.gradient if basis is None else solution.gradient @ basis
    units = np.abs(solution.complete_information[1].diagonal()) ** -0.5
    step, definite = descent_direction(gradient, hessian, units)
    decrement = -float(gradient @ step)
    step = step / max(1.0, float(np.linalg.norm(step / units)))
    return step if basis is None else basis @ step, decrement, definite


def _line_search(solution: Solution, step: Array) -> tuple[Solution | None, float]:
    """Halve the step until the likelihood rises, as the present completions estimate it."""
    rows = solution.original_rows
    assert isinstance(rows, Completions)
    before, counts = solution.distribution.logpdf(rows.values), rows.by_row(rows.counts)
    for halvings in range(_MAX_HALVINGS):
        if (trial := solution.after(step / 2**halvings)) is None:
            continue
        ratios = np.exp(np.clip(trial.distribution.logpdf(rows.values) - before, -300, 300))
        row_ratios = rows.by_row(rows.counts * ratios) / counts
        gain = counts @ np.log(row_ratios) - (trial.total_penalty - solution.total_penalty)
        if gain > 0:
            weights = rows.counts * ratios / rows.by_completion(row_ratios)
            return trial.on_rows(replace(rows, weights=np.maximum(weights, 1e-100))), float(gain)
    return None, 0.0
