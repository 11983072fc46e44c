"""Highest-density regions of a transformed MED.

The Jacobian changes the level sets, so the loss Λ no longer orders points by their density. The
distribution of the density is simulated instead, once, from fixed random numbers.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._input import Array, as_count
from ._med import MED
from ._standard_form import StandardForm
from ._transformation import Transformation

_DRAWS = 2**17
# The tail probability of a draw's loss is a uniform number to this power. That puts a third of the
# draws beyond the 1% level, and the last at about 1e-22.
_TAIL_POWER = 4


@dataclass(frozen=True, eq=False)
class DensityLevels:
    """The log densities of weighted draws, in increasing order."""

    log_densities: Array
    weights: Array

    @classmethod
    def of(cls, base: MED, transformation: Transformation) -> DensityLevels:
        """A MED's loss is independent of its direction from μ, so it can be stratified."""
        form, uniform = StandardForm.of(base), (np.arange(_DRAWS) + 0.5) / _DRAWS
        centred = MED(np.zeros(base.dim), base.sigma, base.nu, base.rho)
        offsets, loss = centred.rvs(_DRAWS, 0), form.radial.loss_isf(uniform**_TAIL_POWER)
        z = base.mu + offsets * np.sqrt(loss / centred.loss(offsets))[:, None]
        log_densities = form.log_density(loss) + transformation.log_slope_at(z).sum(axis=1)
        order, weights = np.argsort(log_densities), uniform ** (_TAIL_POWER - 1)
        return cls(log_densities[order], weights[order] / weights.sum())

    def probability_below(self, log_density: Array) -> Array:
        cumulative = np.minimum(np.cumsum(self.weights), 1)
        return np.asarray(np.interp(log_density, self.log_densities, cumulative, left=0))[()]


@dataclass(frozen=True, eq=False)
class TransformedRegion:
    """The smallest set of probability `level` under a transformed distribution.

    Attributes
    ----------
    law : TransformedDistribution
        The distribution.
    level : float
        The probability of the region.
    volume : float
        Its length, area or volume, in the data's units.
    """

    law: Any = field(repr=False)
    level: float
    volume: float
    _least_log_density: float = field(repr=False)

    @classmethod
    def of(cls, law: Any, level: float, levels: DensityLevels) -> TransformedRegion:
        least = float(np.interp(1 - level, np.cumsum(levels.weights), levels.log_densities))
        inside = levels.log_densities >= least
        with np.errstate(over="ignore"):  # the volume is the mean of 1 / f over the region
            volume = float(levels.weights[inside] @ np.exp(-levels.log_densities[inside]))
        return cls(law, level, volume, least)

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point lies in the region.

        Parameters
        ----------
        points : array_like, shape (..., d)
            The points, one in each row.
        """
        return np.asarray(self.law.logpdf(points) >= self._least_log_density)[()]

    def boundary(self, n_points: int = 200) -> Array:
        """The two ends at d = 1, shape (2, 1); at d = 2 a closed curve, (n_points, 2).

        It is the boundary of the part that is seen from the mode along straight lines in z.

        Parameters
        ----------
        n_points : int
            The number of points on the curve.
        """
        base, maps = self.law.base, self.law.__med_transformation__()
        as_count(n_points, "n_points", 3, most=10**5)
        rays = base.highest_density_region(0.5).boundary(n_points) - base.mu
        centre = self.law.transform(self.law.mode())

        def contains(distance: Array) -> NDArray[np.bool_]:
            z = centre + distance[:, None] * rays
            log_density = base.logpdf(z) + maps.log_slope_at(z).sum(axis=1)
            return np.asarray(log_density >= self._least_log_density)

        inner, outer = np.zeros(len(rays)), np.full(len(rays), 0.01)
        for _ in range(300):  # step outwards to the first crossing
            if not (inside := contains(outer)).any():
                break
            inner, outer = np.where(inside, outer, inner), np.where(inside, 1.2 * outer, outer)
        for _ in range(40):  # then bisect
            inside = contains(middle := (inner + outer) / 2)
            inner, outer = np.where(inside, middle, inner), np.where(inside, outer, middle)
        return np.asarray(maps.inverse(centre + inner[:, None] * rays))
