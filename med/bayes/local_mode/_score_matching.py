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

KERNEL_POWER = 3
# Peaks are sought inside this radius. Nearer the rim the polynomial is noise.
REACH = 0.7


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
        d, room = len(y), 1 - np.sum(y * y, axis=0)
        inside = room > 0
        y, room, counts = y[:, inside], room[inside], counts[inside]
        w, w_gradient = room**KERNEL_POWER, -2 * KERNEL_POWER * room ** (KERNEL_POWER - 1) * y
        # ∇φ and Δφ are linear maps of the monomials m of one degree less.
        m, gradient = monomials(y, degree - 1), derivatives(d, degree)[..., 1:]
        laplacian = np.sum(derivatives(d, degree)[..., : len(m)] @ gradient, axis=0)
        back = gradient.swapaxes(1, 2)

        a = np.sum(back @ ((m * (w * counts)) @ m.T) @ gradient, axis=0)
        if np.linalg.cond(a) > 1e12:
            raise np.linalg.LinAlgError
        b = laplacian.T @ (m @ (w * counts))
        b += np.einsum("jpq,qj->p", back, m @ (w_gradient * counts).T)
        inverse = np.linalg.inv(a)
        theta = -inverse @ b

        pull = w * (gradient @ theta @ m) + w_gradient
        scores = laplacian.T @ (m * w) + sum(back[j] @ (m * pull[j]) for j in range(d))
        # A row draws the fit towards itself, which hides that share of its variance.
        leverage = w * np.sum((np.sum(gradient @ inverse @ back, axis=0) @ m) * m, axis=0) / d
        influence = np.zeros((len(inside), len(theta)))
        influence[inside] = (-inverse @ scores / np.sqrt(1 - np.minimum(leverage, 0.9))).T
        return cls(d, degree, theta, influence)

    def slope_map(self, at: Array) -> Array:
        """The matrix that takes coefficients to the gradient of log f at a point."""
        m = monomials(at[:, None], self.degree - 1)[:, 0]
        return np.asarray(m @ derivatives(self.dim, self.degree)[..., 1:])

    def peaks(self, thetas: Array, start: Array, curvature: float) -> Array:
        """For each row of coefficients, the maximum that lies uphill from `start`.

        Steps are Barzilai and Borwein's, in units of the expected `curvature`. A polynomial with
        no maximum in reach gives a point at the radius REACH.
        """
        gradient = derivatives(self.dim, self.degree)[..., 1:] / curvature
        slopes = np.tensordot(thetas, gradient, axes=(1, 2))
        result, active = np.tile(start, (len(thetas), 1)), np.arange(len(thetas))

        def uphill(at: Array) -> Array:
            return np.asarray(np.einsum("kjq,qk->kj", slopes, monomials(at.T, self.degree - 1)))

        slope, length = uphill(result), np.full((len(thetas), 1), 0.5)
        for _ in range(100):
            result[active] = moved = _clipped(
                (before := result[active]) + _clipped(length * slope, 0.1), REACH
            )
            step, new_slope = moved - before, uphill(moved)
            squared = np.sum(step * step, axis=1, keepdims=True)
            bend = np.sum((slope - new_slope) * step, axis=1, keepdims=True)
            length = np.clip(squared / np.maximum(bend, 1e-200), 0.02, 20)
            going = squared[:, 0] > 1e-14
            active, slopes, slope, length = (v[going] for v in (active, slopes, new_slope, length))
            if not len(active):
                break
        return result


def _clipped(rows: Array, radius: float) -> Array:
    norms = np.sqrt(np.sum(rows * rows, axis=1, keepdims=True))
    return np.asarray(rows * (radius / np.maximum(norms, radius)))
