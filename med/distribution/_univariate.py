"""What every univariate distribution can do, given its density, tails, quantiles and moments."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, Seed, as_within, valid
from .._report import AdvisesOnGuesses
from ..expectiles import integrated_tails, law_expectile


class Univariate(AdvisesOnGuesses, ABC):
    """The distribution of one number X. Every method works element by element."""

    @abstractmethod
    def mean(self) -> float:
        """The mean."""

    @abstractmethod
    def var(self) -> float:
        """The variance."""

    @abstractmethod
    def logpdf(self, x: ArrayLike) -> Array:
        """The logarithm of the density.

        Parameters
        ----------
        x : array_like
            Values of X.
        """

    @abstractmethod
    def cdf(self, x: ArrayLike) -> Array:
        """P(X ≤ x).

        Parameters
        ----------
        x : array_like
            Values of X.
        """

    @abstractmethod
    def sf(self, x: ArrayLike) -> Array:
        """P(X > x), accurate where `cdf` rounds to 1.

        Parameters
        ----------
        x : array_like
            Values of X.
        """

    @abstractmethod
    def ppf(self, q: ArrayLike) -> Array:
        """The inverse of `cdf`.

        Parameters
        ----------
        q : array_like
            Lower-tail probabilities, in [0, 1].
        """

    @abstractmethod
    def isf(self, q: ArrayLike) -> Array:
        """The inverse of `sf`.

        Parameters
        ----------
        q : array_like
            Upper-tail probabilities, in [0, 1].
        """

    def median(self) -> float:
        """The median."""
        return float(self.ppf(0.5))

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
        standard, loc, scale = self.__med_location_scale__()
        z = standard.isf(tail_probs) if side == "upper" else standard.ppf(tail_probs)
        smallest = float(np.min(np.minimum(tail_probs, 1 - tail_probs), initial=1e-3))
        with np.errstate(all="ignore"):
            excess = getattr(integrated_tails(standard, smallest), side)(z)[0]
        shortfall = loc + scale * (z + sign * excess / tail_probs)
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

    def pdf(self, x: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        x : array_like
            Values of X.
        """
        return np.exp(self.logpdf(x))

    def __med_location_scale__(self) -> tuple[Univariate, float, float]:
        """(Z, loc, scale) with X = loc + scale · Z. The moments of Z must not be used."""
        return self, 0.0, 1.0
