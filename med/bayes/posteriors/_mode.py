"""The posterior of the full MED, whose location is the mode."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..._input import Array, Seed, Whitening, blocks, valid
from ...fitting import MEDModel, Solution, df_bound_notes, goodness_of_fit_notes, tail_notes
from ...model_selection import LeaveOneOut, Model, leave_one_out, warn_if_unreliable
from ..targets import MEDBatch, log_prior, prior_draws
from ._arviz import thinned_index
from ._posterior import Posterior, check_marginal_size

# A predictive group of `idata` has about this many data sets, cut short to hold this many numbers.
_REPLICATES, _MAX_SIMULATED = 100, 2**23
# The most numbers, 512 MiB, in a predictive group that has a data set for every draw.
_MAX_UNTHINNED = 2**26
# An incomplete row takes an integral under each draw, so at most this many draws are used.
_INCOMPLETE_DRAWS = 1000

TEMPERED = (
    "arviz.loo, waic and compare do not know that these draws are tempered, and are wrong for "
    "them; use this posterior's own loo()."
)


@dataclass(frozen=True, eq=False, repr=False)
class ModePosterior(Posterior, kind="ModePosterior"):
    """The posterior of a full MED. Its ArviZ variables are mu, sigma, nu, rho and df.

    It has all the attributes and methods of `Posterior`.

    Attributes
    ----------
    tempering : float
        The power to which the likelihood was raised.

    Examples
    --------
    >>> import med
    >>> x = med.MED([0, 0], [[1, 0], [0, 1]], [1, 0], 0.5).rvs(1000, rng=0)
    >>> post = med.posterior_mode(x, engine="laplace")
    >>> post.predictive(5, rng=0).shape
    (5, 2)
    """

    _estimand = "mode"
    _solution: Solution  # the penalised fit around which the chains started
    tempering: float
    # Stan's data without the rows, and the whitening. The first release's pickles lack this.
    _prior: tuple[dict[str, Any], Whitening] | None = None

    def __med_model__(self) -> Model:
        model = _PosteriorModel.of(self._solution, law_at=self._law, scores=lambda: self._loo)
        return replace(model, name=self._name, reliable=self.converged and self.reliable)

    @property
    def _name(self) -> str:
        if "df" not in self._run.variables:
            return self._solution.name
        return f"{self._solution.family} (median df = {np.median(self._pooled('df')):.3g})"

    def predictive(self, size: int | Sequence[int] = 1, rng: Seed = None) -> Array:
        """New observations of shape ``size + (d,)``, each under its own posterior draw.

        Parameters
        ----------
        size : int or tuple of int
            The number of observations, or their shape.
        rng : int or Generator, optional
            The seed or generator.
        """
        laws = self._laws
        return self._simulate(
            lambda n, rng: laws.rows(rng.integers(len(laws.mu), size=n), rng), size, rng
        )

    def prior_predictive(self, size: int | Sequence[int] = 1, rng: Seed = None) -> Array:
        """Observations of shape ``size + (d,)``, each under its own draw from the prior.

        What the prior left at its default is centred and scaled by the data, as it was in sampling.

        Parameters
        ----------
        size : int or tuple of int
            The number of observations, or their shape.
        rng : int or Generator, optional
            The seed or generator.
        """
        if (prior := self._prior) is None:
            raise ValueError(
                "this posterior was saved by a release that did not keep the prior; "
                "run posterior_mode again"
            )
        return self._simulate(
            lambda n, rng: self._prior_laws(prior, n, rng).rows(range(n), rng), size, rng
        )

    def _prior_laws(
        self, prior: tuple[dict[str, Any], Whitening], size: int, rng: np.random.Generator
    ) -> MEDBatch:
        return prior_draws(*prior, size, rng)

    def _simulate(
        self, draw: Callable[[int, np.random.Generator], Array], size: Any, rng: Seed
    ) -> Array:
        d, generator = self._data.dim, self._generator(rng)
        shape = valid.as_shape(size, d)
        result = np.empty((int(np.prod(shape)), d))
        for rows in blocks(len(result), d * d):
            result[rows] = draw(len(result[rows]), generator)
        return result.reshape(*shape, d)

    def _simulated_groups(self) -> dict[str, dict[str, Array]]:
        chains, draws, d = self._run.variables["mu"].shape
        kept = thinned_index(draws, min(draws, math.ceil(_REPLICATES / chains)))
        chosen, rng = draws * np.arange(chains)[:, None] + kept, self._generator(0)
        n = min(len(self._data.values), max(_MAX_SIMULATED // (chosen.size * d), 1))
        if self._with_log_likelihood and chains * draws * self._data.values.size <= _MAX_UNTHINNED:
            # arviz.loo_pit pairs each draw's log-likelihood with that draw's data set.
            every = np.arange(chains * draws).reshape(chains, draws)
            simulated = self._laws.data_sets(every, len(self._data.values), rng)
        else:
            simulated = self._laws.data_sets(chosen, n, rng)
        groups = {"posterior_predictive": {"x": simulated}}
        if self._prior is not None:
            laws = self._prior_laws(self._prior, draws, rng)
            values = laws.variables()
            drawn = {name: values[name][None] for name in self._run.variables if name in values}
            groups["prior"] = self._labelled(drawn)
            chosen = thinned_index(draws, min(draws, chosen.size))[None]
            groups["prior_predictive"] = {"x": laws.data_sets(chosen, n, rng)}
        return groups

    def loo(self) -> LeaveOneOut:
        """Estimate how well each row is predicted from the others, with no more sampling.

        Unlike `arviz.loo`, this allows for tempering, and needs no ``log_likelihood=True``.
        Of a row with a weight, one observation is left out at a time. An incomplete row is scored
        by the density of its observed cells, and the draws are then thinned to at most 1000.
        """
        return warn_if_unreliable(self._loo)

    @cached_property
    def _loo(self) -> LeaveOneOut:
        if self._data.rows > len(self._data.values):
            raise ValueError("loo needs the rows in memory; compute x, or compare fits by AIC")
        log_likelihoods = self.__med_log_densities__(self._data.values)
        if self._data.weights is None:
            return leave_one_out(log_likelihoods, self.tempering)
        return _weighted_loo(log_likelihoods, self.tempering, self._data.weights)

    def _log_likelihoods(self) -> Iterator[Array]:
        return self.__med_log_densities__(self._data.values, thinned=False)

    def __med_log_densities__(self, x: Array, *, thinned: bool = True) -> Iterator[Array]:
        if not np.isnan(x).any():
            return self._laws.log_likelihoods(x)
        total = len(self._laws.mu)
        step = math.ceil(total / _INCOMPLETE_DRAWS) if thinned else 1
        laws = [self._law(k) for k in range(0, total, step)]
        check_marginal_size(x, len(laws))
        return (
            np.column_stack([law.logpdf(x[rows], nan_policy="marginalize") for law in laws])
            for rows in blocks(len(x), 16)
        )

    def _groups(self) -> dict[str, dict[str, Array]]:
        if self._prior is None:
            return super()._groups()
        shape = self._run.variables["mu"].shape[:2]
        terms = {name: term.reshape(shape) for name, term in self._log_prior(*self._prior).items()}
        return super()._groups() | {"log_prior": self._labelled(terms)}

    def _log_prior(self, stan_data: dict[str, Any], whitening: Whitening) -> dict[str, Array]:
        return log_prior(stan_data, whitening, self._laws)

    @cached_property
    def _laws(self) -> MEDBatch:
        draws = {name: self._pooled(name) for name in self._run.variables}
        return MEDBatch.of(draws, self._solution.law.df)

    def _law(self, draw: int) -> Any:
        return self._laws.law(draw % len(self._laws.mu), self.names)

    def _doubts(self) -> list[str]:
        return (
            super()._doubts()
            + df_bound_notes(self._solution)
            + goodness_of_fit_notes(self._solution)
        )

    def _notes(self) -> list[str]:
        notes = tail_notes(self._solution) if self._solution.tails == "gaussian" else []
        if self.tempering != 1:
            if self._with_log_likelihood:
                notes.append(TEMPERED)
            notes.append(f"The likelihood is tempered, to the power {self.tempering:g}.")
        return super()._notes() + notes

    @property
    def _size(self) -> str:
        return f"{self._data.total:.10g}"

    def _headline(self) -> str:
        return super()._headline().replace(":", f", {self._name}:", 1)


def _weighted_loo(
    log_likelihoods: Iterator[Array], tempering: float, weights: Array
) -> LeaveOneOut:
    """The scores that repeating each row by its weight would give, with one entry for each row."""
    if weights.min() < 1:
        raise ValueError(
            "loo leaves out one observation at a time, so it needs weights of at least 1; "
            "compare fits by AIC instead"
        )
    in_sample = []

    def noting_in_sample(block: Array) -> Array:
        in_sample.append(special.logsumexp(block, axis=1) - np.log(block.shape[1]))
        return block

    scores = leave_one_out(map(noting_in_sample, log_likelihoods), tempering)
    elpd = float(weights @ scores.pointwise)
    error = math.sqrt(weights @ (scores.pointwise - elpd / weights.sum()) ** 2)
    p_loo = float(weights @ np.concatenate(in_sample)) - elpd
    return replace(scores, elpd_loo=elpd, se=error, p_loo=p_loo)


@dataclass(frozen=True, eq=False)
class _PosteriorModel(MEDModel):
    """The penalised fit, with the posterior's draws and scores."""

    law_at: Callable[[int], Any]
    scores: Callable[[], LeaveOneOut]

    def draw(self, k: int) -> Model:
        return MEDModel(
            self.name, self.data, self.law_at(k), np.nan, self.n_params, True, self.options
        )

    def loo(self) -> LeaveOneOut:
        return self.scores()
