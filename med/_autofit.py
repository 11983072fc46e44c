"""`med.autofit`, which chooses the tails, the skew and the transformation."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ._input import Completions, MissingPolicy, Observations, as_data, display_names, is_dask
from ._report import table_with_notes
from ._runtime import progress_bar, single_threaded, warn
from .bayes import has_clusters
from .distribution import Transform
from .fitting import (
    TRY_STUDENT,
    Fit,
    Solution,
    TransformedSolution,
    as_fit,
    discrete_columns,
    discrete_doubts,
    fit_doubts,
    maximise_observed,
    tail_notes,
)
from .model_selection import aic, bic

if TYPE_CHECKING:
    import pandas as pd

_PENALTY = 2.0  # that of the posteriors' starting fits and of the classifier
# Heavy tails, skew and powers must each pass a likelihood-ratio test at this level. BIC is
# stricter, but a model that wrongly drops one of them gives intervals that miss the mode.
_LEVEL = 0.03
# Zeros are a spike if they make up this fraction of a column, and are this many times as common as
# any of the next few values. Counts and rounded data have no such jump.
_SPIKE_FRACTION, _SPIKE_RATIO = 0.05, 4


@dataclass(frozen=True, eq=False, repr=False)
class AutoFit(Fit, kind="AutoFit"):
    """The `Fit` that `med.autofit` chose, with the models that it was chosen from.

    Examples
    --------
    >>> import med
    >>> fit = med.autofit(np.random.default_rng(0).lognormal(size=500))
    >>> fit.candidates.index[0]
    'Power-transformed MED'
    """

    _candidates: dict[str, list[Any]]
    _findings: list[str]  # doubts about the data, which no candidate describes

    def __med_record__(self) -> dict[str, Any]:
        return {
            "solution": self._solution,
            "candidates": self._candidates,
            "findings": self._findings,
        }

    @classmethod
    def __med_restore__(cls, record: dict[str, Any], version: int) -> AutoFit:
        return _as_autofit(record["solution"], record["candidates"], record["findings"])

    @property
    def candidates(self) -> pd.DataFrame:
        """The models that were tried, with the chosen one first."""
        columns = dict(self._candidates)
        models, reasons = columns.pop("model"), columns.pop("reason", [])  # not in older files
        notes = [
            "The choice is the model with the lowest score, among those with an ordinary interior "
            f"maximum. The score is -2 loglik, plus the critical value of a {_LEVEL:.0%} test for "
            "each of Student tails, skew and powers."
        ]
        notes += [f"{model}: {why}." for model, why in zip(models, reasons, strict=False) if why]
        if of_data := discrete_doubts(self._solution.observed) + self._findings:
            columns["reliable"] = [False] * len(models)
            notes += [f"Every model: {_first_sentence(doubt)}." for doubt in of_data]
        return table_with_notes(columns, models, notes)

    def _doubts(self) -> list[str]:
        return super()._doubts() + self._findings

    def _notes(self) -> list[str]:
        """Those of the fit, without the advice to try Student tails, which has been done."""
        tried = tail_notes(self._solution) if self.tails == "gaussian" else []
        notes = [note.replace(TRY_STUDENT, "") for note in super()._notes() if note not in tried]
        return self._findings + notes

    def _opening(self) -> list[str]:
        d, test = self.law.dim, self.goodness_of_fit()
        rows = self._intervals(0.95, "observed")  # the mode comes first
        modes = zip(display_names(self.law.names, d), *(rows[k][:d] for k in rows), strict=True)
        shown = "; ".join(_with_interval(*mode) for mode in modes)
        verdict = "does not fit the data" if test.rejected else "fits the data"
        return [
            f"Model: {self._solution.name}, chosen among {len(self._candidates['model'])} "
            "(see .candidates).",
            f"Mode, with 95% intervals: {shown}.",
            f"It {verdict} near the mode ({test.shown_pvalue}).",
        ]


def _as_autofit(
    solution: Solution, candidates: dict[str, list[Any]], findings: list[str]
) -> AutoFit:
    fit = as_fit(solution)
    values = {field.name: getattr(fit, field.name) for field in fields(Fit)}
    return AutoFit(**values, _candidates=candidates, _findings=findings)


def _first_sentence(doubt: str) -> str:
    """A doubt without its remedy."""
    return re.split(r"\.(?: (?=[A-Z])|$)", doubt)[0]


def _with_interval(name: str, estimate: float, error: float, lower: float, upper: float) -> str:
    """With the digits that the standard error supports, and no exponent for mere thousands."""
    digits = 3 + int(math.log10(abs(estimate) / error / 10 + 1)) if error > 0 else 5
    rounded = (float(f"{value:.{digits}g}") for value in (estimate, lower, upper))
    middle, low, high = (f"{value:.{max(digits, 9)}g}" for value in rounded)
    return f"{name} = {middle} ({low} to {high})"


def autofit(
    x: ArrayLike,
    weights: ArrayLike | None = None,
    *,
    nan_policy: MissingPolicy = "raise",
    progress: bool = True,
) -> AutoFit:
    """Fit a distribution, and let the data choose its tails, its skew and its transformation.

    The candidates have Gaussian or Student tails, and are symmetric, skewed, or skewed after a
    power transformation of each column. The skewed ones have ``penalty=2``. Among those with an
    ordinary interior maximum, each extension is kept if it passes a likelihood-ratio test at the 3%
    level. A transformed model keeps its skew, because the powers and the skew can stand in for each
    other, and the mode's interval must allow for that.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
        The observations, with n ≥ d + 2.
    weights : array_like, shape (n,), optional
        Frequency weights, as in `med.fit`.
    nan_policy : {"raise", "omit", "marginalize"}
        Whether a row with a missing value is an error, is dropped, or counts by its observed cells.
        The last assumes that cells are missing at random.
    progress : bool
        Show a progress bar for long fits.

    Returns
    -------
    Fit
        The chosen fit, whose `law` is in the data's units. `candidates` is the table of all the
        models. Its intervals take the chosen model as given.

    Warns
    -----
    MEDWarning
        If the data form clusters, or a column is discrete or has a spike of zeros. No candidate
        describes those.

    Examples
    --------
    >>> x = np.random.default_rng(0).gamma(3, size=(1000, 2))
    >>> fit = autofit(x)
    >>> fit.reliable, fit.law.mode().round()
    (True, array([2., 2.]))
    """
    if is_dask(x):
        raise TypeError("autofit needs the rows in memory; pass x.compute(), or a sample of it")
    data = as_data(x, weights=weights, nan_policy=nan_policy, can_marginalize=True)
    with progress_bar("Fitting", None, progress) as tick, single_threaded():
        solutions = sorted(
            _fit_candidates(data, tick), key=lambda s: (bool(fit_doubts(s)), _score(s))
        )
        findings = _spikes_of_zeros(data) or _clusters(solutions[0])
    doubts = list(map(fit_doubts, solutions))
    candidates: dict[str, list[Any]] = {
        "model": [s.family for s in solutions],
        "n_params": [s.n_params for s in solutions],
        "loglik": [s.loglik for s in solutions],
        "aic": [aic(s.loglik, s.n_params) for s in solutions],
        "bic": [bic(s.loglik, s.n_params, data.total) for s in solutions],
        "score": list(map(_score, solutions)),
        "reliable": [not of_model for of_model in doubts],
        "reason": [". ".join(map(_first_sentence, of_model)) for of_model in doubts],
    }
    result = _as_autofit(solutions[0], candidates, findings)
    for doubt in result.doubts:
        warn(doubt)
    return result


def _fit_candidates(data: Observations, tick: Callable[[int], object]) -> list[Solution]:
    """Every model that can be fitted. If none can, the first one's error says why."""
    solutions, errors = list[Solution](), list[ValueError]()

    def add(transform: Transform, **shape: Any) -> list[Solution]:
        before = len(solutions)
        for tails in ("gaussian", "student"):
            try:
                solutions.append(
                    maximise_observed(data, transform, tails=tails, tick=tick, **shape)
                )
            except ValueError as error:
                errors.append(error)
        return solutions[before:]

    add(None, fixed={"rho": 0})
    add(None, penalty=_PENALTY)
    transformed = add("power", penalty=_PENALTY)
    if len(transformed) < 2 or any(map(fit_doubts, transformed)):
        add("power", fixed={"rho": 0})  # which has no boundary to run to
    if not solutions:
        raise errors[0]
    return solutions


