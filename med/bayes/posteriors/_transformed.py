"""The posterior of a MED for transformed columns, seen in the data's units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._input import Array, Whitening, display_names
from ..._report import parameter_labels
from ...fitting import TransformedSolution, mode_notes
from ..targets import MEDBatch, TransformedBatch, transformed_log_prior, transformed_prior_draws
from ._mode import ModePosterior

_OF_BASE = ("mu", "sigma", "nu")  # the parameters that are in transformed units
UNITS_NOTE = (
    "The mode is in the data's units. The rows named base, and any rho and df, describe the "
    "transformed columns."
)


@dataclass(frozen=True, eq=False, repr=False)
class TransformedPosterior(ModePosterior, kind="TransformedPosterior"):
    """The posterior of a transformed MED. `draws` are of its mode, in the data's units.

    It has all the attributes and methods of `ModePosterior`. Its ArviZ variables are mode, any
    estimated power, and the parameters of the MED of the transformed columns: base_mu, base_sigma,
    base_nu, rho and df.

    Examples
    --------
    The mode of a standard log-normal distribution is 1/e.

    >>> import med
    >>> x = np.random.default_rng(0).lognormal(size=1000)
    >>> post = med.fit(x, transform="power", fixed={"rho": 0}).posterior(engine="laplace")
    >>> post.mean.round(1), list(post.summary().index[:3])
    (array([0.4]), ['mode[x1]', 'power[x1]', 'base_mu[x1]'])
    """

    _location = "mode"
    _solution: TransformedSolution

    @cached_property
    def _laws(self) -> TransformedBatch:
        draws = {name: self._pooled(name) for name in self._run.variables}
        base = MEDBatch.of(draws, self._solution.law.df)
        return TransformedBatch.around(base, self._solution.transformation, draws.get("power"))

    def _prior_laws(
        self, prior: tuple[dict[str, Any], Whitening], size: int, rng: np.random.Generator
    ) -> TransformedBatch:
        return transformed_prior_draws(self._solution, *prior, size, rng)

    def _log_prior(self, stan_data: dict[str, Any], whitening: Whitening) -> dict[str, Array]:
        return transformed_log_prior(self._solution, stan_data, whitening, self._laws)

    def _labelled(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        return {f"base_{k}" if k in _OF_BASE else k: values for k, values in variables.items()}

    @property
    def _coordinates(self) -> tuple[Sequence[str], Sequence[str]]:
        names = display_names(self.names, self._data.dim)
        return names, np.array(names)[self._solution.transformation.estimated].tolist()

    def _scalar_labels(self) -> list[str]:
        labels = self._solution.own_labels
        for name in self._run.variables:
            if name not in ("mode", "power"):
                own = parameter_labels(self.names, self._data.dim, [name])
                labels += [f"base_{label}" if name in _OF_BASE else label for label in own]
        return labels

    def _doubts(self) -> list[str]:
        return super()._doubts() + mode_notes(self._solution)

    def _notes(self) -> list[str]:
        return [*super()._notes(), UNITS_NOTE]
