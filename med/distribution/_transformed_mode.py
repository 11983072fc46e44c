"""The mode of a transformed MED in the data's units, for many parameter values at once.

The mode maximises f(x) = f_MED(g(x)) Π g′(x), so it is not g⁻¹(μ): the Jacobian pulls it towards
where the map is steep. It is the first local maximum uphill from μ. Student tails can give a second
one next to a limit of 0, which no data support.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._input import Array
from ._transformation import Transformation

_MAX_STEP = 0.5  # in whitened units, so that no step crosses the valley beyond a shallow peak
_DIFFERENCE = 1e-4  # in units of each column's scale, for the derivatives of the log Jacobian
_TOLERANCE = 1e-6  # on the last step, in whitened units
_LEAST_GAIN = 1e-6  # in the log density, of a damped step
_GAUSSIAN_DF = 1e15  # Student tails with this df are Gaussian to rounding


def transformed_modes(
    transformation: Transformation, mu: Array, factor: Array, asymmetry: Array, df: Array
) -> Array:
    """The modes (K, d) of K distributions, by a damped Newton's method.

    The k-th MED is that of z = mu[k] + factor[k] @ y, where the loss of y is ‖y‖ (‖y‖ + a'y) for
    a = asymmetry[k], which is ρ times a unit vector. The powers have shape (d,) or (K, d).
    """
    powers = np.broadcast_to(transformation.powers, mu.shape)
    batch = _Batch(
        replace(transformation, powers=powers), mu, factor, asymmetry, np.minimum(df, _GAUSSIAN_DF)
    )
    y, damping, active = np.zeros_like(mu), np.ones(len(mu)), np.arange(len(mu))
    value, links = batch.log_density(y)
    for _ in range(200):
        part = batch[active]
        step = damping[active, None] * part.newton_step(y[active], links[active])
        trial, trial_links = part.log_density(y[active] + step)
        gain = trial - value[active]
        better = gain >= 0
        moved = active[better]
        y[moved], value[moved], links[moved] = (
            y[moved] + step[better],
            trial[better],
            trial_links[better],
        )
        damping[active] = np.where(better, np.minimum(2 * damping[active], 1), damping[active] / 4)
        # At a knot the density has a corner, where steps zigzag and gain next to nothing.
        stalled = better & (gain < _LEAST_GAIN) & (damping[active] < 1)
        active = active[(np.abs(step).max(axis=1) > _TOLERANCE) & ~stalled]
        if not len(active):
            break
    return transformation.inverse_link(links)


@dataclass(frozen=True, eq=False)
class _Batch:
    """The arguments of `transformed_modes`."""

    maps: Transformation
    mu: Array
    factor: Array
    asymmetry: Array
    df: Array

    def __getitem__(self, k: NDArray[np.intp]) -> _Batch:
        maps = replace(self.maps, powers=self.maps.powers[k])
        return _Batch(maps, self.mu[k], self.factor[k], self.asymmetry[k], self.df[k])

    def log_density(self, y: Array) -> tuple[Array, Array]:
        """In the data's units, up to a constant; and the links u of these points."""
        u = self.maps.unbend(self.mu + np.einsum("kij,kj->ki", self.factor, y))
        radius = np.linalg.norm(y, axis=1)
        loss = radius * (radius + np.einsum("ki,ki->k", self.asymmetry, y))
        energy = (self.df + y.shape[1]) / 2 * np.log1p(loss / self.df)
        return np.sum(self.maps.log_bend_slope(u) + self.maps.log_link_slope(u), axis=1) - energy, u

    def newton_step(self, y: Array, u: Array) -> Array:
        first, second = self._log_jacobian_derivatives(u)
        loss, by_y, by_y_twice = _loss_derivatives(y, self.asymmetry)
        by_loss = (self.df + y.shape[1]) / 2 / (self.df + loss)
        gradient = np.einsum("kij,ki->kj", self.factor, first) - by_loss[:, None] * by_y
        # Λ is convex, so this part of the curvature alone always gives a direction of ascent.
        convex_part = by_loss[:, None, None] * by_y_twice
        curvature = convex_part - (by_loss / (self.df + loss))[:, None, None] * _outer(by_y, by_y)
        curvature -= self.factor.swapaxes(1, 2) @ (second[:, :, None] * self.factor)
        definite = np.linalg.eigvalsh(curvature)[:, :1, None] > 0
        step = np.linalg.solve(np.where(definite, curvature, convex_part), gradient[..., None])[
            ..., 0
        ]
        return np.asarray(step / np.maximum(np.linalg.norm(step, axis=1)[:, None] / _MAX_STEP, 1))

    def _log_jacobian_derivatives(self, u: Array) -> tuple[Array, Array]:
        """The first two derivatives of log g′ in z, from central differences in u."""
        slope = np.exp(self.maps.log_bend_slope(u))  # dz/du
        h = _DIFFERENCE * np.linalg.norm(self.factor, axis=2) / slope
        nearby = np.array([u - h, u, u + h])
        of_bend = self.maps.log_bend_slope(nearby)
        behind, here, ahead = of_bend + self.maps.log_link_slope(nearby)
        first, second = (ahead - behind) / (2 * h), (ahead - 2 * here + behind) / h**2
        return first / slope, (second - first * (of_bend[2] - of_bend[0]) / (2 * h)) / slope**2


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
