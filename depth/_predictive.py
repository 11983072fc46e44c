"""Check a fitted model against its replicates, through expectile depth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from med import _checks as check
from med._checks import Array, Seed
from med._data import Data, NanPolicy, as_data
from med._limits import check_size
from med._parallel import child_seeds, parallel_map
from med._tables import Report
from med._warnings import warn
from med.bayes._mode import ModePosterior
from med.distribution import MED
from med.expectiles import expectile
from med.fitting import Fit
from med.fitting._fit import quiet_fit

from ._depths import expectile_depths
from ._frame import Frame, spread_directions
from ._hollow import hollow_notes

if TYPE_CHECKING:
    import pandas as pd

SHARES = np.linspace(0.05, 0.95, 19)
_LEVELS = np.array([0.98, 0.9, 0.7])
_MAX_POINTS = 500
_SHOWN = 20
_MAX_REPLICATES = 10**5
_MAX_DRAWN = 4 * 10**9


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Report):
    """The result of `predictive_check`.

    Attributes
    ----------
    pvalue : float
        The share of replicates that fit at least as badly as the data, on the worse of the two
        comparisons in `summary`. A small value speaks against the model.
    """

    pvalue: float
    _discrepancies: Array  # (1 + replicates, 2), the data first
    _depths: Array  # (1 + replicates, len(SHARES))
    _data: Data
    _replicates: list[Array]

    @property
    def informative(self) -> bool:
        """False if over three quarters of a replicate's rows have depth 0.

        The p-value is still valid, but rests on the regions, and may miss tails and clusters.
        """
        return not self._doubts()

    def summary(self) -> pd.DataFrame:
        """Each comparison's discrepancy, which is near 1 under the model, and its own p-value."""
        observed = self._discrepancies[0]
        columns = {
            "discrepancy": observed,
            "pvalue": np.mean(self._discrepancies >= observed, axis=0),
        }
        return self._table(columns, ["depth distribution", "expectile regions"])

    def plot(self, ax: Any = None, *, columns: Sequence[int | str] | None = None) -> Any:
        """Draw the data's regions over the replicates', and their depths in the envelope.

        `ax` is a pair of axes, or one for the regions alone. `columns` picks two columns.
        """
        from .plots._checks import plot_predictive

        chosen = check.as_columns(columns, self._data.names, self._data.dim)
        return plot_predictive(
            ax,
            self._data,
            chosen,
            self._replicates,
            SHARES,
            self._depths,
            self.pvalue,
            self._doubts(),
        )

    def _headline(self) -> str:
        return f"Predictive check: p = {self.pvalue:.3g} from {len(self._depths) - 1} replicates"

    def _notes(self) -> list[str]:
        return self._data.notes + self._doubts()

    def _doubts(self) -> list[str]:
        share = np.max(SHARES, where=np.median(self._depths[1:], axis=0) == 0, initial=0)
        return hollow_notes(round(float(share), 2), "a typical replicate")


