"""The distribution of a projection w'X."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, Seed, as_finite, as_within, valid
from ..expectiles import integrated_tails, law_expectile
from ._two_piece import Half


@dataclass(frozen=True, eq=False, repr=False)
class Marginal:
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
        """The mean."""
        return self._moments(1)

    def var(self) -> float:
        """The variance."""
        return self._moments(2)

    def std(self) -> float:
        """The standard deviation."""
        return float(np.sqrt(self.var()))

    def interval(self, confidence: ArrayLike = 0.95) -> tuple[Array, Array]:
        """The ends of the central interval that has this probability.

        Parameters
        ----------
        confidence : array_like
            The probability of the interval, in [0, 1].
        """
        tail = (1 - as_within(confidence, "confidence", "[0, 1]")) / 2
        return self.ppf(tail), self.isf(tail)

    def expectile(self, tau: ArrayLike) -> Array:
        """The expectiles.

        Parameters
        ----------
        tau : array_like
            The levels, in [0, 1]. The level 0.5 gives the mean.
        """
        self.mean()  # raises if there is none
        return law_expectile(self, tau)

    def shortfall(self, level: ArrayLike, side: Literal["upper", "lower"] = "upper") -> Array:
        """The expected shortfall: the mean beyond a quantile.

        Parameters
        ----------
        level : array_like
            The level of the quantile, in (0, 1).
        side : {"upper", "lower"}
            Whether to average above the quantile or below it.
        """
        valid.check_choice(side, "side", ("upper", "lower"))
        levels = as_within(level, "level", "(0, 1)")
        self.mean()  # raises if there is none
        sign, tail_probs = (1, 1 - levels.ravel()) if side == "upper" else (-1, levels.ravel())
        standard = self.__med_location_scale__()[0]
        z = standard.isf(tail_probs) if side == "upper" else standard.ppf(tail_probs)
        smallest = float(np.min(np.minimum(tail_probs, 1 - tail_probs), initial=1e-3))
        with np.errstate(all="ignore"):
            excess = getattr(integrated_tails(standard, smallest), side)(z)[0]
        shortfall = self._centre + self._scale * (z + sign * excess / tail_probs)
        return np.asarray(shortfall).reshape(levels.shape)[()]

    def rvs(
        self, size: int | Sequence[int] = 1, rng: Seed = None, *, random_state: Any = None
    ) -> Array:
        """Draw an array of shape `size`.

        Parameters
        ----------
        size : int or tuple of int
            The shape of the result.
        rng : int or numpy.random.Generator, optional
            The seed or generator of random numbers.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `rng`.
        """
        generator = valid.as_rng(rng, random_state)
        return self.ppf(np.maximum(generator.random(valid.as_shape(size, 1)), 1e-17))

    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density.

        Parameters
        ----------
        x : array_like
            Values of w'X.
        """
        lower, upper = self._halves
        z = self._standardise(x)
        result = np.full_like(z, -np.inf)
        with np.errstate(over="ignore"):
            for half, side in ((lower, z < 0), (upper, z >= 0)):
                side = side & np.isfinite(z)
                result[side] = half.logpdf(np.abs(z[side])) - np.log(self._scale)
        return result[()]

    def pdf(self, x: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        x : array_like
            Values of w'X.
        """
        return np.exp(self.logpdf(x))

    def cdf(self, x: ArrayLike) -> Array:
        """P(w'X ≤ x).

        Parameters
        ----------
        x : array_like
            Values of w'X.
        """
        return _cdf(self._standardise(x), *self._halves)

    def sf(self, x: ArrayLike) -> Array:
        """P(w'X > x), accurate where `cdf` rounds to 1.

        Parameters
        ----------
        x : array_like
            Values of w'X.
        """
        return _cdf(np.asarray(-self._standardise(x)), *self._halves[::-1])

    def ppf(self, q: ArrayLike) -> Array:
        """The inverse of `cdf`.

        Parameters
        ----------
        q : array_like
            Lower-tail probabilities, in [0, 1].
        """
        return self._centre + self._scale * _quantile(q, *self._halves)

    def isf(self, q: ArrayLike) -> Array:
        """The inverse of `sf`.

        Parameters
        ----------
        q : array_like
            Upper-tail probabilities, in [0, 1].
        """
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
