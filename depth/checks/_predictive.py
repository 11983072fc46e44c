"""Check a fitted model against its replicates, through expectile depth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from med._input import (
    Array,
    NanPolicy,
    Observations,
    Seed,
    as_data,
    blocks,
    check_size,
    same_rows,
    valid,
)
from med._report import Report
from med._runtime import parallel_map, warn
from med.model_selection import Model, model_of

from ..depths import Coordinates, expectile_depths, spread_directions, zero_depth_warning
from ..kernels import upper_expectiles
from ..plots import plot_predictive

if TYPE_CHECKING:
    import pandas as pd

# The probabilities at which the quantiles of the rows' depths are compared.
_PROBS = np.linspace(0.05, 0.95, 19)
# The expectile levels at which the regions are compared: those of depths 0.02, 0.1 and 0.3.
_LEVELS = np.array([0.98, 0.9, 0.7])
# These trade power for time. The p-value is valid at any values.
# At 1000 × 10, 100 rows or 1000 draws lost about a tenth of the power against Student tails.
_MIN_DEPTH_ROWS, _MAX_DEPTH_ROWS = 200, 500
_DEPTH_WORK = 5 * 10**6  # depths × rows × columns², which takes about as long as one refit
_REFERENCE_DRAWS = 2000
_DIRECTIONS_PER_COLUMN = 8
# The number of replicates that are kept for the plot.
_N_PLOTTED = 20
# Larger requests are refused, since they would take hours.
_MAX_REPLICATES = 10**5
_MAX_DRAWN = 4 * 10**9


@dataclass(frozen=True, eq=False, repr=False)
class PredictiveCheck(Report):
    """The result of `predictive_check`.

    Attributes
    ----------
    pvalue : float
        The proportion of replicates that fit at least as badly as the data, on the worse of the two
        comparisons in `summary`. A small value speaks against the model.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=(50, 2))
    >>> predictive_check(med.fit(x, penalty=2), n_replicates=19).summary().index.tolist()
    ['depth distribution', 'expectile regions']
    """

    pvalue: float
    _discrepancies: Array  # (1 + replicates, 2), the data first
    _depths: Array  # (1 + replicates, len(_PROBS))
    _data: Observations
    _replicates: list[Array]
    _n_depth_rows: int | None = None  # older stored results lack it

    @property
    def informative(self) -> bool:
        """False if over three quarters of a replicate's rows have depth 0.

        The p-value is still valid, but rests on the regions, and may miss tails and clusters.
        """
        return not self._doubts()

    def summary(self) -> pd.DataFrame:
        """Each comparison's discrepancy, which is near 1 under the model, and its own p-value."""
        observed = self._discrepancies[0]
        pvalues = np.mean(self._discrepancies >= observed, axis=0)
        columns = {"discrepancy": observed, "pvalue": pvalues}
        return self._table(columns, ["depth distribution", "expectile regions"])

    def plot(
        self, ax: Any = None, *, columns: Sequence[int | str] | None = None, color: Any = None
    ) -> Any:
        """Draw the data's regions over the replicates', and their depths in the envelope.

        Parameters
        ----------
        ax : Axes or pair of Axes, optional
            Where to draw. A single one gets the regions alone.
        columns : sequence of int or str, optional
            The two columns whose regions are drawn.
        color : Matplotlib colour, optional
            The colour of the data's curves.
        """
        chosen = valid.as_columns(columns, self._data.names, self._data.dim)
        samples, notes = self._replicates, self._doubts()
        return plot_predictive(
            ax, self._data, chosen, samples, _PROBS, self._depths, self.pvalue, notes, color
        )

    def _headline(self) -> str:
        return f"Predictive check: p = {self.pvalue:.3g} from {len(self._depths) - 1} replicates"

    def _notes(self) -> list[str]:
        notes, n = self._data.notes + self._doubts(), len(self._data.values)
        if self._n_depth_rows is not None and self._n_depth_rows < n:
            notes.append(
                f"The depth distribution is that of {self._n_depth_rows} of the {n} rows, evenly "
                "spaced from the centre outwards. The regions use every row."
            )
        return notes

    def _doubts(self) -> list[str]:
        # The largest probability whose depth quantile is 0 in the median replicate.
        proportion = np.max(_PROBS, where=np.median(self._depths[1:], axis=0) == 0, initial=0)
        return zero_depth_warning(round(float(proportion), 2), "a typical replicate")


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
    of its fitted distribution, which shows shape. The model is refitted to every replicate, so for
    a fit this is a parametric bootstrap. A regression is checked through its residuals.

    In a large sample, depths are computed for 200 to 500 rows, evenly spaced in their order of
    distance from the centre, and the result says how many. The replicates are treated alike, so
    the p-value stays valid. The regions use every row.

    If over three quarters of a replicate's rows have depth 0, as happens with many columns, it
    warns and the result is not `informative`.

    Parameters
    ----------
    fit_or_posterior : fit, mixture, regression or posterior
        The model to check. It must have been fitted to complete, unweighted rows in memory.
    data : array_like or data frame, shape (n, d), optional
        Held-out rows. The default is the rows that were fitted.
    rng : int, numpy.random.Generator or None
        The seed of the replicates.
    n_replicates : int
        The number of simulated data sets, at least 19. The least p-value is 1 / (1 + this).
    n_jobs : int, optional
        The number of joblib workers among which the replicates are divided.
    nan_policy : {"raise", "omit"}
        Whether rows of `data` with missing values are refused or dropped.
    progress : bool
        Whether to show progress during a long computation.

    Returns
    -------
    PredictiveCheck
        The p-value, with a `summary` of the two comparisons and a `plot`.

    References
    ----------
    Gelman, A., Meng, X.-L. and Stern, H. (1996). Posterior predictive assessment of model fitness
    via realized discrepancies. Statistica Sinica 6, 733-760.

    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate
    datasets. Journal of Multivariate Analysis 184.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).standard_t(2, size=(300, 2))
    >>> predictive_check(med.fit(x, penalty=2), x, rng=0, n_replicates=39).pvalue <= 0.05
    True
    """
    n_replicates = valid.as_count(n_replicates, "n_replicates", least=19, most=_MAX_REPLICATES)
    seeds = valid.child_seeds(rng, n_replicates + 1)
    model = model_of(fit_or_posterior, "fit_or_posterior")
    training, d = model.data, model.data.dim
    observed = training if data is None else model.read(data, "data", nan_policy)
    if training.has_missing:
        raise ValueError(
            "a model of incomplete rows has no replicates, since it does not say which cells go "
            "missing; fit and check the complete rows instead"
        )
    if training.weights is not None:
        raise ValueError("a weighted or Dask fit has no replicates; fit plain rows instead")
    if observed.dim != d or len(observed.values) < d + 2:
        raise ValueError(
            f"data must have the model's {d} column(s) and at least {d + 2} rows, "
            f"but has shape {observed.values.shape}"
        )
    rows = max(len(training.values), len(observed.values))
    remedy = "lower n_replicates, or fit and check a subsample"
    check_size(_MAX_DRAWN, remedy, replicates=n_replicates, rows=rows, columns=d)
    is_training_data = data is None or same_rows(training, observed)
    shared_seed = seeds[0]
    replicates = parallel_map(
        partial(_replicate, None if is_training_data else observed, shared_seed),
        [(model.draw(seed), seed, k < _N_PLOTTED) for k, seed in enumerate(seeds[1:])],
        n_jobs=valid.as_jobs(n_jobs),
        label="Replicates",
        progress=progress,
    )
    # From here on, the first row of every array is the data's, and the others the replicates'.
    statistics = [_statistics(model, observed, shared_seed)] + [pair for pair, _ in replicates]
    depths, gaps = map(np.array, zip(*statistics, strict=True))
    discrepancies = np.column_stack([_discrepancy(np.sqrt(depths)), _discrepancy(gaps)])
    residuals = replace(observed, values=model.residuals(observed))
    plotted = [sample for _, sample in replicates if sample is not None]
    pvalue, n_depth_rows = _pvalue(discrepancies), _depth_row_count(*residuals.values.shape)
    result = PredictiveCheck(pvalue, discrepancies, depths, residuals, plotted, n_depth_rows)
    for note in result.doubts:
        warn(note)
    return result


def _replicate(
    test_data: Observations | None, shared_seed: int, task: tuple[Model, int, bool]
) -> tuple[tuple[Array, Array], Array | None]:
    """Simulate and refit once. Return the `_statistics`, and the residuals if they are plotted.

    With `test_data`, the statistics are those of a second simulated sample of its size.
    """
    source, seed, is_plotted = task
    rng = np.random.default_rng(seed)
    model = source.refit(source.simulate(source.data, rng))
    x = model.data if test_data is None else source.simulate(test_data, rng)
    return _statistics(model, x, shared_seed), model.residuals(x) if is_plotted else None


def _statistics(model: Model, data: Observations, shared_seed: int) -> tuple[Array, Array]:
    """Quantiles of the rows' depths, and the gaps between the sample's regions and the model's.

    A gap is a difference of support functions, which are the expectiles of a projection.
    """
    rng = np.random.default_rng(shared_seed)
    z, law = model.standardise(data)
    # Every replicate uses the same random numbers here, so that their noise cancels.
    reference = law.rvs(_REFERENCE_DRAWS, rng)
    directions = spread_directions(data.dim, _DIRECTIONS_PER_COLUMN * data.dim)
    gaps = _support(z, directions) - _support(reference, directions)

    coords = Coordinates.of(as_data(model.residuals(data)))
    points = _evenly_spaced_rows(coords.rows, _depth_row_count(*z.shape))
    return np.quantile(expectile_depths(coords, points), _PROBS), gaps.ravel()


def _support(x: Array, directions: Array) -> Array:
    """The expectiles of the projections of x, with shape (levels, directions)."""
    parts = (directions[part] @ x.T for part in blocks(len(directions), len(x)))
    return np.hstack([upper_expectiles(projections, _LEVELS) for projections in parts])


def _depth_row_count(n: int, d: int) -> int:
    """The number of rows whose depths are computed, in a sample of shape (n, d)."""
    affordable = _MAX_DEPTH_ROWS if d <= 2 else _DEPTH_WORK // (n * d**2)
    return min(n, _MAX_DEPTH_ROWS, max(affordable, _MIN_DEPTH_ROWS))


def _evenly_spaced_rows(whitened: Array, count: int) -> Array:
    """The middle row of each of `count` equal strata of distance from the centre.

    Depth falls with that distance, so their depths vary far less than those of a random subset.
    """
    with np.errstate(over="ignore"):  # such a row comes last all the same
        order = np.argsort(np.einsum("ij,ij->i", whitened, whitened))
    middles = (np.arange(count) + 0.5) * len(order) / count
    return np.asarray(whitened[order[middles.astype(int)]])


def _discrepancy(statistics: Array) -> Array:
    """Each sample's mean squared z-score, from statistics with one row for each sample.

    The data and the replicates are treated alike, so the data's rank gives a valid p-value.
    """
    centred = statistics - np.median(statistics, axis=0)
    # The mean absolute deviation, scaled to equal the standard deviation of a Gaussian.
    spread = np.abs(centred).mean(axis=0) * np.sqrt(np.pi / 2)
    return np.asarray(np.mean((centred / np.where(spread > 0, spread, 1)) ** 2, axis=1))


def _pvalue(discrepancies: Array) -> float:
    """The proportion of samples at least as extreme as the first, over both discrepancies.

    Samples are ordered by the more extreme of their two ranks, with ties broken by the other.
    """
    # A sample's rank is the number of samples whose discrepancy is at least as large.
    ranks = [np.searchsorted(np.sort(-column), -column, side="right") for column in discrepancies.T]
    smaller, larger = np.sort(ranks, axis=0)
    combined = smaller * (len(discrepancies) + 1) + larger
    return float(np.mean(combined <= combined[0]))
