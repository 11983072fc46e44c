"""Geometric expectiles: minimisers of the mean of Λ(y) = ‖y‖ (‖y‖ + ρ ⟨y, u⟩)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._input import Array, NanPolicy, Observations, as_data, valid
from .._runtime import ConvergenceWarning, warn
from .._storage import Recorded


def geometric_expectile(
    x: ArrayLike,
    rho: float,
    direction: ArrayLike,
    sigma: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    nan_policy: NanPolicy = "raise",
) -> Array:
    """The geometric expectile of a sample (Herrmann, Hofert and Mailhot, 2018), of shape (d,).

    It moves from the mean, at ρ = 0, out along `direction` as ρ → 1. At d = 1 it is the
    ordinary expectile of level (1 ± ρ) / 2.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
        The sample, one observation a row.
    rho : float
        The strength, in [0, 1).
    direction : array_like, shape (d,)
        Any non-zero vector.
    sigma : array_like, shape (d, d), optional
        Lengths are measured with its inverse. With the default, the identity, the columns
        should share a unit.
    weights : array_like, shape (n,), optional
        Non-negative weights of the rows.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or is left out.

    Returns
    -------
    ndarray, shape (d,)
        The point that minimises the mean loss.

    References
    ----------
    Herrmann, K., Hofert, M. and Mailhot, M. (2018). Multivariate geometric expectiles.
    Scandinavian Actuarial Journal 2018(7), 629–659.

    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225, 146–170. Equation (1).

    Examples
    --------
    >>> geometric_expectile([0, 1], rho=0.5, direction=1).round(9)
    array([0.75])
    """
    data = as_data(x, weights=weights, nan_policy=nan_policy)
    return ExpectileProblem.checked(data, rho, direction, sigma).solve()


@dataclass(frozen=True, eq=False)
class ExpectileProblem(Recorded, kind="ExpectileProblem"):
    """The data and the loss that define a geometric expectile.

    `factor` is the Cholesky factor of Σ, and `unit` is factor⁻¹ν scaled to length 1.
    """

    data: Observations
    rho: float
    unit: Array
    factor: Array

    @classmethod
    def checked(
        cls, data: Observations, rho: float, direction: Any, sigma: Any
    ) -> "ExpectileProblem":
        d = data.dim
        factor = np.eye(d) if sigma is None else valid.as_spd(sigma, "sigma", d, data.names)[1]
        direction = valid.as_direction(direction, "direction", d, data.names)
        unit = linalg.solve_triangular(factor, direction, lower=True)
        return cls(data, valid.as_scalar(rho, "rho", "[0, 1)"), unit / linalg.norm(unit), factor)

    def residuals(self, centre: Array) -> Array:
        """The rows less `centre`, in coordinates where the metric is Euclidean."""
        centred = (self.data.values - centre).T
        return np.asarray(linalg.solve_triangular(self.factor, centred, lower=True).T)

    def estimate(self) -> Array:
        """The sample expectile, solved once and read-only."""
        return self._estimate

    @cached_property
    def _estimate(self) -> Array:
        return valid.frozen(self.solve())

    def influence(self, estimate: Array) -> Array:
        """How far one observation of each row moves the estimate, in the residuals' coordinates."""
        weights, a = self.data.counts / self.data.total, self.rho * self.unit
        gradients, hessian = loss_derivatives(self.residuals(estimate), weights, a)
        return np.asarray(np.linalg.solve(self.data.total * hessian, gradients.T).T)

    def solve(self) -> Array:
        data = self.data
        weights = data.counts / data.total
        centre = data.values[0] + weights @ (data.values - data.values[0])
        y = self.residuals(centre)
        scale = float(np.abs(y).max()) or 1.0
        result = _damped_newton(y / scale, weights, self.rho * self.unit)
        return np.asarray(centre + self.factor @ result * scale)


def loss_derivatives(y: Array, weights: Array, a: Array) -> tuple[Array, Array]:
    """The gradient of Λ/2 at each row of y, and its mean Hessian, with a = ρu."""
    radius = np.sqrt(np.einsum("ij,ij->i", y, y))
    u = y / np.where(radius > 0, radius, 1)[:, None]
    skew = u @ a / 2
    gradients = (1 + skew[:, None]) * y + radius[:, None] * a / 2
    mixed = np.outer(a, weights @ u) / 2
    hessian = (1 + weights @ skew) * np.eye(len(a)) + mixed + mixed.T - u.T * (weights * skew) @ u
    return gradients, hessian


def _damped_newton(y: Array, weights: Array, a: Array) -> Array:
    """Minimise the mean loss by Newton's method.

    The line search tests the directional derivative, because near the minimum the differences
    between values of the loss are lost to rounding.
    """

    def derivatives(at: Array) -> tuple[Array, Array]:
        gradients, hessian = loss_derivatives(y - at, weights, a)
        return weights @ gradients, hessian

    point = np.zeros(len(a))
    descent, hessian = derivatives(point)
    for _ in range(500):
        step = np.linalg.solve(hessian, descent)
        size = np.sqrt(weights @ np.sum((y - point) ** 2, axis=1))
        # As ρ → 1 the gradient can fall to its rounding error before the step is small.
        if linalg.norm(step) <= 1e-13 * size or linalg.norm(descent) <= 1e-15 * size:
            return np.asarray(point + step)
        slope = descent @ step
        for _ in range(60):
            descent, hessian = derivatives(point + step)
            if descent @ step >= -0.1 * slope:  # not far past the minimum along the line
                break
            step, slope = step / 2, slope / 2
        point = point + step
    warn("the geometric expectile did not converge; take rho further from 1", ConvergenceWarning)
    return point
