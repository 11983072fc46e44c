"""Laplace's approximation to the posterior of a MED, from the derivatives that the fit has."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._input import Array, blocks
from ...fitting import Objective, UnconstrainedParams
from ._centred import Centred, ParamsBatch

_STEP = 1e-4
# Beyond this many parameters, the prior's curvature is taken along the axes alone.
_MAX_MIXED = 200


def approximate(
    centred: Centred, objective: Objective, weight: float, q: Array
) -> tuple[Array, Array]:
    """The posterior's mode in q, by Newton's method from `q`, and a root of the covariance there.

    `weight` is the number of rows times the tempering.
    """

    def energy(q: Array) -> float:
        at = centred.points(q[None])
        return (
            float(weight * objective.value(at.params(0)) - at.log_prior[0])
            if np.isfinite(at.log_prior[0])
            else np.inf
        )

    for _ in range(50):
        value, gradient, hessian = derivatives(centred, objective, weight, q)
        curvature, axes = np.linalg.eigh(hessian)
        root = axes / np.sqrt(np.maximum(np.abs(curvature), 1))
        slope = gradient @ root
        step = -root @ slope
        if slope @ slope < 0.05:  # within a fraction of a standard deviation
            return q + step, root
        step /= max(1.0, np.abs(step).max())
        lower = next((q + step / 2**j for j in range(20) if energy(q + step / 2**j) < value), None)
        if lower is None:
            break
        q = lower
    return q, root


def derivatives(
    centred: Centred, objective: Objective, weight: float, q: Array
) -> tuple[float, Array, Array]:
    """The negative log posterior, with its gradient and Hessian in q.

    The likelihood's come from one pass over the rows. The change of coordinates and the prior
    involve no data, and are differenced.
    """
    here, moves = centred.points(q[None]), _STEP * np.eye(len(q))
    params = here.params(0)
    value, gradient, hessian = objective.hessian(params)
    ahead, behind = (_steps(params, centred.points(q + sign * moves)) for sign in (1, -1))
    jacobian = (ahead - behind) / (2 * _STEP)
    rest = partial(_linearised, centred, params, weight * gradient)
    slope, curvature = _differences(rest, q)
    return (
        weight * value - here.log_prior[0],
        slope,
        weight * jacobian @ hessian @ jacobian.T + curvature,
    )


def _steps(params: UnconstrainedParams, others: ParamsBatch) -> Array:
    """The steps from a point to many others: the inverse of `UnconstrainedParams.moved`."""
    change = others.precision_factor @ params.inverse_precision_factor
    delta = (others.location - params.location) @ params.precision_factor.T
    scale = params.layout.pack(change.swapaxes(1, 2) @ change - np.eye(len(params.v)))
    skew, tail = (others.v[:, None] @ change)[:, 0] - params.v, 1 / others.df - 1 / params.radial.df
    slopes = delta[:, 1:].reshape(len(delta), -1)
    return np.column_stack([delta[:, 0], scale, skew, slopes, *[tail] * params.layout.student])


def _linearised(centred: Centred, params: UnconstrainedParams, gradient: Array, q: Array) -> Array:
    parts = (centred.points(q[rows]) for rows in blocks(len(q), q.shape[1] // 8 + 1))
    return np.concatenate([_steps(params, at) @ gradient - at.log_prior for at in parts])


def _differences(function: Callable[[Array], Array], q: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian of a function of many rows at once."""
    moves = _STEP * np.eye(len(q))
    ahead, behind = function(q + moves), function(q - moves)
    middle = function(q[None])[0]
    hessian = np.diag(ahead + behind - 2 * middle)
    if len(q) <= _MAX_MIXED:
        i, j = np.triu_indices(len(q), 1)
        hessian[i, j] = hessian[j, i] = (
            function(q + moves[i] + moves[j]) - ahead[i] - ahead[j] + middle
        )
    return (ahead - behind) / (2 * _STEP), hessian / _STEP**2
