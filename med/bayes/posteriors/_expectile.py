"""The posterior of a geometric expectile, calibrated by a curvature adjustment."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..._input import INDEPENDENT, Array, Dependence, Observations, Seed, blocks, valid
from ..._runtime import single_threaded
from ...distribution import MED
from ...expectiles import ExpectileProblem
from ..engines import SamplerOptions, sample
from ..targets import expectile_target
from ._posterior import Posterior

SKEWED_POSTERIOR = (
    "The posterior is lopsided, so its interval may be off. Either too few rows lie beyond this "
    "expectile, or many are crowded near it, as at a bound of 0. Lower rho (take tau nearer 0.5), "
    "or add rows."
)
NOT_CALIBRATED = "Not calibrated: the width of this posterior depends on the data's units."


@dataclass(frozen=True, eq=False, repr=False)
class ExpectilePosterior(Posterior, kind="ExpectilePosterior"):
    """The posterior of one geometric expectile. Its only ArviZ variable is mu.

    It has all the attributes and methods of `Posterior`.

    Attributes
    ----------
    calibrated : bool
        Whether the posterior was given the sampling covariance of the estimate.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> post = med.posterior_expectile(x[:, 0], tau=0.9, engine="laplace")
    >>> post.calibrated, post.interval().shape
    (True, (1, 2))
    """

    _estimand = "expectile"
    _problem: ExpectileProblem
    calibrated: bool
    _dependence: Dependence = INDEPENDENT

    @property
    def _in_words(self) -> str:
        problem, d = self._problem, self._data.dim
        if d == 1:
            return f"the expectile of level {(1 + problem.rho * problem.unit[0]) / 2:.8g}"
        if problem.rho == 0:
            return "the mean"
        # In the order of the names, and at any scale, neither of which changes the expectile.
        order = np.argsort(self.names) if self.names else np.arange(d)
        factor = problem.factor[order] / np.abs(problem.factor).max()
        nu, sigma = factor @ problem.unit, factor @ factor.T
        direction = _rounded(nu / np.hypot.reduce(nu))
        text = f"the expectile with rho = {problem.rho:.8g} towards {direction}"
        if np.allclose(sigma, np.eye(d)):
            return text
        return f"{text} and sigma in proportion to {_rounded(sigma.ravel() / sigma.max())}"

    def _log_likelihoods(self) -> Iterator[Array]:
        factor, unit, mu = self._problem.factor, self._problem.unit, self._pooled("mu")
        law = MED(0 * unit, factor @ factor.T, factor @ unit, self._problem.rho)
        return (
            law.logpdf(self._data.values[rows, None] - mu) for rows in blocks(self._data.rows, 512)
        )

    @cached_property
    def _about_rows(self) -> tuple[list[str], list[str]]:
        """The doubts and the notes on dependence."""
        influence = self._problem.influence(self._problem.estimate())
        doubts = self._dependence.doubts(self._data.counts, influence)
        return doubts, self._dependence.notes(influence)

    def _doubts(self) -> list[str]:
        skewed = self.calibrated and is_skewed(self.draws, self._problem.estimate())
        return ([SKEWED_POSTERIOR] if skewed else []) + self._about_rows[0]

    def _notes(self) -> list[str]:
        notes = loo_notes(self._data, self.calibrated) if self._with_log_likelihood else []
        notes += self._about_rows[1] if self.calibrated else [NOT_CALIBRATED]
        return super()._notes() + notes

    def _headline(self) -> str:
        headline, rho = super()._headline(), self._problem.rho
        if self._data.dim == 1:
            tau = (1 + rho * self._problem.unit[0]) / 2
            headline = headline.replace(": ", f": tau = {tau:.10g} (rho = {rho:.10g}), ", 1)
        return headline + total_weight_text(self._data)


def _rounded(values: Array) -> str:
    return "(" + ", ".join(f"{value + 0:.4g}" for value in values.round(12)) + ")"


def loo_notes(data: Observations, calibrated: bool) -> list[str]:
    """Why ArviZ would draw wrong conclusions from the stored log-likelihood, if it would."""
    if calibrated:
        return [
            "Calibrated draws do not come from the stored working likelihood, so arviz.loo, waic "
            "and compare are meaningless here. To compare models, use posterior_mode and its loo()."
        ]
    weighted = "The stored log-likelihood is that of one observation a row, without weights."
    return [] if data.weights is None else [weighted]


def is_skewed(draws: Array, estimate: Array) -> bool:
    """Whether the posterior mean is far from the sample expectile, in standard deviations."""
    offsets = draws - estimate
    limit = max(0.6, 8 / np.sqrt(len(draws)))  # at least 8 Monte Carlo standard errors
    return bool(np.any(np.abs(offsets.mean(axis=0)) > limit * offsets.std(axis=0)))


def total_weight_text(data: Observations) -> str:
    return "" if data.weights is None else f", total weight {data.total:g}"


def sample_expectile_posterior(
    problem: ExpectileProblem,
    calibrate: bool,
    options: SamplerOptions,
    rng: Seed,
    log_likelihood: bool = False,
    dependence: Dependence = INDEPENDENT,
    *,
    retry: bool = True,
) -> ExpectilePosterior:
    rng = valid.as_rng(rng)
    with single_threaded():
        target, centre, factor = expectile_target(problem, calibrate, dependence)
    result = sample(target, options, rng, retry=retry)
    mu = result.variables["z"]
    if dependence.declared:
        # The covariance has few degrees of freedom. Averaging over its error gives Student tails.
        influence = problem.influence(centre)
        df = dependence.cov_factor(influence, problem.data.counts, influence)[1]
        mu = mu * np.sqrt(df / rng.chisquare(df - len(centre) + 1, (*mu.shape[:2], 1)))
    result = replace(result, variables={"mu": centre + mu @ factor.T})
    return ExpectilePosterior(
        problem.data, result, log_likelihood, problem, bool(calibrate), dependence
    )
