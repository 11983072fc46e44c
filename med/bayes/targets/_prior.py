"""Priors for the full MED: as the data of the Stan programs, as draws, and as densities."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special, stats

from ..._input import Array, Whitening, valid
from ..._storage import Recorded
from ._batch import MEDBatch

# The default priors are this many times wider than the data.
_WIDTH = 10.0
_TINY = 1e-100  # a floor for the gamma variates of a vague prior, which can underflow to 0


@dataclass(frozen=True, eq=False, kw_only=True)
class Prior(Recorded, kind="Prior"):
    """Priors for `med.posterior_mode`, in the data's units. What is left out keeps its default.

    The defaults are weak, and stated on the whitened data so that units do not matter. The
    direction of asymmetry is always uniform.

    Parameters
    ----------
    mu_mean, mu_cov : array_like, shapes (d,) and (d, d)
        A normal prior for the mode. By default it sits at the centre of the data, with ten
        times their spread.
    sigma_df, sigma_scale : float, and array_like of shape (d, d)
        An inverse-Wishart prior for Σ, as in `scipy.stats.invwishart(df, scale)`. By default
        d + 1 degrees of freedom, and a tenth of the data's covariance.
    rho_beta : (float, float)
        A beta prior for ρ. The default, (d, d/2 + 2), is flat around ρν = 0 and
        offsets the pull of a wide prior for Σ towards ρ = 1. The uniform prior is (1, 1).
    df_gamma : (float, float)
        The shape and rate of a gamma prior for the degrees of freedom of Student tails. The
        default, (2, 0.1), has mean 20.

    See Also
    --------
    posterior_mode : Samples the posterior under this prior.

    Notes
    -----
    With Student tails, the defaults use the fitted location and scale in place of the data's mean
    and covariance.

    With a transformation, the defaults apply to the transformed columns, which are standardised at
    each value of the powers. Each estimated power has a normal prior with mean 1. Its standard
    deviation is 1/s, where s is the standard deviation of the column's logarithm, or of its signed
    logarithm for Yeo–Johnson. That prior weighs about as much as one row.

    Examples
    --------
    >>> prior = Prior(mu_mean=[170, 65], mu_cov=[[25, 0], [0, 16]], rho_beta=(1, 1))
    """

    mu_mean: ArrayLike | None = None
    mu_cov: ArrayLike | None = None
    sigma_df: float | None = None
    sigma_scale: ArrayLike | None = None
    rho_beta: tuple[float, float] | None = None
    df_gamma: tuple[float, float] | None = None


def paper_location(centre: Array, factor: Array) -> dict[str, Any]:
    """The paper's prior for the location centre + factor @ mu.

    Each coordinate is normal about 0 with an inverse-gamma(1, 1) variance, that is, Student(2).
    """
    return {"mu_map": factor, "mu_shift": centre}


def stan_prior(
    prior: Prior | Mapping[str, Any] | str | None, whitening: Whitening, k: int = 1
) -> dict[str, Any]:
    """The prior's entries in the data of mode.stan, for whitened data and k orthonormal terms."""
    d, names = len(whitening.centre), whitening.names
    if isinstance(prior, str):
        valid.check_choice(prior, "prior", ("paper",))
        rest = stan_prior(Prior(sigma_df=d, sigma_scale=np.eye(d), rho_beta=(1, 1)), whitening)
        return rest | paper_location(whitening.centre, whitening.factor) | {"mu_df": 2.0}
    if isinstance(prior, Mapping):
        for key in prior:
            valid.check_choice(key, "each key of prior", [field.name for field in fields(Prior)])
        prior = Prior(**prior)
    prior = Prior() if prior is None else prior
    if not isinstance(prior, Prior):
        raise TypeError(f'prior must be a med.Prior, "paper" or None, but got {prior!r}')

    def whitened_factor(matrix: ArrayLike | None, argument: str, default: float) -> Array:
        if matrix is None:
            return default * np.eye(d)
        return whitening.whiten(valid.as_spd(matrix, argument, d, names)[1])

    mean = whitening.centre
    if prior.mu_mean is not None:
        mean = valid.as_vector(prior.mu_mean, "mu_mean", d, names)
    mu_factor = whitened_factor(prior.mu_cov, "mu_cov", _WIDTH)
    mu_map = linalg.solve_triangular(mu_factor, np.eye(d), lower=True)
    df = d + 1 if prior.sigma_df is None else prior.sigma_df
    rho_a, rho_b = _positive_pair(prior.rho_beta, "rho_beta", (d, d / 2 + 2))
    df_shape, df_rate = _positive_pair(prior.df_gamma, "df_gamma", (2, 0.1))
    return {
        "mu_map": np.kron(np.eye(k), mu_map),
        "mu_shift": np.tile(mu_map @ whitening.whiten(whitening.centre - mean), k),
        "mu_df": 0.0,
        "sigma_df": valid.as_scalar(df, "sigma_df", f"({d - 1}, inf)"),
        "sigma_root": whitened_factor(prior.sigma_scale, "sigma_scale", _WIDTH**-0.5),
        "rho_a": rho_a,
        "rho_b": rho_b,
        "df_shape": df_shape,
        "df_rate": df_rate,
    }


