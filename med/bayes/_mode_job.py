"""Sample the full MED in Stan."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from .._checks import Array
from .._data import Data
from ..distribution._standard import complement
from ..fitting import Fit
from ..fitting._fit import quiet_fit
from ..fitting._frame import Frame
from ..fitting._point import Point
from ._engine import Job, Options, program, stan_seed
from ._mode import ModePosterior
from ._posterior import check_log_likelihood_size
from ._prior import stan_prior
from ._run import run


def sample_mode(
    data: Data,
    prior: Any,
    tails: str,
    fixed: Mapping[str, float] | None,
    tempering: float,
    log_likelihood: bool,
    options: Options,
    rng: np.random.Generator,
) -> ModePosterior:
    n, d = data.values.shape
    options.check_size(30 * n * d * (d + 4), d * (d + 3))
    check_log_likelihood_size(log_likelihood, data, options)
    # Chains start around the penalised fit; from afar they can be trapped against rho = 1.
    fit = quiet_fit(data, fixed=fixed, penalty=2.0, tails=tails)
    job, frame = mode_job(fit, prior, tempering, options, rng)
    result = run(job, options)
    result = replace(result, variables=_in_data_units(result.variables, frame))
    stated = {name: value for name, value in job.data.items() if name != "x"}
    return ModePosterior(data, result, log_likelihood, fit, tempering, (stated, frame))


def mode_job(
    fit: Fit, prior: Any, tempering: float, options: Options, rng: np.random.Generator
) -> tuple[Job, Frame]:
    """The Stan job, and the frame in which it sees the data."""
    frame, centre, held = fit._solution.frame, fit._solution.run.point, fit._options["fixed"]
    if held.keys() - {"rho", "df"} or held.get("rho", 0) != 0:
        raise ValueError(
            'a posterior can fix only df and {"rho": 0}; state the rest in a med.Prior'
        )
    if fit.tails == "student":
        frame, centre = _fitted_frame(frame, centre)
    x = frame.whiten((fit._solution.data.values - frame.centre).T).T
    (n, d), skewed, free_df = (
        x.shape,
        "rho" not in held,
        fit.tails == "student" and "df" not in held and not fit._solution.floored,
    )
    stan_data = {"n": n, "d": d, "x": x, "skewed": int(skewed), "tempering": tempering}
    stan_data |= {"free_df": int(free_df), "fixed_df": fit.law.df if fit.law.df < np.inf else 0}
    stan_data |= stan_prior(prior, frame)
    inits = [_scattered(centre, n, stan_data, rng) for _ in range(options.chains)]
    # Warm-up cannot estimate a dense metric that has many more entries than it has iterations.
    dense = centre.layout.size <= options.warmup / 6
    variables = ["mu", "sigma"] + ["nu", "rho"] * skewed + ["df"] * free_df
    metric: Literal["dense_e", "diag_e"] = "dense_e" if dense else "diag_e"
    return Job(program("mode.stan"), stan_data, inits, variables, metric, stan_seed(rng)), frame


def _fitted_frame(frame: Frame, point: Point) -> tuple[Frame, Point]:
    """Whiten by the fitted law, since heavy tails leave the sample covariance meaningless."""
    factor = np.linalg.cholesky(point.inverse_root @ point.inverse_root.T)
    fitted = Frame(frame.centre + frame.factor @ point.mu, frame.factor @ factor, frame.names)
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


def _in_data_units(variables: dict[str, Array], frame: Frame) -> dict[str, Array]:
    sigma = frame.factor @ variables["sigma"] @ frame.factor.T
    result = variables | {
        "mu": frame.centre + variables["mu"] @ frame.factor.T,
        "sigma": (sigma + sigma.swapaxes(-1, -2)) / 2,
    }
    if "nu" in variables:
        result["nu"] = variables["nu"] @ frame.factor.T
    if "df" in variables:
        result["df"] = variables["df"].reshape(sigma.shape[:2])
    return result
