"""Where earlier descents have been, so that a later one can stop on joining them."""

import math

import numpy as np

from ..._input import Array
from ..likelihood import UnconstrainedParams

_NEAR = math.cosh(0.7)


class VisitedPoints:
    """Given the asymmetry the problem is nearly convex, so the asymmetry alone places a point.

    It lives on a hyperboloid, where directions grow apart as ρ → 1, as the local maxima do.
    """

    def __init__(self, dim: int) -> None:
        self._places, self._values = np.empty((0, dim + 1)), np.empty(0)
        self._current: list[tuple[Array, float]] = []

    def joined(self, params: UnconstrainedParams, value: float) -> bool:
        """Note a point of the current descent. Has an earlier one been close by, and lower?"""
        slant = params.v.dot(params.precision_factor)
        scale = math.sqrt(params.kappa / slant.dot(slant)) if params.kappa else 0.0
        place = np.array([math.sqrt(1 + params.kappa), *(scale * slant).tolist()])
        if ((self._places.dot(place) < _NEAR) & (self._values <= value)).any():
            return True
        self._current.append((place, value))
        return False

    def close(self) -> None:
        """End the current descent."""
        if self._current:
            places, values = map(np.array, zip(*self._current, strict=True))
            places[:, 1:] *= -1
            self._places = np.concatenate([self._places, places])
            self._values, self._current = np.concatenate([self._values, values]), []
