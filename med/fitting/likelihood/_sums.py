"""The sums over rows from which the likelihood and its derivatives are assembled.

A row contributes φ(q, t), and ε = 1/df. In a field's name, `by_qt` stands for ∂²φ/∂q∂t.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._input import Array
from ...distribution import Student
from ._parameters import Layout, Point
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


def feature_maps(point: Point) -> tuple[Array, Array]:
    """Factors that give ∇q from the features (x, xx'), and the matrix for ∇t from (1, x)."""
    layout = point.layout
    of_t = np.zeros((layout.size, layout.dim + 1))
    of_t[layout.location, 0], of_t[layout.skew, 1:] = -point.v, layout.identity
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

    def __init__(self, point: Point, y: Array) -> None:
        self.y, self.x = y, point.root.dot(point.offsets(y))
        self.t = point.v.dot(self.x)
        # The tiny term keeps the direction t / R finite for an observation at μ itself.
        self.q, size = np.einsum("ij,ij->j", self.x, self.x) + 1e-100, np.abs(self.t)
        self.radius = np.sqrt(self.q + size * size)
        self._sum = self.q / (self.radius + size) + (self.t + size)  # R + t, with no cancellation
        self.loss = self.radius * self._sum

    @classmethod
    def of(cls, point: Point, y: Array) -> RowTerms:
        """A line search leaves the terms of its last block for the Hessian that follows."""
        known: RowTerms | None = vars(point).pop("_terms", None)
        return known if known is not None and known.y is y else cls(point, y)

    def loss_slopes(self) -> tuple[Array, Array, Array]:
        """The cosine t / R, and the derivatives of Λ in q and t."""
        cos = self.t / self.radius
        return cos, 1 + 0.5 * cos, self._sum * self._sum / self.radius


def energy_sum(point: Point, y: Array, share: Array) -> float:
    rows = vars(point)["_terms"] = RowTerms(point, y)
    return float(point.radial.energy(rows.loss).dot(share))


def first_order_sums(point: Point, y: Array, share: Array) -> FirstOrderSums:
    rows, radial = RowTerms(point, y), point.radial
    weight = share * radial.slopes(rows.loss)[0]
    by_q, by_t = (weight * slope for slope in rows.loss_slopes()[1:])
    by_tail = radial.tail_slopes(rows.loss)[0] @ share if isinstance(radial, Student) else 0.0
    energy, x = radial.energy(rows.loss) @ share, rows.x
    return FirstOrderSums(energy, by_t.sum(), x @ by_t, x @ by_q, (x * by_q) @ x.T, by_tail)


def second_order_sums(
    point: Point, y: Array, share: Array, whole: bool = True, slopes: bool = True
) -> SecondOrderSums:
    d, rows = len(point.v), RowTerms.of(point, y)
    cos, by_q, by_t = rows.loss_slopes()
    slope, curvature = point.radial.slopes(rows.loss)
    weight, rise = share * slope, 1 + cos
    per_radius = weight / rows.radius
    by_qq = -0.25 * cos * per_radius / rows.radius
    by_qt = (1 - 0.5 * rise) * rise * per_radius
    by_tt = weight * rise * rise * (2 - cos)
    if isinstance(point.radial, Student):
        bend = share * curvature
        by_qq += bend * by_q**2
        by_qt += bend * by_q * by_t
        by_tt += bend * by_t**2

    features = _features(rows.x, point.layout)
    a, b = features[: d + 1], features[1:]
    sums = SecondOrderSums(
        energy=point.radial.energy(rows.loss).dot(share),
        by_q=features.dot(weight * by_q),
        by_t=a.dot(weight * by_t),
        by_tt=(a * by_tt).dot(a.T),
        by_qt=(a * by_qt).dot(b.T),
        by_qq=((b if whole else rows.x) * by_qq).dot(b.T),
        by_qq_qq=0.0 if whole else by_qq.dot(rows.q**2),
    )
    mixed = None
    if isinstance(point.radial, Student):
        first, second, mixed = (share * slope for slope in point.radial.tail_slopes(rows.loss))
        of_tail = first.sum(), second.sum(), b @ (mixed * by_q), a @ (mixed * by_t)
        sums = SecondOrderSums(*sums[:7], *of_tail)
    if point.slopes is None:
        return sums
    by_delta = -2 * (weight * by_q) * rows.x - point.v[:, None] * (weight * by_t)
    terms = RowSlopes(weight, by_q, by_t, by_qq, by_qt, by_tt, mixed)
    curvatures = slope_rows(point, y[d:], b, terms) if slopes else 0.0
    return SecondOrderSums(*sums[:-2], (y[d:] @ by_delta.T).ravel(), curvatures)


def score_products(point: Point, constant: Array, y: Array, share: Array) -> Array:
    scores = row_gradients(point, constant, y)
    return np.asarray((scores * share) @ scores.T)


def row_gradients(point: Point, constant: Array, y: Array) -> Array:
    rows = RowTerms(point, y)
    _, by_q, by_t = rows.loss_slopes()
    slope = point.radial.slopes(rows.loss)[0]
    features, (of_q, of_t) = _features(rows.x, point.layout), feature_maps(point)
    scores = constant[:, None] + of_t @ (features[: len(point.v) + 1] * (slope * by_t))
    scores[: len(of_q)] += of_q[:, None] * features[1:] * (slope * by_q)
    if point.slopes is not None:
        each = y[len(point.v) :, None] * scores[point.layout.location]
        scores[point.layout.slopes] = each.reshape(-1, y.shape[1])
    if isinstance(point.radial, Student):
        scores[-1] = point.radial.tail_slopes(rows.loss)[0]
    return np.asarray(scores)
