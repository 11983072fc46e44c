"""The joint posterior of a MED and the powers that transform its columns.

The vector q holds the centred parameters of the MED, and then (λ − 1) · link_spread for each
estimated power λ, whose prior is standard normal. The MED is that of the standardised transformed
columns y, so that its location and scale need not follow the powers. `transformed_mode.stan` has
the same density.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from ..._input import Array, Whitening, blocks
from ..._runtime import single_threaded
from ...distribution import Transformation
from ...fitting import Objective, TransformedSolution, WhitenedRows
from ..engines import Draws, SamplerOptions, Target, sample
from ._batch import MEDBatch, TransformedBatch
from ._centred import Centred
from ._incomplete import missing_cells, with_missing_cells
from ._laplace_approximation import STEP, derivatives, finite_differences, newton_mode
from ._mode import TARGET_ACCEPT, centred_model, meds_at, sample_med_posterior
from ._prior import check_free_of_units, log_prior, prior_draws

_BLOCK_CELLS = 2**16  # transformed values held at once, so that they stay in the processor's cache


def sample_transformed_posterior(
    fit: TransformedSolution,
    prior: Any,
    tempering: float,
    options: SamplerOptions,
    rng: np.random.Generator,
) -> tuple[Draws, tuple[dict[str, Any], Whitening]]:
    """Draws of the mode in the data's units, of any estimated powers, and of the base MED.

    The prior is returned too, in the form that `transformed_prior_draws` takes.
    """
    check_free_of_units(prior)
    if fit.transformation.estimated.any():
        target, posterior = power_target(fit, prior, tempering)
        if fit.observed.has_missing:
            target = with_missing_cells(
                target, fit, posterior.whitening, posterior.laws_at, options, posterior
            )
        run = sample(target, options, rng)
        z = run.variables["z"].reshape(-1, target.dim)
        laws = posterior.laws_at(target.data["centre"] + z @ target.data["root"].T)
        stated_prior = dict(posterior.centred.stan_data), posterior.whitening
    else:
        run, stated_prior = sample_med_posterior(fit, prior, tempering, options, rng)
        pooled = {name: np.concatenate(values) for name, values in run.variables.items()}
        base = MEDBatch.of(pooled | {"mu": pooled["mu"][:, 0]}, fit.law.df)
        laws = TransformedBatch.around(base, fit.transformation)
    pooled = {"mode": laws.modes()} | laws.variables()
    skewed, free_df = stated_prior[0]["skewed"], stated_prior[0]["free_df"]
    is_drawn = {"nu": skewed, "rho": skewed, "df": free_df}
    variables = {
        name: values.reshape(options.chains, options.draws, *values.shape[1:])
        for name, values in pooled.items()
        if is_drawn.get(name, True)
    }
    return replace(run, variables=variables), stated_prior


def transformed_prior_draws(
    fit: TransformedSolution,
    stan_data: Mapping[str, Any],
    whitening: Whitening,
    size: int,
    rng: np.random.Generator,
) -> TransformedBatch:
    """Draws from the prior that `sample_transformed_posterior` returned."""
    base = prior_draws(stan_data, whitening, size, rng)
    if not fit.transformation.estimated.any():
        return TransformedBatch.around(base, fit.transformation)
    columns = StandardisedColumns(fit)
    powers = columns.powers_at(rng.standard_normal((size, len(fit.rows.powers))))
    return columns.unstandardised(base, powers)


def transformed_log_prior(
    fit: TransformedSolution,
    stan_data: Mapping[str, Any],
    whitening: Whitening,
    laws: TransformedBatch,
) -> dict[str, Array]:
    """`log_prior`, and that of any powers. With powers, μ and Σ are the standardised columns'."""
    if not fit.transformation.estimated.any():
        return log_prior(stan_data, whitening, laws)
    powers = laws.transformation.powers[:, fit.transformation.estimated]
    mean, deviation = StandardisedColumns(fit).moments(powers)
    of_y = replace(laws, mu=(laws.mu - mean) / deviation, factor=laws.factor / deviation[..., None])
    of_powers = stats.norm.logpdf(powers, 1, 1 / fit.rows.link_spread).sum(axis=1)
    return {"power": of_powers} | log_prior(stan_data, whitening, of_y)


