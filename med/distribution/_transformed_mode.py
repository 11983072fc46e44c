"""The mode of a transformed MED in the data's units, for many parameter values at once.

The mode maximises f(x) = f_MED(g(x)) Π g′(x), so it is not g⁻¹(μ): the Jacobian pulls it towards
where the map is steep. It is the first local maximum uphill from μ. Student tails can give a second
one next to a limit of 0, which no data support.
"""

from __future__ import annotations

import numpy as np

from .._input import Array
from ._transformation import Transformation

_MAX_STEP = 0.5  # in whitened units, so that no step crosses the valley beyond a shallow peak
_DIFFERENCE = 1e-4  # in units of each column's scale, for the derivatives of the log Jacobian
_TOLERANCE = 1e-7  # in whitened units
_GAUSSIAN_DF = 1e15  # Student tails with this df are Gaussian to rounding


def transformed_modes(
    transformation: Transformation, mu: Array, factor: Array, asymmetry: Array, df: Array
) -> Array:
    """The modes (K, d) of K distributions, by a damped Newton's method.

    The k-th MED is that of z = mu[k] + factor[k] @ y, where the loss of y is ‖y‖ (‖y‖ + a'y) for
    a = asymmetry[k], which is ρ times a unit vector. The powers have shape (d,) or (K, d).
    """
    d, df = mu.shape[1], np.minimum(df, _GAUSSIAN_DF)
    difference = _DIFFERENCE * np.linalg.norm(factor, axis=2)

    def z_at(y: Array) -> Array:
        return np.asarray(mu + np.einsum("kij,kj->ki", factor, y))

    def log_density(y: Array) -> Array:
        energy = (df + d) / 2 * np.log1p(_loss_derivatives(y, asymmetry)[0] / df)
        return np.asarray(transformation.log_slope_at(z_at(y)).sum(axis=1) - energy)

    def newton_step(y: Array) -> Array:
        behind, here, ahead = (
            transformation.log_slope_at(z_at(y) + s * difference) for s in (-1, 0, 1)
        )
        first, second = (
            (ahead - behind) / 2 / difference,
            (ahead - 2 * here + behind) / difference**2,
        )
        loss, by_y, by_y_twice = _loss_derivatives(y, asymmetry)
        by_loss = (df + d) / 2 / (df + loss)
        gradient = np.einsum("kij,ki->kj", factor, first) - by_loss[:, None] * by_y
        # Λ is convex, so this part of the curvature alone always gives a direction of ascent.
        convex_part = by_loss[:, None, None] * by_y_twice
        curvature = convex_part - (by_loss / (df + loss))[:, None, None] * _outer(by_y, by_y)
        curvature -= factor.swapaxes(1, 2) @ (second[:, :, None] * factor)
        definite = np.linalg.eigvalsh(curvature)[:, :1, None] > 0
        step = np.linalg.solve(np.where(definite, curvature, convex_part), gradient[..., None])[
            ..., 0
        ]
        return np.asarray(step / np.maximum(np.linalg.norm(step, axis=1)[:, None] / _MAX_STEP, 1))

    y, damping = np.zeros_like(mu), np.ones((len(mu), 1))
    value = log_density(y)
    for _ in range(200):
        step = damping * newton_step(y)
        trial = log_density(y + step)
        better = (trial >= value)[:, None]
        y, value = np.where(better, y + step, y), np.fmax(trial, value)
        damping = np.where(better, np.minimum(2 * damping, 1), damping / 4)
        if np.abs(step).max() < _TOLERANCE:
            break
    return transformation.inverse(z_at(y))


def _loss_derivatives(y: Array, asymmetry: Array) -> tuple[Array, Array, Array]:
    """Λ = ‖y‖ (‖y‖ + a'y) for each row, with its gradient and its Hessian."""
    radius = np.sqrt(np.sum(y**2, axis=1, keepdims=True) + 1e-100)
    direction, identity = y / radius, np.eye(y.shape[1])
    along = np.sum(asymmetry * direction, axis=1, keepdims=True)
    hessian = 2 * identity + _outer(asymmetry, direction) + _outer(direction, asymmetry)
    hessian += along[..., None] * (identity - _outer(direction, direction))
    return (radius**2 * (1 + along))[:, 0], (2 + along) * y + radius * asymmetry, hessian


def _outer(first: Array, second: Array) -> Array:
    return first[:, :, None] * second[:, None]
