"""Sample the full MED in Stan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._input import Array, Observations
from ..distribution import complement
from ..fitting import Point, Solution, Whitening, maximise_likelihood
from ._engine import SamplerOptions, StanJob, program, stan_seed
from ._mode import ModePosterior
from ._posterior import check_log_likelihood_size
from ._prior import stan_prior
from ._run import run


def sample_mode(
    data: Observations,
    prior: Any,
    tails: str,
    fixed: Mapping[str, float] | None,
    tempering: float,
    log_likelihood: bool,
    options: SamplerOptions,
    rng: np.random.Generator,
) -> ModePosterior:
    n, d = data.values.shape
    options.check_size(30 * n * d * (d + 4), d * (d + 3))
    check_log_likelihood_size(log_likelihood, data, options)
    # Chains start around the penalised fit; from afar they can be trapped against rho = 1.
    fit = maximise_likelihood(data, fixed=fixed, penalty=2.0, tails=tails)
    job, whitening = mode_job(fit, prior, tempering, options, rng)
    result = run(job, options)
    result = replace(result, variables=_in_data_units(result.variables, whitening))
    stated = {name: value for name, value in job.data.items() if name != "x"}
    return ModePosterior(data, result, log_likelihood, fit, tempering, (stated, whitening))


def mode_job(
    fit: Solution, prior: Any, tempering: float, options: SamplerOptions, rng: np.random.Generator
) -> tuple[StanJob, Whitening]:
    """The Stan job, and the whitening in which it sees the data."""
    whitening, centre, held = (
        fit.whitening,
        fit.point,
        fit.held,
    )
    if held.keys() - {"rho", "df"} or held.get("rho", 0) != 0:
        raise ValueError(
            'a posterior can fix only df and {"rho": 0}; state the rest in a med.Prior'
        )
    if fit.tails == "student":
        whitening, centre = _fitted_whitening(whitening, centre)
    x = whitening.whiten((fit.data.values - whitening.centre).T).T
    (n, d), skewed, free_df = (
        x.shape,
        "rho" not in held,
        fit.tails == "student" and "df" not in held and not fit.floored,
    )
    stan_data = {"n": n, "d": d, "x": x, "skewed": int(skewed), "tempering": tempering}
    stan_data |= {"free_df": int(free_df), "fixed_df": fit.law.df if fit.law.df < np.inf else 0}
    stan_data |= stan_prior(prior, whitening)
    inits = [_scattered(centre, n, stan_data, rng) for _ in range(options.chains)]
    # Warm-up cannot estimate a dense metric that has many more entries than it has iterations.
    dense = centre.layout.size <= options.warmup / 6
    variables = ["mu", "sigma"] + ["nu", "rho"] * skewed + ["df"] * free_df
    metric: Literal["dense_e", "diag_e"] = "dense_e" if dense else "diag_e"
    return StanJob(
        program("mode.stan"), stan_data, inits, variables, metric, stan_seed(rng)
    ), whitening


def _fitted_whitening(whitening: Whitening, point: Point) -> tuple[Whitening, Point]:
    """Whiten by the fitted law, since heavy tails leave the sample covariance meaningless."""
    factor = np.linalg.cholesky(point.inverse_root @ point.inverse_root.T)
    fitted = Whitening(
        whitening.centre + whitening.factor @ point.mu, whitening.factor @ factor, whitening.names
    )
    return fitted, replace(point, mu=np.zeros_like(point.mu), root=point.root @ factor)


def _scattered(
    centre: Point, n: int, stan_data: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """Stan's parameters at a random point some standard errors from `centre`."""
    d = len(centre.mu)
    step = rng.standard_normal(centre.layout.size) * min(3 / np.sqrt(n), 0.3 / np.sqrt(d))
    point = centre.moved(step) or centre
    factor = np.linalg.cholesky(point.root.T @ point.root)
    v = np.linalg.solve(factor, point.root.T @ point.v)
    df = np.full(stan_data["free_df"], min(centre.radial.df, 30) * rng.uniform(0.8, 1.25))
    if not stan_data["skewed"]:
        return {"mu": point.mu, "L": factor, "w": np.zeros(0), "df": df}
    flattened = point.rho ** min(1, stan_data["rho_a"] / d)
    w = flattened / complement(flattened) * v / np.linalg.norm(v)
    return {"mu": point.mu, "L": factor, "w": w, "df": df}


def _in_data_units(variables: dict[str, Array], whitening: Whitening) -> dict[str, Array]:
    sigma = whitening.factor @ variables["sigma"] @ whitening.factor.T
    result = variables | {
        "mu": whitening.centre + variables["mu"] @ whitening.factor.T,
        "sigma": (sigma + sigma.swapaxes(-1, -2)) / 2,
    }
    if "nu" in variables:
        result["nu"] = variables["nu"] @ whitening.factor.T
    if "df" in variables:
        result["df"] = variables["df"].reshape(sigma.shape[:2])
    return result
