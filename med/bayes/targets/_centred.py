"""Centred parameters, in which the posterior of a MED is nearly Gaussian.

The data fix a MED's mean and covariance tightly and its asymmetry loosely, so μ and Σ follow ρν
along a narrow, curved valley, on which a sampler diverges. The vector q straightens it. It holds

- the mean, in place of μ;
- the lower triangular C, where CC' inverts the covariance: its log diagonal, then the rest;
- w = ru, for the direction u of asymmetry in the data whitened by C, and ρ = tanh(r)^power;
- log df.

The moments need only be roughly right, so polynomials approximate them. `mode.stan` has the same
map in Stan; this one serves the Laplace approximation and the independence sampler.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._input import Array
from ...distribution import radial_of, second_moments, standard_mean
from ...fitting import UnconstrainedParams

# A start stays away from ρ = 0, where u is undefined, and from df = ∞, where log df is.
_MIN_START_RHO, _MAX_START_DF = 0.05, 30


@cache
def centring(d: int) -> Array:
    """Two quartic polynomials in 1 − s, where s = √(1 − ρ²), for the standard MED: shape (2, 5).

    With m and σ its mean and standard deviation along ν, they approximate log(sσ) and −m / (σρ).
    They are fitted by least squares at Chebyshev-like points in s.
    """
    s = (1 + np.cos(np.linspace(0.05, 3.1, 40))) / 2
    rho = np.sqrt(1 - s**2)
    mean, second = np.transpose(
        [(standard_mean(d, r), second_moments(d, r)[0]) for r in rho.tolist()]
    )
    spread, powers = np.sqrt(second - mean**2), np.vander(1 - s, 5, increasing=True)
    # With no constant term the map is smooth through ρ = 0.
    log_spread = np.append(0, np.linalg.lstsq(powers[:, 1:], np.log(s * spread))[0])
    return np.array([log_spread, np.linalg.lstsq(powers, -mean / spread / rho)[0]])


class ParamsBatch(NamedTuple):
    """Many MEDs in the optimisers' parameters, one for each index of the first axis."""

    location: Array  # (K, 1 + terms, d): μ, and then any regression coefficients
    precision_factor: Array  # W, as in UnconstrainedParams
    v: Array
    df: Array
    log_det: Array  # of W
    log_prior: Array  # with the Jacobian from q

    @property
    def s(self) -> Array:
        """√(1 − ρ²)."""
        return np.asarray((1 + np.sum(self.v**2, axis=1)) ** -0.5)

    def params(self, j: int) -> UnconstrainedParams:
        radial, coef = radial_of(self.v.shape[1], float(self.df[j])), self.location[j, 1:]
        return UnconstrainedParams(
            self.location[j, 0],
            self.precision_factor[j],
            self.v[j],
            radial,
            coef if len(coef) else None,
        )

    def log_constant(self) -> Array:
        """The log normalising constant of each MED, up to a term that depends only on d.

        This repeats the constant of `MED.logpdf` on arrays, for speed; tests/bayes/targets checks
        that they agree.
        """
        d, df = self.v.shape[1], self.df
        result = self.log_det + (d - 2) / 2 * np.log1p(self.s)
        if np.isfinite(df).all():
            result += (
                special.gammaln(d / 2) - special.betaln(df / 2, d / 2) - d / 2 * np.log(df / 2)
            )
        return np.asarray(result)


