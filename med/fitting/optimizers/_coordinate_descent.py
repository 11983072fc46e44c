"""The block coordinate descent of Arbel et al. (2023), equations (8) to (11).

A sweep minimises the negative log-likelihood ℓ(μ, Σ, ρ, ν̃) over one block at a time, where
ν̃ = Σ^(-1/2) ν:

    (8)   μ over ℝᵈ                              `_update_mu`      BFGS
    (9)   Σ over the positive definite matrices  `_update_sigma`   Pymanopt's trust regions
    (10)  ρ over [0, 1 − γ]                      `_update_rho`     Brent's method
    (11)  ν̃ over the unit sphere                 `_update_nu`      Pymanopt's trust regions

Block (9) is solved in A = Σ^(-1/2), because ℓ is convex in A; the minimiser is the same. Student
tails, which are not in the paper, add a block for df.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..._input import Array
from ...distribution import Radial, Student, complement
from ..likelihood import DF_MAX, DF_MIN, Fixed, UnconstrainedParams, stretch
from ._newton import NewtonStep
from ._problem import OptimizeResult, Problem, has_collapsed

_BLOCK_TOLERANCE = 1e-7  # below √TOLERANCE of `_newton`, whose test ends the sweeps
# Brent's method stops short of a bound, so ρ = 0 comes back as a few times its tolerance.
_NEGLIGIBLE_RHO = 100 * _BLOCK_TOLERANCE


@dataclass(frozen=True, eq=False)
class PaperParams:
    """The paper's parameters, with `inverse_sqrt_sigma` for A and `nu_tilde` for ν̃."""

    mu: Array
    inverse_sqrt_sigma: Array
    rho: float
    nu_tilde: Array
    radial: Radial

    @classmethod
    def of(cls, params: UnconstrainedParams) -> PaperParams:
        axes, scales, rotation = np.linalg.svd(params.factor)
        nu_tilde = axes @ rotation @ params.unit
        return cls(params.mu, axes / scales @ axes.T, params.rho, nu_tilde, params.radial)

    def params(self) -> UnconstrainedParams:
        s = complement(self.rho)
        precision_factor = stretch(self.nu_tilde, s) @ self.inverse_sqrt_sigma
        v = self.rho / s * self.nu_tilde
        return UnconstrainedParams(self.mu, precision_factor, v, self.radial)

    def with_nu(self, nu: Array | None) -> PaperParams:
        """The parameters with ν̃ recomputed from a fixed ν, if there is one."""
        if nu is None:
            return self
        direction = self.inverse_sqrt_sigma @ nu
        return replace(self, nu_tilde=direction / np.linalg.norm(direction))


class BlockGradients(NamedTuple):
    value: float
    mu: Array
    inverse_sqrt_sigma: Array
    nu_tilde: Array


def block_gradients(problem: Problem, theta: PaperParams) -> BlockGradients:
    """The objective and its Euclidean gradients in μ, A and ν̃.

    They follow by the chain rule from W'W = A(I − aa')A and W'v = Aa, where a = ρν̃.
    """
    params = theta.params()
    layout, inverse_w = params.layout, params.inverse_precision_factor
    value, gradient = problem.objective.gradient(params)
    by_wtw = inverse_w @ layout.unpack(gradient[layout.scale]) @ inverse_w.T
    by_wtv = inverse_w @ gradient[layout.skew]
    inverse_sqrt, a = theta.inverse_sqrt_sigma, theta.rho * theta.nu_tilde
    by_inverse_sqrt = 2 * (inverse_sqrt - np.outer(a, a @ inverse_sqrt)) @ by_wtw + np.outer(
        a, by_wtv
    )
    by_nu_tilde = theta.rho * inverse_sqrt @ (by_wtv - 2 * by_wtw @ inverse_sqrt @ a)
    if (nu := problem.fixed.nu) is not None:  # ν̃ then moves with A
        tangent = by_nu_tilde - (by_nu_tilde @ theta.nu_tilde) * theta.nu_tilde
        by_inverse_sqrt += np.outer(tangent, nu) / np.linalg.norm(inverse_sqrt @ nu)
    by_mu = gradient[layout.location] @ params.precision_factor
    return BlockGradients(value, by_mu, (by_inverse_sqrt + by_inverse_sqrt.T) / 2, by_nu_tilde)


def _update_mu(problem: Problem, theta: PaperParams) -> PaperParams:
    """Equation (8): μ* = argmin ℓ(μ, Σ, ρ, ν̃) over ℝᵈ."""

    def cost(mu: Array) -> tuple[float, Array]:
        return block_gradients(problem, replace(theta, mu=mu))[:2]

    result = optimize.minimize(
        cost, theta.mu, jac=True, method="BFGS", options={"gtol": _BLOCK_TOLERANCE}
    )
    return replace(theta, mu=result.x)


def _update_sigma(problem: Problem, theta: PaperParams) -> PaperParams:
    """Equation (9): Σ* = argmin ℓ(μ, Σ, ρ, ν̃) over the positive definite matrices."""
    from pymanopt.manifolds import SymmetricPositiveDefinite

    def theta_at(matrix: Array) -> PaperParams:
        return replace(theta, inverse_sqrt_sigma=matrix).with_nu(problem.fixed.nu)

    manifold = SymmetricPositiveDefinite(len(theta.mu))
    return _on_manifold(problem, manifold, theta.inverse_sqrt_sigma, theta_at, "inverse_sqrt_sigma")


