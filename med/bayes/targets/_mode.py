"""Sample the full MED."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._input import Array, WithCovariates, blocks
from ..._runtime import single_threaded
from ...fitting import (
    Objective,
    Point,
    Solution,
    WhitenedRows,
    Whitening,
    whitened,
)
from ..engines import Draws, SamplerOptions, Target, sample
from ._centred import Centred, Points, centring
from ._laplace_approximation import approximate
from ._losses import mean_energies
from ._prior import stan_prior


def sample_med(
    fit: Solution, prior: Any, tempering: float, options: SamplerOptions, rng: np.random.Generator
) -> tuple[Draws, tuple[dict[str, Any], Whitening]]:
    """Draws in the data's units, where "mu" has any slopes below it; and the prior as stated."""
    target, whitening = mode_target(fit, prior, tempering)
    run, stated = sample(target, options, rng), dict(target.data)
    z = run.variables["z"]
    q = stated.pop("centre") + z.reshape(-1, target.dim) @ stated.pop("root").T
    del stated["x"]
    found = _in_data_units(Centred(stated).points(q), whitening, stated)
    variables = {name: v.reshape(*z.shape[:2], *v.shape[1:]) for name, v in found.items()}
    return replace(run, variables=variables), (stated, whitening)


@single_threaded()
def mode_target(fit: Solution, prior: Any, tempering: float) -> tuple[Target, Whitening]:
    """The posterior to sample, and the whitening in which it sees the data."""
    whitening, point, held, data = fit.whitening, fit.point, fit.held, fit.data
    intercept = not (isinstance(data, WithCovariates) and "mu" in held)
    if held.keys() - {"rho", "df", *["mu"] * (not intercept)} or held.get("rho", 0) != 0:
        raise ValueError(
            'a posterior can fix only df and {"rho": 0}; state the rest in a med.Prior'
        )
    if fit.tails == "student" or not intercept:
        whitening, point = _fitted_whitening(whitening, point)
    rows, n, d = whitened(data, whitening), data.rows, data.dim
    free_df = fit.tails == "student" and "df" not in held and not fit.floored
    k = intercept + rows.terms
    stated = {"n": n, "d": d, "k": k, "level": intercept * np.eye(k)[0]}
    stated |= {"skewed": int("rho" not in held)}
    stated |= {"free_df": int(free_df), "fixed_df": fit.law.df if fit.law.df < np.inf else 0}
    stated |= {"tempering": tempering, "centring": centring(d), **stan_prior(prior, whitening, k)}
    centred, weight = Centred(stated), tempering * n
    with np.errstate(all="ignore"):
        start = centred.near(point, largest_rho=1 - min(d / (2 * weight), 0.1))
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
    return Target("mode.stan", stated | more, len(centre), log_density, 0.95, remote), whitening


def _mean_loglik(rows: WhitenedRows, at: Points) -> Array:
    shifts = -at.root @ at.location.swapaxes(1, 2)
    maps = np.concatenate([shifts[..., :1], at.root, shifts[..., 1:]], axis=2)
    slants = at.v[:, None] @ maps
    maps = np.concatenate([maps, slants], axis=1)
    return at.log_constant() - mean_energies(rows, maps, slants[:, 0], at.df)


def _fitted_whitening(whitening: Whitening, point: Point) -> tuple[Whitening, Point]:
    """Whiten by the fitted law, since heavy tails leave the sample covariance meaningless."""
    factor = np.linalg.cholesky(point.inverse_root @ point.inverse_root.T)
    fitted = Whitening(
        whitening.centre + whitening.factor @ point.mu, whitening.factor @ factor, whitening.names
    )
    slopes = None if point.slopes is None else np.linalg.solve(factor, point.slopes.T).T
    return fitted, replace(point, mu=0 * point.mu, root=point.root @ factor, slopes=slopes)


def _in_data_units(at: Points, whitening: Whitening, stated: Mapping[str, Any]) -> dict[str, Array]:
    back, s = whitening.factor @ np.linalg.inv(at.root), at.s[:, None]
    slant = (back @ at.v[..., None])[..., 0] * s
    sigma = back @ back.swapaxes(1, 2) - slant[:, :, None] * slant[:, None]
    location = at.location @ whitening.factor.T
    location[:, 0] += whitening.centre
    result = {
        "mu": location,
        "sigma": (sigma + sigma.swapaxes(1, 2)) / 2,
    }
    if stated["skewed"]:
        size = np.linalg.norm(at.v, axis=1)
        result |= {"nu": slant / size[:, None], "rho": size * at.s}
    return result | ({"df": at.df} if stated["free_df"] else {})
