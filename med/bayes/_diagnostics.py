"""Whether a run of the sampler can be trusted, and what to do if not."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._warnings import ConvergenceWarning, warn

_MIN_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """The number of divergent transitions, and the worst R-hat and bulk effective sample size."""

    divergences: int
    r_hat: float
    ess_bulk: float
    r_hat_limit: float = 1.01

    @classmethod
    def worst(cls, runs: Sequence[Diagnostics]) -> Diagnostics:
        """Many runs as one. The largest of hundreds of R-hats passes 1.01 by chance alone."""
        r_hat, ess = np.max([r.r_hat for r in runs]), np.min([r.ess_bulk for r in runs])
        return cls(sum(run.divergences for run in runs), float(r_hat), float(ess), 1.02)

    @property
    def problems(self) -> list[str]:
        """One sentence for each sign of trouble, with its remedy."""
        found = []
        if self.divergences:
            found.append(
                f"{self.divergences} transitions diverged, which can bias the draws: raise "
                "target_accept (try 0.99), or keep rho further from 1."
            )
        if not self.r_hat < self.r_hat_limit:
            found.append(
                f"R-hat is {self.r_hat:.3f}, so the chains disagree: raise warmup and draws, "
                "and if that fails look for clusters in the data."
            )
        if not self.ess_bulk >= _MIN_ESS:
            found.append(
                f"The effective sample size is {self.ess_bulk:.0f}, below {_MIN_ESS}: raise draws."
            )
        return found

    def warn(self) -> None:
        if self.problems:
            warn(" ".join(self.problems), ConvergenceWarning)
