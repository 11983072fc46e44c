"""Laplace's approximation to the posterior of a MED, from the derivatives that the fit has."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._input import Array, blocks
from ...fitting import Objective, UnconstrainedParams
from ._centred import Centred, ParamsBatch

STEP = 1e-4  # of the finite differences: about ε^(1/4), which suits second derivatives
# Beyond this many parameters, the prior's curvature is taken along the axes alone,
# since the mixed differences cost a number of evaluations that is quadratic in the parameters.
_MAX_FULL_HESSIAN = 200


def approximate(
    centred: Centred, objective: Objective, tempered_n: float, q: Array
) -> tuple[Array, Array]:
    """The posterior mode in q, by Newton's method from `q`, and a factor of the covariance there.

    `tempered_n` is the number of rows times the tempering.
    """

    def negative_log_posterior(q: Array) -> float:
        batch = centred.params_at(q[None])
        if not np.isfinite(batch.log_prior[0]):
            return np.inf
        return float(tempered_n * objective.value(batch.params(0)) - batch.log_prior[0])

    return newton_mode(
        negative_log_posterior, partial(derivatives, centred, objective, tempered_n), q
    )


def newton_mode(
    negative_log_posterior: Callable[[Array], float],
    with_derivatives: Callable[[Array], tuple[float, Array, Array]],
    q: Array,
) -> tuple[Array, Array]:
    """The mode of any posterior, from `q`, and a factor of the covariance there."""
    for _ in range(50):
        value, gradient, hessian = with_derivatives(q)
        eigenvalues, eigenvectors = np.linalg.eigh(hessian)
        cov_factor = eigenvectors / np.sqrt(np.maximum(np.abs(eigenvalues), 1))
        whitened_gradient = gradient @ cov_factor
        step = -cov_factor @ whitened_gradient
        # Stop within about a fifth of a standard deviation of the mode.
        if whitened_gradient @ whitened_gradient < 0.05:
            return q + step, cov_factor
        step /= max(1.0, np.abs(step).max())
        trials = (q + step / 2**j for j in range(20))
        improved = next((trial for trial in trials if negative_log_posterior(trial) < value), None)
        if improved is None:
            break
        q = improved
    return q, cov_factor


def derivatives(
    centred: Centred, objective: Objective, tempered_n: float, q: Array
) -> tuple[float, Array, Array]:
    """The negative log posterior, with its gradient and Hessian in q.

    The likelihood's derivatives come from one pass over the rows. The change of coordinates and
    the prior involve no data, and get finite differences.
    """
    batch, increments = centred.params_at(q[None]), STEP * np.eye(len(q))
    params = batch.params(0)
    value, gradient, hessian = objective.hessian(params)
    ahead, behind = (
        _inverse_retraction(params, centred.params_at(q + sign * increments)) for sign in (1, -1)
    )
    jacobian = (ahead - behind) / (2 * STEP)
    linearised = partial(_linearised, centred, params, tempered_n * gradient)
    gradient_q, hessian_q = finite_differences(linearised, q)
    hessian_q = tempered_n * jacobian @ hessian @ jacobian.T + hessian_q
    return tempered_n * value - batch.log_prior[0], gradient_q, hessian_q


def _inverse_retraction(params: UnconstrainedParams, others: ParamsBatch) -> Array:
    """The steps in local coordinates that lead from `params` to each of `others`."""
    relative_factor = others.precision_factor @ params.inverse_precision_factor
    delta = (others.location - params.location) @ params.precision_factor.T
    scale = params.layout.pack(
        relative_factor.swapaxes(1, 2) @ relative_factor - np.eye(len(params.v))
    )
    skew = (others.v[:, None] @ relative_factor)[:, 0] - params.v
    tail = 1 / others.df - 1 / params.radial.df
    coef = delta[:, 1:].reshape(len(delta), -1)
    parts = [delta[:, 0], scale, skew, coef]
    return np.column_stack([*parts, tail] if params.layout.student else parts)


def _linearised(centred: Centred, params: UnconstrainedParams, gradient: Array, q: Array) -> Array:
    """The negative log posterior at each row of q, with the likelihood expanded to first order."""
    parts = (centred.params_at(q[rows]) for rows in blocks(len(q), q.shape[1] // 8 + 1))
    return np.concatenate(
        [_inverse_retraction(params, batch) @ gradient - batch.log_prior for batch in parts]
    )


def finite_differences(function: Callable[[Array], Array], q: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian at q of a function that is vectorised over rows."""
    increments = STEP * np.eye(len(q))
    ahead, behind = function(q + increments), function(q - increments)
    middle = function(q[None])[0]
    hessian = np.diag(ahead + behind - 2 * middle)
    if 1 < len(q) <= _MAX_FULL_HESSIAN:
        i, j = np.triu_indices(len(q), 1)
        hessian[i, j] = hessian[j, i] = (
            function(q + increments[i] + increments[j]) - ahead[i] - ahead[j] + middle
        )
    return (ahead - behind) / (2 * STEP), hessian / STEP**2
