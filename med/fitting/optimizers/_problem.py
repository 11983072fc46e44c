"""What a solver is given, and what it returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..likelihood import Fixed, Objective, Point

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

    def at_boundary(self, point: Point) -> bool:
        return self.fixed.rho is None and 1 - point.rho <= 1.0001 * (1 - self.rho_max)

    def admit(self, point: Point) -> Point:
        """The nearby point that obeys the cap on ρ and the fixed values."""
        if point.slopes is None and (terms := self.objective.sample.terms):
            point = replace(point, slopes=np.zeros((terms, len(point.v))))
        if self.fixed.rho is None and point.rho > self.rho_max:
            point = point.with_rho(self.rho_max)
        return self.fixed.impose(point)


@dataclass(frozen=True, eq=False)
class Descent:
    """Where a solver stopped, and the objective's values on the way."""

    point: Point
    trace: list[float]
    converged: bool
    joined: bool = False  # whether it stopped on the trail of an earlier one

    @property
    def value(self) -> float:
        return self.trace[-1]


def has_collapsed(point: Point) -> bool:
    """Whether the law is shrinking onto tied rows, where Student tails gain without bound."""
    return point.layout.heavy and bool(np.abs(point.root).max() > 1e9)