def _score(solution: Solution) -> float:
    """Lower is better. A model beats one nested in it just when their likelihood ratio rejects."""
    d = solution.law.dim
    extensions = [
        (solution.tails == "student", 1),
        ("rho" not in solution.fixed_values, d),
        (isinstance(solution, TransformedSolution), d),
    ]
    prices = [special.chdtri(n_params, _LEVEL) for present, n_params in extensions if present]
    return float(sum(prices) - 2 * solution.loglik)


def _spikes_of_zeros(data: Observations) -> list[str]:
    doubts, discrete = [], discrete_columns(data)
    for j, name in enumerate(display_names(data.names, data.dim)):
        if j in discrete:  # it has a doubt of its own
            continue
        column = data.values[:, j]
        seen = ~np.isnan(column)
        sizes, codes = np.unique(np.abs(column[seen]), return_inverse=True)
        counts = np.bincount(codes, data.counts[seen])
        fraction = counts[0] / counts.sum()
        if (
            sizes[0] == 0
            and fraction >= _SPIKE_FRACTION
            and counts[0] > _SPIKE_RATIO * counts[1:6].max()
        ):
            doubts.append(
                f"Column {name!r} has a spike of zeros: it is exactly 0 in {fraction:.0%} of the "
                "rows, which no density describes. Report that share by itself, and fit the other "
                "rows."
            )
    return doubts


def _clusters(solution: Solution) -> list[str]:
    rows = solution.data
    if discrete_columns(solution.observed):  # their own doubt names the groups
        return []
    if isinstance(rows, Completions):  # they are drawn from one peak, and would hide any rounding
        complete = rows.by_completion(np.diff(rows.starts, append=rows.rows)) == 1
        rows = Observations(rows.values[complete], rows.names, rows.counts[complete], rows.kept)
    enough = rows.total > 10 * rows.dim and np.ptp(rows.values, axis=0).all()
    if not (enough and solution.goodness_of_fit.rejected and has_clusters(rows)):
        return []
    return [
        "The data form clusters, which a distribution with one peak does not describe. Fit each "
        'known group by itself, or use med.MEDMixture("auto", tails="student", transform="power").'
    ]
