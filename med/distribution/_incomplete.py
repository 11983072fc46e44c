"""Rows of a MED of which some cells are unknown: their marginal density, and their completions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._input import Array, blocks
from ._axial_integral import AxialIntegral
from ._standard import log_c
from ._standard_form import StandardForm

# Nodes on each axis of the integral. One unknown is cheap, and its integrand has a sharper bend.
_NODES, _NODES_FOR_ONE = 32, 64
_WORK_PER_ROW = 128  # sets blocks of 256 rows, whose grids stay in the processor's cache


@dataclass(frozen=True, eq=False)
class IncompleteRows:
    """n rows that each lack m cells. A whole row is origin + axes @ b, for the b of `integral`."""

    integral: AxialIntegral
    origin: Array  # (n, d)
    axes: Array  # (n, d, m), and zero in the known cells
    log_constant: Array  # (n,): the log density of the known cells is this plus the log integral

    @classmethod
    def of(cls, form: StandardForm, x: Array) -> IncompleteRows:
        """`x` has NaN in its unknown cells, equally many in each row."""
        unknown, d = np.isnan(x), x.shape[1]
        patterns, which = np.unique(unknown, axis=0, return_inverse=True)
        k, which = d - int(patterns[0].sum()), which.ravel()
        known = np.argsort(patterns, axis=1, kind="stable")[:, :k]
        # The first k columns of q span what the known cells tell of the whitened vector.
        q, upper = np.linalg.qr(form.factor[known].swapaxes(1, 2), mode="complete")
        lower, asymmetry = upper[:, :k].swapaxes(1, 2), form.rho * form.unit @ q
        offsets = np.take_along_axis(x - form.mu, known[which], axis=1)
        a = np.einsum("nij,nj->ni", np.linalg.inv(lower)[which], offsets).clip(-1e100, 1e100)
        integral = AxialIntegral(
            form.radial,
            m=d - k,
            norm=np.linalg.norm(a, axis=1),
            along=np.einsum("ni,ni->n", asymmetry[which, :k], a),
            asymmetry=np.linalg.norm(asymmetry[:, k:], axis=1)[which],
        )
        origin = form.mu + np.einsum("nij,nj->ni", q[which, :, :k], a) @ form.factor.T
        axes = form.factor @ q[:, :, k:] @ _long_tail_first(asymmetry[:, k:]) * patterns[:, :, None]
        log_det = np.log(np.abs(np.diagonal(lower, axis1=1, axis2=2))).sum(axis=1)
        log_constant = log_c(d, form.rho) + form.radial.log_constant() - log_det[which]
        return cls(integral, np.where(unknown, origin, x), axes[which], log_constant)


def _long_tail_first(asymmetry: Array) -> Array:
    """For each vector, an orthogonal matrix whose first column points against it."""
    if not asymmetry.shape[1]:
        return np.empty((len(asymmetry), 0, 0))
    q, upper = np.linalg.qr(asymmetry[:, :, None], mode="complete")
    return np.asarray(q * np.where(upper[:, :1] > 0, -1, 1))


def in_blocks(form: StandardForm, x: Array) -> Iterator[tuple[NDArray[np.intp], IncompleteRows]]:
    """The rows in blocks that lack equally many cells, with their positions."""
    n_unknown = np.isnan(x).sum(axis=1)
    for m in np.unique(n_unknown):
        positions = np.flatnonzero(n_unknown == m)
        for block in blocks(len(positions), _WORK_PER_ROW):
            yield positions[block], IncompleteRows.of(form, x[positions[block]])


def marginal_logpdf(form: StandardForm, x: Array, nodes: int | None = None) -> Array:
    """The log density of each row's known cells. The others are NaN, and are integrated out."""
    result, unknown = np.zeros(len(x)), np.isnan(x)
    complete = ~unknown.any(axis=1)
    result[complete] = form.log_density(form.loss(x[complete], form.rho))
    partial = np.flatnonzero(~complete & ~unknown.all(axis=1))
    for positions, rows in in_blocks(form, x[partial]):
        default = _NODES_FOR_ONE if rows.integral.m == 1 else _NODES
        result[partial[positions]] = rows.log_constant + rows.integral.log_value(nodes or default)
    return result


def completions(form: StandardForm, x: Array, uniforms: Array) -> tuple[Array, Array]:
    """M weighted completions of each row, from its conditional distribution given its known cells.

    `uniforms` has shape (n, M, d + 1). The results are the whole rows (n, M, d), and weights
    (n, M) that are nearly equal and add up to 1 for each row.
    """
    values = np.repeat(x[:, None], uniforms.shape[1], axis=1)
    weights = np.ones(values.shape[:2])
    incomplete = np.flatnonzero(np.isnan(x).any(axis=1))
    for positions, rows in in_blocks(form, x[incomplete]):
        chosen = incomplete[positions]
        b, log_weights = rows.integral.weighted_points(uniforms[chosen])
        values[chosen] = rows.origin[:, None] + b @ rows.axes.swapaxes(1, 2)
        weights[chosen] = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
    return values, weights / weights.sum(axis=1, keepdims=True)
