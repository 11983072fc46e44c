"""Fixed parameters, as equality constraints on a step."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from ..._input import Array
from ...distribution import radial_of
from ._objective import kappa_gradient
from ._parameters import UnconstrainedParams


@dataclass(frozen=True, eq=False)
class Fixed:
    """The values of the fixed parameters, in whitened units. `factor` is a square root of Σ."""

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

    def free(self, params: UnconstrainedParams) -> NDArray[np.bool_]:
        """Which entries of a step may change. It is valid only if `holds_coordinates`."""
        layout, free = params.layout, np.ones(params.layout.size, dtype=bool)
        free[layout.location], free[layout.skew] = self.mu is None, self.rho is None
        free[layout.tail] = self.df is None
        return free

    def impose(self, params: UnconstrainedParams) -> UnconstrainedParams:
        """Nearby parameters that have the fixed values.

        With ν fixed and ρ free, v may pass through 0 to the wrong side: see `reversed`.
        """
        if self.df is not None:
            params = replace(params, radial=radial_of(len(params.mu), self.df))
        if self.mu is not None:
            params = replace(params, mu=self.mu)
        if self.nu is not None:
            axis = params.precision_factor @ self.nu
            length = axis @ params.v / (axis @ axis) if self.rho is None else 1.0
            params = replace(params, v=length * axis)
        if self.rho is not None:
            params = params.with_rho(self.rho)
        if self.factor is not None:
            mu, nu, rho = params.mu, params.nu, params.rho
            scaled = UnconstrainedParams.of(mu, self.factor, nu, rho, params.radial)
            params = replace(scaled, coef=params.coef)
        return params

    def reversed(self, params: UnconstrainedParams) -> bool:
        """Whether the asymmetry points against the fixed ν."""
        return self.nu is not None and bool(params.v @ params.precision_factor @ self.nu < 0)

    def reduce(
        self, params: UnconstrainedParams, gradient: Array, hessian: Array
    ) -> tuple[Array | None, Array, Array]:
        """A basis of the allowed steps, with the gradient and the Lagrangian's Hessian in it.

        The basis is None if every step is allowed.
        """
        if not self:
            return None, gradient, hessian
        if self.holds_coordinates:
            free = self.free(params)
            return np.eye(len(free))[:, free], gradient[free], hessian[free][:, free]
        constraints = self._jacobians(params)
        jacobian = np.vstack(list(constraints.values()))
        if not len(jacobian):
            return None, gradient, hessian
        multipliers = np.linalg.lstsq(jacobian.T, gradient)[0]
        for name, rows in constraints.items():
            hessian = hessian - self._curvature(name, params, multipliers[: len(rows)])
            multipliers = multipliers[len(rows) :]
        basis = linalg.qr(jacobian.T)[0][:, len(jacobian) :]
        return basis, basis.T @ gradient, basis.T @ hessian @ basis

    def _forbidden_directions(self, params: UnconstrainedParams) -> Array:
        """An orthonormal basis of the directions that the fixed ν forbids to v."""
        assert self.nu is not None
        return np.asarray(linalg.null_space((params.precision_factor @ self.nu)[None]))

    def _jacobians(self, params: UnconstrainedParams) -> dict[str, Array]:
        layout = params.layout
        identity = np.eye(layout.size)
        rows: dict[str, Array] = {}
        if self.mu is not None:
            rows["mu"] = identity[layout.location]
        if self.factor is not None:  # I + S + (v + e)(v + e)' is constant
            rows["sigma"] = identity[layout.scale].copy()
            rows["sigma"][:, layout.skew] = 2 * layout.times(params.v)[:, layout.scale].T
        if self.df is not None:
            rows["df"] = identity[layout.tail]
        if self.rho == 0:
            return rows | {"symmetric": identity[layout.skew]}
        if self.rho is not None:
            rows["rho"] = kappa_gradient(params)[None]
        if self.nu is not None:  # (I + S)⁻¹(v + e) keeps its direction
            rows["nu"] = self._forbidden_directions(params).T @ layout.skew_jacobian(params.v)
        return rows

    def _curvature(self, name: str, params: UnconstrainedParams, multipliers: Array) -> Array:
        """The Hessian of one group of constraints, combined by their multipliers."""
        layout = params.layout
        skew_jacobian, result = layout.skew_jacobian(params.v), np.zeros((layout.size, layout.size))
        if name == "sigma":
            result[layout.skew, layout.skew] = 2 * layout.unpack(multipliers)
        elif name == "rho":
            result = 2 * multipliers[0] * skew_jacobian.T @ skew_jacobian
        elif name == "nu":
            half = layout.times(self._forbidden_directions(params) @ multipliers).T @ skew_jacobian
            result = -(half + half.T)
        return result