def check_free_of_units(prior: Any) -> None:
    """Refuse a prior in the data's units, which the MED of transformed columns does not have."""
    given = vars(prior) if isinstance(prior, Prior) else prior if isinstance(prior, Mapping) else {}
    with_units = (given.get(name) is not None for name in ("mu_mean", "mu_cov", "sigma_scale"))
    if isinstance(prior, str) or any(with_units):
        raise ValueError(
            "with a transformation, mu and sigma are not in the data's units, so prior can set "
            'only rho_beta, df_gamma and sigma_df; for a prior on the mode, use model="local"'
        )


def prior_draws(
    stan_data: Mapping[str, Any], whitening: Whitening, size: int, rng: np.random.Generator
) -> MEDBatch:
    """Draws in the data's units from the prior of mode.stan, whose data are `stan_data`."""
    d, mu_df = stan_data["d"], stan_data["mu_df"]
    z = rng.standard_t(mu_df, (size, d)) if mu_df else rng.standard_normal((size, d))
    mu_factor = whitening.factor @ np.linalg.inv(stan_data["mu_map"])
    mu = whitening.centre + (z - stan_data["mu_shift"]) @ mu_factor.T
    # Bartlett's decomposition. It gives a factor of Σ even where Σ is singular to rounding.
    upper = np.triu(rng.standard_normal((size, d, d)), 1)
    squares = rng.chisquare(stan_data["sigma_df"] - np.arange(d), (size, d))
    upper[:, range(d), range(d)] = np.sqrt(np.maximum(squares, _TINY))
    factor = whitening.factor @ stan_data["sigma_root"] @ np.linalg.inv(upper)
    unit = rng.standard_normal((size, d))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    rho = rng.beta(stan_data["rho_a"], stan_data["rho_b"], size)
    rho = np.minimum(rho, 1 - 1e-15) * stan_data["skewed"]
    df = np.full(size, stan_data["fixed_df"] or np.inf)
    if stan_data["free_df"]:
        df = np.maximum(rng.gamma(stan_data["df_shape"], 1 / stan_data["df_rate"], size), _TINY)
    return MEDBatch(mu, factor, unit, rho, df)


def log_prior(
    stan_data: Mapping[str, Any], whitening: Whitening, laws: MEDBatch
) -> dict[str, Array]:
    """The log density of each parameter of `laws` under the prior that `prior_draws` draws from.

    The direction is left out, as its prior is uniform.
    """
    d, mu_df, sigma_df = stan_data["d"], stan_data["mu_df"], stan_data["sigma_df"]
    mu_map = stan_data["mu_map"] @ whitening.whiten(np.eye(d))
    z = (laws.mu - whitening.centre) @ mu_map.T + stan_data["mu_shift"]
    of_z = stats.t.logpdf(z, mu_df) if mu_df else stats.norm.logpdf(z)
    # The inverse Wishart density, from factors: the matrices can be singular to rounding.
    scale_factor = whitening.factor @ stan_data["sigma_root"]
    terms = {
        "mu": of_z.sum(axis=1) + np.linalg.slogdet(mu_map)[1],
        "sigma": sigma_df * (np.linalg.slogdet(scale_factor)[1] - d * np.log(2) / 2)
        - (sigma_df + d + 1) * np.linalg.slogdet(laws.factor)[1]
        - np.sum(np.linalg.solve(laws.factor, scale_factor[None]) ** 2, axis=(1, 2)) / 2
        - special.multigammaln(sigma_df / 2, d),
    }
    if stan_data["skewed"]:
        terms["rho"] = stats.beta.logpdf(laws.rho, stan_data["rho_a"], stan_data["rho_b"])
    if stan_data["free_df"]:
        shape, rate = stan_data["df_shape"], stan_data["df_rate"]
        terms["df"] = stats.gamma.logpdf(laws.df, shape, scale=1 / rate)
    return terms


def _positive_pair(value: Any, argument: str, default: tuple[float, float]) -> list[float]:
    pair = valid.as_vector(default if value is None else value, argument, 2)
    return [valid.as_scalar(number, argument, "(0, inf)") for number in pair]
