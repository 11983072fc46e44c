"""One posterior for each group of rows: the option `by`, and its result."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._input import Observations, Seed, as_data, as_labels, check_time_order, display_names, valid
from ..._report import Report
from ..._runtime import ConvergenceWarning, MEDWarning, ignoring, import_library, parallel_map, warn
from ..._storage import Saved
from ...plots import style
from . import _arviz
from ._derived import DerivedPosterior, contrast, estimate_columns
from ._posterior import Posterior
from ._transformed import UNITS_NOTE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_MAX_GROUPS = 1000  # each takes about a second; more labels are likely a numeric column by mistake


@dataclass(frozen=True, eq=False, repr=False)
class GroupPosteriors(Report, Saved, Mapping[Any, Posterior], kind="GroupPosteriors"):
    """One posterior for each group, from ``by=``. It is a mapping from the labels to them.

    Attributes
    ----------
    left_out : dict
        Each group that could not be fitted, with the reason.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=600) + np.repeat([2, 0], 300)
    >>> posts = med.posterior_mode(x, model="local", by=np.repeat(["a", "b"], 300))
    >>> list(posts), posts.contrast("a", "b").mean.round()
    (['a', 'b'], array([2.]))
    """

    _posteriors: dict[Any, Posterior]
    left_out: dict[Any, str]
    _data_notes: tuple[str, ...]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, label: Any) -> Posterior:
        if label in self.left_out:
            raise KeyError(f"group {label!r} was left out: {self.left_out[label]}")
        if label not in self._posteriors:
            raise KeyError(f"there is no group {label!r}; the groups are {list(self)}")
        return self._posteriors[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._posteriors)

    def __len__(self) -> int:
        return len(self._posteriors)

    @property
    def converged(self) -> bool:
        """Whether every group's sampler passed its diagnostics."""
        return all(post.converged for post in self.values())

    @property
    def reliable(self) -> bool:
        """Whether every group's posterior is `reliable`."""
        return not self._doubts()

    def contrast(self, a: Any, b: Any) -> DerivedPosterior:
        """The posterior of the difference between two groups, a minus b.

        Parameters
        ----------
        a, b : label
            The two groups.
        """
        if a == b:
            raise ValueError(f"a and b are both {a!r}; name two of {list(self)}")
        return contrast(self[a], self[b], labels=(str(a), str(b)))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The posterior mean, standard deviation and interval of each group's mode or expectile.

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        columns = estimate_columns(np.hstack([post.draws for post in self.values()]), level)
        pairs = [(label, name) for label in self for name in self._names]
        index = import_library("pandas").MultiIndex.from_tuples(pairs, names=["group", "column"])
        columns["converged"] = np.array([self[label].converged for label, _ in pairs])
        columns["reliable"] = np.array([self[label].reliable for label, _ in pairs])
        return self._table(columns, index)

    def plot(
        self, ax: Axes | None = None, *, level: float = 0.95, columns: Any = None, color: Any = None
    ) -> Any:
        """Draw each group's data and credible region in its own colour.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        level : float
            The posterior probability, in (0, 1).
        columns : sequence of int or str, optional
            Two columns, or one for histograms.
        color : Matplotlib colour or list of them, optional
            One colour for all, or one for each group.
        """
        colours = style.chosen(color, [None] * len(self))
        for (label, post), colour in zip(self.items(), colours, strict=True):
            ax = post.plot(ax, level=level, columns=columns, label=str(label), color=colour)
        return ax

    @cached_property
    def idata(self) -> Any:
        """The draws and sampler statistics of all groups as one ArviZ object, along `group`.

        It has the variables that all groups share. Each group's own `idata` has the rest.
        """
        return _arviz.inference_data(self._datasets())

    def _datasets(self) -> dict[str, Any]:
        return _arviz.along_groups([post.__med_datasets__() for post in self.values()], list(self))

    def _netcdf(self) -> bytes:
        return _arviz.netcdf(self._datasets())

    @property
    def _names(self) -> tuple[str, ...]:
        first = next(iter(self.values()))
        return display_names(first.names, first.draws.shape[1])

    def _doubts(self) -> list[str]:
        return [self._line(label, doubt) for label, post in self.items() for doubt in post.doubts]

    def _line(self, label: Any, note: str) -> str:
        """A group's note under its label. A call of `posterior_mode` in it keeps the groups."""
        omit = ', nan_policy="omit"' if self._data_notes else ""
        call = f'posterior_mode(x, model="local", by=by{omit})'
        return f"{label}: " + re.sub(r'posterior_mode\(x, model="local".*?\)', call, note)

    def _notes(self) -> list[str]:
        lines = [f"Left out group {label!r}: {why}" for label, why in self.left_out.items()]
        for label, post in self.items():
            notes = repr(post).splitlines()[1:]
            lines += [self._line(label, note) for note in notes if note != UNITS_NOTE]
        return [*lines, *self._data_notes]

    def _headline(self) -> str:
        quantities = [post.__med_quantity__() for post in self.values()]
        sizes = (f"{quantity.origin.sources[0].data.total:.10g}" for quantity in quantities)
        groups = ", ".join(f"{label} (n = {n})" for label, n in zip(self, sizes, strict=True))
        return f"Posteriors of {quantities[0].estimand} in {len(self)} group(s): {groups}"


