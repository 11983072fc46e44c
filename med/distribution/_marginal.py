"""The distribution of a projection w'X."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, as_finite, as_within
from ._two_piece import Half
from ._univariate import Univariate


@dataclass(frozen=True, eq=False, repr=False)
class Marginal(Univariate):
    """The univariate distribution of w'X, as `MED.marginal` returns it.

    Every method works element by element. Both tails keep their relative accuracy, about 1e-9,
    down to probabilities of 1e-300 or out to 1e100 times the scale.

    Examples
    --------
    >>> import med
    >>> law = med.MED([0], [[1]], [1], 0.8)
    >>> print(law.marginal("x1").cdf(0).round(3))
    0.75
    """

    _centre: float
    _scale: float
    _moments: Callable[[int], float]
    _build: Callable[[], tuple[Half, Half]]

    def __repr__(self) -> str:
        return f"Marginal(of a MED, where w'mu = {self._centre:.6g})"

    @cached_property
    def _halves(self) -> tuple[Half, Half]:
        return self._build()

    def mean(self) -> float:
        return self._moments(1)

    def var(self) -> float:
        return self._moments(2)

    def logpdf(self, x: ArrayLike) -> Array:
        lower, upper = self._halves
        z = self._standardise(x)
        result = np.full_like(z, -np.inf)
        with np.errstate(over="ignore"):
            for half, side in ((lower, z < 0), (upper, z >= 0)):
                side = side & np.isfinite(z)
                result[side] = half.logpdf(np.abs(z[side])) - np.log(self._scale)
        return result[()]

    def cdf(self, x: ArrayLike) -> Array:
        return _cdf(self._standardise(x), *self._halves)

    def sf(self, x: ArrayLike) -> Array:
        return _cdf(np.asarray(-self._standardise(x)), *self._halves[::-1])

    def ppf(self, q: ArrayLike) -> Array:
        return self._centre + self._scale * _quantile(q, *self._halves)

    def isf(self, q: ArrayLike) -> Array:
        return self._centre - self._scale * _quantile(q, *self._halves[::-1])

    def __med_location_scale__(self) -> "tuple[Marginal, float, float]":
        """(Z, loc, scale) with w'X = loc + scale · Z. The moments of Z must not be used."""
        standard = replace(self, _centre=0.0, _scale=1.0, _build=lambda: self._halves)
        return standard, self._centre, self._scale

    def _standardise(self, x: ArrayLike) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray((as_finite(x, "x", infinite=True) - self._centre) / self._scale)


def _cdf(z: Array, lower: Half, upper: Half) -> Array:
    result = np.empty_like(z)
    result[np.isinf(z)] = z[np.isinf(z)] > 0
    left, right = (z <= 0) & np.isfinite(z), (z > 0) & np.isfinite(z)
    with np.errstate(over="ignore"):
        result[left], result[right] = lower.tail(-z[left]), 1 - upper.tail(z[right])
    return result[()]


def _quantile(level: ArrayLike, lower: Half, upper: Half) -> Array:
    q = as_within(level, "q", "[0, 1]")
    result = np.empty_like(q)
    low = q <= lower.mass
    result[low] = -lower.inverse_tail(q[low])
    result[~low] = upper.inverse_tail(1 - q[~low])
    return result[()]
