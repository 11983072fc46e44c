"""What a solver is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..likelihood import Fixed, Objective, UnconstrainedParams

_NEWTON_DIM = 10


@dataclass(frozen=True, eq=False)
class Problem:
    objective: Objective
    fixed: Fixed
    max_iter: int
    tick: Callable[[int], object] = int  # called once an iteration, for the progress bar

    @property
    def is_wide(self) -> bool:
        """Whether the whole Hessian is kept for the last step."""
        sample = self.objective.sample
        return sample.dim > _NEWTON_DIM and self.fixed.holds_coordinates and not sample.terms

    @property
    def rho_max(self) -> float:
        """The paper's cap; a penalty has a maximum somewhere, so it is followed further."""
        return 1 - (1e-11 if self.objective.penalty else 1e-6)

    def at_boundary(self, params: UnconstrainedParams) -> bool:
        return self.fixed.rho is None and 1 - params.rho <= 1.0001 * (1 - self.rho_max)

    def admit(self, params: UnconstrainedParams) -> UnconstrainedParams:
        """The nearby point that obeys the cap on ρ and the fixed values."""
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
    joined: bool = False  # whether it stopped on the trail of an earlier one

    @property
    def value(self) -> float:
        return self.trace[-1]


def has_collapsed(params: UnconstrainedParams) -> bool:
    """Whether the law is shrinking onto tied rows, where Student tails gain without bound."""
    return params.layout.student and bool(np.abs(params.precision_factor).max() > 1e9)