def _update_rho(problem: Problem, theta: PaperParams) -> PaperParams:
    """Equation (10): ρ* = argmin ℓ(μ, Σ, ρ, ν̃) over [0, 1 − γ], with γ as in equation (12)."""
    if theta.rho < _NEGLIGIBLE_RHO and problem.fixed.nu is None:
        theta = _steepest_direction(problem, theta)

    def cost(arctanh_rho: float) -> float:
        return problem.objective.value(replace(theta, rho=np.tanh(arctanh_rho)).params())

    bounds, options = (0, np.arctanh(problem.rho_max)), {"xatol": _BLOCK_TOLERANCE}
    result = optimize.minimize_scalar(cost, bounds=bounds, method="bounded", options=options)
    return replace(theta, rho=float(np.tanh(result.x)))


def _update_nu(problem: Problem, theta: PaperParams) -> PaperParams:
    """Equation (11): ν̃* = argmin ℓ(μ, Σ, ρ, ν̃) over the unit sphere."""
    from pymanopt.manifolds import Sphere

    def theta_at(nu_tilde: Array) -> PaperParams:
        return replace(theta, nu_tilde=nu_tilde / np.linalg.norm(nu_tilde))

    if len(theta.mu) == 1:  # the sphere is two points: try the other one
        return theta_at(-theta.nu_tilde)
    return _on_manifold(problem, Sphere(len(theta.mu)), theta.nu_tilde, theta_at, "nu_tilde")


def _update_df(problem: Problem, theta: PaperParams) -> PaperParams:
    def theta_at(log_df: float) -> PaperParams:
        return replace(theta, radial=Student(len(theta.mu), np.exp(log_df)))

    result = optimize.minimize_scalar(
        lambda log_df: problem.objective.value(theta_at(log_df).params()),
        bounds=np.log([DF_MIN, DF_MAX]),
        method="bounded",
    )
    return theta_at(result.x)


def _steepest_direction(problem: Problem, theta: PaperParams) -> PaperParams:
    """Turn ν̃ to where the objective falls fastest as ρ leaves 0.

    At ρ = 0 the likelihood is flat in ν̃, so block (11) cannot turn it. If ν̃ pointed
    uphill, ρ would then stay at 0 for ever.
    """
    gradient = block_gradients(problem, replace(theta, rho=_BLOCK_TOLERANCE)).nu_tilde
    norm = np.linalg.norm(gradient)
    return replace(theta, nu_tilde=-gradient / norm) if norm else theta


def _on_manifold(
    problem: Problem,
    manifold: Any,
    start: Array,
    theta_at: Callable[[Array], PaperParams],
    block: str,
) -> PaperParams:
    """Solve one block by Riemannian trust regions; `block` names a field of `BlockGradients`."""
    import pymanopt  # here, because it imports every autodiff framework that is installed

    cache: dict[bytes, Array] = {}

    def cost(at: Array) -> float:
        value = problem.objective.value(theta_at(at).params())
        return value if np.isfinite(value) else np.inf  # Pymanopt would accept a NaN

    def gradient(at: Array) -> Array:
        if at.tobytes() not in cache:
            cache[at.tobytes()] = getattr(block_gradients(problem, theta_at(at)), block)
        return cache[at.tobytes()]

    def hessian(at: Array, tangent: Array) -> Array:
        step = 1e-7 / (manifold.norm(at, tangent) or 1.0)
        return np.asarray((gradient(at + step * tangent) - gradient(at)) / step)

    riemannian_gradient = manifold.euclidean_to_riemannian_gradient(start, gradient(start))
    if manifold.norm(start, riemannian_gradient) < _BLOCK_TOLERANCE:
        return theta_at(start)
    declare = pymanopt.function.numpy(manifold)
    subproblem = pymanopt.Problem(
        manifold,
        declare(cost),
        euclidean_gradient=declare(gradient),
        euclidean_hessian=declare(hessian),
    )
    optimizer = pymanopt.optimizers.TrustRegions(
        max_iterations=20, min_gradient_norm=_BLOCK_TOLERANCE, max_time=np.inf, verbosity=0
    )
    return theta_at(optimizer.run(subproblem, initial_point=start).point)


def _free_blocks(
    fixed: Fixed, radial: Radial
) -> list[Callable[[Problem, PaperParams], PaperParams]]:
    """The updates of one sweep, in the paper's order."""
    is_free = {
        _update_mu: fixed.mu is None,
        _update_sigma: fixed.factor is None,
        _update_rho: fixed.rho is None,
        _update_nu: fixed.nu is None and fixed.rho != 0,
        _update_df: fixed.df is None and isinstance(radial, Student),
    }
    return [update for update, free in is_free.items() if free]


def coordinate_descent(
    problem: Problem, params: UnconstrainedParams, *, accelerate: bool = True
) -> OptimizeResult:
    """Sweep over the blocks until the gradient of the whole likelihood vanishes.

    Plain sweeps crawl, because μ and ρν trade off; `accelerate` puts one joint step between them.
    The trace is the objective at the current point, after each block and each joint step.
    """
    value = problem.objective.value(params)
    trace = [value]
    for _ in range(problem.max_iter):
        before = value
        theta = PaperParams.of(params).with_nu(problem.fixed.nu)
        for update in _free_blocks(problem.fixed, params.radial):
            trial = update(problem, theta)
            trial_value = problem.objective.value(trial.params())
            if trial_value < value:
                theta, params, value = trial, trial.params(), trial_value
            trace.append(value)
        problem.tick(1)
        newton = NewtonStep.at(problem, params)
        if accelerate and (taken := newton.take(problem, params)) and taken[1] < value:
            params, value = taken
            trace.append(value)
        if problem.at_boundary(params) or has_collapsed(params):
            break
        if newton.converged or value == before:
            return OptimizeResult(params, trace, newton.converged)
    return OptimizeResult(params, trace, False)