@dataclass(frozen=True, eq=False)
class Centred:
    """The map from q to the parameters of a MED, given the data block of mode.stan."""

    stan_data: Mapping[str, Any]

    @property
    def power(self) -> float:
        """The exponent in ρ = tanh(r)^power. It removes the prior's pole at ρu = 0 if rho_a < d."""
        return float(max(1, self.stan_data["d"] / self.stan_data["rho_a"]))

    def _stretches(self, rho: Array) -> tuple[Array, Array, Array]:
        """The factors that take C' to W across u and along u, and the mode's offset along u."""
        s = np.sqrt(1 - rho**2)
        log_along, offset = self.stan_data["centring"] @ np.vander(1 - s, 5, increasing=True).T
        return np.sqrt(2 / (1 + s)), np.exp(log_along), rho * offset

    def params_at(self, q: Array) -> ParamsBatch:
        """The parameters and the log prior density at each row of q."""
        stan_data, d, k = self.stan_data, self.stan_data["d"], self.stan_data["k"]
        ends = np.cumsum([k * d, d, d * (d - 1) // 2, d * stan_data["skewed"]])
        mean, log_scales, off_diagonal, w, log_df = np.split(q, ends, axis=1)
        upper = np.exp(log_scales)[:, None] * np.eye(d)
        i, j = np.tril_indices(d, -1)
        upper[:, j, i] = off_diagonal  # C'
        location, precision_factor, v = mean.reshape(-1, k, d), upper, np.zeros((len(q), d))
        log_det, log_prior = log_scales.sum(axis=1), -log_scales @ np.arange(d)
        if stan_data["skewed"]:
            r = np.linalg.norm(w, axis=1)
            u, tanh_r = w / r[:, None], np.tanh(r)
            rho = tanh_r**self.power
            across, along, offset = self._stretches(rho)
            projected = u[:, :, None] * (u[:, None] @ upper)
            precision_factor = across[:, None, None] * upper
            precision_factor += (along - across)[:, None, None] * projected
            direction = np.linalg.solve(upper, (offset[:, None] * u)[..., None])
            location = location + stan_data["level"][:, None] * direction.swapaxes(1, 2)
            v = (rho / np.sqrt(1 - rho**2))[:, None] * u
            log_det += (d - 1) * np.log(across) + np.log(along)
            exponent = self.power * stan_data["rho_a"] - 1
            log_prior += exponent * np.log(tanh_r) + np.log1p(-(tanh_r**2))
            log_prior += (stan_data["rho_b"] - 1) * np.log1p(-rho) - (d - 1) * np.log(r)
        df = np.full(len(q), stan_data["fixed_df"] or np.inf)
        if stan_data["free_df"]:
            df = np.exp(log_df[:, 0])
            log_prior += stan_data["df_shape"] * log_df[:, 0] - stan_data["df_rate"] * df

        # The prior of the location is Student or normal, and that of Σ is inverse-Wishart.
        z = location.reshape(len(q), -1) @ stan_data["mu_map"].T + stan_data["mu_shift"]
        mu_df = stan_data["mu_df"]
        log_prior -= np.sum((mu_df + 1) * np.log1p(z**2 / mu_df) if mu_df else z**2, axis=1) / 2
        scaled = precision_factor @ stan_data["sigma_root"]
        log_prior += stan_data["sigma_df"] * (log_det + np.log1p(np.sum(v**2, axis=1)) / 2)
        skew_term = np.sum((v[:, None] @ scaled) ** 2, axis=(1, 2))
        log_prior -= (np.sum(scaled**2, axis=(1, 2)) + skew_term) / 2
        if not stan_data["level"].any():  # no intercept
            location = np.insert(location, 0, 0, axis=1)
        return ParamsBatch(location, precision_factor, v, df, log_det, log_prior)

    def starting_point(self, params: UnconstrainedParams, largest_rho: float) -> Array:
        """A starting q with the mean and covariance of `params`, and moderate ρ and df."""
        stan_data, d, unit = self.stan_data, len(params.v), params.unit
        across, along, offset = np.concatenate(self._stretches(np.array([params.rho])))
        projected = np.outer(unit, unit @ params.precision_factor)
        inverse_cov_factor = (params.precision_factor + (across / along - 1) * projected) / across
        lower = np.linalg.cholesky(inverse_cov_factor.T @ inverse_cov_factor)
        u = np.linalg.solve(lower, inverse_cov_factor.T @ unit)
        mode_offset = offset * np.linalg.solve(lower.T, u)
        mean = params.location[-stan_data["k"] :] - np.outer(stan_data["level"], mode_offset)
        r = np.arctanh(np.clip(params.rho, _MIN_START_RHO, largest_rho) ** (1 / self.power))
        parts = [mean.ravel(), np.log(np.diag(lower)), lower[np.tril_indices(d, -1)]]
        if stan_data["skewed"]:
            parts.append(r * u)
        if stan_data["free_df"]:
            parts.append(np.log([min(params.radial.df, _MAX_START_DF)]))
        return np.concatenate(parts)
