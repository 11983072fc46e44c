"""Centred parameters, in which the posterior of a MED is nearly Gaussian.

The data fix a law's mean and covariance tightly and its asymmetry loosely, so μ and Σ follow ρν
along a narrow, curved valley, on which a sampler diverges. The vector q straightens it. It holds

- the mean, in place of μ;
- the lower triangular C, where CC' inverts the covariance: its log diagonal, then the rest;
- w = ru, for the direction u of asymmetry in the data whitened by C, and ρ = tanh(r)^power;
- log df.

The moments need only be roughly right, so polynomials stand for them. `mode.stan` is the twin.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._input import Array
from ...distribution import mean_first, radial_of, second_moments
from ...fitting import UnconstrainedParams


@cache
def centring(d: int) -> Array:
    """Coefficients in 1 − √(1 − ρ²) of the log spread along ν, and of the mode's offset over ρ."""
    s = (1 + np.cos(np.linspace(0.05, 3.1, 40))) / 2
    rho = np.sqrt(1 - s**2)
    mean, second = np.transpose([(mean_first(d, r), second_moments(d, r)[0]) for r in rho.tolist()])
    spread, powers = np.sqrt(second - mean**2), np.vander(1 - s, 5, increasing=True)
    # With no constant term the map is smooth through ρ = 0.
    log_spread = np.append(0, np.linalg.lstsq(powers[:, 1:], np.log(s * spread))[0])
    return np.array([log_spread, np.linalg.lstsq(powers, -mean / spread / rho)[0]])


class ParamsBatch(NamedTuple):
    """Many laws in the solvers' parameters, one for each index of the first axis."""

    location: Array  # (K, 1 + terms, d): μ, and then any slopes
    precision_factor: Array  # W
    v: Array
    df: Array
    log_det: Array  # of W
    log_prior: Array  # with the Jacobian from q

    @property
    def s(self) -> Array:
        """√(1 − ρ²)."""
        return np.asarray((1 + np.sum(self.v**2, axis=1)) ** -0.5)

    def params(self, j: int) -> UnconstrainedParams:
        radial, slopes = radial_of(self.v.shape[1], float(self.df[j])), self.location[j, 1:]
        return UnconstrainedParams(
            self.location[j, 0],
            self.precision_factor[j],
            self.v[j],
            radial,
            slopes if len(slopes) else None,
        )

    def log_constant(self) -> Array:
        """That of each density, but for a term in d alone."""
        d, df = self.v.shape[1], self.df
        result = self.log_det + (d - 2) / 2 * np.log1p(self.s)
        if np.isfinite(df).all():
            result += (
                special.gammaln(d / 2) - special.betaln(df / 2, d / 2) - d / 2 * np.log(df / 2)
            )
        return np.asarray(result)


@dataclass(frozen=True, eq=False)
class Centred:
    """The map from q to laws, given the `stan_data` data of mode.stan."""

    stan_data: Mapping[str, Any]

    @property
    def power(self) -> float:
        """With rho_a < d the density of ρu has a spike at 0, which this flattens."""
        return float(max(1, self.stan_data["d"] / self.stan_data["rho_a"]))

    def _stretches(self, rho: Array) -> tuple[Array, Array, Array]:
        """The spread of x across u and along it, and the mode's offset from the mean."""
        s = np.sqrt(1 - rho**2)
        log_along, offset = self.stan_data["centring"] @ np.vander(1 - s, 5, increasing=True).T
        return np.sqrt(2 / (1 + s)), np.exp(log_along), rho * offset

    def points(self, q: Array) -> ParamsBatch:
        stan_data, d, k = self.stan_data, self.stan_data["d"], self.stan_data["k"]
        cuts = np.cumsum([k * d, d, d * (d - 1) // 2, d * stan_data["skewed"]])
        mean, log_scales, below, w, log_df = np.split(q, cuts, axis=1)
        upper, (i, j) = np.exp(log_scales)[:, None] * np.eye(d), np.tril_indices(d, -1)
        upper[:, j, i] = below  # C'
        location, root, v = mean.reshape(-1, k, d), upper, np.zeros((len(q), d))
        log_det, log_prior = log_scales.sum(axis=1), -log_scales @ np.arange(d)
        if stan_data["skewed"]:
            r = np.linalg.norm(w, axis=1)
            u, flat = w / r[:, None], np.tanh(r)
            rho = flat**self.power
            across, along, offset = self._stretches(rho)
            turn = u[:, :, None] * (u[:, None] @ upper)
            root = across[:, None, None] * upper + (along - across)[:, None, None] * turn
            back = np.linalg.solve(upper, (offset[:, None] * u)[..., None])
            location = location + stan_data["level"][:, None] * back.swapaxes(1, 2)
            v = (rho / np.sqrt(1 - rho**2))[:, None] * u
            log_det += (d - 1) * np.log(across) + np.log(along)
            log_prior += (self.power * stan_data["rho_a"] - 1) * np.log(flat) + np.log1p(-(flat**2))
            log_prior += (stan_data["rho_b"] - 1) * np.log1p(-rho) - (d - 1) * np.log(r)
        df = np.full(len(q), stan_data["fixed_df"] or np.inf)
        if stan_data["free_df"]:
            df = np.exp(log_df[:, 0])
            log_prior += stan_data["df_shape"] * log_df[:, 0] - stan_data["df_rate"] * df

        z, mu_df = (
            location.reshape(len(q), -1) @ stan_data["mu_map"].T + stan_data["mu_shift"],
            stan_data["mu_df"],
        )
        log_prior -= np.sum((mu_df + 1) * np.log1p(z**2 / mu_df) if mu_df else z**2, axis=1) / 2
        scaled = root @ stan_data["sigma_root"]
        log_prior += stan_data["sigma_df"] * (log_det + np.log1p(np.sum(v**2, axis=1)) / 2)
        log_prior -= (
            np.sum(scaled**2, axis=(1, 2)) + np.sum((v[:, None] @ scaled) ** 2, axis=(1, 2))
        ) / 2
        if not stan_data["level"].any():  # no intercept
            location = np.insert(location, 0, 0, axis=1)
        return ParamsBatch(location, root, v, df, log_det, log_prior)

    def near(self, params: UnconstrainedParams, largest_rho: float) -> Array:
        """The q of this law's mean and covariance, with ρ and df drawn in from their extremes."""
        stan_data, d, unit = self.stan_data, len(params.v), params.unit
        across, along, offset = np.concatenate(self._stretches(np.array([params.rho])))
        plain = (
            params.precision_factor
            + (across / along - 1) * np.outer(unit, unit @ params.precision_factor)
        ) / across
        lower = np.linalg.cholesky(plain.T @ plain)
        u = np.linalg.solve(lower, plain.T @ unit)
        mean = params.location[-stan_data["k"] :] - np.outer(
            stan_data["level"], offset * np.linalg.solve(lower.T, u)
        )
        r = np.arctanh(np.clip(params.rho, 0.05, largest_rho) ** (1 / self.power))
        rest = [r * u] * stan_data["skewed"] + [np.log([min(params.radial.df, 30)])] * stan_data[
            "free_df"
        ]
        scales = [np.log(np.diag(lower)), lower[np.tril_indices(d, -1)]]
        return np.concatenate([mean.ravel(), *scales, *rest])
