"""M-quantile regression with given weights, for many responses at once.

Each solver takes a basis (n, p) and residuals (m, n) scaled to about 1. It returns the change in
the coefficients (m, p), and whether every problem converged.
"""

import numpy as np

from ..._input import Array


def asymmetric_weights(residual: Array, tau: float) -> Array:
    """τ where the residual is positive, and 1 − τ elsewhere."""
    positive = residual > 0
    return np.asarray(tau * positive + (1 - tau) * ~positive)


def row_losses(residual: Array, tau: float, order: float) -> Array:
    """The asymmetric loss |τ − 1{r ≤ 0}| |r|^order of each residual r."""
    size = np.abs(residual)
    powered = size if order == 1 else size * size if order == 2 else size**order
    return np.asarray(asymmetric_weights(residual, tau) * powered)


def newton(
    basis: Array, residual: Array, weights: Array, tau: float, order: float
) -> tuple[Array, bool]:
    """Damped Newton steps, for order > 1. At order 2 the last step is exact."""
    result, active = np.zeros((len(residual), basis.shape[1])), np.arange(len(residual))

    def total(values: Array, w: Array) -> Array:
        return np.asarray(np.einsum("ij,ij->i", w, row_losses(values, tau, order)))

    value = total(residual, weights)
    for _ in range(500):
        working_weights = weights * asymmetric_weights(residual, tau)
        if order != 2:
            working_weights *= np.maximum(np.abs(residual), 1e-13) ** (order - 2)
        step = _solve_normal_equations(
            basis, (order - 1) * working_weights, working_weights * residual
        )
        change = step @ basis.T
        trial = total(residual - change, weights)
        predicted_decrease = order * np.sum(working_weights * residual * change, axis=1)
        done = predicted_decrease <= 1e-15 * value + 1e-28
        for _ in range(50):  # backtrack until Armijo's condition holds
            rows = np.flatnonzero(~done & ~(trial <= value - 0.3 * predicted_decrease))
            if not len(rows):
                break
            step[rows], change[rows] = step[rows] / 2, change[rows] / 2
            predicted_decrease[rows] /= 2
            trial[rows] = total(residual[rows] - change[rows], weights[rows])
            done[rows] = predicted_decrease[rows] <= 1e-15 * value[rows]
        result[active] += step
        if done.all():
            return result, True
        active, weights = active[~done], weights[~done]
        residual, value = (residual - change)[~done], trial[~done]
    return result, False


def interior_point(basis: Array, residual: Array, weights: Array, tau: float) -> tuple[Array, bool]:
    """Order 1, by the primal-dual method of Portnoy and Koenker (1997) with Mehrotra's corrector.

    The dual variable a lies in [0, 1], with slack s = 1 − a. The weighted residual is split as
    up − down, and the products a · down and s · up go to zero together.
    """
    result, active = np.zeros((len(residual), basis.shape[1])), np.arange(len(residual))
    c = weights / weights.mean(axis=1, keepdims=True)
    a, s, e = np.full(c.shape, 1 - tau), np.full(c.shape, tau), c * residual
    margin = np.abs(e).mean(axis=1, keepdims=True) + 1e-30
    up, down = np.maximum(e, 0) + margin, np.maximum(-e, 0) + margin
    for _ in range(200):
        gap = np.mean(a * down + s * up, axis=1, keepdims=True)
        unsolved = gap[:, 0] > 1e-12 * np.mean(tau * up + (1 - tau) * down, axis=1) + 1e-18
        if not unsolved.any():
            return result, True
        if not unsolved.all():
            active, a, s, c, up, down, gap = (v[unsolved] for v in (active, a, s, c, up, down, gap))
        _, da, d_up, d_down, dual, primal = _direction(basis, a, s, c, up, down, 0.0, 0.0)
        products = (a + dual * da) * (down + primal * d_down)
        products += (s - dual * da) * (up + primal * d_up)
        target = (products.mean(axis=1, keepdims=True) / gap) ** 3 * gap / 2
        targets = target - da * d_down, target + da * d_up
        step, da, d_up, d_down, dual, primal = _direction(basis, a, s, c, up, down, *targets)
        a, s, up, down = a + dual * da, s - dual * da, up + primal * d_up, down + primal * d_down
        result[active] += primal * step
    return result, False


def _direction(
    basis: Array,
    a: Array,
    s: Array,
    c: Array,
    up: Array,
    down: Array,
    target_down: Array | float,
    target_up: Array | float,
) -> tuple[Array, ...]:
    """Newton's direction to a · down = target_down and s · up = target_up, with step lengths."""
    pull_down, pull_up, q = target_down / a - down, target_up / s - up, 1 / (down / a + up / s)
    step = _solve_normal_equations(basis, c * c * q, c * q * (pull_down - pull_up))
    da = q * (pull_down - pull_up - c * (step @ basis.T))
    d_up, d_down = pull_up + up / s * da, pull_down - down / a * da

    def length(first: Array, second: Array) -> Array:
        fastest = np.maximum(first, second).max(axis=1, keepdims=True)
        return np.asarray(1 / np.maximum(fastest / 0.9995, 1))

    return step, da, d_up, d_down, length(-da / a, da / s), length(-d_up / up, -d_down / down)


def _solve_normal_equations(basis: Array, curvature: Array, scores: Array) -> Array:
    """For each row of the (m, n) inputs, the b with B' diag(curvature) B b = B' scores."""
    p = basis.shape[1]
    if len(curvature) < p:
        gram = np.stack([(b := basis * np.sqrt(row)[:, None]).T @ b for row in curvature])
    else:
        gram = np.stack([curvature @ (basis * basis[:, [j]]) for j in range(p)], axis=1)
    # The ridge matters only where the weighted rows leave a direction undetermined.
    gram += (1e-15 * np.trace(gram, axis1=1, axis2=2) + 1e-300)[:, None, None] * np.eye(p)
    return np.asarray(np.linalg.solve(gram, (scores @ basis)[..., None])[..., 0])
