"""The sums over rows from which the likelihood and its derivatives are assembled.

A row contributes φ(q, t), as defined in `_objective`, and ε = 1/df. In a name, `by_qt` stands for
∂²φ/∂q∂t, and `tail` for ε.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._input import Array
from ...distribution import Student
from ._parameters import Layout, UnconstrainedParams
from ._regression_hessian import RowDerivatives, coef_hessian


class FirstOrderSums(NamedTuple):
    energy: Array  # Σ φ
    by_t: Array  # Σ φ_t
    by_t_x: Array  # Σ φ_t x
    by_q_x: Array  # Σ φ_q x
    by_q_xx: Array  # Σ φ_q xx'
    by_tail: Array | float  # Σ φ_ε


class SecondOrderSums(NamedTuple):
    """t is linear in a = (1, x), and q in b = (x, the distinct entries of xx')."""

    energy: Array  # Σ φ
    by_q: Array  # Σ φ_q (1, b)
    by_t: Array  # Σ φ_t a
    by_tt: Array  # Σ φ_tt aa'
    by_qt: Array  # Σ φ_qt ab'
    by_qq: Array  # Σ φ_qq bb', or only its first d rows
    by_qq_qq: Array | float  # Σ φ_qq q², which stands in for the rest
    by_tail: Array | float = 0.0  # Σ φ_ε
    by_tail_tail: Array | float = 0.0  # Σ φ_εε
    by_q_tail: Array | float = 0.0  # Σ φ_qε b
    by_t_tail: Array | float = 0.0  # Σ φ_tε a
    by_coef: Array | float = 0.0  # with covariates, their part of the gradient
    coef_hessian: Array | float = 0.0  # and their rows of the Hessian


def feature_maps(params: UnconstrainedParams) -> tuple[Array, Array]:
    """Factors that give ∇q from the features (x, xx'), and the matrix for ∇t from (1, x)."""
    layout = params.layout
    of_t = np.zeros((layout.size, layout.dim + 1))
    of_t[layout.location, 0], of_t[layout.skew, 1:] = -params.v, layout.identity
    return layout.of_q, of_t


def _features(x: Array, layout: Layout) -> Array:
    """The rows 1, x and the distinct products x_j x_k."""
    d = layout.dim
    features = np.empty((1 + d + len(layout.rows), x.shape[1]))
    features[0], features[1 : d + 1] = 1, x
    start = d + 1
    if x.shape[1] < 200:  # where a call costs more than a copy
        np.multiply(x.take(layout.rows, 0), x.take(layout.columns, 0), out=features[start:])
        return features
    for j in range(d):
        np.multiply(x[j], x[j:], out=features[start : start + d - j])
        start += d - j
    return features


class RowTerms:
    """The loss Λ = R(R + t) of each column of y, with the terms that its derivatives share.

    This is a second form of `distribution`'s loss, in the optimizers' parameters. It is kept for
    speed: a Newton step reuses x, q, t and R. tests/fitting/likelihood checks that the two agree.
    """

    def __init__(self, params: UnconstrainedParams, y: Array) -> None:
        self.y, self.x = y, params.precision_factor.dot(params.offsets(y))
        self.t = params.v.dot(self.x)
        # The tiny term keeps the direction t / R finite for an observation at μ itself.
        self.q = np.einsum("ij,ij->j", self.x, self.x) + 1e-100
        abs_t = np.abs(self.t)
        self.radius = np.sqrt(self.q + abs_t * abs_t)
        # R + t, written so that nothing cancels where t < 0.
        self._r_plus_t = self.q / (self.radius + abs_t) + (self.t + abs_t)
        self.loss = self.radius * self._r_plus_t

    @classmethod
    def of(cls, params: UnconstrainedParams, y: Array) -> RowTerms:
        """The terms, reused if the line search has just computed them in `energy_sum`."""
        cached: RowTerms | None = vars(params).pop("_terms", None)
        return cached if cached is not None and cached.y is y else cls(params, y)

    def loss_derivatives(self) -> tuple[Array, Array, Array]:
        """The cosine t / R, and the derivatives of Λ in q and t."""
        cos = self.t / self.radius
        return cos, 1 + 0.5 * cos, self._r_plus_t * self._r_plus_t / self.radius


def energy_sum(params: UnconstrainedParams, y: Array, weights: Array) -> float:
    rows = vars(params)["_terms"] = RowTerms(params, y)
    return float(params.radial.energy(rows.loss).dot(weights))


def first_order_sums(params: UnconstrainedParams, y: Array, weights: Array) -> FirstOrderSums:
    rows, radial = RowTerms(params, y), params.radial
    weight = weights * radial.derivatives(rows.loss)[0]
    by_q, by_t = (weight * derivative for derivative in rows.loss_derivatives()[1:])
    by_tail = radial.df_derivatives(rows.loss)[0] @ weights if isinstance(radial, Student) else 0.0
    energy, x = radial.energy(rows.loss) @ weights, rows.x
    return FirstOrderSums(energy, by_t.sum(), x @ by_t, x @ by_q, (x * by_q) @ x.T, by_tail)


def second_order_sums(
    params: UnconstrainedParams,
    y: Array,
    weights: Array,
    full_qq: bool = True,
    with_coef: bool = True,
) -> SecondOrderSums:
    """The sums for a Hessian. The two flags can leave out its most costly blocks."""
    d, rows = len(params.v), RowTerms.of(params, y)
    cos, loss_by_q, loss_by_t = rows.loss_derivatives()
    by_loss, by_loss_loss = params.radial.derivatives(rows.loss)
    weight, one_plus_cos = weights * by_loss, 1 + cos
    per_radius = weight / rows.radius
    by_qq = -0.25 * cos * per_radius / rows.radius
    by_qt = (1 - 0.5 * one_plus_cos) * one_plus_cos * per_radius
    by_tt = weight * one_plus_cos * one_plus_cos * (2 - cos)
    if isinstance(params.radial, Student):
        weighted_curvature = weights * by_loss_loss
        by_qq += weighted_curvature * loss_by_q**2
        by_qt += weighted_curvature * loss_by_q * loss_by_t
        by_tt += weighted_curvature * loss_by_t**2

    features = _features(rows.x, params.layout)
    a, b = features[: d + 1], features[1:]
    sums = SecondOrderSums(
        energy=params.radial.energy(rows.loss).dot(weights),
        by_q=features.dot(weight * loss_by_q),
        by_t=a.dot(weight * loss_by_t),
        by_tt=(a * by_tt).dot(a.T),
        by_qt=(a * by_qt).dot(b.T),
        by_qq=((b if full_qq else rows.x) * by_qq).dot(b.T),
        by_qq_qq=0.0 if full_qq else by_qq.dot(rows.q**2),
    )
    mixed = None
    if isinstance(params.radial, Student):
        first, second, mixed = (weights * term for term in params.radial.df_derivatives(rows.loss))
        sums = sums._replace(
            by_tail=first.sum(),
            by_tail_tail=second.sum(),
            by_q_tail=b @ (mixed * loss_by_q),
            by_t_tail=a @ (mixed * loss_by_t),
        )
    if params.coef is None:
        return sums
    by_delta = -2 * (weight * loss_by_q) * rows.x - params.v[:, None] * (weight * loss_by_t)
    terms = RowDerivatives(weight, loss_by_q, loss_by_t, by_qq, by_qt, by_tt, mixed)
    hessian_rows = coef_hessian(params, y[d:], b, terms) if with_coef else 0.0
    return sums._replace(by_coef=(y[d:] @ by_delta.T).ravel(), coef_hessian=hessian_rows)


def score_products(params: UnconstrainedParams, constant: Array, y: Array, weights: Array) -> Array:
    scores = row_gradients(params, constant, y)
    return np.asarray((scores * weights) @ scores.T)


def row_gradients(params: UnconstrainedParams, constant: Array, y: Array) -> Array:
    rows = RowTerms(params, y)
    _, loss_by_q, loss_by_t = rows.loss_derivatives()
    by_loss = params.radial.derivatives(rows.loss)[0]
    features, (of_q, of_t) = _features(rows.x, params.layout), feature_maps(params)
    scores = constant[:, None] + of_t @ (features[: len(params.v) + 1] * (by_loss * loss_by_t))
    scores[: len(of_q)] += of_q[:, None] * features[1:] * (by_loss * loss_by_q)
    if params.coef is not None:
        each = y[len(params.v) :, None] * scores[params.layout.location]
        scores[params.layout.coef] = each.reshape(-1, y.shape[1])
    if isinstance(params.radial, Student):
        scores[-1] = params.radial.df_derivatives(rows.loss)[0]
    return np.asarray(scores)
