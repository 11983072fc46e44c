"""Standard errors and the likelihood-ratio statistic at a solver's end point."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from .._checks import Array
from .._data import Data
from ._frame import Frame
from ._joint import Problem, Run, has_collapsed, joint
from ._point import Point
from ._search import search


@dataclass(frozen=True, eq=False)
class Solution:
    """A finished run with all that is needed to carry it back to the data's units."""

    data: Data
    frame: Frame
    problem: Problem
    run: Run
    floored: bool = False  # whether df is held at a floor that the user did not ask for

    def total(self, mean_value: Array | float) -> Array:
        """Turn the objective, per whitened observation, into a total over the data."""
        return np.asarray(self.data.total * (mean_value + self.frame.log_det))

    def loglik(self, point: Point) -> float:
        return -float(self.total(replace(self.problem.objective, penalty=0.0).value(point)))

    @cached_property
    def information(self) -> tuple[Array | None, Array]:
        """A basis of the free steps, and the Hessian in it."""
        derivatives = self.problem.objective.hessian(self.run.point)[1:]
        basis, _, hessian = self.problem.fixed.reduce(self.run.point, *derivatives)
        return basis, hessian

    @cached_property
    def score_products(self) -> Array:
        return self.problem.objective.score_products(self.run.point)

    @cached_property
    def gaussian_loglik(self) -> float:
        """The maximum at ρ = 0 with Gaussian tails, under any fixed μ or Σ."""
        return self._symmetric_maximum(None, heavy=False)

    @cached_property
    def student_loglik(self) -> float:
        """The maximum at ρ = 0 with Student tails, or NaN if there is none."""
        df = self.problem.fixed.df
        return self._symmetric_maximum(df, heavy=df != np.inf)

    def _symmetric_maximum(self, df: float | None, heavy: bool) -> float:
        fixed = replace(self.problem.fixed, rho=0.0, nu=None, df=df)
        run = search(replace(self.problem, fixed=fixed, max_iter=200), joint, heavy)
        return np.nan if has_collapsed(run.point) else self.loglik(run.point)

    def finish(self, student: bool) -> None:
        """Make every pass over the data now, for data that may not be there later."""
        _ = self.information, self.score_products, self.gaussian_loglik, self.kurtosis
        if student:
            _ = self.student_loglik

    def covariance_root(self, sandwich: bool) -> Array | None:
        """R such that RR' is the covariance of a step, or None away from a maximum."""
        basis, hessian = self.information
        try:
            inverse = linalg.inv(linalg.cholesky(hessian))
        except linalg.LinAlgError:
            return None
        root = inverse if basis is None else basis @ inverse
        if sandwich:
            spread, axes = np.linalg.eigh(root.T @ self.score_products @ root)
            root = root @ axes * np.sqrt(np.maximum(spread, 0))
        return np.asarray(root / np.sqrt(self.data.total))

    def parameter_changes(self, steps: Array) -> Array:
        """For each step, the first-order change in μ, the triangle of Σ, ν, ρ and any df."""
        point = self.run.point
        layout, v, unit, kappa = point.layout, point.v, point.unit, point.kappa
        back = self.frame.factor @ point.inverse_root
        scale, skew = layout.unpack(steps[:, layout.scale]), steps[:, layout.skew]

        # In the coordinates x, Σ⁻¹ = I + S + (v + e)(v + e)'.
        spread = back - np.outer(back @ v, v) / (1 + kappa)
        mixed = skew[:, :, None] * v
        sigma = -spread @ (scale + mixed + mixed.swapaxes(1, 2)) @ spread.T

        # And ν = (I + S)⁻¹(v + e) / √(κ(1 + κ)), which has no derivative at κ = 0.
        drift = skew - scale @ v
        half_length = (drift + skew) @ unit / 2  # the change in ‖v‖
        shrink = (1 + 2 * kappa) / (1 + kappa) * np.outer(half_length, unit)
        nu = (drift - shrink) @ back.T / (np.sqrt(kappa * (1 + kappa)) or np.nan)
        rho = half_length / (1 + kappa) ** 1.5
        mu = steps[:, layout.location] @ back.T
        df = -(point.radial.df**2) * steps[:, layout.tail]
        return np.column_stack([mu, sigma[:, layout.rows, layout.columns], nu, rho, df])

    @cached_property
    def kurtosis(self) -> float:
        """The mean of Λ², as a multiple of its value under Gaussian tails."""
        d = self.data.dim
        return float(self.problem.objective.mean_squared_loss(self.run.point) / (d * (d + 2)))
