"""Whether a run of the sampler can be trusted, and what to do if not."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._input import Array
from ..._runtime import ConvergenceWarning, warn
from ..._storage import Recorded
from ._rhat_ess import e_bfmi

_MIN_ESS = 400  # as Vehtari et al. (2021) recommend for four chains
MAX_DEPTH = 10  # of a trajectory's tree; the default of both engines


@dataclass(frozen=True)
class Diagnostics(Recorded, kind="Diagnostics"):
    """The convergence diagnostics of a Markov chain Monte Carlo run.

    Attributes
    ----------
    divergences : int
        The number of divergent transitions.
    r_hat : float
        The largest R-hat of any parameter.
    r_hat_limit : float
        The R-hat from which the chains count as disagreeing.
    ess_bulk : float
        The smallest effective sample size for a mean.
    ess_tail : float
        The smallest effective sample size for the 5% and 95% quantiles.
    e_bfmi : float
        The smallest fraction of missing information in a chain's energy; below 0.3 is poor.
    saturated : float
        The fraction of transitions that were cut off at the largest tree depth.

    References
    ----------
    Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021).
    Rank-normalization, folding, and localization: an improved R-hat for assessing convergence of
    MCMC. Bayesian Analysis 16.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> post = med.posterior_expectile(x, 0.5, [1, 0], engine="laplace")
    >>> post.diagnostics.divergences, post.diagnostics.problems
    (0, [])
    """

    divergences: int
    r_hat: float
    ess_bulk: float
    r_hat_limit: float = 1.01
    ess_tail: float = np.nan
    e_bfmi: float = np.nan
    saturated: float = 0.0

    @classmethod
    def worst(cls, runs: Sequence[Diagnostics]) -> Diagnostics:
        """The worst value of each diagnostic over several runs.

        The limit for R-hat becomes 1.02, since the largest of hundreds passes 1.01 by chance.

        Parameters
        ----------
        runs : sequence of Diagnostics
            The diagnostics of each run.
        """

        def over(reduce: Callable[[list[float]], Any], name: str) -> float:
            return float(reduce([getattr(run, name) for run in runs]))

        return cls(
            divergences=sum(run.divergences for run in runs),
            r_hat_limit=1.02,
            r_hat=over(np.max, "r_hat"),
            saturated=over(np.max, "saturated"),
            ess_bulk=over(np.min, "ess_bulk"),
            # A NaN above is itself a problem. Here it means unmeasured, and must not hide one.
            **{name: over(np.fmin.reduce, name) for name in ("ess_tail", "e_bfmi")},
        )

    @property
    def problems(self) -> list[str]:
        """One sentence for each sign of trouble, with its remedy."""
        messages = []
        if self.divergences:
            messages.append(
                f"{self.divergences} transitions diverged, which can bias the draws: raise "
                "target_accept towards 1, or keep rho further from 1."
            )
        if not self.r_hat < self.r_hat_limit:
            messages.append(
                f"R-hat is {self.r_hat:.3f}, so the chains disagree: raise warmup and draws, "
                "and if that fails look for clusters in the data."
            )
        if not self.ess_bulk >= _MIN_ESS:
            messages.append(
                f"The effective sample size is {self.ess_bulk:.0f}, below {_MIN_ESS}: raise draws."
            )
        elif self.ess_tail < _MIN_ESS:
            messages.append(
                f"The effective sample size in the tails is {self.ess_tail:.0f}, below {_MIN_ESS}, "
                "so the ends of intervals are noisy: raise draws."
            )
        if self.e_bfmi < 0.3:
            messages.append(
                f"E-BFMI is {self.e_bfmi:.2f}, below 0.3, so the tails are poorly explored: "
                "raise warmup."
            )
        if self.saturated > 0.01:
            messages.append(
                f"{self.saturated:.0%} of transitions hit the largest tree depth, so the chains "
                "move slowly: raise warmup, or lower target_accept."
            )
        return messages

    def warn(self) -> None:
        """Issue a `ConvergenceWarning` that lists the `problems`, if there are any."""
        if self.problems:
            warn(" ".join(self.problems), ConvergenceWarning)


def diagnose(rhat_ess: tuple[Array, Array, Array], statistics: Mapping[str, Array]) -> Diagnostics:
    """From the result of `rhat_and_ess`, and the sampler's statistics."""
    r_hat, bulk, tail = rhat_ess
    diagnostics = Diagnostics(
        0, float(r_hat.max()), float(bulk.min()), ess_tail=float(np.fmin.reduce(tail))
    )
    if "energy" not in statistics:  # the draws are not from NUTS
        return diagnostics
    return replace(
        diagnostics,
        divergences=int(statistics["diverging"].sum()),
        e_bfmi=e_bfmi(statistics["energy"]),
        saturated=float(np.mean(statistics["tree_depth"] >= MAX_DEPTH)),
    )
