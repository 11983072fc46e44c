"""The interface between the models and the two Stan engines."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib import resources
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from ..._input import Array, valid
from ..._storage import Recorded

EngineName: TypeAlias = Literal["auto", "cmdstan", "embedded", "laplace"]

# Stan's columns, under the names that ArviZ expects.
STATISTICS = {
    "lp__": "lp",
    "accept_stat__": "acceptance_rate",
    "stepsize__": "step_size",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
    "divergent__": "diverging",
    "energy__": "energy",
}
# Products of the data with parameters, summed over iterations: a few hours of one core.
_MAX_WORK = 2e12


@dataclass(frozen=True)
class SamplerOptions:
    """The checked sampler options."""

    engine: str
    chains: int
    draws: int
    warmup: int
    target_accept: float

    @classmethod
    def checked(
        cls, engine: str, chains: int, draws: int, warmup: int, target_accept: float
    ) -> SamplerOptions:
        valid.check_choice(engine, "engine", ("auto", "cmdstan", "embedded", "laplace"))
        return cls(
            engine,
            valid.as_count(chains, "chains", most=1000),
            valid.as_count(draws, "draws", least=4),
            valid.as_count(warmup, "warmup"),
            valid.as_scalar(target_accept, "target_accept", "(0, 1)"),
        )

    @property
    def long_enough_to_judge(self) -> bool:
        """A shorter run fails the diagnostics however good the sampler is."""
        return self.chains * self.draws >= 2000

    def check_size(self, per_iteration: float, per_draw: int) -> None:
        """Refuse a run that would take many hours, or whose draws would not fit in memory."""
        # An iteration has a cost of its own, however few the rows.
        per_iteration /= 100 if self.engine == "laplace" else 1
        work = (int(per_iteration) + 10**4) * self.chains * (self.draws + self.warmup)
        if work > _MAX_WORK or (per_draw + len(STATISTICS)) * self.chains * self.draws > 2**28:
            faster = "" if self.engine == "laplace" else 'engine="laplace", '
            raise ValueError(
                "this posterior is above the limit of a few hours or 2 GiB of draws; use fewer "
                f"rows, columns or draws, {faster}or a point estimate such as med.fit"
            )


@dataclass(frozen=True, eq=False)
class StanJob:
    """A program with its data, a starting point for each chain, and the variables wanted."""

    source: str
    data: Mapping[str, Any]
    inits: Sequence[Mapping[str, Any]]
    variables: Sequence[str]
    metric: Literal["unit_e", "diag_e", "dense_e"]
    seed: int


@dataclass(frozen=True, eq=False)
class Draws(Recorded, kind="Draws", added=[{"doubts", "notes"}, {"own_stream"}]):
    """Arrays of shape (chains, draws, ...)."""

    variables: dict[str, Array]
    statistics: dict[str, Array]
    engine: str
    doubts: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    # Whether predictive draws mix the data into their seed. Records from before that keep theirs.
    own_stream: bool = True

    @classmethod
    def __med_restore__(cls, record: dict[str, Any], version: int) -> Self:
        return super().__med_restore__({"own_stream": False} | record, version)

    @classmethod
    def read(
        cls, column: Callable[[str], Array], job: StanJob, options: SamplerOptions, engine: str
    ) -> Draws:
        """Collect a run from a function that gives each name's draws, chain after chain."""

        def by_chain(name: str) -> Array:
            values = np.asarray(column(name))
            return values.reshape(options.chains, options.draws, *values.shape[1:])

        kinds = {"tree_depth": int, "n_steps": int, "diverging": bool}
        statistics: dict[str, Array] = {
            name: by_chain(stan).astype(kinds.get(name, float)) for stan, name in STATISTICS.items()
        }
        return cls({name: by_chain(name) for name in job.variables}, statistics, engine)


@cache
def program(name: str) -> str:
    """A shipped program with its includes inlined, since Stan's own break on paths with spaces."""
    text = resources.files("med.stan").joinpath(name).read_text(encoding="utf-8")
    return re.sub(r"^#include (\S+)$", lambda match: program(match[1]), text, flags=re.MULTILINE)


def stan_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(1, 2**31 - 1))
