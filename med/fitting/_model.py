"""A fitted MED, behind the interface of all models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

from .._input import Array, Observations
from ..distribution import MED, StandardForm, standard_law
from ..model_selection import Law, Model
from ._maximise import maximise_likelihood
from .inference import Solution, fit_doubts


@dataclass(frozen=True, eq=False)
class MEDModel(Model):
    law: MED
    options: dict[str, Any]  # those of `maximise_likelihood` that define the model

    @classmethod
    def of(cls, solution: Solution, **more: Any) -> Self:
        options = {
            "fixed": solution.fixed_values,
            "penalty": solution.penalty,
            "tails": solution.tails,
        }
        fit = (solution.name, solution.data, solution.law, solution.loglik, solution.n_params)
        return cls(*fit, not fit_doubts(solution), options, **more)

    def refit(self, data: Observations) -> Model:
        # A start near the boundary would stay there, so such a fit uses the default starts.
        start = self.law if self.law.rho < 0.999 else None
        return MEDModel.of(maximise_likelihood(data, start=start, **self.options))

    def standardise(self, data: Observations) -> tuple[Array, Law]:
        return StandardForm.of(self.law).standardise(self.residuals(data)), standard_law(self.law)
