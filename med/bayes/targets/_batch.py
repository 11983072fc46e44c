"""Many MEDs at once, as a prior or a posterior draws them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._input import Array, Names, blocks
from ...distribution import (
    MED,
    Transformation,
    TransformedDistribution,
    log_c,
    radial_of,
    skewed_from_gaussian,
    student_rows,
    transformed_modes,
)

_MODES = 250  # sought at once; all of them take as many steps as the slowest


@dataclass(frozen=True, eq=False)
class MEDBatch:
    """One MED for each index of the first axis, with Σ = factor factor' and ν = factor unit."""

    mu: Array
    factor: Array
    unit: Array
    rho: Array
    df: Array

    @classmethod
    def of(cls, draws: Mapping[str, Array], df: float) -> MEDBatch:
        """From pooled draws. Where ρ was not drawn it is 0, and where df was not it is `df`."""
        mu, factor = draws["mu"], np.linalg.cholesky(draws["sigma"])
        unit = np.linalg.solve(factor, draws.get("nu", np.zeros_like(mu))[..., None])[..., 0]
        return cls(
            mu,
            factor,
            unit,
            draws.get("rho", np.zeros(len(mu))),
            draws.get("df", np.full(len(mu), df)),
        )

    def law(self, k: int, names: Names) -> Any:
        factor = self.factor[k]
        return MED(
            self.mu[k],
            factor @ factor.T,
            factor @ self.unit[k],
            self.rho[k],
            self.df[k],
            names=names,
        )

    def variables(self) -> dict[str, Array]:
        sigma = self.factor @ self.factor.swapaxes(1, 2)
        nu = np.einsum("nij,nj->ni", self.factor, self.unit)
        return {"mu": self.mu, "sigma": sigma, "nu": nu, "rho": self.rho, "df": self.df}

    def log_densities(self, offsets: Callable[[slice], Array], n: int) -> Iterator[Array]:
        """The log density of each of n rows under each MED, in blocks of shape (rows, MEDs).

        `offsets` maps a slice of rows to x − μ, of shape (MEDs, rows, d). This repeats `MED.logpdf`
        for speed, as there are thousands of MEDs; tests/bayes/targets checks that they agree.
        """
        count, d = self.mu.shape
        shapes = zip(self.rho.tolist(), self.df.tolist(), strict=True)
        log_constants = np.array(
            [log_c(d, rho) + radial_of(d, df).log_constant() for rho, df in shapes]
        )
        log_constants -= np.linalg.slogdet(self.factor)[1]
        inverse_factor = np.linalg.inv(self.factor).swapaxes(1, 2)
        skew = self.rho[:, None] * self.unit
        block_rows, df = max(2**20 // (count * d), 1), self.df[:, None]
        for start in range(0, n, block_rows):
            z = offsets(slice(start, start + block_rows)) @ inverse_factor
            radius = np.sqrt(np.einsum("kij,kij->ki", z, z))
            loss = radius * (radius + np.einsum("kij,kj->ki", z, skew))
            energy = (df + d) * np.log1p(loss / df) if np.isfinite(df[0]) else loss
            yield (log_constants[:, None] - energy / 2).T

    def log_likelihoods(self, x: Array) -> Iterator[Array]:
        """`log_densities` of rows x that have no covariates."""
        return self.log_densities(lambda rows: x[rows] - self.mu[:, None], len(x))

    def rows(self, k: Any, rng: np.random.Generator) -> Array:
        """One observation from each of the MEDs whose indices are `k`."""
        gaussian = rng.standard_normal((self.mu.shape[1], len(k)))
        z = skewed_from_gaussian(gaussian, self.unit[k].T, self.rho[k], rng)
        z = student_rows(z.T, self.df[k], rng) if np.isfinite(self.df[0]) else z.T
        return np.asarray(self.mu[k] + np.einsum("nij,nj->ni", self.factor[k], z))

    def data_sets(self, k: Any, n: int, rng: np.random.Generator) -> Array:
        """A data set from each of the MEDs whose indices are `k`: shape ``k.shape + (n, d)``."""
        d, index = self.mu.shape[1], np.repeat(k, n)
        result = np.empty((len(index), d))
        for rows in blocks(len(index), d * d):
            result[rows] = self.rows(index[rows], rng)
        return result.reshape(*k.shape, n, d)


@dataclass(frozen=True, eq=False)
class TransformedBatch(MEDBatch):
    """MEDs of transformed columns, each with its own powers. Rows are in the data's units."""

    transformation: Transformation  # its powers have a row for each MED

    @classmethod
    def around(
        cls, base: MEDBatch, transformation: Transformation, powers: Array | None = None
    ) -> TransformedBatch:
        """`powers` has a row for each MED, and a column for each estimated power, if any."""
        powers = np.empty((len(base.mu), 0)) if powers is None else powers
        return cls(**vars(base), transformation=transformation.with_powers(powers))

    def _maps(self, index: Any) -> Transformation:
        return replace(self.transformation, powers=self.transformation.powers[index])

    def law(self, k: int, names: Names) -> TransformedDistribution:
        return TransformedDistribution(super().law(k, names), self._maps(k))

    def modes(self) -> Array:
        """The mode of each distribution, in the data's units."""
        asymmetry = self.rho[:, None] * self.unit
        arrays, starts = (self.mu, self.factor, asymmetry, self.df), range(0, len(self.mu), _MODES)
        parts = (slice(start, start + _MODES) for start in starts)
        return np.vstack([transformed_modes(self._maps(k), *(a[k] for a in arrays)) for k in parts])

    def variables(self) -> dict[str, Array]:
        powers = self.transformation.powers[:, self.transformation.estimated]
        return ({"power": powers} if powers.size else {}) | super().variables()

    def log_likelihoods(self, x: Array) -> Iterator[Array]:
        maps, log_jacobians = self._maps(np.s_[:, None]), []

        def offsets(rows: slice) -> Array:
            z, log_slopes = maps.forward(x[rows])
            log_jacobians.append(log_slopes.sum(axis=2).T)
            # Outside the support z is infinite, and the Jacobian of 0 decides.
            return np.where(np.isinf(z), 0, z - self.mu[:, None])

        for block in self.log_densities(offsets, len(x)):
            yield block + log_jacobians.pop()

    def rows(self, k: Any, rng: np.random.Generator) -> Array:
        return self._maps(k).inverse(super().rows(k, rng))
