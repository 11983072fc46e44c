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
    tau: float
    order: float
    distortion: Distortion
    rank_by: RankBy

    @classmethod
    def checked(cls, tau: float, order: float, distortion: Distortion, rank_by: RankBy) -> Loss:
        valid.check_choice(rank_by, "rank_by", ("residual", "response"))
        rank_weights(distortion, np.ones(2))
        return cls(valid.as_scalar(tau, "tau", "(0, 1)"), as_order(order), distortion, rank_by)

    def weights(self, keys: Array, share: Array) -> Array:
        """The distorted weight of each entry, by its rank within its row."""
        order, result = np.argsort(keys, axis=1), np.empty_like(keys)
        ranked = rank_weights(
            self.distortion, share[order] if np.ptp(share) else np.ones(len(share))
        )
        np.put_along_axis(result, order, np.broadcast_to(ranked, keys.shape), axis=1)
        return result

    def value(self, residual: Array, share: Array) -> Array:
        """The objective of equation (10) for each row of residuals."""
        if np.ptp(share):
            losses = row_losses(residual, self.tau, self.order)
            return np.asarray(np.sum(self.weights(residual, share) * losses, axis=1))
        losses = row_losses(np.sort(residual, axis=1), self.tau, self.order)
        return np.asarray(losses @ rank_weights(self.distortion, np.ones(len(share))))

    def total(self, residual: Array, share: Array, response: Array) -> Array:
        """The objective for each row of residuals, whichever of the two is ranked."""
        if self.distortion is None or self.rank_by == "residual":
            return self.value(residual, share)
        weights = _shared_by_ties(response, share, self)
        return np.asarray(np.sum(weights * row_losses(residual, self.tau, self.order), axis=1))

    def minimise(self, design: Design, residual: Array, weights: Array) -> tuple[Array, bool]:
        """The change of coefficients that is best under fixed weights."""
        residual = np.where(weights > 0, residual, 0)
        if self.order == 1:
            # Only the signs of distant residuals matter, and their size would swamp the rest.
            near = winsorize(residual, 1e4)
            step, converged = self._solve(design, near, weights)
            clipped = near != residual
            if np.all((step @ design.basis.T)[clipped] / near[clipped] < 0.5):
                return step, converged
        return self._solve(design, residual, weights)

    def _solve(self, design: Design, residual: Array, weights: Array) -> tuple[Array, bool]:
        scale = np.abs(residual).max(axis=1, keepdims=True) + 1e-300
        if self.order == 1:
            step, converged = interior_point(design, residual / scale, weights, self.tau)
        else:
            step, converged = newton(design, residual / scale, weights, self.tau, self.order)
        return scale * step, converged


def winsorize(y: Array, spreads: float = 30) -> Array:
    """Rows clipped to some multiple of their interdecile range, if they have one."""
    low, high = np.sort(y, axis=1)[:, [y.shape[1] // 10, -1 - y.shape[1] // 10]].T[..., None]
    reach = np.where(high > low, spreads * (high - low), np.inf)
    return np.asarray(np.clip(y, low - reach, high + reach))


def solve_mquantile(design: Design, y: Array, loss: Loss, response: Array) -> tuple[Array, bool]:
    """Coefficients (m, p) for each row of y. `response` is what rank_by="response" ranks."""
    if not design.basis.shape[1]:
        return np.zeros((len(y), 0)), True
    # The start ignores wild values, so that the residuals of the others keep their digits.
    share, tame = design.share, winsorize(y)
    origin = tame[:, :1] * design.intercept
    y, start = y - origin, ((tame - origin) * share) @ design.basis
    residual = y - start @ design.basis.T
    if loss.distortion is None:
        step, converged = loss.minimise(design, residual, np.broadcast_to(share, y.shape))
    elif loss.rank_by == "response":
        step, converged = loss.minimise(design, residual, _shared_by_ties(response, share, loss))
    else:
        step, converged = _reranked(design, residual, loss)
    if not converged:
        warn("the regression did not converge; try an order nearer 2", ConvergenceWarning)
    coefficients = start + step
    coefficients[:, :1] += origin
    return coefficients, converged


def _shared_by_ties(keys: Array, share: Array, loss: Loss) -> Array:
    """Rank weights, with tied keys sharing theirs so that the order of the rows cannot matter."""
    weights = loss.weights(keys, share)
    for row, key in zip(weights, keys, strict=True):
        tie = np.unique(key, return_inverse=True)[1]
        row[:] = share * (np.bincount(tie, row) / np.bincount(tie, share))[tie]
    return weights


def _reranked(design: Design, residual: Array, loss: Loss) -> tuple[Array, bool]:
    """Fix the ranks, solve, and step towards that solution as far as the true loss falls."""
    result, active = np.zeros((len(residual), design.basis.shape[1])), np.arange(len(residual))
    unit = np.abs(residual).max(axis=1, keepdims=True) + 1e-300
    residual = residual / unit
    value = loss.value(residual, design.share)
    for _ in range(300):
        step, converged = loss.minimise(design, residual, loss.weights(residual, design.share))
        change = step @ design.basis.T
        trial = loss.value(residual - change, design.share)
        for _ in range(6):
            rows = np.flatnonzero(trial > value * (1 + 1e-14))
            step[rows], change[rows] = step[rows] / 3, change[rows] / 3
            trial[rows] = loss.value(residual[rows] - change[rows], design.share)
        result[active[trial <= value]] += step[trial <= value]
        going = trial < value * (1 - 1e-9)
        if not going.any():
            return result * unit, converged
        active, residual, value = active[going], (residual - change)[going], trial[going]
    return result * unit, False
