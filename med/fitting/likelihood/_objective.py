"""The negative log-likelihood per observation, with its derivatives in local coordinates.

`_parameters` defines x, v, W and the coordinates (δ, S, e). An observation contributes φ(q, t),
where q = x'x and t = v'x; with Gaussian tails φ = Λ/2. The rest is the normalising constant, a
function of det W and κ = v'v. `by_a` is a derivative with respect to a, and `of_a` one of a.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._input import Array
from ._parameters import UnconstrainedParams
from ._sums import (
    RowTerms,
    SecondOrderSums,
    energy_sum,
    feature_maps,
    first_order_sums,
    row_gradients,
    score_products,
    second_order_sums,
)
from ._whitened_rows import WhitenedRows


@dataclass(frozen=True, eq=False)
class Objective:
    """The mean negative log-likelihood of a sample, plus −penalty · log(1 − ρ²)."""

    sample: WhitenedRows
    penalty: float = 0.0
    # In a regression, approximate the coefficients' block of the Hessian by I ⊗ (the block of δ).
    # That is its expectation if the errors are independent of the whitened covariates.
    kronecker: bool = False

    def value(self, params: UnconstrainedParams) -> float:
        return float(self.sample.mean(partial(energy_sum, params))) + self._constant(params)

    def gradient(self, params: UnconstrainedParams) -> tuple[float, Array]:
        """The value and the gradient, at a cost of O(nd²). It is for rows with no covariates."""
        layout, sums = params.layout, self.sample.mean(partial(first_order_sums, params))
        gradient = self._constant_gradient(params)
        gradient[layout.location] -= 2 * sums.by_q_x + sums.by_t * params.v
        gradient[layout.scale] += layout.pack(sums.by_q_xx)
        gradient[layout.skew] += sums.by_t_x
        gradient[layout.tail] = sums.by_tail
        return float(sums.energy) + self._constant(params), gradient

    def hessian(self, params: UnconstrainedParams) -> tuple[float, Array, Array]:
        """The value, the gradient and the Hessian, at a cost of O(nd⁴)."""
        d, layout = len(params.mu), params.layout
        sums = self.sample.mean(partial(second_order_sums, params, with_coef=not self.kronecker))
        of_q, of_t = feature_maps(params)
        head = len(of_q)

        half = of_t.dot(sums.by_tt.dot(0.5 * of_t.T))  # the Hessian is half + half'
        half[:, :head] += of_t.dot(sums.by_qt * of_q)
        half[:head, :head] += sums.by_qq * of_q * (0.5 * of_q[:, None])
        half[layout.location] -= layout.times(2 * sums.by_q[1 : d + 1])
        half[layout.location, layout.skew] -= sums.by_t[0] * layout.identity
        diagonal = half.reshape(-1)[:: layout.size + 1]
        diagonal[layout.location] += sums.by_q[0]
        diagonal[layout.scale] += 0.25  # from the determinant

        if layout.student:
            half[-1, -1] = sums.by_tail_tail / 2
            half[-1, :head] += of_q * sums.by_q_tail
            half[-1] += of_t @ sums.by_t_tail

        by_kappa, by_kappa_kappa = self.kappa_derivatives(params)
        skew_jacobian = layout.skew_jacobian(params.v)
        of_kappa = kappa_gradient(params)
        rank_one = by_kappa_kappa / 2 * of_kappa[:, None] * of_kappa
        half += skew_jacobian.T.dot(by_kappa * skew_jacobian) + rank_one
        hessian = half + half.T
        if layout.terms and self.kronecker:
            hessian[layout.coef, layout.coef] = np.kron(np.eye(layout.terms), hessian[:d, :d])
        elif layout.terms:
            hessian[layout.coef], hessian.T[layout.coef] = sums.coef_hessian, sums.coef_hessian
        return *self.first_order(params, sums), hessian

    def first_order(
        self, params: UnconstrainedParams, sums: SecondOrderSums
    ) -> tuple[float, Array]:
        """The value and the gradient, from sums that were made for a Hessian."""
        d, layout, v = len(params.v), params.layout, params.v
        half_by_v = self.kappa_derivatives(params)[0] * v  # of the constant
        gradient = np.empty(layout.size)
        of_constant = half_by_v[layout.rows] * v[layout.columns] + 0.5 * layout.diagonal
        gradient[layout.location] = -2 * sums.by_q[1 : d + 1] - sums.by_t[0] * v
        gradient[layout.scale] = layout.norms * (sums.by_q[d + 1 :] - of_constant)
        gradient[layout.skew] = sums.by_t[1:] + 2 * half_by_v
        gradient[layout.coef], gradient[layout.tail] = sums.by_coef, sums.by_tail
        return float(sums.energy) + self._constant(params), gradient

    def score_products(self, params: UnconstrainedParams) -> Array:
        """The mean outer product of the observations' gradients, the meat of the sandwich."""
        return self.sample.mean(partial(score_products, params, self._constant_gradient(params)))

    def row_gradients(self, params: UnconstrainedParams, y: Array) -> Array:
        """The gradient of each column of y, as a column."""
        return row_gradients(params, self._constant_gradient(params), y)

    def mean_squared_loss(self, params: UnconstrainedParams) -> float:
        return float(self.sample.mean(lambda y, weights: RowTerms(params, y).loss ** 2 @ weights))

    def _constant(self, params: UnconstrainedParams) -> float:
        log_peak = params.log_shape + params.radial.log_constant()
        return self.penalty * math.log1p(params.kappa) - log_peak

    def kappa_derivatives(self, params: UnconstrainedParams) -> tuple[float, float]:
        """The first two derivatives of the constant in κ."""
        s, weight = (1 + params.kappa) ** -0.5, (len(params.mu) - 2) / 4
        first = weight * s**3 / (1 + s) + self.penalty * s**2
        second = -weight * s**5 * (3 + 2 * s) / (2 * (1 + s) ** 2) - self.penalty * s**4
        return first, second

    def _constant_gradient(self, params: UnconstrainedParams) -> Array:
        layout = params.layout
        gradient = self.kappa_derivatives(params)[0] * kappa_gradient(params)
        gradient[layout.scale] -= 0.5 * layout.diagonal
        return gradient


def kappa_gradient(params: UnconstrainedParams) -> Array:
    """The gradient of κ = (v + e)'(I + S)⁻¹(v + e)."""
    v, layout = params.v, params.layout
    gradient = np.zeros(layout.size)
    gradient[layout.scale] = -layout.norms * v[layout.rows] * v[layout.columns]
    gradient[layout.skew] = 2 * v
    return gradient
