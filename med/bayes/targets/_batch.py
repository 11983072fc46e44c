"""Many MEDs at once, as a prior or a posterior draws them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input import Array, Names, blocks
from ...distribution import MED, log_c, radial_of, skewed_from_gaussian, student_rows


@dataclass(frozen=True, eq=False)
class MEDBatch:
    """One law for each index of the first axis, with Σ = root root' and ν = root unit."""

    mu: Array
    root: Array
    unit: Array
    rho: Array
    df: Array

    @classmethod
    def of(cls, draws: Mapping[str, Array], df: float) -> MEDBatch:
        """From pooled draws. Without those of ρ and df, the laws are symmetric and have this df."""
        mu, root = draws["mu"], np.linalg.cholesky(draws["sigma"])
        unit = np.linalg.solve(root, draws.get("nu", np.zeros_like(mu))[..., None])[..., 0]
        return cls(
            mu,
            root,
            unit,
            draws.get("rho", np.zeros(len(mu))),
            draws.get("df", np.full(len(mu), df)),
        )

    def law(self, k: int, names: Names) -> MED:
        root = self.root[k]
        return MED(
            self.mu[k], root @ root.T, root @ self.unit[k], self.rho[k], self.df[k], names=names
        )

    def variables(self) -> dict[str, Array]:
        sigma = self.root @ self.root.swapaxes(1, 2)
        nu = np.einsum("nij,nj->ni", self.root, self.unit)
        return {"mu": self.mu, "sigma": sigma, "nu": nu, "rho": self.rho, "df": self.df}

    def log_densities(self, offsets: Callable[[slice], Array], n: int) -> Iterator[Array]:
        """Blocks (rows, laws) for n rows. `offsets` gives some rows less each law's location."""
        count, d = self.mu.shape
        laws = zip(self.rho.tolist(), self.df.tolist(), strict=True)
        peaks = np.array([log_c(d, rho) + radial_of(d, df).log_constant() for rho, df in laws])
        peaks -= np.linalg.slogdet(self.root)[1]
        whiten, slant = np.linalg.inv(self.root).swapaxes(1, 2), self.rho[:, None] * self.unit
        step, df = max(2**20 // (count * d), 1), self.df[:, None]
        for start in range(0, n, step):
            z = offsets(slice(start, start + step)) @ whiten
            radius = np.sqrt(np.einsum("kij,kij->ki", z, z))
            loss = radius * (radius + np.einsum("kij,kj->ki", z, slant))
            energy = (df + d) * np.log1p(loss / df) if np.isfinite(df[0]) else loss
            yield (peaks[:, None] - energy / 2).T

    def rows(self, k: Any, rng: np.random.Generator) -> Array:
        """One observation from each of the laws whose indices are `k`."""
        gaussian = rng.standard_normal((self.mu.shape[1], len(k)))
        z = skewed_from_gaussian(gaussian, self.unit[k].T, self.rho[k], rng)
        z = student_rows(z.T, self.df[k], rng) if np.isfinite(self.df[0]) else z.T
        return np.asarray(self.mu[k] + np.einsum("nij,nj->ni", self.root[k], z))

    def data_sets(self, k: Any, n: int, rng: np.random.Generator) -> Array:
        """A data set from each of the laws whose indices are `k`: shape ``k.shape + (n, d)``."""
        d, each = self.mu.shape[1], np.repeat(k, n)
        result = np.empty((len(each), d))
        for rows in blocks(len(each), d * d):
            result[rows] = self.rows(each[rows], rng)
        return result.reshape(*k.shape, n, d)
