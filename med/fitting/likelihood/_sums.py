"""The sums over rows from which the likelihood and its derivatives are assembled.

A row contributes φ(q, t), and ε = 1/df. In a field's name, `by_qt` stands for ∂²φ/∂q∂t.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._input import Array
from ...distribution import Student
from ._parameters import Layout, UnconstrainedParams
from ._regression_hessian import RowSlopes, slope_rows


class FirstOrderSums(NamedTuple):
    energy: Array  # Σ φ
    by_t: Array  # Σ φ_t
    by_t_x: Array  # Σ φ_t x
    by_q_x: Array  # Σ φ_q x
    by_q_xx: Array  # Σ φ_q xx'
    by_tail: Array | float  # Σ φ_ε


class SecondOrderSums(NamedTuple):
    """With a = (1, x), of which t is linear, and b = (x, the distinct entries of xx'), for q."""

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
    by_slopes: Array | float = 0.0  # with covariates, their part of the gradient
    slope_rows: Array | float = 0.0  # and their rows of the Hessian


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
    """The quantities that each observation of a block contributes."""

    def __init__(self, params: UnconstrainedParams, y: Array) -> None:
        self.y, self.x = y, params.precision_factor.dot(params.offsets(y))
        self.t = params.v.dot(self.x)
        # The tiny term keeps the direction t / R finite for an observation at μ itself.
        self.q, size = np.einsum("ij,ij->j", self.x, self.x) + 1e-100, np.abs(self.t)
        self.radius = np.sqrt(self.q + size * size)
        self._sum = self.q / (self.radius + size) + (self.t + size)  # R + t, with no cancellation
        self.loss = self.radius * self._sum

    @classmethod
    def of(cls, params: UnconstrainedParams, y: Array) -> RowTerms:
        """A line search leaves the terms of its last block for the Hessian that follows."""
        known: RowTerms | None = vars(params).pop("_terms", None)
        return known if known is not None and known.y is y else cls(params, y)

    def loss_derivatives(self) -> tuple[Array, Array, Array]:
        """The cosine t / R, and the derivatives of Λ in q and t."""
        cos = self.t / self.radius
        return cos, 1 + 0.5 * cos, self._sum * self._sum / self.radius


def energy_sum(params: UnconstrainedParams, y: Array, weights: Array) -> float:
    rows = vars(params)["_terms"] = RowTerms(params, y)
    return float(params.radial.energy(rows.loss).dot(weights))


def first_order_sums(params: UnconstrainedParams, y: Array, weights: Array) -> FirstOrderSums:
    rows, radial = RowTerms(params, y), params.radial
    weight = weights * radial.derivatives(rows.loss)[0]
    by_q, by_t = (weight * slope for slope in rows.loss_derivatives()[1:])
    by_tail = radial.df_derivatives(rows.loss)[0] @ weights if isinstance(radial, Student) else 0.0
    energy, x = radial.energy(rows.loss) @ weights, rows.x
    return FirstOrderSums(energy, by_t.sum(), x @ by_t, x @ by_q, (x * by_q) @ x.T, by_tail)


def second_order_sums(
    params: UnconstrainedParams, y: Array, weights: Array, whole: bool = True, slopes: bool = True
) -> SecondOrderSums:
    d, rows = len(params.v), RowTerms.of(params, y)
    cos, by_q, by_t = rows.loss_derivatives()
    slope, curvature = params.radial.derivatives(rows.loss)
    weight, rise = weights * slope, 1 + cos
    per_radius = weight / rows.radius
    by_qq = -0.25 * cos * per_radius / rows.radius
    by_qt = (1 - 0.5 * rise) * rise * per_radius
    by_tt = weight * rise * rise * (2 - cos)
    if isinstance(params.radial, Student):
        bend = weights * curvature
        by_qq += bend * by_q**2
        by_qt += bend * by_q * by_t
        by_tt += bend * by_t**2

    features = _features(rows.x, params.layout)
    a, b = features[: d + 1], features[1:]
    sums = SecondOrderSums(
        energy=params.radial.energy(rows.loss).dot(weights),
        by_q=features.dot(weight * by_q),
        by_t=a.dot(weight * by_t),
        by_tt=(a * by_tt).dot(a.T),
        by_qt=(a * by_qt).dot(b.T),
        by_qq=((b if whole else rows.x) * by_qq).dot(b.T),
        by_qq_qq=0.0 if whole else by_qq.dot(rows.q**2),
    )
    mixed = None
    if isinstance(params.radial, Student):
        first, second, mixed = (
            weights * slope for slope in params.radial.df_derivatives(rows.loss)
        )
        of_tail = first.sum(), second.sum(), b @ (mixed * by_q), a @ (mixed * by_t)
        sums = SecondOrderSums(*sums[:7], *of_tail)
    if params.coef is None:
        return sums
    by_delta = -2 * (weight * by_q) * rows.x - params.v[:, None] * (weight * by_t)
    terms = RowSlopes(weight, by_q, by_t, by_qq, by_qt, by_tt, mixed)
    curvatures = slope_rows(params, y[d:], b, terms) if slopes else 0.0
    return SecondOrderSums(*sums[:-2], (y[d:] @ by_delta.T).ravel(), curvatures)


def score_products(params: UnconstrainedParams, constant: Array, y: Array, weights: Array) -> Array:
    scores = row_gradients(params, constant, y)
    return np.asarray((scores * weights) @ scores.T)


def row_gradients(params: UnconstrainedParams, constant: Array, y: Array) -> Array:
    rows = RowTerms(params, y)
    _, by_q, by_t = rows.loss_derivatives()
    slope = params.radial.derivatives(rows.loss)[0]
    features, (of_q, of_t) = _features(rows.x, params.layout), feature_maps(params)
    scores = constant[:, None] + of_t @ (features[: len(params.v) + 1] * (slope * by_t))
    scores[: len(of_q)] += of_q[:, None] * features[1:] * (slope * by_q)
    if params.coef is not None:
        each = y[len(params.v) :, None] * scores[params.layout.location]
        scores[params.layout.coef] = each.reshape(-1, y.shape[1])
    if isinstance(params.radial, Student):
        scores[-1] = params.radial.df_derivatives(rows.loss)[0]
    return np.asarray(scores)
