"""Highest-density regions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from .._input import Array, as_count
from . import _standard
from ._standard_form import Parameters, StandardForm


class _Law(Parameters, Protocol):
    def loss(self, x: ArrayLike) -> Array: ...


Law = TypeVar("Law", bound=_Law)
_MAX_POINTS = 10**7  # a guard on memory: such a boundary takes 160 MB


@dataclass(frozen=True, eq=False)
class DensityRegion(Generic[Law]):
    """The smallest set of probability `level`: the points whose loss is at most `threshold`.

    Attributes
    ----------
    law : MED
        The distribution.
    level : float
        The probability of the region.
    threshold : float
        The value of the loss Λ on the boundary.

    Examples
    --------
    >>> import med
    >>> region = med.MED([0, 0], np.eye(2), [1, 0], 0.8).highest_density_region(0.95)
    >>> region.contains([[-3, 0], [3, 0]])
    array([ True, False])
    """

    law: Law
    level: float
    threshold: float

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point lies in the region.

        Parameters
        ----------
        points : array_like, shape (..., d)
            The points, one in each row.
        """
        return self.law.loss(points) <= self.threshold

    @property
    def volume(self) -> float:
        """The length, area or volume."""
        d = len(self.law.mu)
        log_ball = d / 2 * np.log(np.pi * self.threshold) - special.gammaln(d / 2 + 1)
        with np.errstate(over="ignore"):
            return float(np.exp(log_ball - StandardForm.of(self.law).log_shape_constant))

    def boundary(self, n_points: int = 200) -> Array:
        """The two ends at d = 1, shape (2, 1); at d = 2 a closed curve, (n_points, 2).

        Parameters
        ----------
        n_points : int
            The number of points on the curve.
        """
        form, d = StandardForm.of(self.law), len(self.law.mu)
        if d > 2:
            raise ValueError(
                f"boundary needs d = 1 or 2, but d = {d}; use contains, "
                "or take a slice with law.conditional"
            )
        if d == 1:
            z = np.array([[-1.0, 1.0]])
        else:
            count = as_count(n_points, "n_points", 3, most=_MAX_POINTS)
            angle = np.linspace(0, 2 * np.pi, count, endpoint=False)
            # Stretched as the region is, so that the points stay evenly spread as ρ → 1.
            along = np.cos(angle) / np.sqrt(1 + form.rho * np.sign(np.cos(angle)))
            normal = np.array([-form.unit[1], form.unit[0]])
            z = np.outer(form.unit, along) + np.outer(normal, np.sin(angle))
        z *= np.sqrt(self.threshold / _standard.loss(z, form.unit, form.rho))
        return np.asarray(form.mu + (form.factor @ z).T)
