"""Check a fitted model against its replicates, through expectile depth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from med._input import Array, NanPolicy, Observations, Seed, as_data, check_size, same_rows, valid
from med._report import Report
from med._runtime import parallel_map, warn
from med.expectiles import sample_expectile
from med.model_selection import Model, model_of

from ..depths import Coordinates, expectile_depths, spread_directions, zero_depth_warning
from ..plots import plot_predictive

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
    _data: Observations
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
        chosen = valid.as_columns(columns, self._data.names, self._data.dim)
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
        return zero_depth_warning(round(float(share), 2), "a typical replicate")


def predictive_check(
    fit_or_posterior: Any,
    data: ArrayLike | None = None,
    rng: Seed = 0,
    *,
    n_replicates: int = 199,
    n_jobs: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> PredictiveCheck:
    """Compare data with replicates from a fit, a mixture, a regression or a MED's posterior.

    Two things are compared: the distribution of the rows' expectile depths in their own sample,
    which shows tails and clusters; and the gap between the sample's expectile regions and those
    of its fitted law, which shows shape. The model is refitted to every replicate, so for a fit
    this is a parametric bootstrap. `data` are held-out rows, or by default those that were fitted.
    A regression is checked through its residuals.

    `n_jobs` is the number of joblib workers that share the replicates.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).standard_t(2, size=(300, 2))
    >>> predictive_check(med.fit(x, penalty=2), x, rng=0, n_replicates=39).pvalue <= 0.05
    True
    """
    count = valid.as_count(n_replicates, "n_replicates", least=19, most=_MAX_REPLICATES)
    seeds = valid.child_seeds(rng, count + 1)
    model = model_of(fit_or_posterior, "fit_or_posterior")
    training, d = model.data, model.data.dim
    observed = training if data is None else model.read(data, "data", nan_policy)
    if training.weights is not None:
        raise ValueError("a weighted or Dask fit has no replicates; fit plain rows instead")
    if observed.dim != d or len(observed.values) < d + 2:
        raise ValueError(
            f"data must have the model's {d} column(s) and at least {d + 2} rows, "
            f"but has shape {observed.values.shape}"
        )
    rows = max(len(training.values), len(observed.values))
    remedy = "lower n_replicates, or fit and check a subsample"
    check_size(_MAX_DRAWN, remedy, replicates=count, rows=rows, columns=d)
    fitted = data is None or same_rows(training, observed)
    work = partial(_replicate, None if fitted else observed, seeds[0])
    tasks = [(model.draw(seed), seed, k < _SHOWN) for k, seed in enumerate(seeds[1:])]
    found = parallel_map(
        work, tasks, n_jobs=valid.as_jobs(n_jobs), label="Replicates", progress=progress
    )
    depths, gaps = zip(_features(model, observed, seeds[0]), *(f for f, _ in found), strict=True)

    discrepancies = np.column_stack([_discrepancy(np.sqrt(depths)), _discrepancy(np.array(gaps))])
    # Order by the more extreme of the two ranks, and break ties by the other.
    worse = [np.searchsorted(np.sort(-column), -column, side="right") for column in discrepancies.T]
    ranks = np.array([count + 2, 1]) @ np.sort(worse, axis=0)
    shown = [sample for _, sample in found if sample is not None]
    observed = replace(observed, values=model.residuals(observed))
    result = PredictiveCheck(
        float(np.mean(ranks <= ranks[0])), discrepancies, np.array(depths), observed, shown
    )
    for note in result.doubts:
        warn(note)
    return result


def _replicate(
    held_out: Observations | None, shared_seed: int, task: tuple[Model, int, bool]
) -> tuple[tuple[Array, Array], Array | None]:
    source, rng = task[0], np.random.default_rng(task[1])
    model = source.refit(source.simulate(source.data, rng))
    x = model.data if held_out is None else source.simulate(held_out, rng)
    return _features(model, x, shared_seed), model.residuals(x) if task[2] else None


def _features(model: Model, data: Observations, shared_seed: int) -> tuple[Array, Array]:
    """Quantiles of the rows' depths, and the support functions of their regions less the law's."""
    x, (z, law) = model.residuals(data), model.standardise(data)
    rng, coords = np.random.default_rng(shared_seed), Coordinates.of(as_data(x))
    # The same draws for every law, so that their noise cancels between the replicates.
    reference = law.rvs(4000, rng)
    rows = (
        coords.rows
        if len(x) <= _MAX_POINTS
        else rng.choice(coords.rows, _MAX_POINTS, replace=False)
    )
    directions = spread_directions(data.dim, 8 * data.dim)
    ours, theirs = (sample_expectile(directions @ v.T, _LEVELS, axis=1) for v in (z, reference))
    return np.quantile(expectile_depths(coords, rows), SHARES), (ours - theirs).ravel()


def _discrepancy(features: Array) -> Array:
    """Each row's mean squared z-score. Rows are treated alike, so its rank is a valid p-value."""
    centred = features - np.median(features, axis=0)
    spread = np.abs(centred).mean(axis=0) * np.sqrt(np.pi / 2)
    return np.asarray(np.mean((centred / np.where(spread > 0, spread, 1)) ** 2, axis=1))
