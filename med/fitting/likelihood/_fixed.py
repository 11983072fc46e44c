"""Fixed parameters, as equality constraints on a step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._input import Array
from ...distribution import radial_of
from ._objective import kappa_gradient
from ._parameters import Point


@dataclass(frozen=True, eq=False)
class Fixed:
    """Values held in a fit, in whitened units. `factor` is a square root of Σ."""

    mu: Array | None = None
    factor: Array | None = None
    nu: Array | None = None
    rho: float | None = None
    df: float | None = None

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())

    @property
    def holds_coordinates(self) -> bool:
        """Whether the constraints merely keep some entries of a step at 0."""
        return self.factor is None and (self.rho == 0 or (self.rho is None and self.nu is None))

    def free(self, point: Point) -> NDArray[np.bool_]:
        """The other entries, if `holds_coordinates`."""
        layout, free = point.layout, np.ones(point.layout.size, dtype=bool)
        free[layout.location], free[layout.skew] = self.mu is None, self.rho is None
        free[layout.tail] = self.df is None
        return free

    def impose(self, point: Point) -> Point:
        """The nearby point that has the fixed values.

        With ν fixed and ρ free, v may pass through 0 to the wrong side: see `reversed`.
        """
        if self.df is not None:
            point = replace(point, radial=radial_of(len(point.mu), self.df))
        if self.mu is not None:
            point = replace(point, mu=self.mu)
        if self.nu is not None:
            axis = point.root @ self.nu
            length = axis @ point.v / (axis @ axis) if self.rho is None else 1.0
            point = replace(point, v=length * axis)
        if self.rho is not None:
            point = point.with_rho(self.rho)
        if self.factor is not None:
            scaled = Point.of(point.mu, self.factor, point.nu, point.rho, point.radial)
            point = replace(scaled, slopes=point.slopes)
        return point

    def reversed(self, point: Point) -> bool:
        """Whether the asymmetry points against the fixed ν."""
        return self.nu is not None and bool(point.v @ point.root @ self.nu < 0)

    def reduce(
        self, point: Point, gradient: Array, hessian: Array
    ) -> tuple[Array | None, Array, Array]:
        """A basis of the allowed steps, with the gradient and the Lagrangian's Hessian in it.

        The basis is None if every step is allowed.
        """
        if not self:
            return None, gradient, hessian
        if self.holds_coordinates:
            free = self.free(point)
            return np.eye(len(free))[:, free], gradient[free], hessian[free][:, free]
        constraints = self._jacobians(point)
        jacobian = np.vstack(list(constraints.values()))
        if not len(jacobian):
            return None, gradient, hessian
        multipliers = np.linalg.lstsq(jacobian.T, gradient)[0]
        for name, rows in constraints.items():
            hessian = hessian - self._curvature(name, point, multipliers[: len(rows)])
            multipliers = multipliers[len(rows) :]
        basis = linalg.qr(jacobian.T)[0][:, len(jacobian) :]
        return basis, basis.T @ gradient, basis.T @ hessian @ basis

    def _across(self, point: Point) -> Array:
        """An orthonormal basis of the directions that the fixed ν forbids to v."""
        assert self.nu is not None
        return np.asarray(linalg.null_space((point.root @ self.nu)[None]))

    def _jacobians(self, point: Point) -> dict[str, Array]:
        layout = point.layout
        identity = np.eye(layout.size)
        rows: dict[str, Array] = {}
        if self.mu is not None:
            rows["mu"] = identity[layout.location]
        if self.factor is not None:  # I + S + (v + e)(v + e)' is constant
            rows["sigma"] = identity[layout.scale].copy()
            rows["sigma"][:, layout.skew] = 2 * layout.times(point.v)[:, layout.scale].T
        if self.df is not None:
            rows["df"] = identity[layout.tail]
        if self.rho == 0:
            return rows | {"symmetric": identity[layout.skew]}
        if self.rho is not None:
            rows["rho"] = kappa_gradient(point)[None]
        if self.nu is not None:  # (I + S)⁻¹(v + e) keeps its direction
            rows["nu"] = self._across(point).T @ layout.drift(point.v)
        return rows

    def _curvature(self, name: str, point: Point, multipliers: Array) -> Array:
        """The Hessian of one group of constraints, combined by their multipliers."""
        layout = point.layout
        drift, result = layout.drift(point.v), np.zeros((layout.size, layout.size))
        if name == "sigma":
            result[layout.skew, layout.skew] = 2 * layout.unpack(multipliers)
        elif name == "rho":
            result = 2 * multipliers[0] * drift.T @ drift
        elif name == "nu":
            half = layout.times(self._across(point) @ multipliers).T @ drift
            result = -(half + half.T)
        return result
