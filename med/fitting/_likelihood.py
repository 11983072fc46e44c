"""The negative log-likelihood per observation, with its derivatives in a point's local coordinates.

An observation contributes φ(q, t), the radial energy of Λ, where q = x'x and t = v'x (see
`_point`). The rest is the normalising constant, a function of det W and κ = v'v.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._checks import Array
from ..distribution._radial import Student
from ._point import Layout, Point
from ._sample import Sample


@dataclass(frozen=True, eq=False)
class Objective:
    """The mean negative log-likelihood of a sample, plus −penalty · log(1 − ρ²)."""

    sample: Sample
    penalty: float = 0.0

    def value(self, point: Point) -> float:
        return float(self.sample.mean(partial(_energy, point))) + self._constant(point)

    def gradient(self, point: Point) -> tuple[float, Array]:
        """The value and the gradient, at a cost of O(nd²)."""
        d, layout = len(point.mu), point.layout
        sums = self.sample.mean(partial(_first_order_sums, point))
        # The last row and column belong to the constant feature.
        by_q, by_t, energy = sums[: d + 1], sums[d + 1], sums[d + 2, d]
        gradient = self._constant_gradient(point)
        gradient[layout.location] -= 2 * by_q[d, :d] + by_t[d] * point.v
        gradient[layout.scale] += layout.pack(by_q[:d, :d])
        gradient[layout.skew] += by_t[:d]
        gradient[layout.tail] = sums[d + 3 :, d]
        return float(energy) + self._constant(point), gradient

    def hessian(self, point: Point) -> tuple[float, Array, Array]:
        """The value, the gradient and the Hessian, at a cost of O(nd⁴)."""
        d, layout = len(point.mu), point.layout
        sums = self.sample.mean(partial(_second_order_sums, point))
        sums, of_tail = sums[: layout.skew.stop + d + 5], sums[layout.skew.stop + d + 5 :]
        energy, by_q, by_t = sums[0, 0], sums[1], sums[2, : d + 1]
        by_tt, by_qt, by_qq = sums[3 : d + 4, : d + 1], sums[d + 4 : 2 * d + 5], sums[2 * d + 5 :]
        of_q, of_t = _feature_maps(point)
        head = len(of_q)

        gradient = self._constant_gradient(point) + of_t @ by_t
        gradient[:head] += of_q * by_q[1:]

        half = of_t @ (by_tt @ of_t.T / 2)  # the Hessian is half + half'
        half[:, :head] += of_t @ (by_qt[:, 1:] * of_q)
        half[:head, :head] += by_qq[:, 1:] * (of_q[:, None] * of_q / 2)
        half[layout.location] -= 2 * layout.times(by_q[1 : d + 1])
        index = np.arange(d)
        half[index, index] += by_q[0]
        half[index, head + index] -= by_t[0]

        if len(of_tail):
            gradient[-1], half[-1, -1] = of_tail[0, 0], of_tail[1, 0] / 2
            half[-1, :head] += of_q * of_tail[2, 1:]
            half[-1] += of_t @ of_tail[3, : d + 1]

        slope, curvature = self._kappa_slopes(point)
        drift, of_kappa = layout.drift(point.v), kappa_gradient(point)
        half += slope * drift.T @ drift + curvature / 2 * of_kappa[:, None] * of_kappa
        index = np.arange(d, head)
        half[index, index] += 0.25
        return float(energy) + self._constant(point), gradient, half + half.T

    def score_products(self, point: Point) -> Array:
        """The mean outer product of the observations' gradients, the meat of the sandwich."""
        return self.sample.mean(partial(_score_products, point, self._constant_gradient(point)))

    def mean_squared_loss(self, point: Point) -> float:
        return float(self.sample.mean(lambda y, share: _Rows(point, y).loss ** 2 @ share))

    def _constant(self, point: Point) -> float:
        d, s = len(point.mu), (1 + point.kappa) ** -0.5
        log_density = np.linalg.slogdet(point.root)[1] + (d - 2) / 2 * math.log((1 + s) / 2)
        log_density += point.radial.log_constant()
        return self.penalty * math.log1p(point.kappa) - float(log_density)

    def _kappa_slopes(self, point: Point) -> tuple[float, float]:
        """The first two derivatives of the constant in κ."""
        s, weight = (1 + point.kappa) ** -0.5, (len(point.mu) - 2) / 4
        first = weight * s**3 / (1 + s) + self.penalty * s**2
        second = -weight * s**5 * (3 + 2 * s) / (2 * (1 + s) ** 2) - self.penalty * s**4
        return first, second

    def _constant_gradient(self, point: Point) -> Array:
        layout = point.layout
        gradient = self._kappa_slopes(point)[0] * kappa_gradient(point)
        gradient[layout.scale] -= 0.5 * (layout.rows == layout.columns)
        return gradient


