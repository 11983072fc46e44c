"""A fitted MED, behind the interface of all models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._input import Array, Observations
from ..distribution import MED, StandardForm, TransformedDistribution, standard_law
from ..model_selection import Law, Model
from ._maximise_transformed import maximise_transformed
from .inference import Solution, TransformedSolution, fit_doubts


@dataclass(frozen=True, eq=False)
class MEDModel(Model):
    law: MED | TransformedDistribution
    options: dict[str, Any]  # those of `maximise_transformed` that define the model

    @classmethod
    def of(cls, solution: Solution, **more: Any) -> Self:
        options = {
            "fixed": solution.fixed_values,
            "penalty": solution.penalty,
            "tails": solution.tails,
            "transform": solution.transformation.choices
            if isinstance(solution, TransformedSolution)
            else None,
        }
        fit = (
            solution.name,
            solution.observed,
            solution.distribution,
            solution.loglik,
            solution.n_params,
        )
        return cls(*fit, not fit_doubts(solution), options, **more)

    def refit(self, data: Observations) -> Model:
        # A start near the boundary would stay there, so such a fit uses the default starts.
        start = self.law if isinstance(self.law, MED) and self.law.rho < 0.999 else None
        return MEDModel.of(maximise_transformed(data, start=start, **self.options))

    def standardise(self, data: Observations) -> tuple[Array, Law]:
        law, rows = self.law, self.residuals(data)
        if isinstance(law, TransformedDistribution):
            # A new row outside the support counts as one far out.
            law, rows = law.base, np.nan_to_num(law.transform(rows), posinf=1e100, neginf=-1e100)
        return StandardForm.of(law).standardise(rows), standard_law(law)
