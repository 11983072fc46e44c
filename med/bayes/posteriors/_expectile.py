"""The posterior of a geometric expectile, calibrated by a curvature adjustment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._input import (
    INDEPENDENT,
    Array,
    Dependence,
    NanPolicy,
    Observations,
    Seed,
    as_data,
    blocks,
    fingerprint_of,
    mean_and_cholesky,
    rng_for,
    valid,
)
from ..._runtime import single_threaded, waiting
from ...distribution import MED
from ...expectiles import ExpectileProblem
from ..engines import EngineName, SamplerOptions, sample
from ..targets import expectile_target
from ._posterior import Posterior, check_log_likelihood_size, sampling_label, warn_about_posterior

LOPSIDED = (
    "Too few rows lie beyond this expectile, so the posterior is lopsided: lower rho (take tau "
    "nearer 0.5), or add rows."
)
NOT_CALIBRATED = "Not calibrated: the width of this posterior depends on the data's units."


@dataclass(frozen=True, eq=False, repr=False)
class ExpectilePosterior(Posterior, kind="ExpectilePosterior"):
    """The posterior of one geometric expectile. Its only ArviZ variable is mu."""

    _estimand = "expectile"
    _problem: ExpectileProblem
    calibrated: bool
    _dependence: Dependence = INDEPENDENT

    def _log_likelihoods(self) -> Iterator[Array]:
        factor, unit, mu = self._problem.factor, self._problem.unit, self._pooled("mu")
        law = MED(0 * unit, factor @ factor.T, factor @ unit, self._problem.rho)
        return (
            law.logpdf(self._data.values[rows, None] - mu) for rows in blocks(self._data.rows, 512)
        )

    @cached_property
    def _about_rows(self) -> tuple[list[str], list[str]]:
        """The doubts and the notes on dependence."""
        key = self._problem.influence(self._problem.estimate())
        return self._dependence.doubts(self._data.counts, key), self._dependence.notes(key)

    def _doubts(self) -> list[str]:
        lopsided = self.calibrated and is_lopsided(self.draws, self._problem.estimate())
        return [LOPSIDED] * lopsided + self._about_rows[0]

    def _notes(self) -> list[str]:
        notes = _loo_notes(self._data, self.calibrated) * self._with_log_likelihood
        notes += self._about_rows[1] if self.calibrated else [NOT_CALIBRATED]
        return super()._notes() + notes

    def _headline(self) -> str:
        headline, rho = super()._headline(), self._problem.rho
        if self._data.dim == 1:
            tau = (1 + rho * self._problem.unit[0]) / 2
            headline = headline.replace(": ", f": tau = {tau:.10g} (rho = {rho:.10g}), ", 1)
        return headline + weight_remark(self._data)


def _loo_notes(data: Observations, calibrated: bool) -> list[str]:
    """Why ArviZ would draw wrong conclusions from the stored log-likelihood, if it would."""
    if calibrated:
        return [
            "Calibrated draws do not come from the stored working likelihood, so arviz.loo, waic "
            "and compare are meaningless here. To compare models, use posterior_mode and its loo()."
        ]
    weighted = "The stored log-likelihood is that of one observation a row, without weights."
    return [weighted] * (data.weights is not None)


def is_lopsided(draws: Array, estimate: Array) -> bool:
    offsets, limit = draws - estimate, max(0.6, 8 / np.sqrt(len(draws)))  # few draws are noisy
    return bool(np.any(np.abs(offsets.mean(axis=0)) > limit * offsets.std(axis=0)))


def weight_remark(data: Observations) -> str:
    return "" if data.weights is None else f", total weight {data.total:g}"


def posterior_expectile(
    x: ArrayLike,
    rho: float | None = None,
    direction: ArrayLike | None = None,
    calibrate: bool = True,
    rng: Seed = 0,
    *,
    tau: float | None = None,
    serial: bool = False,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    engine: EngineName = "auto",
    log_likelihood: bool = False,
    target_accept: float = 0.8,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> ExpectilePosterior:
    """Sample the posterior of the geometric expectile ``geometric_expectile(x, rho, direction)``.

    The data need not follow a MED, but they need a finite variance. At d = 1 and direction 1,
    this is the ordinary expectile of level (1 + ρ) / 2.

    Parameters
    ----------
    x, rho, direction, sigma
        As in `geometric_expectile`.
    calibrate : bool
        Give the posterior the sampling covariance of the estimate, under a flat prior, so that
        its regions cover. ``False`` gives the paper's posterior and prior, whose width does not
        follow the data's spread.
    tau : float, optional
        For one column, the level of the ordinary expectile, in place of `rho` and `direction`.
    serial : bool
        Allow for dependence between rows that are a stationary series, in the order of time.
    groups : array_like, shape (n,), optional
        A label for each row. Rows with the same label may depend on each other in any way.
    weights : array_like, shape (n,), optional
        Frequency weights: a weight of 2 counts a row twice.
    log_likelihood : bool
        Put the pointwise working likelihood, a MED with Σ fixed, in `idata`. It suits
        `arviz.loo` only with ``calibrate=False``.
    rng, chains, draws, warmup, engine, target_accept, nan_policy, progress
        As in `posterior_mode`.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> posterior_expectile(x, 0.5, [1, 0], rng=0, engine="embedded").interval().shape
    (2, 2)
    >>> posterior_expectile(x[:, 0], tau=0.9, serial=True, engine="embedded").reliable
    True
    """
    options = SamplerOptions.checked(engine, chains, draws, warmup, target_accept)
    data = as_data(x, weights=weights, nan_policy=nan_policy)
    problem = ExpectileProblem.checked(
        data, *_strength_and_direction(rho, direction, tau, data.dim), sigma
    )
    options.check_size(20 * data.values.size, data.dim)
    check_log_likelihood_size(log_likelihood, data, options)
    dependence = checked_rows(data, calibrate, serial, groups, like=x)
    rng = rng_for(fingerprint_of(data), rng)
    with waiting(sampling_label(data, engine), progress):
        posterior = sample_expectile_posterior(
            problem, calibrate, options, rng, log_likelihood, dependence
        )
    warn_about_posterior(posterior, engine, *_loo_notes(data, calibrate) * bool(log_likelihood))
    return posterior


def _strength_and_direction(rho: Any, direction: Any, tau: Any, dim: int) -> tuple[Any, Any]:
    if tau is None:
        if rho is None or direction is None:
            raise TypeError("give both rho and direction or, for one column, the level as tau=")
        return rho, direction
    if rho is not None or direction is not None:
        raise TypeError("give tau, or rho and direction, but not both")
    if dim != 1:
        raise ValueError(f"tau needs one column, but x has {dim}; give rho and direction instead")
    signed = 2 * valid.as_scalar(tau, "tau", "(0, 1)") - 1
    return abs(signed), np.copysign(1, signed)


def checked_rows(
    data: Observations, calibrate: bool, serial: bool, groups: Any, like: Any
) -> Dependence:
    """Refuse rows that can give no posterior, and say how they depend on each other."""
    mean_and_cholesky(data)  # constant or collinear columns would give a flat ellipsoid
    if not data.dim + 2 <= data.total <= 1e18:
        raise ValueError(
            f"weights count observations, but add up to {data.total:g}, outside {data.dim + 2} to "
            "1e18; rescale them to the number of observations"
        )
    dependence = Dependence.checked(data, serial, groups, like)
    if dependence.declared and not calibrate:
        raise ValueError("serial and groups act through the calibration; leave calibrate=True")
    return dependence


def sample_expectile_posterior(
    problem: ExpectileProblem,
    calibrate: bool,
    options: SamplerOptions,
    rng: Seed,
    log_likelihood: bool = False,
    dependence: Dependence = INDEPENDENT,
) -> ExpectilePosterior:
    rng = valid.as_rng(rng)
    with single_threaded():
        target, centre, factor = expectile_target(problem, calibrate, dependence)
    result = sample(target, options, rng)
    mu = result.variables["z"]
    if dependence.declared:
        # The covariance rests on few waves or groups. Averaging over its error gives Student tails.
        key = problem.influence(centre)
        df = dependence.root(key, problem.data.counts, key)[1]
        mu = mu * np.sqrt(df / rng.chisquare(df - len(centre) + 1, (*mu.shape[:2], 1)))
    result = replace(result, variables={"mu": centre + mu @ factor.T})
    return ExpectilePosterior(
        problem.data, result, log_likelihood, problem, bool(calibrate), dependence
    )
