"""`med.expectile_contour`."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..._input import Array, Dependence, NanPolicy, Seed, as_data, fingerprint_of, rng_for, valid
from ..._runtime import parallel_map, waiting, warn
from ...expectiles import ExpectileProblem, loss_derivatives
from ..engines import Diagnostics, EngineName, SamplerOptions, program, resolve
from ._contour import Contour
from ._expectile import sample_expectile_posterior
from ._posterior_expectile import checked_dependence


def expectile_contour(
    x: ArrayLike,
    rho: float,
    n_directions: int = 100,
    *,
    serial: bool = False,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    calibrate: bool = True,
    rng: Seed = 0,
    chains: int = 2,
    draws: int = 1000,
    warmup: int = 200,
    engine: EngineName = "auto",
    target_accept: float = 0.8,
    n_jobs: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Contour:
    """Sample `posterior_expectile` in evenly spaced directions, for data of shape (n, 2).

    Parameters
    ----------
    x : array_like or data frame, shape (n, 2)
        The observations, one in each row.
    rho : float
        The strength of the asymmetry, in [0, 1). A larger one gives a wider curve.
    n_directions : int
        The number of directions, at least 3.
    serial : bool
        Allow for dependence between rows that are a stationary series, in the order of time.
    groups : array_like, shape (n,), optional
        A label for each row. Rows with the same label may depend on each other in any way.
    weights : array_like, shape (n,), optional
        Frequency weights: a weight of 2 counts a row twice.
    calibrate : bool
        Give each posterior the sampling covariance of its estimate, as in `posterior_expectile`.
    rng : int or Generator
        The seed, which is mixed with the data. None takes a fresh one.
    chains, draws, warmup : int
        The number of chains, the iterations kept in each, and the most spent on warm-up.
    engine : {"auto", "cmdstan", "embedded", "laplace"}
        The sampler, as in `posterior_mode`. Here "auto" is "laplace", which hands any hard
        direction to NUTS.
    target_accept : float
        The acceptance rate that NUTS aims for. Raise it towards 1 to remove divergences.
    n_jobs : int, optional
        The number of joblib workers among which the directions are divided.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing value is an error, or is dropped.
    progress : bool
        Whether to show progress during a long run.

    Returns
    -------
    Contour
        The curve of expectiles, with its credible band.

    References
    ----------
    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225. Section 7.1.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> expectile_contour(x, 0.5, n_directions=4).estimate.shape
    (4, 2)
    """
    options = SamplerOptions.checked(engine, chains, draws, warmup, target_accept)
    data = as_data(x, weights=weights, nan_policy=nan_policy)
    count = valid.as_count(n_directions, "n_directions", 3, most=10_000)
    if data.dim != 2:
        raise ValueError(
            f"x must have two columns for a contour, but has {data.dim}; use posterior_expectile"
        )
    options.check_size(20 * data.values.size * count, 2 * count)
    dependence = checked_dependence(data, calibrate, serial, groups, like=x)
    problem = ExpectileProblem.checked(data, rho, [1, 0], None)
    angles = 2 * np.pi * np.arange(count) / count
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    with waiting("Compiling", progress):
        stan = engine in ("cmdstan", "embedded")
        options = replace(
            options, engine=resolve(engine, program("expectile.stan")) if stan else "laplace"
        )
    seeds = valid.child_seeds(rng_for(fingerprint_of(data), rng), count)
    tasks = list(zip(directions, seeds, strict=True))
    work = partial(_one_direction, problem, calibrate, options, dependence)
    results = parallel_map(
        work, tasks, n_jobs=valid.as_jobs(n_jobs), label="Directions", progress=progress
    )
    estimates, normals, samples, runs = zip(*results, strict=True)
    diagnostics = Diagnostics.worst(runs)
    diagnostics.warn()
    directions, estimate, sampled = map(valid.frozen, (directions, estimates, samples))
    contour = Contour(
        problem.rho,
        directions,
        estimate,
        sampled,
        diagnostics,
        np.array(normals),
        data,
        dependence,
        bool(calibrate),
    )
    for doubt in contour.doubts:
        warn(doubt)
    return contour


def _one_direction(
    problem: ExpectileProblem,
    calibrate: bool,
    options: SamplerOptions,
    dependence: Dependence,
    task: tuple[Array, int],
) -> tuple[Array, Array, Array, Diagnostics]:
    direction, seed = task
    problem = replace(problem, unit=direction)
    run = partial(
        sample_expectile_posterior, problem, calibrate, options, seed, dependence=dependence
    )
    # Diagnostics are a fifth of the cost, so a run that passes is diagnosed only once.
    posterior = run(retry=False)
    if options.long_enough_to_judge and not posterior.converged:
        posterior = run(retry=True)
    estimate = problem.estimate()
    return estimate, outward_normal(problem, estimate), posterior.draws, posterior.diagnostics


def outward_normal(problem: ExpectileProblem, estimate: Array) -> Array:
    """The curve's unit normal, from the derivative of the first-order condition in the angle."""
    y, perpendicular = problem.residuals(estimate), np.array([-problem.unit[1], problem.unit[0]])
    weights = problem.data.counts / problem.data.total
    _, hessian = loss_derivatives(y, weights, problem.rho * problem.unit)
    # The gradient is affine in ρu, so its derivative along the turn is a difference.
    tangent = np.linalg.solve(
        hessian, weights @ (loss_derivatives(y, weights, perpendicular)[0] - y)
    )
    return np.asarray(np.array([tangent[1], -tangent[0]]) / np.hypot(*tangent))
