"""The posterior of all the parameters of a MED: how it is set up, and sampled."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..._input import Array, Whitening, blocks
from ..._runtime import single_threaded
from ...fitting import (
    Objective,
    Solution,
    TransformedSolution,
    UnconstrainedParams,
    WhitenedRows,
    whitened,
)
from ..engines import SMALL_PROBLEM, Draws, SamplerOptions, Target, sample
from ._batch import MEDBatch, TransformedBatch
from ._centred import Centred, ParamsBatch, centring
from ._control_variate import ControlVariate
from ._incomplete import with_missing_cells
from ._laplace_approximation import approximate
from ._losses import mean_energies
from ._prior import stan_prior

TARGET_ACCEPT = 0.95  # the default of `posterior_mode`
# It halves the leapfrog steps, so a costly posterior tries it first. At 6 to 15 columns, 0.7 gives
# about 1.3 times the effective draws of μ for each step that Stan's own 0.8 does.
_FIRST_TARGET_ACCEPT = 0.7
# With this many equally weighted rows, the draws of a posterior differ by about 1% or less.
_CONCENTRATED_ROWS = 10**5
# A control variate is checked at this many points, a little more spread out than the posterior.
_PROBES, _PROBE_SPREAD = 15, 1.25


def sample_med_posterior(
    fit: Solution, prior: Any, tempering: float, options: SamplerOptions, rng: np.random.Generator
) -> tuple[Draws, tuple[dict[str, Any], Whitening]]:
    """Draws in the data's units, and the prior in the form that `prior_draws` takes.

    Each draw of "mu" has shape (1 + terms, d): the location, then any regression coefficients.
    """
    target, whitening = mode_target(fit, prior, tempering)
    stan_data = dict(target.data)
    if fit.observed.has_missing:
        centred = Centred(stan_data)

        def laws_at(q: Array) -> MEDBatch:
            laws = meds_at(centred, whitening, fit.law.df, q)
            if isinstance(fit, TransformedSolution):
                return TransformedBatch.around(laws, fit.transformation)
            return laws

        target = with_missing_cells(target, fit, whitening, laws_at, options)
        stan_data["root"] = target.data["root"]
    run = sample(target, options, rng)
    z = run.variables["z"]
    q = stan_data.pop("centre") + z.reshape(-1, target.dim) @ stan_data.pop("root").T
    del stan_data["x"], stan_data["weights"]
    pooled = in_data_units(Centred(stan_data).params_at(q), whitening, stan_data)
    variables = {name: v.reshape(*z.shape[:2], *v.shape[1:]) for name, v in pooled.items()}
    return replace(run, variables=variables), (stan_data, whitening)


def check_fixed_values(fit: Solution) -> None:
    """Refuse a model that the programs cannot sample."""
    may_be_fixed = {"rho", "df"} if fit.has_intercept else {"rho", "df", "mu"}
    if fit.fixed_values.keys() - may_be_fixed or fit.fixed_values.get("rho", 0) != 0:
        raise ValueError(
            'a posterior can fix only df and {"rho": 0}; state the rest in a med.Prior'
        )


def centred_model(fit: Solution, prior: Any, tempering: float) -> tuple[Centred, Whitening, Array]:
    """The centred parameters with their prior, the whitening that they refer to, and a start."""
    check_fixed_values(fit)
    whitening, params, fixed_values, data = fit.whitening, fit.params, fit.fixed_values, fit.data
    intercept, d = fit.has_intercept, data.dim
    if fit.tails == "student" or not intercept:
        whitening, params = _fitted_whitening(whitening, params)
    free_df = fit.tails == "student" and "df" not in fixed_values and not fit.df_at_lower_bound
    k = intercept + params.layout.terms
    stan_data = {
        "n": data.rows,
        "d": d,
        "k": k,
        "level": intercept * np.eye(k)[0],
        "skewed": int("rho" not in fixed_values),
        "free_df": int(free_df),
        "fixed_df": fit.law.df if fit.law.df < np.inf else 0,
        "tempering": tempering,
        "centring": centring(d),
        **stan_prior(prior, whitening, k),
    }
    centred, largest_rho = Centred(stan_data), 1 - min(d / (2 * tempering * data.total), 0.1)
    with np.errstate(all="ignore"):
        return centred, whitening, centred.starting_point(params, largest_rho)


@single_threaded()
def mode_target(fit: Solution, prior: Any, tempering: float) -> tuple[Target, Whitening]:
    """The posterior of z, and the whitening of the data to which it refers.

    The centred parameters are q = centre + cov_factor @ z, by Laplace's approximation.
    """
    centred, whitening, start = centred_model(fit, prior, tempering)
    rows, d, tempered_n = whitened(fit.data, whitening), fit.data.dim, tempering * fit.data.total
    with np.errstate(all="ignore"):
        centre, cov_factor = approximate(centred, Objective(rows), tempered_n, start)

    on_dask = type(rows) is not WhitenedRows
    concentrated = not on_dask and fit.data.weights is None and tempered_n >= _CONCENTRATED_ROWS

    @cache  # NUTS never needs it
    def control_variate() -> ControlVariate | None:
        if not concentrated or fit.law.df < np.inf or centred.stan_data["free_df"]:
            return None
        z = _PROBE_SPREAD * np.random.default_rng(0).standard_normal((_PROBES, len(centre)))
        probes = centred.params_at(np.vstack([centre, centre + z @ cov_factor.T]))
        return ControlVariate.checked(rows, tempered_n, *_maps_and_skews(probes))

    def log_posterior(batch: ParamsBatch) -> Array:
        if (control := control_variate()) is None:
            loglik = _mean_loglik(rows, batch, concentrated)
        else:
            loglik = batch.log_constant() - control.mean_energies(*_maps_and_skews(batch))
        return batch.log_prior + tempered_n * loglik

    def log_density(z: Array) -> Array:
        with np.errstate(all="ignore"):
            batches = (centred.params_at(centre + z[i] @ cov_factor.T) for i in blocks(len(z), 1))
            return np.concatenate([log_posterior(batch) for batch in batches])

    x = np.column_stack([np.ones((rows.rows, int(fit.has_intercept))), rows.y[d:].T, rows.y[:d].T])
    n_products, dim = math.comb(x.shape[1] + 1, 2), len(centre)
    all_data = {**centred.stan_data, "x": x, "weights": fit.data.counts, "m": n_products}
    all_data |= {"p": dim, "centre": centre, "root": cov_factor}
    first_accept = _FIRST_TARGET_ACCEPT if rows.rows * dim >= SMALL_PROBLEM else None
    target = Target("mode.stan", all_data, dim, log_density, TARGET_ACCEPT, on_dask, first_accept)
    return target, whitening


def _mean_loglik(rows: WhitenedRows, batch: ParamsBatch, close_together: bool = False) -> Array:
    """The mean log-likelihood of the rows under each MED, up to a term that depends only on d."""
    energies = mean_energies(rows, *_maps_and_skews(batch), batch.df, close_together=close_together)
    return batch.log_constant() - energies


def _maps_and_skews(batch: ParamsBatch) -> tuple[Array, Array]:
    """The MEDs in the form that `mean_energies` takes."""
    shifts = -batch.precision_factor @ batch.location.swapaxes(1, 2)
    maps = np.concatenate([shifts[..., :1], batch.precision_factor, shifts[..., 1:]], axis=2)
    skews = batch.v[:, None] @ maps
    return np.concatenate([maps, skews], axis=1), skews[:, 0]


def _fitted_whitening(
    whitening: Whitening, params: UnconstrainedParams
) -> tuple[Whitening, UnconstrainedParams]:
    """Whiten by the fitted MED, since heavy tails leave the sample covariance meaningless."""
    factor = np.linalg.cholesky(params.inverse_precision_factor @ params.inverse_precision_factor.T)
    fitted = Whitening(
        whitening.centre + whitening.factor @ params.mu, whitening.factor @ factor, whitening.names
    )
    coef = None if params.coef is None else np.linalg.solve(factor, params.coef.T).T
    return fitted, replace(
        params, mu=0 * params.mu, precision_factor=params.precision_factor @ factor, coef=coef
    )


def meds_at(centred: Centred, whitening: Whitening, df: float, q: Array) -> MEDBatch:
    """The MED at each row of q, in the data's units. `df` applies unless q holds one."""
    draws = in_data_units(centred.params_at(q), whitening, centred.stan_data)
    return MEDBatch.of(draws | {"mu": draws["mu"][:, 0]}, df)


def in_data_units(
    batch: ParamsBatch, whitening: Whitening, stan_data: Mapping[str, Any]
) -> dict[str, Array]:
    """The paper's parameters μ, Σ, ν and ρ, and df, leaving out those that are fixed."""
    factor, s = whitening.factor @ np.linalg.inv(batch.precision_factor), batch.s[:, None]
    rho_nu = (factor @ batch.v[..., None])[..., 0] * s
    sigma = factor @ factor.swapaxes(1, 2) - rho_nu[:, :, None] * rho_nu[:, None]
    location = batch.location @ whitening.factor.T
    location[:, 0] += whitening.centre
    result = {"mu": location, "sigma": (sigma + sigma.swapaxes(1, 2)) / 2}
    if stan_data["skewed"]:
        v_norm = np.linalg.norm(batch.v, axis=1)
        result |= {"nu": rho_nu / v_norm[:, None], "rho": v_norm * batch.s}
    return result | ({"df": batch.df} if stan_data["free_df"] else {})
