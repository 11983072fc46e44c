"""What a solver is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..likelihood import Fixed, Objective, UnconstrainedParams

_NEWTON_DIM = 10  # the full Hessian costs O(nd⁴), so above this it is formed only at the end


@dataclass(frozen=True, eq=False)
class Problem:
    """An objective to minimise, its fixed parameters, and the limit on iterations."""

    objective: Objective
    fixed: Fixed
    max_iter: int
    tick: Callable[[int], object] = int  # advances the progress bar; the default does nothing

    @property
    def is_high_dimensional(self) -> bool:
        """Whether to avoid forming the full Hessian at every step.

        True above `_NEWTON_DIM` columns, if there are no covariates and the fixed values only keep
        some entries of a step at 0.
        """
        sample = self.objective.sample
        return sample.dim > _NEWTON_DIM and self.fixed.holds_coordinates and not sample.terms

    @property
    def rho_max(self) -> float:
        """The paper's cap on ρ, or a higher one if a penalty ensures an interior maximum."""
        return 1 - (1e-11 if self.objective.penalty else 1e-6)

    def fixing(self, **values: Any) -> Problem:
        """The same problem with these fields of `Fixed` replaced."""
        return replace(self, fixed=replace(self.fixed, **values))

    def symmetric_start(self) -> UnconstrainedParams:
        """The standard Gaussian, moved to obey the fixed values."""
        return self.project(UnconstrainedParams.standard(self.objective.sample.dim))

    def at_boundary(self, params: UnconstrainedParams) -> bool:
        # Whether a free ρ has reached its cap. The factor 1.0001 allows for rounding.
        return self.fixed.rho is None and 1 - params.rho <= 1.0001 * (1 - self.rho_max)

    def project(self, params: UnconstrainedParams) -> UnconstrainedParams:
        """Nearby parameters that obey the cap on ρ and the fixed values."""
        if params.coef is None and (terms := self.objective.sample.terms):
            params = replace(params, coef=np.zeros((terms, len(params.v))))
        if self.fixed.rho is None and params.rho > self.rho_max:
            params = params.with_rho(self.rho_max)
        return self.fixed.impose(params)


@dataclass(frozen=True, eq=False)
class OptimizeResult:
    """Where a solver stopped, and the objective's values on the way."""

    params: UnconstrainedParams
    trace: list[float]
    converged: bool
    joined: bool = False  # whether it stopped early, on meeting the path of an earlier run

    @property
    def value(self) -> float:
        return self.trace[-1]


def has_collapsed(params: UnconstrainedParams) -> bool:
    """Whether the scale is shrinking onto tied rows, where Student tails gain without bound."""
    # The rows are whitened, so this is a scale below about 1e-9 of the data's spread.
    return params.layout.student and bool(np.abs(params.precision_factor).max() > 1e9)