def kappa_gradient(point: Point) -> Array:
    """The gradient of κ = (v + e)'(I + S)⁻¹(v + e)."""
    v, layout = point.v, point.layout
    gradient = np.zeros(layout.size)
    gradient[layout.scale] = -layout.pack(v[:, None] * v)
    gradient[layout.skew] = 2 * v
    return gradient


def _feature_maps(point: Point) -> tuple[Array, Array]:
    """Factors that give ∇q from the features (x, xx'), and the matrix for ∇t from (1, x)."""
    d, layout = len(point.mu), point.layout
    of_t = np.zeros((layout.size, d + 1))
    of_t[layout.location, 0] = -point.v
    of_t[layout.skew, 1:] = np.eye(d)
    return np.concatenate([np.full(d, -2.0), layout.norms]), of_t


def _features(x: Array, layout: Layout) -> Array:
    """The rows 1, x and the distinct products x_j x_k."""
    d = layout.dim
    features = np.empty((1 + d + len(layout.rows), x.shape[1]))
    features[0], features[1 : d + 1] = 1, x
    start = d + 1
    for j in range(d):
        np.multiply(x[j], x[j:], out=features[start : start + d - j])
        start += d - j
    return features


class _Rows:
    """The quantities that each observation of a block contributes."""

    def __init__(self, point: Point, y: Array) -> None:
        self.x = point.root @ (y - point.mu[:, None])
        self.t = point.v @ self.x
        # The tiny term keeps the direction t / R finite for an observation at μ itself.
        q, size = np.einsum("ij,ij->j", self.x, self.x) + 1e-100, np.abs(self.t)
        self.radius = np.sqrt(q + size * size)
        self._sum = q / (self.radius + size) + (self.t + size)  # R + t, with no cancellation
        self.loss = self.radius * self._sum

    def loss_slopes(self) -> tuple[Array, Array, Array]:
        """The cosine t / R, and the derivatives of Λ in q and t."""
        cos = self.t / self.radius
        return cos, 1 + cos / 2, self._sum**2 / self.radius


def _energy(point: Point, y: Array, share: Array) -> Array:
    return np.asarray(point.radial.energy(_Rows(point, y).loss) @ share)


def _first_order_sums(point: Point, y: Array, share: Array) -> Array:
    rows = _Rows(point, y)
    _, by_q, by_t = rows.loss_slopes()
    weight = share * point.radial.slopes(rows.loss)[0]
    features = np.vstack([rows.x, np.ones(len(share))])
    left = [features * (weight * by_q), weight * by_t, share * point.radial.energy(rows.loss)]
    if isinstance(point.radial, Student):
        left.append(share * point.radial.tail_slopes(rows.loss)[0])
    return np.asarray(np.vstack(left) @ features.T)


def _second_order_sums(point: Point, y: Array, share: Array) -> Array:
    """Sums of the features against φ, φ_q, φ_t, (1, x) φ_tt, (1, x) φ_qt and (x, xx') φ_qq.

    Student tails add φ_ε, φ_εε, φ_qε and φ_tε.
    """
    d, rows = len(y), _Rows(point, y)
    cos, by_q, by_t = rows.loss_slopes()
    slope, curvature = point.radial.slopes(rows.loss)
    weight, sin_squared = share * slope, 1 - cos**2
    by_qq = weight * cos / (-4 * rows.radius**2)
    by_qt = weight * sin_squared / (2 * rows.radius)
    by_tt = weight * (1 + cos) ** 2 * (2 - cos)
    if np.any(curvature):
        bend = share * curvature
        by_qq += bend * by_q**2
        by_qt += bend * by_q * by_t
        by_tt += bend * by_t**2

    features = _features(rows.x, point.layout)
    left = np.empty((len(features) + 2 * d + 4, len(share)))
    left[0], left[1], left[2] = share * point.radial.energy(rows.loss), weight * by_q, weight * by_t
    np.multiply(features[: d + 1], by_tt, out=left[3 : d + 4])
    np.multiply(features[: d + 1], by_qt, out=left[d + 4 : 2 * d + 5])
    np.multiply(features[1:], by_qq, out=left[2 * d + 5 :])
    sums = left @ features.T
    if isinstance(point.radial, Student):
        first, second, mixed = point.radial.tail_slopes(rows.loss)
        of_tail = np.array([first, second, mixed * by_q, mixed * by_t]) * share
        sums = np.vstack([sums, of_tail @ features.T])
    return sums


def _score_products(point: Point, constant: Array, y: Array, share: Array) -> Array:
    rows = _Rows(point, y)
    _, by_q, by_t = rows.loss_slopes()
    slope = point.radial.slopes(rows.loss)[0]
    features, (of_q, of_t) = _features(rows.x, point.layout), _feature_maps(point)
    scores = constant[:, None] + of_t @ (features[: len(y) + 1] * (slope * by_t))
    scores[: len(of_q)] += of_q[:, None] * features[1:] * (slope * by_q)
    if isinstance(point.radial, Student):
        scores[-1] = point.radial.tail_slopes(rows.loss)[0]
    return np.asarray((scores * share) @ scores.T)
