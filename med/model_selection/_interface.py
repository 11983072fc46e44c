"""The one interface between a fitted model and whatever checks, draws or compares it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._input import Array, NanPolicy, Observations, as_data
from ._loo import LeaveOneOut


class Law(Protocol):
    def logpdf(self, x: Any, /) -> Array: ...

    def rvs(self, size: int, rng: np.random.Generator, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class Model(ABC):
    """A distribution with the data that it was fitted to.

    A result returns its `Model` from `__med_model__`. The default methods are for rows that are
    independent draws of `law`.
    """

    name: str
    data: Observations
    law: Law
    loglik: float
    n_params: int
    reliable: bool

    @abstractmethod
    def refit(self, data: Observations) -> Model:
        """The same kind of model fitted to other rows, starting from this one."""

    @abstractmethod
    def standardise(self, data: Observations) -> tuple[Array, Law]:
        """The rows with location and scale removed, and the distribution that they then follow."""

    @property
    def identifiers(self) -> dict[str | None, Any]:
        """Columns that tell equal rows of `data` apart: covariates by name, the index under None.

        A model that scores equal rows alike needs none.
        """
        return {}

    def read(self, table: Any, argument: str, nan_policy: NanPolicy) -> Observations:
        """Validate new rows from the user, and match their columns to this model's."""
        return as_data(table, argument, nan_policy=nan_policy, names=self.data.names)

    def simulate(self, like: Observations, rng: np.random.Generator) -> Observations:
        """New rows, as many as in `like`."""
        return as_data(self.law.rvs(len(like.values), rng))

    def score_rows(self, data: Observations) -> Array:
        """The log density of each row."""
        return self.law.logpdf(data.values)

    def residuals(self, data: Observations) -> Array:
        """The rows as draws of `law`."""
        return data.values

    def draw(self, k: int) -> Model:
        """The model at posterior draw k, modulo the number of draws. A fit returns itself."""
        return self

    def loo(self) -> LeaveOneOut | None:
        """A posterior's leave-one-out scores. A fit has none."""
        return None


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A fit with no density, which is scored by its leave-one-out loss on each row.

    A result returns it from `__med_held_out__`. Only fits with the same `task` can be compared.
    """

    name: str
    data: Observations
    task: str
    losses: Array
    n_params: float
    reliable: bool
    identifiers: dict[str | None, Any]  # as for a `Model`


def model_of(result: Any, argument: str) -> Model:
    """The `Model` of a fit, a posterior or an estimator. `argument` names it in an error."""
    if not hasattr(type(result), "__med_model__"):
        raise TypeError(
            f"{argument} must be a fitted distribution of the data, as from med.fit or "
            f'med.posterior_mode(model="med"), but got {type(result).__name__}'
        )
    model: Model = result.__med_model__()
    return model
