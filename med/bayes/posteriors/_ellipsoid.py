"""Credible intervals and ellipsoids."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._input import Array, Names, valid
from ...distribution import MED, DensityRegion


@dataclass(frozen=True, eq=False)
class Ellipsoid:
    """The points x with (x − center)' shape⁻¹ (x − center) ≤ 1, which hold `level` of the draws.

    Attributes
    ----------
    center : ndarray, shape (d,)
        The posterior mean.
    shape : ndarray, shape (d, d)
        A multiple of the posterior covariance.
    level : float
        The posterior probability of the ellipsoid.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> region = med.posterior_expectile(x, 0.5, [1, 0], engine="laplace").region(0.9)
    >>> region.contains([region.center, [5, 5]]).tolist()
    [True, False]
    """

    center: Array
    shape: Array
    level: float
    _region: DensityRegion[MED] = field(repr=False)

    @classmethod
    def holding(cls, draws: Array, level: float, names: Names) -> Ellipsoid:
        """The ellipsoid shaped by the draws' covariance, and sized by their distances.

        Parameters
        ----------
        draws : ndarray, shape (size, d)
            Posterior draws.
        level : float
            The fraction of the draws to hold, in (0, 1).
        names : tuple of str or None
            The names of the columns.
        """
        level = valid.as_scalar(level, "level", "(0, 1)")
        offsets = draws - draws[0]
        try:
            cov = np.atleast_2d(np.cov(offsets.T))
            gaussian = MED(draws[0] + offsets.mean(0), cov, np.zeros(len(cov)), 0, names=names)
        except ValueError:
            raise ValueError(
                "the draws do not spread in every direction, so they have no ellipsoid; "
                "take more draws, or centre and rescale the data"
            ) from None
        threshold = float(np.quantile(gaussian.loss(draws), level))
        region = DensityRegion(gaussian, level, threshold)
        return cls(gaussian.mu, valid.frozen(threshold * cov), level, region)

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point lies in the ellipsoid: (..., d) -> (...).

        Parameters
        ----------
        points : array_like, shape (..., d)
            The points to test.
        """
        return self._region.contains(points)

    @property
    def volume(self) -> float:
        """The length, area or volume."""
        return self._region.volume

    def boundary(self, n_points: int = 200) -> Array:
        """The two ends at d = 1, or a counter-clockwise curve of shape (n_points, 2) at d = 2.

        Parameters
        ----------
        n_points : int
            The number of points on the curve.
        """
        return self._region.boundary(n_points)


def equal_tailed_interval(draws: Array, level: float) -> Array:
    tail = (1 - valid.as_scalar(level, "level", "(0, 1)")) / 2
    return np.asarray(np.quantile(draws, [tail, 1 - tail], axis=0).T)


def outline_of(draws: Array, level: float, columns: list[int]) -> Array:
    """The boundary of the credible region of one column, or of two."""
    if len(columns) == 1:
        return equal_tailed_interval(draws[:, columns], level).T
    return Ellipsoid.holding(draws[:, columns], level, None).boundary()
