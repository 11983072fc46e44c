"""Regression with weights that depend on ranks (Ochoa and Cascos, 2022, section 5)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from ..._input import Array, valid
from ..._runtime import ConvergenceWarning, warn
from ..._storage import Recorded
from .. import Distortion, as_order, rank_weights
from ._convex import interior_point, newton, row_losses
from ._design import Design

RankBy: TypeAlias = Literal["residual", "response"]


@dataclass(frozen=True)
class Loss(Recorded, kind="Loss"):
    """The asymmetric loss of a level and an order, with rows reweighted by their ranks."""

    tau: float
    order: float
    distortion: Distortion
    rank_by: RankBy

    @classmethod
    def checked(cls, tau: float, order: float, distortion: Distortion, rank_by: RankBy) -> Loss:
        valid.check_choice(rank_by, "rank_by", ("residual", "response"))
        rank_weights(distortion, np.ones(2))
        return cls(valid.as_scalar(tau, "tau", "(0, 1)"), as_order(order), distortion, rank_by)

    def distorted_weights(self, keys: Array, weights: Array) -> Array:
        """The distorted weight of each entry, by its rank within its row."""
        order, result = np.argsort(keys, axis=1), np.empty_like(keys)
        in_order = weights[order] if np.ptp(weights) else np.ones(len(weights))
        ranked = rank_weights(self.distortion, in_order)
        np.put_along_axis(result, order, np.broadcast_to(ranked, keys.shape), axis=1)
        return result

    def value(self, residual: Array, weights: Array) -> Array:
        """The objective of equation (10) for each row of residuals."""
        if np.ptp(weights):
            losses = row_losses(residual, self.tau, self.order)
            return np.asarray(np.sum(self.distorted_weights(residual, weights) * losses, axis=1))
        losses = row_losses(np.sort(residual, axis=1), self.tau, self.order)
        return np.asarray(losses @ rank_weights(self.distortion, np.ones(len(weights))))

    def total(self, residual: Array, weights: Array, response: Array) -> Array:
        """The objective for each row of residuals, with the ranks that `rank_by` asks for."""
        if self.distortion is None or self.rank_by == "residual":
            return self.value(residual, weights)
        ranked = _tie_averaged_weights(response, weights, self)
        return np.asarray(np.sum(ranked * row_losses(residual, self.tau, self.order), axis=1))

    def best_step(self, basis: Array, residual: Array, weights: Array) -> tuple[Array, bool]:
        """The change of coefficients that is best under fixed weights."""
        residual = np.where(weights > 0, residual, 0)
        if self.order == 1:
            # Only the signs of distant residuals matter, and their size would swamp the rest.
            winsorized = winsorize(residual, 1e4)
            step, converged = self._solve(basis, winsorized, weights)
            clipped = winsorized != residual
            if np.all((step @ basis.T)[clipped] / winsorized[clipped] < 0.5):
                return step, converged
        return self._solve(basis, residual, weights)

    def _solve(self, basis: Array, residual: Array, weights: Array) -> tuple[Array, bool]:
        scale = np.abs(residual).max(axis=1, keepdims=True) + 1e-300
        if self.order == 1:
            step, converged = interior_point(basis, residual / scale, weights, self.tau)
        else:
            step, converged = newton(basis, residual / scale, weights, self.tau, self.order)
        return scale * step, converged


def winsorize(y: Array, spreads: float = 30) -> Array:
    """Rows clipped to some multiple of their interdecile range, if they have one."""
    low, high = np.sort(y, axis=1)[:, [y.shape[1] // 10, -1 - y.shape[1] // 10]].T[..., None]
    margin = np.where(high > low, spreads * (high - low), np.inf)
    return np.asarray(np.clip(y, low - margin, high + margin))


def solve_mquantile(design: Design, y: Array, loss: Loss, response: Array) -> tuple[Array, bool]:
    """Coefficients (m, p) for each row of y. `response` is what rank_by="response" ranks."""
    if not design.basis.shape[1]:
        return np.zeros((len(y), 0)), True
    # The start is least squares with outliers clipped, so the other residuals keep their precision.
    weights, winsorized = design.weights, winsorize(y)
    origin = winsorized[:, :1] * design.intercept
    y, start = y - origin, ((winsorized - origin) * weights) @ design.basis
    residual = y - start @ design.basis.T
    if loss.distortion is None:
        step, converged = loss.best_step(design.basis, residual, np.broadcast_to(weights, y.shape))
    elif loss.rank_by == "response":
        ranked = _tie_averaged_weights(response, weights, loss)
        step, converged = loss.best_step(design.basis, residual, ranked)
    else:
        step, converged = _iterate_ranks(design, residual, loss)
    if not converged:
        warn("the regression did not converge; try an order nearer 2", ConvergenceWarning)
    coef = start + step
    coef[:, :1] += origin
    return coef, converged


def _tie_averaged_weights(keys: Array, weights: Array, loss: Loss) -> Array:
    """Rank weights, with tied keys sharing theirs so that the order of the rows cannot matter."""
    ranked = loss.distorted_weights(keys, weights)
    for row, key in zip(ranked, keys, strict=True):
        tie = np.unique(key, return_inverse=True)[1]
        row[:] = weights * (np.bincount(tie, row) / np.bincount(tie, weights))[tie]
    return ranked


def _iterate_ranks(design: Design, residual: Array, loss: Loss) -> tuple[Array, bool]:
    """Fix the ranks, solve, and step towards that solution as far as the true loss falls."""
    result, active = np.zeros((len(residual), design.basis.shape[1])), np.arange(len(residual))
    unit = np.abs(residual).max(axis=1, keepdims=True) + 1e-300
    residual = residual / unit
    value = loss.value(residual, design.weights)
    for _ in range(300):
        ranked = loss.distorted_weights(residual, design.weights)
        step, converged = loss.best_step(design.basis, residual, ranked)
        change = step @ design.basis.T
        trial = loss.value(residual - change, design.weights)
        for _ in range(6):
            rows = np.flatnonzero(trial > value * (1 + 1e-14))
            step[rows], change[rows] = step[rows] / 3, change[rows] / 3
            trial[rows] = loss.value(residual[rows] - change[rows], design.weights)
        result[active[trial <= value]] += step[trial <= value]
        improved = trial < value * (1 - 1e-9)
        if not improved.any():
            return result * unit, converged
        active, value = active[improved], trial[improved]
        residual = (residual - change)[improved]
    return result * unit, False
