"""A maximum of the likelihood of transformed rows, and inference on its powers and its mode."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg, special

from ..._input import Array, Observations, display_names
from ...distribution import Transformation, TransformedDistribution, transformed_modes
from ..likelihood import TransformedRows
from ..optimizers import ProfilePoint, has_collapsed, maximise_profile, multistart, newton_method
from ._goodness_of_fit import GoodnessOfFit, goodness_of_fit, grid_steps
from ._solution import Solution

_MODE_STEP = 0.01  # of the finite differences of the mode, in standard errors


@dataclass(frozen=True, eq=False)
class TransformedSolution(Solution, kind="TransformedSolution"):
    """`data` and `law` are in transformed units, while `loglik` includes the Jacobian.

    The estimated powers follow the MED's parameters in `information` and in `cov_factor`.
    """

    original: Observations
    transformation: Transformation

    @classmethod
    def of(cls, solution: Solution, rows: TransformedRows, **changes: Any) -> TransformedSolution:
        """From the MED that was fitted to `rows.data`."""
        values = {field.name: getattr(solution, field.name) for field in fields(Solution)}
        values["loglik"] = solution.loglik + rows.log_jacobian
        values["trace"] = solution.trace - rows.log_jacobian
        return cls(**values | changes, original=rows.observed, transformation=rows.transformation)

    @property
    def original_rows(self) -> Observations:
        return self.original

    @cached_property
    def distribution(self) -> TransformedDistribution:
        return TransformedDistribution(self.law, self.transformation)

    @cached_property
    def rows(self) -> TransformedRows:
        return TransformedRows.of(self.original, self.transformation)

    @property
    def family(self) -> str:
        return f"{self.transformation.name}-transformed {super().family}"

    @property
    def n_params(self) -> int:
        return super().n_params + len(self.rows.powers)

    @cached_property
    def goodness_of_fit(self) -> GoodnessOfFit:
        slopes = np.exp(self.transformation.forward(self.mode)[1])
        steps = grid_steps(self.observed.values) * slopes  # rounding, as it is seen at the mode
        return goodness_of_fit(self.law, self.residuals, self.data.counts, self.fixed_values, steps)

    @cached_property
    def complete_information(self) -> tuple[Array | None, Array]:
        objective, params = self.problem.objective, self.params
        basis, _, inner = self.problem.fixed.reduce(params, *objective.hessian(params)[1:])
        basis = np.eye(len(inner)) if basis is None else basis
        _, mixed, own = self.rows.power_derivatives(objective, self.whitening, params)
        hessian = np.block([[inner, basis.T @ mixed], [mixed.T @ basis, own]])
        return linalg.block_diag(basis, np.eye(len(own))), hessian

    def row_scores(self, rows: slice) -> Array:
        return np.vstack([super().row_scores(rows), self._power_scores[:, rows]])

    @cached_property
    def _power_scores(self) -> Array:
        return self.rows.power_scores(self.problem.objective.sample.y, self.whitening, self.params)

    @property
    def gradient(self) -> Array:
        of_ridge = self.rows.ridge_gradient / self.data.total
        return super().gradient + np.pad(of_ridge, (self.params.layout.size, 0))

    @property
    def total_penalty(self) -> float:
        return super().total_penalty + self.rows.ridge

    def on_rows(self, rows: Observations) -> Self:
        return replace(self, original=rows, data=TransformedRows.of(rows, self.transformation).data)

    def after(self, step: Array) -> Self | None:
        if (moved := super().after(step)) is None:
            return None
        rows = self.rows.at(self.rows.powers + step[self.params.layout.size :])
        return replace(moved, transformation=rows.transformation, data=rows.data)

    @cached_property
    def gaussian_loglik(self) -> float:
        return self._symmetric_maximum(None, student=False)

    def _symmetric_maximum(self, df: float | None, student: bool) -> float:
        """The powers are estimated again under the null hypothesis."""
        symmetric = self.problem.fixing(rho=0.0, nu=None, df=df)
        start = multistart(symmetric, newton_method, student).params
        point = maximise_profile(ProfilePoint.solve(self.rows, symmetric, start))
        if has_collapsed(point.run.params):
            return np.nan
        return point.rows.ridge - self.data.total * point.value

    @cached_property
    def mode(self) -> Array:
        """In the data's units."""
        return self.distribution.mode()

    def mode_cov_factor(self, cov_factor: Array) -> Array:
        """The delta method: the change in the mode's link u for each column of `cov_factor`."""
        size, whitening = self.params.layout.size, self.whitening
        steps = _MODE_STEP * np.vstack([cov_factor.T, -cov_factor.T])
        moved = [self.params.retract(step[:size]) or self.params for step in steps]
        modes = transformed_modes(
            self.transformation.with_powers(self.rows.powers + steps[:, size:]),
            mu=np.array([whitening.centre + whitening.factor @ params.mu for params in moved]),
            factor=np.array([whitening.factor @ params.factor for params in moved]),
            asymmetry=np.array([params.rho * params.unit for params in moved]),
            df=np.array([params.radial.df for params in moved]),
        )
        ahead, behind = np.split(self.transformation.link(modes), 2)
        return np.asarray((ahead - behind) / (2 * _MODE_STEP))

    @property
    def own_labels(self) -> list[str]:
        """Those of the mode and the powers, which a summary lists before the MED's parameters."""
        names = np.array(display_names(self.law.names, self.law.dim))
        estimated = names[self.transformation.estimated]
        return [*(f"mode[{name}]" for name in names), *(f"power[{name}]" for name in estimated)]

    def own_cov_factor(self, cov_factor: Array) -> Array:
        """D such that D'D is the covariance of the mode and the powers."""
        if np.isnan(cov_factor).any():
            return np.full((cov_factor.shape[1], len(self.own_labels)), np.nan)
        of_mode = self.mode_cov_factor(cov_factor) / self._link_slope_at_mode
        return np.hstack([of_mode, cov_factor[self.params.layout.size :].T])

    def own_ends(self, error: Array, level: float) -> Array:
        """Wald intervals. The mode's is on the scale of the link, and so within the support."""
        half_width, d = special.ndtri((1 + level) / 2) * np.outer([-1, 1], error), self.law.dim
        links = self.transformation.link(self.mode) + half_width[:, :d] * self._link_slope_at_mode
        return np.hstack(
            [self.transformation.inverse_link(links), self.rows.powers + half_width[:, d:]]
        )

    @property
    def _link_slope_at_mode(self) -> Array:
        return np.exp(self.transformation.log_link_slope(self.transformation.link(self.mode)))