def predictive_check(
    fit_or_posterior: Fit | ModePosterior,
    data: ArrayLike,
    rng: Seed = 0,
    *,
    n_replicates: int = 199,
    n_jobs: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> PredictiveCheck:
    """Compare data with replicates from a `med.fit` or a `med.posterior_mode`.

    Two things are compared: the distribution of the rows' expectile depths in their own sample,
    which shows tails and clusters; and the gap between the sample's expectile regions and those
    of its fitted law, which shows shape. The model is refitted to every replicate, so for a fit
    this is a parametric bootstrap. `data` may be the rows that were fitted, or held-out ones.

    `n_jobs` is the number of joblib workers that share the replicates.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).standard_t(2, size=(300, 2))
    >>> predictive_check(med.fit(x, penalty=2), x, rng=0, n_replicates=39).pvalue <= 0.05
    True
    """
    count = check.as_count(n_replicates, "n_replicates", least=19, most=_MAX_REPLICATES)
    seeds = child_seeds(rng, count + 1)
    law, training, options, sources = _model(fit_or_posterior, seeds)
    observed = as_data(data, "data", nan_policy=nan_policy, names=law.names)
    if observed.dim != law.dim or len(observed.values) < law.dim + 2:
        raise ValueError(
            f"data must have the model's {law.dim} column(s) and at least {law.dim + 2} rows, "
            f"but has shape {observed.values.shape}"
        )
    check_size(
        _MAX_DRAWN,
        "lower n_replicates, or fit and check a subsample",
        replicates=count,
        rows=max(len(training), len(observed.values)),
        columns=law.dim,
    )
    held_out = not np.array_equal(np.sort(training, axis=0), np.sort(observed.values, axis=0))
    work = partial(
        _replicate, len(training), len(observed.values) if held_out else None, options, seeds[0]
    )
    tasks = list(zip(sources, seeds[1:], np.arange(count) < _SHOWN, strict=True))
    found = parallel_map(work, tasks, n_jobs=n_jobs, label="Replicates", progress=progress)
    depths, gaps = zip(
        _features(observed.values, law, seeds[0]), *(f for f, _ in found), strict=True
    )

    discrepancies = np.column_stack([_discrepancy(np.sqrt(depths)), _discrepancy(np.array(gaps))])
    # Order by the more extreme of the two ranks, and break ties by the other.
    worse = [np.searchsorted(np.sort(-column), -column, side="right") for column in discrepancies.T]
    ranks = np.array([count + 2, 1]) @ np.sort(worse, axis=0)
    shown = [sample for _, sample in found if sample is not None]
    result = PredictiveCheck(
        float(np.mean(ranks <= ranks[0])), discrepancies, np.array(depths), observed, shown
    )
    for note in result._doubts():
        warn(note)
    return result


def _model(model: Any, seeds: list[int]) -> tuple[MED, Array, dict[str, Any], list[MED]]:
    """The law fitted to the data, those data, how to refit, and a law for each replicate."""
    if isinstance(model, Fit):
        data = model._solution.data
        if data.weights is not None:
            raise ValueError("a weighted or Dask fit has no replicates; fit plain rows instead")
        return model.law, data.values, model._options, [model.law] * (len(seeds) - 1)
    if isinstance(model, ModePosterior):
        fit, draws = model._fit, len(model.draws)
        return fit.law, model._data.values, fit._options, [model._law(s % draws) for s in seeds[1:]]
    raise TypeError(
        "fit_or_posterior must come from med.fit or med.posterior_mode, "
        f"but got {type(model).__name__}"
    )


def _replicate(
    n: int,
    held_out: int | None,
    options: dict[str, Any],
    shared_seed: int,
    task: tuple[MED, int, bool],
) -> tuple[tuple[Array, Array], Array | None]:
    source, rng = task[0], np.random.default_rng(task[1])
    x = source.rvs(n, rng)
    law = quiet_fit(as_data(x), start=source if source.rho < 0.999 else None, **options).law
    x = x if held_out is None else source.rvs(held_out, rng)
    return _features(x, law, shared_seed), x if task[2] else None


def _features(x: Array, law: MED, shared_seed: int) -> tuple[Array, Array]:
    """Quantiles of the rows' depths, and the support functions of their regions less the law's."""
    rng, frame = np.random.default_rng(shared_seed), Frame.of(as_data(x))
    # The same draws for every law, so that their noise cancels between the replicates.
    reference = law._standardised().rvs(4000, rng)
    rows = (
        frame.rows if len(x) <= _MAX_POINTS else rng.choice(frame.rows, _MAX_POINTS, replace=False)
    )
    directions = spread_directions(law.dim, 8 * law.dim)
    ours, theirs = (
        expectile(directions @ z.T, _LEVELS, axis=1) for z in (law._standardise(x), reference)
    )
    return np.quantile(expectile_depths(frame, rows), SHARES), (ours - theirs).ravel()


def _discrepancy(features: Array) -> Array:
    """Each row's mean squared z-score. Rows are treated alike, so its rank is a valid p-value."""
    centred = features - np.median(features, axis=0)
    spread = np.abs(centred).mean(axis=0) * np.sqrt(np.pi / 2)
    return np.asarray(np.mean((centred / np.where(spread > 0, spread, 1)) ** 2, axis=1))
