"""The posterior of the full MED, whose location is the mode."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _checks as check
from .._checks import Array, Seed
from .._data import blocks
from .._warnings import warn
from ..distribution import MED
from ..distribution._radial import student_rows
from ..distribution._sampling import skewed_from_gaussian
from ..fitting import Fit
from ..fitting._frame import PARAMETERS
from ._loo import MAX_PARETO_K, LeaveOneOut, leave_one_out
from ._posterior import Posterior


@dataclass(frozen=True, eq=False, repr=False)
class ModePosterior(Posterior):
    """The posterior of a full MED. Its ArviZ variables are mu, sigma, nu, rho and df."""

    _estimand = "mode"
    _fit: Fit  # the penalised fit around which the chains started
    tempering: float

    def predictive(self, size: int | Sequence[int] = 1, rng: Seed = None) -> Array:
        """New observations of shape ``size + (d,)``, each under its own posterior draw."""
        d, generator = self._data.dim, check.as_rng(rng)
        shape = check.as_shape(size, d)
        mu, sigma, nu, rho, df = self._parameters
        factor = np.linalg.cholesky(sigma)
        unit = np.linalg.solve(factor, nu[..., None])[..., 0]
        result = np.empty((int(np.prod(shape)), d))
        for rows in blocks(len(result), d * d):
            k = generator.integers(len(mu), size=len(result[rows]))
            gaussian = generator.standard_normal((d, len(k)))
            z = skewed_from_gaussian(gaussian, unit[k].T, rho[k], generator)
            z = student_rows(z.T, df[k], generator) if np.isfinite(df[0]) else z.T
            result[rows] = mu[k] + np.einsum("nij,nj->ni", factor[k], z)
        return result.reshape(*shape, d)

    def loo(self) -> LeaveOneOut:
        """Estimate how well each row is predicted from the others, with no more sampling.

        Unlike `arviz.loo`, this allows for tempering, and needs no ``log_likelihood=True``.
        """
        result = leave_one_out(self._log_likelihoods(), self.tempering)
        if not result.reliable:
            warn(
                f"{np.sum(result.pareto_k > MAX_PARETO_K)} row(s) sway the posterior too much to "
                "be left out by reweighting, so elpd_loo is optimistic; pareto_k shows which"
            )
        return result

    def _log_likelihoods(self) -> Iterator[Array]:
        """Blocks (rows, draws) of the log density of each row under each draw."""
        laws, x = [self._law(k) for k in range(len(self.draws))], self._data.values
        step = max(2**22 // len(laws), 1)
        for start in range(0, len(x), step):
            yield np.column_stack([law.logpdf(x[start : start + step]) for law in laws])

    def _loo_notes(self) -> list[str]:
        return [
            "arviz.loo, waic and compare do not know that these draws are tempered, and are wrong "
            "for them; use this posterior's own loo()."
        ] * (self.tempering != 1)

    @cached_property
    def _parameters(self) -> list[Array]:
        """The pooled draws of μ, Σ, ν, ρ and df, with those that were fixed filled in."""
        mu = self._pooled("mu")
        held = {
            "nu": np.zeros_like(mu),
            "rho": np.zeros(len(mu)),
            "df": np.full(len(mu), self._fit.law.df),
        }
        return [
            self._pooled(name) if name in self._run.variables else held[name] for name in PARAMETERS
        ]

    def _law(self, draw: int) -> MED:
        mu, sigma, nu, rho, df = (values[draw] for values in self._parameters)
        return MED(mu, sigma, nu, rho, df, names=self.names)

    def _doubts(self) -> list[str]:
        return self._fit._tail_notes() * self._fit._solution.floored

    def _notes(self) -> list[str]:
        notes = self._fit._tail_notes() if self._fit.tails == "gaussian" else []
        if self.tempering != 1:
            notes.append(f"The likelihood is tempered, to the power {self.tempering:g}.")
        return super()._notes() + notes
