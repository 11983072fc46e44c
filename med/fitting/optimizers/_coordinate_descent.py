"""The block coordinate descent of Arbel et al. (2023), equations (8) to (11).

The blocks are μ (BFGS), A = Σ^(-1/2) on the manifold of positive definite matrices (Pymanopt's
trust regions), ρ (Brent's method) and ν̃ = Aν on the sphere (trust regions again). The scale block
is solved in A rather than Σ because the objective is convex there; the minimiser is the same.
Student tails add a block for df.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from ..._input import Array
from ...distribution import Radial, Student, complement
from ..likelihood import DF_MAX, DF_MIN, UnconstrainedParams, stretch
from ._newton import NewtonStep
from ._problem import OptimizeResult, Problem, has_collapsed

_BLOCK_TOLERANCE = 1e-7
# Brent's method stops short of a bound, so ρ = 0 comes back as a few times its tolerance.
_NEGLIGIBLE_RHO = 100 * _BLOCK_TOLERANCE


@dataclass(frozen=True, eq=False)
class PaperParams:
    """The paper's parameters, with `inverse_sqrt_sigma` for A and `unit` for ν̃."""

    mu: Array
    inverse_sqrt_sigma: Array
    rho: float
    unit: Array
    radial: Radial

    @classmethod
    def of(cls, params: UnconstrainedParams) -> PaperParams:
        axes, scales, turn = np.linalg.svd(params.factor)
        unit = axes @ turn @ params.unit
        return cls(params.mu, axes / scales @ axes.T, params.rho, unit, params.radial)

    def params(self) -> UnconstrainedParams:
        s = complement(self.rho)
        root = stretch(self.unit, s) @ self.inverse_sqrt_sigma
        return UnconstrainedParams(self.mu, root, self.rho / s * self.unit, self.radial)

    def along(self, nu: Array | None) -> PaperParams:
        """The state with ν̃ recomputed from a fixed ν, if there is one."""
        if nu is None:
            return self
        return replace(
            self, unit=self.inverse_sqrt_sigma @ nu / np.linalg.norm(self.inverse_sqrt_sigma @ nu)
        )


def block_gradients(problem: Problem, state: PaperParams) -> tuple[float, Array, Array, Array]:
    """The objective and its Euclidean gradients in μ, A and ν̃.

    They follow by the chain rule from W'W = A(I − aa')A and W'v = Aa, where a = ρν̃.
    """
    params = state.params()
    layout, back = params.layout, params.inverse_precision_factor
    value, gradient = problem.objective.gradient(params)
    by_form = back @ layout.unpack(gradient[layout.scale]) @ back.T
    by_slant = back @ gradient[layout.skew]
    root, a = state.inverse_sqrt_sigma, state.rho * state.unit
    by_root = 2 * (root - np.outer(a, a @ root)) @ by_form + np.outer(a, by_slant)
    by_unit = state.rho * root @ (by_slant - 2 * by_form @ root @ a)
    if (nu := problem.fixed.nu) is not None:  # ν̃ then moves with A
        tangent = by_unit - (by_unit @ state.unit) * state.unit
        by_root += np.outer(tangent, nu) / np.linalg.norm(root @ nu)
    return (
        value,
        gradient[layout.location] @ params.precision_factor,
        (by_root + by_root.T) / 2,
        by_unit,
    )


def _location_block(problem: Problem, state: PaperParams) -> PaperParams:
    def cost(mu: Array) -> tuple[float, Array]:
        return block_gradients(problem, replace(state, mu=mu))[:2]

    found = optimize.minimize(
        cost, state.mu, jac=True, method="BFGS", options={"gtol": _BLOCK_TOLERANCE}
    )
    return replace(state, mu=found.x)


def _scale_block(problem: Problem, state: PaperParams) -> PaperParams:
    from pymanopt.manifolds import SymmetricPositiveDefinite

    def state_at(root: Array) -> PaperParams:
        return replace(state, inverse_sqrt_sigma=root).along(problem.fixed.nu)

    manifold = SymmetricPositiveDefinite(len(state.mu))
    return _on_manifold(problem, manifold, state.inverse_sqrt_sigma, state_at, block=2)


