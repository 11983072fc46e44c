"""M-quantile regression with given weights, for many responses at once.

Each solver takes residuals (m, n) of order one, and returns the change in the coefficients (m, p)
and whether every problem converged.
"""

import numpy as np

from ..._input import Array
from ._design import Design


def row_losses(residual: Array, tau: float, order: float) -> Array:
    size = np.abs(residual)
    powered = size if order == 1 else size * size if order == 2 else size**order
    return np.asarray((1 - tau + (2 * tau - 1) * (residual > 0)) * powered)


def newton(
    design: Design, residual: Array, weights: Array, tau: float, order: float
) -> tuple[Array, bool]:
    """Damped Newton steps, for order > 1. At order 2 the last step is exact."""
    result, active = np.zeros((len(residual), design.basis.shape[1])), np.arange(len(residual))

    def total(values: Array, w: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->i", w, row_losses(values, tau, order)))

    value = total(residual, weights)
    for _ in range(500):
        slope = weights * (1 - tau + (2 * tau - 1) * (residual > 0))
        if order != 2:
            slope *= np.maximum(np.abs(residual), 1e-13) ** (order - 2)
        step = design.solve((order - 1) * slope, slope * residual)
        change = step @ design.basis.T
        trial, gain = (
            total(residual - change, weights),
            order * np.sum(slope * residual * change, 1),
        )
        done = gain <= 1e-15 * value + 1e-28
        for _ in range(50):
            rows = np.flatnonzero(~done & ~(trial <= value - 0.3 * gain))
            if not len(rows):
                break
            step[rows], change[rows], gain[rows] = step[rows] / 2, change[rows] / 2, gain[rows] / 2
            trial[rows] = total(residual[rows] - change[rows], weights[rows])
            done[rows] = gain[rows] <= 1e-15 * value[rows]
        result[active] += step
        if done.all():
            return result, True
        active, residual, weights, value = (
            active[~done],
            (residual - change)[~done],
            weights[~done],
            trial[~done],
        )
    return result, False


def interior_point(
    design: Design, residual: Array, weights: Array, tau: float
) -> tuple[Array, bool]:
    """Order 1, by the primal-dual method of Portnoy and Koenker with Mehrotra's corrector.

    The dual variable a lies in [0, 1], with slack s = 1 − a. The weighted residual is split as
    up − down, and the products a · down and s · up go to zero together.
    """
    result, active = np.zeros((len(residual), design.basis.shape[1])), np.arange(len(residual))
    c = weights / weights.mean(axis=1, keepdims=True)
    a, s, e = np.full(c.shape, 1 - tau), np.full(c.shape, tau), c * residual
    cushion = np.abs(e).mean(axis=1, keepdims=True) + 1e-30
    up, down = np.maximum(e, 0) + cushion, np.maximum(-e, 0) + cushion
    for _ in range(200):
        gap = np.mean(a * down + s * up, axis=1, keepdims=True)
        going = gap[:, 0] > 1e-12 * np.mean(tau * up + (1 - tau) * down, axis=1) + 1e-18
        if not going.any():
            return result, True
        if not going.all():
            active, a, s, c, up, down, gap = (v[going] for v in (active, a, s, c, up, down, gap))
        _, da, d_up, d_down, dual, primal = _direction(design, a, s, c, up, down, 0.0, 0.0)
        reached = (a + dual * da) * (down + primal * d_down) + (s - dual * da) * (
            up + primal * d_up
        )
        target = (reached.mean(axis=1, keepdims=True) / gap) ** 3 * gap / 2
        aims = target - da * d_down, target + da * d_up
        step, da, d_up, d_down, dual, primal = _direction(design, a, s, c, up, down, *aims)
        a, s, up, down = a + dual * da, s - dual * da, up + primal * d_up, down + primal * d_down
        result[active] += primal * step
    return result, False


def _direction(
    design: Design,
    a: Array,
    s: Array,
    c: Array,
    up: Array,
    down: Array,
    aim_down: Array | float,
    aim_up: Array | float,
) -> tuple[Array, ...]:
    """Newton's direction towards a · down = aim_down and s · up = aim_up, with step lengths."""
    pull_down, pull_up, q = aim_down / a - down, aim_up / s - up, 1 / (down / a + up / s)
    step = design.solve(c * c * q, c * q * (pull_down - pull_up))
    da = q * (pull_down - pull_up - c * (step @ design.basis.T))
    d_up, d_down = pull_up + up / s * da, pull_down - down / a * da

    def length(first: Array, second: Array) -> Array:
        fastest = np.maximum(first, second).max(axis=1, keepdims=True)
        return np.asarray(1 / np.maximum(fastest / 0.9995, 1))

    return step, da, d_up, d_down, length(-da / a, da / s), length(-d_up / up, -d_down / down)
