"""A polynomial log density in a window, fitted by weighted score matching (Hyvärinen, 2005).

With log f = θ'φ(y) + constant and a weight w that vanishes smoothly at the window's rim, the
expected w ‖∇log f − θ'∇φ‖² is θ'Aθ + 2θ'b + constant, where

    A = E[w ∇φ ∇φ'],    b = E[w Δφ + ∇φ ∇w].

So θ = −A⁻¹b needs no normalising constant. The window is the unit ball, with w = (1 − y'y)³.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._input import Array
from ._polynomials import derivatives, monomials

KERNEL_POWER = 3  # the triweight kernel
# Peaks are sought inside this radius. Nearer the rim the polynomial is noise.
SEARCH_RADIUS = 0.7


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The coefficients θ without the constant, and each row's influence on them, shape (n, p)."""

    dim: int
    degree: int
    theta: Array
    influence: Array

    @classmethod
    def fitted(cls, y: Array, counts: Array, degree: int) -> LogDensity:
        """Fit the columns of y. Raises `LinAlgError` if they do not determine the polynomial."""
        d, margin = len(y), 1 - np.sum(y * y, axis=0)
        inside = margin > 0
        y, margin, counts = y[:, inside], margin[inside], counts[inside]
        w, w_gradient = margin**KERNEL_POWER, -2 * KERNEL_POWER * margin ** (KERNEL_POWER - 1) * y
        # ∇φ and Δφ are linear maps of the monomials m of one degree less.
        m, gradient = monomials(y, degree - 1), derivatives(d, degree)[..., 1:]
        laplacian = np.sum(derivatives(d, degree)[..., : len(m)] @ gradient, axis=0)
        gradient_t = gradient.swapaxes(1, 2)

        a = np.sum(gradient_t @ ((m * (w * counts)) @ m.T) @ gradient, axis=0)
        if np.linalg.cond(a) > 1e12:
            raise np.linalg.LinAlgError
        b = laplacian.T @ (m @ (w * counts))
        b += np.einsum("jpq,qj->p", gradient_t, m @ (w_gradient * counts).T)
        inverse = np.linalg.inv(a)
        theta = -inverse @ b

        weighted_score = w * (gradient @ theta @ m) + w_gradient
        scores = laplacian.T @ (m * w)
        scores += sum(gradient_t[j] @ (m * weighted_score[j]) for j in range(d))
        # Residuals understate the variance by the leverage; correct as the HC2 estimator does.
        leverage = w * np.sum((np.sum(gradient @ inverse @ gradient_t, axis=0) @ m) * m, axis=0) / d
        influence = np.zeros((len(inside), len(theta)))
        influence[inside] = (-inverse @ scores / np.sqrt(1 - np.minimum(leverage, 0.9))).T
        return cls(d, degree, theta, influence)

    def gradient_map(self, at: Array) -> Array:
        """The matrix that takes coefficients to the gradient of log f at a point."""
        m = monomials(at[:, None], self.degree - 1)[:, 0]
        return np.asarray(m @ derivatives(self.dim, self.degree)[..., 1:])

    def peaks(self, thetas: Array, start: Array, curvature: float) -> Array:
        """For each row of coefficients, the maximum that lies uphill from `start`.

        Steps are Barzilai and Borwein's, in units of the expected `curvature`. A polynomial with
        no maximum within SEARCH_RADIUS gives a point at that radius.
        """
        gradient = derivatives(self.dim, self.degree)[..., 1:] / curvature
        coef = np.tensordot(thetas, gradient, axes=(1, 2))
        result, active = np.tile(start, (len(thetas), 1)), np.arange(len(thetas))

        def gradient_at(at: Array) -> Array:
            return np.asarray(np.einsum("kjq,qk->kj", coef, monomials(at.T, self.degree - 1)))

        ascent, step_size = gradient_at(result), np.full((len(thetas), 1), 0.5)
        for _ in range(100):
            before = result[active]
            moved = _clipped(before + _clipped(step_size * ascent, 0.1), SEARCH_RADIUS)
            result[active] = moved
            step, new_ascent = moved - before, gradient_at(moved)
            squared = np.sum(step * step, axis=1, keepdims=True)
            secant_curvature = np.sum((ascent - new_ascent) * step, axis=1, keepdims=True)
            step_size = np.clip(squared / np.maximum(secant_curvature, 1e-200), 0.02, 20)
            unconverged = squared[:, 0] > 1e-14
            active, coef, ascent, step_size = (
                v[unconverged] for v in (active, coef, new_ascent, step_size)
            )
            if not len(active):
                break
        return result


def _clipped(rows: Array, radius: float) -> Array:
    norms = np.sqrt(np.sum(rows * rows, axis=1, keepdims=True))
    return np.asarray(rows * (radius / np.maximum(norms, radius)))