def _steepest_direction(problem: Problem, state: PaperParams) -> PaperParams:
    """The state with ν̃ turned to where the objective falls fastest as ρ leaves 0.

    At ρ = 0 the likelihood is flat in ν̃, so the direction block cannot turn it. If ν̃ pointed
    uphill, ρ would then stay at 0 for ever.
    """
    slope = block_gradients(problem, replace(state, rho=_BLOCK_TOLERANCE))[3]
    return replace(state, unit=-slope / np.linalg.norm(slope)) if slope.any() else state


def _strength_block(problem: Problem, state: PaperParams) -> PaperParams:
    if state.rho < _NEGLIGIBLE_RHO and problem.fixed.nu is None:
        state = _steepest_direction(problem, state)
    found = optimize.minimize_scalar(
        lambda angle: problem.objective.value(replace(state, rho=np.tanh(angle)).params()),
        bounds=(0, np.arctanh(problem.rho_max)),
        method="bounded",
        options={"xatol": _BLOCK_TOLERANCE},
    )
    return replace(state, rho=float(np.tanh(found.x)))


def _tail_block(problem: Problem, state: PaperParams) -> PaperParams:
    def state_at(log_df: float) -> PaperParams:
        return replace(state, radial=Student(len(state.mu), np.exp(log_df)))

    found = optimize.minimize_scalar(
        lambda log_df: problem.objective.value(state_at(log_df).params()),
        bounds=np.log([DF_MIN, DF_MAX]),
        method="bounded",
    )
    return state_at(found.x)


def _direction_block(problem: Problem, state: PaperParams) -> PaperParams:
    from pymanopt.manifolds import Sphere

    def state_at(unit: Array) -> PaperParams:
        return replace(state, unit=unit / np.linalg.norm(unit))

    if len(state.mu) == 1:  # the sphere is two points
        return state_at(-state.unit)
    return _on_manifold(problem, Sphere(len(state.mu)), state.unit, state_at, block=3)


def _on_manifold(
    problem: Problem,
    manifold: Any,
    start: Array,
    state_at: Callable[[Array], PaperParams],
    block: int,
) -> PaperParams:
    """Solve one block by Riemannian trust regions; `block` indexes `block_gradients`."""
    import pymanopt  # here, because it imports every autodiff framework that is installed

    known: dict[bytes, Array] = {}

    def cost(at: Array) -> float:
        value = problem.objective.value(state_at(at).params())
        return value if np.isfinite(value) else np.inf  # Pymanopt would accept a NaN

    def gradient(at: Array) -> Array:
        if at.tobytes() not in known:
            known[at.tobytes()] = np.asarray(block_gradients(problem, state_at(at))[block])
        return known[at.tobytes()]

    def hessian(at: Array, tangent: Array) -> Array:
        step = 1e-7 / (manifold.norm(at, tangent) or 1.0)
        return np.asarray((gradient(at + step * tangent) - gradient(at)) / step)

    if manifold.norm(start, manifold.euclidean_to_riemannian_gradient(start, gradient(start))) < (
        _BLOCK_TOLERANCE
    ):
        return state_at(start)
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
    return state_at(optimizer.run(subproblem, initial_point=start).point)


def _free_blocks(
    problem: Problem, radial: Radial
) -> Iterator[Callable[[Problem, PaperParams], PaperParams]]:
    fixed = problem.fixed
    if fixed.mu is None:
        yield _location_block
    if fixed.factor is None:
        yield _scale_block
    if fixed.rho is None:
        yield _strength_block
    if fixed.nu is None and fixed.rho != 0:
        yield _direction_block
    if fixed.df is None and isinstance(radial, Student):
        yield _tail_block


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
        state = PaperParams.of(params).along(problem.fixed.nu)
        for block in _free_blocks(problem, params.radial):
            trial = block(problem, state)
            trial_value = problem.objective.value(trial.params())
            if trial_value < value:
                state, params, value = trial, trial.params(), trial_value
            trace.append(value)
        problem.tick(1)
        newton = NewtonStep.at(problem, params)
        if accelerate and (taken := newton.take(problem, params)) and taken[1] < value:
            params, value = taken[0], taken[1]
            trace.append(value)
        if problem.at_boundary(params) or has_collapsed(params):
            break
        if newton.converged or value == before:
            return OptimizeResult(params, trace, newton.converged)
    return OptimizeResult(params, trace, False)
