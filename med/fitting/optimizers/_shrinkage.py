"""The likelihood with pseudo-rows added, and single steps that raise it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..._input import Array
from ...distribution import Student
from ..likelihood import DF_MAX, DF_MIN, Fixed, Objective, Point, RowTerms, WhitenedRows
from ._lbfgs import quasi_newton
from ._newton import NewtonStep
from ._problem import Problem

_SKETCH = 4000  # rows, which give a Hessian good enough to step by


def scatter_energy(point: Point, scatter: Array) -> float:
    """The mean of Λ/2 over rows that are symmetric about μ and have this covariance."""
    spread = point.root.dot(scatter).dot(point.root.T)
    return float(spread.trace() + point.v.dot(spread).dot(point.v)) / 2


@dataclass(frozen=True, eq=False, kw_only=True)
class ShrunkObjective(Objective):
    """Pseudo-rows hold the share `pseudo` of the weight, and the sample has the rest.

    They lie symmetrically about μ, have Gaussian tails, and add `scatter` to the second moments.
    """

    pseudo: float
    scatter: Array

    def value(self, point: Point) -> float:
        return super().value(point) + self._added(point)

    def gradient(self, point: Point) -> tuple[float, Array]:
        value, gradient = super().gradient(point)
        return value + self._added(point), gradient + self._added_slopes(point)[0]

    def hessian(self, point: Point) -> tuple[float, Array, Array]:
        value, gradient, hessian = super().hessian(point)
        slope, curvature = self._added_slopes(point)
        hessian[point.layout.skew, point.layout.skew] += curvature
        return value + self._added(point), gradient + slope, hessian

    def _added(self, point: Point) -> float:
        return scatter_energy(point, self.scatter) + self.pseudo * point.radial.log_constant()

    def _added_slopes(self, point: Point) -> tuple[Array, Array]:
        """The gradient, and the only block of the Hessian, that of e."""
        layout, spread = point.layout, point.root.dot(self.scatter).dot(point.root.T)
        gradient = np.zeros(layout.size)
        gradient[layout.scale], gradient[layout.skew] = layout.pack(spread) / 2, spread.dot(point.v)
        return gradient, spread

    def step(self, point: Point, *, skewed: bool, free_df: bool) -> Point:
        """A point that is no worse."""
        if not skewed:
            return self._symmetric_step(point, free_df)
        held = point.layout.heavy and not free_df
        problem = Problem(self, Fixed(df=point.radial.df if held else None), max_iter=10)
        if problem.is_wide:
            return quasi_newton(problem, point, 1e-7, lambda *_: False)
        if self.sample.rows > 2 * _SKETCH:
            problem = replace(problem, objective=_Sketched(**vars(self)))
        taken = NewtonStep.at(problem, point).take(problem, point)
        return taken[0] if taken else point

    def _symmetric_step(self, point: Point, free_df: bool) -> Point:
        """The EM step of a Student law, which is exact for a Gaussian."""
        y, weight, radial = self.sample.y, self.sample.share, point.radial
        if isinstance(radial, Student):
            loss = RowTerms(point, y).loss
            radial = _better_tails(radial, loss, weight) if free_df else radial
            weight = 2 * weight * radial.slopes(loss)[0]
        mu = y.dot(weight) / weight.sum()
        centred = y - mu[:, None]
        factor = np.linalg.cholesky((centred * weight).dot(centred.T) + self.scatter)
        return Point(mu, lapack.dtrtri(factor, lower=1)[0], np.zeros_like(mu), radial)


class _Sketched(ShrunkObjective):
    """The exact value and gradient, with the Hessian of some of the rows."""

    def hessian(self, point: Point) -> tuple[float, Array, Array]:
        total = np.cumsum(self.sample.share)
        chosen = np.searchsorted(total, (np.arange(_SKETCH) + 0.5) * total[-1] / _SKETCH)
        few = WhitenedRows(self.sample.y[:, chosen], np.full(_SKETCH, total[-1] / _SKETCH))
        return *self.gradient(point), ShrunkObjective.hessian(replace(self, sample=few), point)[2]


def _better_tails(radial: Student, loss: Array, share: Array) -> Student:
    """Newton's step in 1/df, if it helps."""
    slope, curvature = (terms.dot(share) for terms in radial.tail_slopes(loss)[:2])
    inverse = np.clip(1 / radial.df - slope / abs(curvature), 0.2 / radial.df, 1 / DF_MIN)
    trial = Student(radial.dim, min(1 / float(inverse), DF_MAX))
    return min(radial, trial, key=lambda r: (r.energy(loss) - r.log_constant()).dot(share))


def log_densities(point: Point, y: Array) -> Array:
    """Of each column of y."""
    energy = point.radial.energy(RowTerms(point, y).loss)
    return point.log_shape + point.radial.log_constant() - energy
