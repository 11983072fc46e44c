"""Newton's step in many columns, without the d⁴ entries of the Hessian that belong to S alone.

With Gaussian tails φ is nearly linear in q, so that block is close to I/2 plus a term of rank d.
S is then eliminated, and what remains is a system in δ and e, at a cost of O(nd³).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack

from ..._input import Array
from ..likelihood import Objective, UnconstrainedParams, kappa_gradient, second_order_sums


@dataclass(frozen=True, eq=False)
class SchurHessian:
    """The Hessian's exact `rows` for δ and e. The block of S alone is taken as αI + U' core U."""

    value: float
    gradient: Array
    rows: Array
    alpha: float
    outer: Array  # U
    core: Array

    @classmethod
    def at(cls, objective: Objective, params: UnconstrainedParams) -> SchurHessian:
        d, layout, v = len(params.v), params.layout, params.v
        sums = objective.sample.mean(partial(second_order_sums, params, full_qq=False))
        by_kappa, by_kappa_kappa = objective.kappa_derivatives(params)
        skew_jacobian = layout.skew_jacobian(v)
        # The derivatives of q in δ are −2x, and those of t in δ and e are −v and x.
        by_qt, by_tt = sums.by_qt, sums.by_tt
        of_delta = layout.times(-2 * sums.by_q[1 : d + 1])
        rows = np.concatenate([of_delta, 2 * by_kappa * skew_jacobian])
        delta, e = rows[:d], rows[d:]
        e += 2 * by_kappa_kappa * v[:, None] * kappa_gradient(params)
        e[:, layout.skew] += by_tt[1:, 1:]
        e[:, layout.scale] += by_qt[1:, d:] * layout.norms
        e[:, :d] = -2 * by_qt[1:, :d] - by_tt[1:, :1] * v - sums.by_t[0] * layout.identity
        half = v[:, None] * (2 * by_qt[0, :d] + by_tt[0, 0] / 2 * v)
        half += sums.by_q[0] * layout.identity
        delta[:, :d], delta[:, layout.skew] = 4 * sums.by_qq[:, :d] + half + half.T, e[:, :d].T
        delta[:, layout.scale] -= (2 * sums.by_qq[:, d:] + v[:, None] * by_qt[0, d:]) * layout.norms

        core = 2 * by_kappa * layout.identity + by_kappa_kappa * v[:, None] * v
        # The term in φ_qq is replaced by its average over the sphere.
        alpha = 0.5 + 2 * max(float(sums.by_qq_qq), 0) / (d * (d + 2))
        value, gradient = objective.first_order(params, sums)
        return cls(value, gradient, rows, alpha, skew_jacobian[:, layout.scale], core)

    def eliminated(self, params: UnconstrainedParams) -> tuple[Array, Array, Array]:
        """The gradient and the Hessian in δ and e, with S minimised out: the Schur complement.

        That S is (1, δ, e) times the third result.
        """
        layout = params.layout
        mixed = np.concatenate([self.gradient[None], self.rows])[:, layout.scale]
        inner = self.alpha * layout.identity + self.core.dot(self.outer.dot(self.outer.T))
        low_rank = lapack.dgesv(inner, self.core.dot(self.outer.dot(mixed.T)))[2]  # by Woodbury
        scale_step = (low_rank.T.dot(self.outer) - mixed) / self.alpha
        change = mixed[1:].dot(scale_step.T)
        kept = layout.location_and_skew
        return (self.gradient[kept] + change[:, 0], self.rows[:, kept] + change[:, 1:], scale_step)
