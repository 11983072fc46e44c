"""EM for symmetric Student components with a fixed df, on all the components at once.

It takes the same steps as `MixtureProblem.run_em` from `MixtureProblem.start`. On a few hundred
rows that spends most of its time on Python calls, of which this makes far fewer.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack

from ..._input import Array
from ...distribution import radial_of
from ...fitting import UnconstrainedParams
from ._em import MIN_LOG_RESPONSIBILITY, EMState, MixtureProblem, weighted_medians

_MAX_CELLS = 10**6  # components × columns × rows; beyond it the arrays cost more than the calls


def symmetric_fit(problem: MixtureProblem, responsibilities: Array) -> EMState:
    """The symmetric fit from responsibilities of shape (k, n)."""
    y, counts, df, pseudo_rows = problem.y, problem.counts, problem.df, problem.pseudo_rows
    k, d = len(responsibilities), len(y)
    if (
        df is None
        or df == math.inf
        or problem.extra_rounding is not None
        or k * y.size > _MAX_CELLS
    ):
        return problem.run_em(problem.start(responsibilities))
    radial, target_factor = radial_of(d, df), problem.target_precision_factor
    log_constant = radial.log_constant()
    least_divergence = np.log(target_factor.diagonal()).sum() - d / 2
    pseudo_scatter = pseudo_rows * problem.target

    def squared_norms(factors: Array, centred: Array) -> Array:
        whitened = factors @ centred
        return np.asarray(np.einsum("kdn,kdn->kn", whitened, whitened))

    members = responsibilities * counts
    mu = np.array([weighted_medians(y, member) for member in members])
    loss, trace = squared_norms(target_factor, y - mu[:, :, None]), list[float]()
    while True:
        # The M-step. Each factor is the W of `UnconstrainedParams`.
        sizes, weights = members.sum(axis=1), members * (df + d) / (df + loss)
        mu = weights @ y.T / weights.sum(axis=1, keepdims=True)
        centred = y - mu[:, :, None]
        scatter = (centred * weights[:, None]) @ centred.swapaxes(1, 2)
        scatter += pseudo_scatter + sizes[:, None, None] * problem.rounding
        lower = np.linalg.cholesky(scatter / (sizes + pseudo_rows)[:, None, None])
        factors = np.array([lapack.dtrtri(matrix, lower=1)[0] for matrix in lower])

        # The E-step, and the penalised log-likelihood per row.
        loss, precisions = squared_norms(factors, centred), factors.swapaxes(1, 2) @ factors
        log_dets = np.log(factors.diagonal(axis1=1, axis2=2)).sum(axis=1)
        rounding_energy = precisions.reshape(k, -1) @ problem.rounding.ravel() / 2
        constants = np.log(sizes / problem.total) + log_dets + log_constant - rounding_energy
        log_joint = constants[:, None] - radial.energy(loss)
        largest = log_joint.max(axis=0)
        joint = np.exp(np.maximum(log_joint - largest, MIN_LOG_RESPONSIBILITY))
        density = joint.sum(axis=0)
        members, loglik = joint * (counts / density), float((largest + np.log(density)) @ counts)
        divergence = k * least_divergence - log_dets.sum() + (precisions * problem.target).sum() / 2
        value = float(loglik - pseudo_rows * divergence) / problem.total

        gain = value - trace[-1] if trace else math.inf
        if gain > 0:  # EM never goes downhill, except by floating-point error
            best = sizes, mu, factors, loglik
            trace.append(value)
        if not gain > problem.tol or len(trace) > problem.max_iter:
            break
        problem.tick(1)
    sizes, mu, factors, loglik = best
    components = [UnconstrainedParams(mu[j], factors[j], np.zeros(d), radial) for j in range(k)]
    converged = gain <= problem.tol
    return EMState(sizes / problem.total, components, [False] * k, trace, loglik, converged)
