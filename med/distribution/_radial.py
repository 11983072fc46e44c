"""The radial part of the law: how the density falls with the loss Λ.

The density is c_d(ρ) |Σ|^(-1/2) exp(log_constant - energy(Λ)). Everything that depends on the
weight of the tails is here; the rest of the package knows only the shape of the level sets.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from .._checks import Array


@dataclass(frozen=True)
class Gaussian:
    """Gaussian tails: Λ is χ² with `dim` degrees of freedom."""

    dim: int

    def log_constant(self) -> float:
        return float(-self.dim / 2 * np.log(2 * np.pi))

    def energy(self, loss: Array) -> Array:
        return loss / 2

    def slopes(self, loss: Array) -> tuple[Array | float, Array | float]:
        """The first two derivatives of the energy."""
        return 0.5, 0.0

    def mean_energy(self) -> float:
        return self.dim / 2

    def loss_sf(self, loss: Array) -> Array:
        return np.asarray(special.chdtrc(self.dim, loss))

    def loss_isf(self, tail: Array | float) -> Array:
        return np.asarray(special.chdtri(self.dim, tail))

    def axis_cdf(self, z: Array) -> Array:
        """The distribution function of one coordinate at ρ = 0."""
        return np.asarray(special.ndtr(z))

    def axis_ppf(self, q: Array) -> Array:
        return np.asarray(special.ndtri(q))


Radial = Gaussian
