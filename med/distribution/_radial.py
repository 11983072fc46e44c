"""The radial part of the distribution: how the density falls with the loss Λ.

The density is c_d(ρ) |Σ|^(-1/2) exp(log_constant - energy(Λ)). Everything that depends on the
weight of the tails is here; the rest of the package knows only the shape of the level sets.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np
from scipy import special

from .._input import Array

_LEAST_ODDS = 0.01  # above this, rounding 1 + odds changes the odds by less than 1e-14 of itself


@dataclass(frozen=True)
class Gaussian:
    """Gaussian tails: Λ is χ² with `dim` degrees of freedom."""

    dim: int
    df: ClassVar[float] = math.inf

    def __str__(self) -> str:
        return f"χ²({self.dim})"

    def log_constant(self) -> float:
        """The log normalising constant at ρ = 0 and Σ = I."""
        return -self.dim / 2 * math.log(2 * math.pi)

    def energy(self, loss: Array) -> Array:
        """The negative log density, up to a constant."""
        return loss / 2

    def derivatives(self, loss: Array) -> tuple[Array | float, Array | float]:
        """The first two derivatives of the energy."""
        return 0.5, 0.0

    def mean_energy(self) -> float:
        return self.dim / 2

    def loss_sf(self, loss: Array) -> Array:
        """P(Λ > loss)."""
        return np.asarray(special.chdtrc(self.dim, loss))

    def loss_isf(self, tail: Array | float) -> Array:
        """The inverse of `loss_sf`."""
        return np.asarray(special.chdtri(self.dim, tail))

    def stretch(self, z: Array, rng: np.random.Generator) -> Array:
        """Turn rows drawn with Gaussian tails into rows with these tails."""
        return z

    def stretch_moment(self, order: int) -> float:
        """The moment of the random factor that `stretch` applies."""
        return 1.0

    def conditional(self, dim: int) -> tuple[Radial, float]:
        """The tails on a subspace through μ of this dimension, and the multiplier of Σ there."""
        return Gaussian(dim), 1.0


@dataclass(frozen=True)
class Student:
    """Student tails: Λ / dim is F(dim, df). The methods are those of `Gaussian`."""

    dim: int
    df: float

    def __str__(self) -> str:
        return f"{self.dim} F({self.dim}, {self.df:.3g})"

    def log_constant(self) -> float:
        return _log_gamma_ratio(self.df / 2, self.dim / 2) + Gaussian(self.dim).log_constant()

    def energy(self, loss: Array) -> Array:
        energy: Array = (self.df + self.dim) / 2 * np.log1p(loss / self.df)
        return energy

    def derivatives(self, loss: Array) -> tuple[Array | float, Array | float]:
        inverse = 1 / (self.df + loss)
        first = (self.df + self.dim) / 2 * inverse
        return first, -first * inverse

    def mean_energy(self) -> float:
        a, b = self.df / 2, (self.df + self.dim) / 2
        if a > 1e5:  # the digammas would cancel
            return b * (math.log1p(self.dim / self.df) + (1 / a - 1 / b) / 2)
        return float(b * (special.digamma(b) - special.digamma(a)))

    def loss_sf(self, loss: Array) -> Array:
        a, b, odds = self.df / 2, self.dim / 2, np.asarray(np.minimum(loss, 1e300) / self.df)
        near_one = odds < _LEAST_ODDS  # only these need the complement, which is much slower
        tail = np.asarray(special.betainc(a, b, 1 / (1 + odds)))
        tail[near_one] = special.betaincc(b, a, odds[near_one] / (1 + odds[near_one]))
        return tail

    def loss_isf(self, tail: Array | float) -> Array:
        a, b = self.df / 2, self.dim / 2
        with np.errstate(divide="ignore", over="ignore"):
            odds = special.betainccinv(b, a, tail) / special.betaincinv(a, b, tail)
        return np.asarray(self.df * odds)

    def stretch(self, z: Array, rng: np.random.Generator) -> Array:
        return student_rows(z, self.df, rng)

    def stretch_moment(self, order: int) -> float:
        if self.df <= order:
            name = "mean" if order == 1 else "covariance"
            raise ValueError(f"the {name} exists only for df > {order}, but df = {self.df:g}")
        a, m = (self.df - order) / 2, order / 2
        return math.exp(m * math.log1p(m / a) - _log_gamma_ratio(a, m))

    def conditional(self, dim: int) -> tuple[Radial, float]:
        df = self.df + self.dim - dim
        return Student(dim, df), self.df / df

    def df_derivatives(self, loss: Array) -> tuple[Array, Array, Array]:
        """Derivatives of energy − log_constant in ε = 1/df: by ε, by ε twice, and by ε and Λ."""
        df, d = self.df, self.dim
        a, b = df / 2, (df + d) / 2
        by_df = (special.digamma(b) - special.digamma(a) - d / df) / 2
        by_df_twice = (special.zeta(2, b) - special.zeta(2, a)) / 4 + d / (2 * df**2)
        log, shrink = np.log1p(loss / df), df / (df + loss)
        bounded = loss * shrink
        first = b * bounded + df**2 * (by_df - log / 2)
        second = df**3 * (log - 2 * by_df - df * by_df_twice) - bounded * (df**2 + b * bounded)
        return first, second, (d - loss) / 2 * shrink**2


Radial: TypeAlias = Gaussian | Student


def radial_of(dim: int, df: float) -> Radial:
    return Gaussian(dim) if df == math.inf else Student(dim, df)


def student_rows(z: Array, df: Array | float, rng: np.random.Generator) -> Array:
    """Divide each row by its own √(χ²_df / df)."""
    return np.asarray(z * np.sqrt(df / np.maximum(rng.chisquare(df, len(z)), 1e-300))[:, None])


def _log_gamma_ratio(a: float, m: float) -> float:
    """log(Γ(a + m) / (Γ(a) aᵐ)), by Stirling's series where the plain difference would cancel."""
    if a < 30:
        return math.lgamma(a + m) - math.lgamma(a) - m * math.log(a)

    def series(x: float) -> float:
        u = 1 / x / x
        return (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u / 1680))) / x

    return (a + m - 0.5) * math.log1p(m / a) - m + series(a + m) - series(a)
