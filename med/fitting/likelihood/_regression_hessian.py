"""The Hessian of the likelihood in the coefficients of a regression.

A covariate z moves a row by zδ. So a coefficient's derivatives are those of δ, row by row, times z.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._input import Array
from ._parameters import UnconstrainedParams


class RowDerivatives(NamedTuple):
    """The derivatives of each row's φ(q, t), times its weight. See `_sums`."""

    by_loss: Array
    loss_by_q: Array
    loss_by_t: Array
    by_qq: Array
    by_qt: Array
    by_tt: Array
    by_loss_tail: Array | None


def coef_hessian(params: UnconstrainedParams, z: Array, b: Array, rows: RowDerivatives) -> Array:
    """The coefficients' rows of the Hessian. b is as in `SecondOrderSums`."""
    layout, v = params.layout, params.v[:, None]
    d, terms, x = layout.dim, layout.terms, b[: layout.dim]
    by_q, by_t = rows.by_loss * rows.loss_by_q, rows.by_loss * rows.loss_by_t
    # The derivatives of q and t in δ are −2x and −v. These are those of φ_q and φ_t.
    by_q_delta = -2 * rows.by_qq * x - rows.by_qt * v
    by_t_delta = -2 * rows.by_qt * x - rows.by_tt * v
    by_q_x, by_t_sum = z @ (by_q * x).T, z @ by_t
    result, coef_block = np.empty((terms, d, layout.size)), np.empty((terms, d, terms, d))
    for i in range(d):
        result[:, i, layout.scale] = z @ (b[d:] * by_q_delta[i]).T * layout.norms
        result[:, i, layout.skew] = z @ (x * by_t_delta[i]).T
        for j in range(i + 1):
            weighted = z * (2 * by_q * (i == j) - 2 * by_q_delta[i] * x[j] - by_t_delta[i] * v[j])
            result[:, i, j] = result[:, j, i] = weighted.sum(axis=1)
            coef_block[:, i, :, j] = coef_block[:, j, :, i] = weighted @ z.T
    result[:, :, layout.coef] = coef_block.reshape(terms, d, -1)
    result[:, :, layout.skew] -= by_t_sum[:, None, None] * layout.identity
    for block, moment in zip(result, by_q_x, strict=True):
        block[:, layout.scale] -= layout.times(2 * moment)[:, layout.scale]
    if rows.by_loss_tail is not None:
        loss_by_delta = -(2 * rows.loss_by_q * x + rows.loss_by_t * v)
        result[:, :, -1] = z @ (rows.by_loss_tail * loss_by_delta).T
    return result.reshape(terms * d, -1)