@dataclass(frozen=True, eq=False)
class StandardisedColumns:
    """The transformed columns less their mean and over their standard deviation, at any powers."""

    fit: TransformedSolution

    @property
    def maps(self) -> Transformation:
        return self.fit.transformation

    @cached_property
    def moment_weights(self) -> Array:
        """The weights that the fitted tails give the rows, so that no outlier rules the moments.

        With missing cells each column has its own, for its observed cells: shape (n, d).
        """
        fit = self.fit
        weights = fit.data.counts / (1 + fit.law.loss(fit.data.values) / fit.law.df)
        if fit.observed.has_missing:
            weights = weights[:, None] * ~missing_cells(fit)
        return np.asarray(weights / weights.sum(axis=0))

    def _mean(self, z: Array) -> Array:
        weights = self.moment_weights
        return np.asarray(z @ weights if weights.ndim == 1 else np.einsum("kjn,nj->kj", z, weights))

    @cached_property
    def links(self) -> Array:
        """u for the k columns with estimated powers: shape (k, n)."""
        return np.ascontiguousarray(self.fit.rows.links[:, self.maps.estimated].T)

    @cached_property
    def yeo_johnson(self) -> Array:
        """1 for each estimated power of that kind, and 0 for Box–Cox."""
        return np.asarray(self.maps.is_kind("yeo-johnson")[self.maps.estimated].astype(int))

    def powers_at(self, scaled_powers: Array) -> Array:
        """The powers, from their entries in q."""
        return np.asarray(1 + scaled_powers / self.fit.rows.link_spread)

    def at(self, powers: Array) -> tuple[Array, Array, Array]:
        """For powers (K, k): y of shape (K, d, n), and the means and deviations, each (K, d)."""
        z = np.tile(self.fit.data.values.T, (len(powers), 1, 1))
        for j, column in enumerate(np.flatnonzero(self.maps.estimated)):
            u, power = self.links[j], powers[:, j, None]
            power = np.where(power == 0, 1e-100, power)
            if self.yeo_johnson[j]:
                power = np.where(u < 0, power - 2 + 1e-100 * (power == 2), power)
            z[:, column] = np.expm1(power * u) / power
        mean = self._mean(z)
        z -= mean[..., None]
        deviation = np.sqrt(self._mean(z**2))
        z /= deviation[..., None]
        return z, mean, deviation

    def blocks(self, count: int) -> list[slice]:
        """Slices of `count` values of the powers, each small enough for `at`."""
        step = max(_BLOCK_CELLS // self.fit.data.values.size, 1)
        return [slice(start, start + step) for start in range(0, count, step)]

    def moments(self, powers: Array) -> Array:
        """The means and the deviations of `at`, for any number of powers: shape (2, K, d)."""
        parts = [self.at(powers[part])[1:] for part in self.blocks(len(powers))]
        return np.concatenate(parts, axis=1)

    def unstandardised(self, of_y: MEDBatch, powers: Array) -> TransformedBatch:
        """The distributions of the data, from MEDs of y and the powers that go with each."""
        mean, deviation = self.moments(powers)
        base = replace(
            of_y, mu=mean + deviation * of_y.mu, factor=deviation[..., None] * of_y.factor
        )
        return TransformedBatch.around(base, self.maps, powers)


@dataclass(frozen=True, eq=False)
class PowerPosterior:
    """The posterior density of q."""

    columns: StandardisedColumns
    centred: Centred
    whitening: Whitening  # of y; it does not move with the powers
    weights: Array  # of the rows, times the tempering

    def split(self, q: Array) -> tuple[Array, Array]:
        """The entries of the MED, and those of the powers."""
        k = len(self.columns.links)
        return q[..., :-k], q[..., -k:]

    def laws_at(self, q: Array) -> TransformedBatch:
        """The distribution of the data at each row of q."""
        powers = self.columns.powers_at(self.split(q)[1])
        return self.columns.unstandardised(self.standardised_laws_at(q), powers)

    def standardised_laws_at(self, q: Array) -> MEDBatch:
        """The MED of y at each row of q."""
        return meds_at(self.centred, self.whitening, self.columns.fit.law.df, self.split(q)[0])

    def standardised_rows_at(self, q: Array) -> Array:
        """y at one q: shape (n, d)."""
        return np.asarray(self.columns.at(self.columns.powers_at(self.split(q[None])[1]))[0][0].T)

    def log_density(self, q: Array) -> Array:
        """At each row of q, up to a constant. An extreme q gets NaN."""
        with np.errstate(all="ignore"):
            return np.concatenate([self._log_densities(q[rows]) for rows in blocks(len(q), 8)])

    def _log_densities(self, q: Array) -> Array:
        columns, total, d = self.columns, self.weights.sum(), len(self.whitening.centre)
        of_med, scaled_powers = self.split(q)
        batch, powers = self.centred.params_at(of_med), columns.powers_at(scaled_powers)
        result = batch.log_prior - np.sum(scaled_powers**2, axis=1) / 2
        result += total * batch.log_constant() + powers @ (columns.links @ self.weights)
        maps = batch.precision_factor @ self.whitening.whiten(np.eye(d))
        mu = self.whitening.centre + batch.location[:, 0] @ self.whitening.factor.T
        for part in columns.blocks(len(q)):
            y, _, deviation = columns.at(powers[part])
            residuals, df = maps[part] @ (y - mu[part, :, None]), batch.df[part, None]
            along = (batch.v[part, None] @ residuals)[:, 0]
            radius = np.sqrt(np.einsum("kin,kin->kn", residuals, residuals) + along**2)
            loss = radius * (radius + along)
            energy = loss if np.isinf(df).all() else (df + d) * np.log1p(loss / df)
            result[part] -= energy @ self.weights / 2 + total * np.log(deviation).sum(axis=1)
        return np.asarray(result)

    def derivatives(self, q: Array) -> tuple[float, Array, Array]:
        """The negative log density, with its gradient and its Hessian.

        Those in the MED's entries come from the fit's own derivatives, and the rest from finite
        differences in the powers.
        """
        (of_med, scaled_powers), total = self.split(q), float(self.weights.sum())

        def in_med(scaled_powers: Array) -> tuple[Array, Array]:
            y = self.columns.at(self.columns.powers_at(scaled_powers[None]))[0][0]
            rows = WhitenedRows(self.whitening.whiten_rows(y.T), self.weights / total)
            return derivatives(self.centred, Objective(rows), total, of_med)[1:]

        def in_powers(points: Array) -> Array:
            return -self.log_density(np.hstack([np.tile(of_med, (len(points), 1)), points]))

        by_med, med_block = in_med(scaled_powers)
        moved = scaled_powers + STEP * np.eye(len(scaled_powers))
        mixed = (np.array([in_med(point)[0] for point in moved]) - by_med) / STEP
        by_powers, power_block = finite_differences(in_powers, scaled_powers)
        hessian = np.block([[med_block, mixed.T], [mixed, power_block]])
        return -float(self.log_density(q[None])[0]), np.append(by_med, by_powers), hessian


@single_threaded()
def power_target(
    fit: TransformedSolution, prior: Any, tempering: float
) -> tuple[Target, PowerPosterior]:
    """The posterior of z, where q = centre + root @ z by Laplace's approximation."""
    centred, whitening, start = centred_model(fit, prior, tempering)
    columns, rows, d = StandardisedColumns(fit), fit.rows, fit.data.dim
    y, mean, deviation = (values[0] for values in columns.at(rows.powers[None]))
    whitening = replace(
        whitening,
        centre=(whitening.centre - mean) / deviation,
        factor=whitening.factor / deviation[:, None],
    )
    posterior = PowerPosterior(columns, centred, whitening, tempering * fit.data.counts)
    with np.errstate(all="ignore"):
        centre, root = newton_mode(
            lambda q: -float(posterior.log_density(q[None])[0]),
            posterior.derivatives,
            np.append(start, (rows.powers - 1) * rows.link_spread),
        )
    # Unlike eigenvectors, this factor is unique, so a change of units does not change the draws.
    root = np.linalg.cholesky(root @ root.T)
    stan_data = dict(centred.stan_data) | {
        "x": np.where(fit.transformation.estimated, rows.links, y.T),
        "weights": fit.data.counts,
        "n_powers": len(rows.powers),
        "power_column": np.flatnonzero(fit.transformation.estimated) + 1,
        "yeo_johnson": columns.yeo_johnson,
        "link_spread": rows.link_spread,
        "moment_weights": columns.moment_weights,
        "origin": whitening.centre,
        "whitener": whitening.whiten(np.eye(d)),
        "mu_sd": 1 / centred.stan_data["mu_map"][0, 0],
        "p": len(centre),
        "centre": centre,
        "root": root,
    }

    def log_density(z: Array) -> Array:
        return posterior.log_density(centre + z @ root.T)

    target = Target(
        "transformed_mode.stan",
        stan_data,
        len(centre),
        log_density,
        TARGET_ACCEPT,
        first_target_accept=0.8,  # Stan's own default, which takes fewer leapfrog steps
    )
    return target, posterior
