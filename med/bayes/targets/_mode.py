"""Sample the full MED."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._input import Array, Whitening, WithCovariates, blocks
from ..._runtime import single_threaded
from ...fitting import (
    Objective,
    Solution,
    UnconstrainedParams,
    WhitenedRows,
    whitened,
)
from ..engines import Draws, SamplerOptions, Target, sample
from ._centred import Centred, ParamsBatch, centring
from ._laplace_approximation import approximate
from ._losses import mean_energies
from ._prior import stan_prior


def sample_med_posterior(
    fit: Solution, prior: Any, tempering: float, options: SamplerOptions, rng: np.random.Generator
) -> tuple[Draws, tuple[dict[str, Any], Whitening]]:
    """Draws in the data's units, where "mu" has any slopes below it; and the prior as stated."""
    target, whitening = mode_target(fit, prior, tempering)
    run, stan_data = sample(target, options, rng), dict(target.data)
    z = run.variables["z"]
    q = stan_data.pop("centre") + z.reshape(-1, target.dim) @ stan_data.pop("root").T
    del stan_data["x"]
    found = _in_data_units(Centred(stan_data).points(q), whitening, stan_data)
    variables = {name: v.reshape(*z.shape[:2], *v.shape[1:]) for name, v in found.items()}
    return replace(run, variables=variables), (stan_data, whitening)


@single_threaded()
def mode_target(fit: Solution, prior: Any, tempering: float) -> tuple[Target, Whitening]:
    """The posterior to sample, and the whitening in which it sees the data."""
    whitening, params, fixed_values, data = fit.whitening, fit.params, fit.fixed_values, fit.data
    intercept = not (isinstance(data, WithCovariates) and "mu" in fixed_values)
    if (
        fixed_values.keys() - {"rho", "df", *["mu"] * (not intercept)}
        or fixed_values.get("rho", 0) != 0
    ):
        raise ValueError(
            'a posterior can fix only df and {"rho": 0}; state the rest in a med.Prior'
        )
    if fit.tails == "student" or not intercept:
        whitening, params = _fitted_whitening(whitening, params)
    rows, n, d = whitened(data, whitening), data.rows, data.dim
    free_df = fit.tails == "student" and "df" not in fixed_values and not fit.df_at_lower_bound
    k = intercept + rows.terms
    stan_data = {"n": n, "d": d, "k": k, "level": intercept * np.eye(k)[0]}
    stan_data |= {"skewed": int("rho" not in fixed_values)}
    stan_data |= {"free_df": int(free_df), "fixed_df": fit.law.df if fit.law.df < np.inf else 0}
    stan_data |= {
        "tempering": tempering,
        "centring": centring(d),
        **stan_prior(prior, whitening, k),
    }
    centred, weight = Centred(stan_data), tempering * n
    with np.errstate(all="ignore"):
        start = centred.near(params, largest_rho=1 - min(d / (2 * weight), 0.1))
        centre, root = approximate(centred, Objective(rows), weight, start)

    def log_density(z: Array) -> Array:
        with np.errstate(all="ignore"):
            parts = (centred.points(centre + z[part] @ root.T) for part in blocks(len(z), 1))
            return np.concatenate([at.log_prior + weight * _mean_loglik(rows, at) for at in parts])

    x = np.column_stack([*[np.ones(rows.rows)] * intercept, rows.y[d:].T, rows.y[:d].T])
    more = {
        "x": x,
        "m": math.comb(x.shape[1] + 1, 2),
        "p": len(centre),
        "centre": centre,
        "root": root,
    }
    remote = type(rows) is not WhitenedRows
    return Target("mode.stan", stan_data | more, len(centre), log_density, 0.95, remote), whitening


def _mean_loglik(rows: WhitenedRows, at: ParamsBatch) -> Array:
    shifts = -at.precision_factor @ at.location.swapaxes(1, 2)
    maps = np.concatenate([shifts[..., :1], at.precision_factor, shifts[..., 1:]], axis=2)
    slants = at.v[:, None] @ maps
    maps = np.concatenate([maps, slants], axis=1)
    return at.log_constant() - mean_energies(rows, maps, slants[:, 0], at.df)


def _fitted_whitening(
    whitening: Whitening, params: UnconstrainedParams
) -> tuple[Whitening, UnconstrainedParams]:
    """Whiten by the fitted law, since heavy tails leave the sample covariance meaningless."""
    factor = np.linalg.cholesky(params.inverse_precision_factor @ params.inverse_precision_factor.T)
    fitted = Whitening(
        whitening.centre + whitening.factor @ params.mu, whitening.factor @ factor, whitening.names
    )
    slopes = None if params.coef is None else np.linalg.solve(factor, params.coef.T).T
    return fitted, replace(
        params, mu=0 * params.mu, precision_factor=params.precision_factor @ factor, coef=slopes
    )


def _in_data_units(
    at: ParamsBatch, whitening: Whitening, stan_data: Mapping[str, Any]
) -> dict[str, Array]:
    back, s = whitening.factor @ np.linalg.inv(at.precision_factor), at.s[:, None]
    slant = (back @ at.v[..., None])[..., 0] * s
    sigma = back @ back.swapaxes(1, 2) - slant[:, :, None] * slant[:, None]
    location = at.location @ whitening.factor.T
    location[:, 0] += whitening.centre
    result = {
        "mu": location,
        "sigma": (sigma + sigma.swapaxes(1, 2)) / 2,
    }
    if stan_data["skewed"]:
        size = np.linalg.norm(at.v, axis=1)
        result |= {"nu": slant / size[:, None], "rho": size * at.s}
    return result | ({"df": at.df} if stan_data["free_df"] else {})
