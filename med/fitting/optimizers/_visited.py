"""Where earlier descents have been, so that a later one can stop on joining them."""

import math

import numpy as np

from ..._input import Array
from ..likelihood import UnconstrainedParams

# Runs within this hyperbolic distance are taken to end at the same maximum. A larger one saves more
# steps, but risks missing a maximum.
_NEAR = math.cosh(0.7)


class VisitedPoints:
    """The iterates of earlier runs, compared by their asymmetry alone.

    Given the asymmetry, the problem is nearly convex. The asymmetry is mapped to a hyperboloid,
    where directions grow apart as ρ → 1, as the local maxima do.
    """

    def __init__(self, dim: int) -> None:
        self._positions, self._values = np.empty((0, dim + 1)), np.empty(0)
        self._current: list[tuple[Array, float]] = []

    def joined(self, params: UnconstrainedParams, value: float) -> bool:
        """Note a point of the current descent. Has an earlier one been close by, and lower?"""
        direction = params.v.dot(params.precision_factor)
        scale = math.sqrt(params.kappa / direction.dot(direction)) if params.kappa else 0.0
        position = np.array([math.sqrt(1 + params.kappa), *(scale * direction).tolist()])
        if ((self._positions.dot(position) < _NEAR) & (self._values <= value)).any():
            return True
        self._current.append((position, value))
        return False

    def close(self) -> None:
        """End the current descent."""
        if self._current:
            positions, values = map(np.array, zip(*self._current, strict=True))
            positions[:, 1:] *= -1  # so that a dot product gives the cosh of the distance
            self._positions = np.concatenate([self._positions, positions])
            self._values, self._current = np.concatenate([self._values, values]), []
