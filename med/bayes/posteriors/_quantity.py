"""Draws of a quantity with their origin, and how differences and functions of them are formed."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._input import Array, Names, Observations, WithCovariates, display_names, valid
from ..._runtime import ConvergenceWarning, progress_bar, single_threaded, warn
from ..._storage import Recorded

# `apply` uses this many draws by default. They place the ends of a 95% interval to about a seventh
# of a posterior standard deviation.
APPLY_DRAWS = 400


@dataclass(frozen=True, eq=False)
class Source(Recorded, kind="PosteriorSource"):
    """A sample behind some draws, and a key that is equal for samples with the same random numbers.

    The key is None for a posterior of an earlier release, all of which had the same ones.
    """

    data: Observations
    stream: int | None

    def shares_rows(self, other: Source) -> bool:
        """Whether the samples are equal, or overlap by more than ties can explain."""
        ours, theirs = (_sorted_rows(source.data) for source in (self, other))
        if ours.shape[1] != theirs.shape[1]:
            return False
        if self.data.weights is not None or other.data.weights is not None:
            # Frequency tables of different samples can list the same values.
            our_counts, their_counts = np.sort(self.data.counts), np.sort(other.data.counts)
            return np.array_equal(ours, theirs) and np.array_equal(our_counts, their_counts)
        if np.array_equal(ours, theirs):
            return True
        ours, theirs = np.unique(ours, axis=0), np.unique(theirs, axis=0)
        common = len(ours) + len(theirs) - len(np.unique(np.vstack([ours, theirs]), axis=0))
        # By chance, two samples have about as many rows in common as they repeat within themselves.
        repeated = len(self.data.values) + len(other.data.values) - len(ours) - len(theirs)
        return common > max(3 * repeated + 5, min(len(ours), len(theirs)) / 20)


def _sorted_rows(data: Observations) -> Array:
    """With the columns in the order of their names, and a number in place of NaN."""
    x = data.values[:, np.argsort(display_names(data.names, data.dim))]
    if isinstance(data, WithCovariates):
        x = np.hstack([x, data.covariates])
    x = np.nan_to_num(x, nan=np.inf)
    return np.asarray(x[np.lexsort(x.T)])


@dataclass(frozen=True, eq=False)
class Origin(Recorded, kind="PosteriorOrigin"):
    """What draws inherit from the posteriors behind them."""

    sources: tuple[Source, ...]
    sampler_problems: tuple[str, ...]
    doubts: tuple[str, ...]
    notes: tuple[str, ...] = ()

    def warn(self) -> None:
        for problem in self.sampler_problems:
            warn(problem, ConvergenceWarning)
        for doubt in self.doubts:
            warn(doubt)


class Quantity(NamedTuple):
    """What `__med_quantity__` of any posterior gives."""

    draws: Array  # (n_draws, k)
    names: Names
    estimand: str
    origin: Origin


def evenly_spaced(total: int, kept: int) -> Any:
    """The positions of `kept` of `total` draws, spread over all chains."""
    return np.arange(kept) * total // kept


def check_comparable(a: Quantity, b: Quantity) -> None:
    if a.estimand != b.estimand:
        raise ValueError(
            f"a is the posterior of {a.estimand}, but b of {b.estimand}; compute both alike"
        )
    shown = [list(display_names(side.names, side.draws.shape[1])) for side in (a, b)]
    both_named = a.names is not None and b.names is not None
    if len(shown[0]) != len(shown[1]) or (both_named and sorted(shown[0]) != sorted(shown[1])):
        raise ValueError(f"a has the columns {shown[0]}, but b has {shown[1]}; use the same ones")


def paired_draws(a: Quantity, b: Quantity) -> tuple[Any, Any]:
    """The positions of equally many draws of each side, such that each pair is independent."""
    size = min(len(a.draws), len(b.draws))
    first, second = (evenly_spaced(len(side.draws), size) for side in (a, b))
    if any(ours.stream == theirs.stream for ours, theirs in _source_pairs(a, b)):
        # As for a shifted copy of a sample. Draws with the same position would be alike.
        second = np.roll(second, size // 2 + 1)
    return first, second


def _source_pairs(a: Quantity, b: Quantity) -> Iterable[tuple[Source, Source]]:
    return itertools.product(a.origin.sources, b.origin.sources)


def joint_origin(a: Quantity, b: Quantity, labels: tuple[str, str]) -> Origin:
    """The messages of both sides under their labels, and any that concern the pair."""

    def labelled(field: str) -> tuple[str, ...]:
        sides = zip(labels, (a.origin, b.origin), strict=True)
        return tuple(f"{label}: {line}" for label, side in sides for line in getattr(side, field))

    doubts, notes = labelled("doubts"), labelled("notes")
    if any(ours.shares_rows(theirs) for ours, theirs in _source_pairs(a, b)):
        doubts += (
            "Both posteriors came from the same rows, wholly or in part, so they are not "
            "independent and the spread of their difference is wrong. Compare separate groups; "
            "for two quantities of one distribution, take their difference inside apply.",
        )
    if len(a.draws) != len(b.draws):
        size = min(len(a.draws), len(b.draws))
        notes += (f"The longer run was thinned to the {size} draws of the other.",)
    return Origin(a.origin.sources + b.origin.sources, labelled("sampler_problems"), doubts, notes)


def difference(a: Quantity, b: Quantity, labels: tuple[str, str]) -> Quantity:
    """a − b, draw by draw."""
    check_comparable(a, b)
    first, second = paired_draws(a, b)
    draws = a.draws[first] - b.draws[second][:, valid.name_order(b.names, a.names, "b")]
    return Quantity(valid.frozen(draws), a.names or b.names, a.estimand, joint_origin(a, b, labels))


def apply_to_draws(
    f: Callable[[Any], Any],
    law_at: Callable[[int], Any],
    of: Quantity,
    draws: int | None,
    progress: bool,
) -> Quantity:
    """`f` of the distribution of each of some draws of the posterior `of`."""
    if not callable(f):
        raise TypeError(
            f"f must be a function of a distribution, such as lambda law: law.mean(), but got {f!r}"
        )
    total, origin = len(of.draws), of.origin
    size = total if draws is None else min(valid.as_count(draws, "draws", least=4), total)
    if size < total:
        thinned = f"Uses {size} of the {total} draws, evenly spaced; pass draws=None for all."
        origin = replace(origin, notes=(*origin.notes, thinned))
    results = []
    with progress_bar("Draws", size, progress) as advance, single_threaded():
        for k in evenly_spaced(total, size).tolist():
            try:
                results.append(f(law_at(k)))
            except Exception as error:
                error.add_note(f"This happened in f, on the distribution of posterior draw {k}.")
                raise
            advance(1)
    names, values = _as_table(results)
    return Quantity(valid.frozen(values), names, "a function of the distribution", origin)


def _as_table(results: list[Any]) -> tuple[Names, Array]:
    """The labels and the values of results that are numbers, arrays, series or dicts."""
    first = results[0]
    if isinstance(first, Mapping) or (hasattr(first, "iloc") and first.ndim == 1):
        keys = list(first.keys())
        names, results = (
            tuple(map(str, keys)),
            [[result[key] for key in keys] for result in results],
        )
    elif np.size(first) == 1:
        names = ("value",)
    else:
        names = tuple(f"value{list(index)}" for index in np.ndindex(np.shape(first)))
    values = valid.as_real(results, "the result of f").reshape(len(results), -1)
    if values.shape[1] != len(names) or not values.size:
        raise ValueError("f must return a number, an array, or a dict of single numbers")
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise ValueError(
            f"f is NaN or infinite for {np.sum(~finite)} of {len(values)} draws, so its posterior "
            "has no mean; ask for a quantity that exists under every draw, such as a quantile"
        )
    return names, values