def posteriors_by(
    posterior: Callable[..., Posterior],
    x: Any,
    by: Any,
    *,
    weights: Any,
    groups: Any,
    rng: Seed,
    n_jobs: int | None,
    progress: bool,
    **options: Any,
) -> GroupPosteriors:
    """Call `posterior` with `options` on the rows of each label of `by`."""
    x, by = _without_label_column(x, by)
    policy = options["nan_policy"]
    can_marginalize = options.get("model") == "med"
    data = as_data(x, weights=weights, nan_policy=policy, can_marginalize=can_marginalize)
    n = len(data.kept)
    by = as_labels(_as_objects(by), "by", n, like=x, may_be_missing=policy != "raise")
    codes, labels = _label_codes(by)
    unlabelled = np.sum(codes[data.kept] < 0)
    label_notes = [f"Left out {unlabelled} row(s) with no label."] if unlabelled else []
    clusters = None if groups is None else as_labels(_as_objects(groups), "groups", n, like=x)
    valid.as_count(len(labels), "the number of labels in by", most=_MAX_GROUPS)
    # A plain seed gives each group the posterior that it would get alone.
    seeds = [rng] * len(labels) if isinstance(rng, int) else valid.child_seeds(rng, len(labels))
    tasks = []
    for code, seed in enumerate(seeds):
        own = codes[data.kept] == code
        if options["serial"] and hasattr(x, "iloc"):
            check_time_order(x[codes == code], f"group {labels[code]!r}", reversible=True)
        arguments = {
            "x": _rows_of(data, own),
            "weights": None if data.weights is None else data.weights[own],
            "groups": None if clusters is None else clusters[data.kept][own],
            "rng": seed,
        }
        tasks.append(arguments)
    work = partial(_one_group, partial(posterior, progress=False, **options))
    outcomes = parallel_map(
        work, tasks, n_jobs=valid.as_jobs(n_jobs), label="Groups", progress=progress
    )
    fitted = {k: v for k, v in zip(labels, outcomes, strict=True) if isinstance(v, Posterior)}
    left_out = {k: v for k, v in zip(labels, outcomes, strict=True) if isinstance(v, str)}
    if not fitted:  # then an option is the likelier cause
        raise ValueError(f"no group can be fitted. For {labels[0]!r}: {left_out[labels[0]]}")
    result = GroupPosteriors(fitted, left_out, (*data.notes, *label_notes))
    for label, why in left_out.items():
        warn(f"Left out group {label!r}: {why}")
    for label, post in fitted.items():
        if problems := post.diagnostics.problems:
            warn(f"{label}: {' '.join(problems)}", ConvergenceWarning)
    for doubt in result.doubts:
        warn(doubt)
    return result


def _one_group(posterior: Callable[..., Posterior], arguments: dict[str, Any]) -> Posterior | str:
    """The posterior, or why there is none. Its warnings are given later, under its label."""
    try:
        with ignoring(MEDWarning):
            return posterior(**arguments)
    except ValueError as error:
        return str(error)


def _without_label_column(x: Any, by: Any) -> tuple[Any, Any]:
    if not (isinstance(by, str) or np.isscalar(by)):
        return x, by
    columns = valid.column_labels(x) if hasattr(x, "columns") else []
    if by not in columns:
        raise ValueError(f"by must be one label a row, or a column of x, {columns}, but got {by!r}")
    others = [column for column in columns if column != by]
    return (x[others] if hasattr(x, "iloc") else x.select(others)), x[by]


def _as_objects(labels: Any) -> Any:
    """NumPy would unpack a list's tuples, and turn its numbers into text beside any text."""
    return np.fromiter(labels, object, len(labels)) if isinstance(labels, list | tuple) else labels


def _label_codes(labels: Any) -> tuple[Any, list[Any]]:
    """Each row's position among the distinct labels, which are sorted if they can be, or -1."""
    pd = import_library("pandas")
    try:
        codes, distinct = pd.factorize(labels, sort=True)
    except TypeError:
        codes, distinct = pd.factorize(labels)
    return codes, pd.Index(distinct, tupleize_cols=False).tolist()


def _rows_of(data: Observations, chosen: Any) -> Any:
    values = data.values[chosen]
    return (
        values
        if data.names is None
        else import_library("pandas").DataFrame(values, columns=data.names)
    )
