"""`med.expectile_backtest`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._input import Array, NanPolicy, check_time_order, is_too_persistent, valid
from .._report import Report
from .._runtime import warn
from .._storage import Saved
from ..expectiles.mquantile_solvers import asymmetric_weights, row_losses
from ..plots import plot_forecasts
from ._forecasts import as_series, first_indexed
from ._mean_test import MeanTest

if TYPE_CHECKING:
    import pandas as pd

_MIN_EXCEEDANCES = 5  # a rule of thumb: with fewer, the result is flagged as unreliable


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Report, Saved, kind="Backtest"):
    """The result of `med.expectile_backtest`.

    Attributes
    ----------
    tau : float
        The level of the expectile that was forecast.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=2000)
    >>> backtest = expectile_backtest(y, 1.14, 0.95, rival=1.64)
    >>> backtest.loss < backtest.rival_loss
    True
    """

    tau: float
    _y: Array
    _forecasts: Array  # (1 or 2, n), with any rival second
    _times: Any
    _dropped: int

    @property
    def pvalue(self) -> float:
        """The p-value for the hypothesis that the forecasts are calibrated on average."""
        test = self._tests["calibration"]
        # With almost no exceedance their size is unknown, and only their number can count.
        if self._exceedances < 3 and (test.mean < 0) == (self.tau > 0.5):
            prob = special.bdtr(self._exceedances, len(self._y), min(self.tau, 1 - self.tau))
            return max(test.pvalue, float(prob))
        return test.pvalue

    @property
    def realised_level(self) -> float:
        """The level at which these forecasts would have been calibrated."""
        gaps = self._forecasts[0] - self._y
        return float(np.maximum(gaps, 0).sum() / np.abs(gaps).sum()) if gaps.any() else self.tau

    @property
    def loss(self) -> float:
        """The forecasts' `expectile_loss`."""
        return float(self._losses[0].mean())

    @property
    def rival_loss(self) -> float | None:
        """The rival's `expectile_loss`, or None without a rival."""
        return float(self._losses[1].mean()) if self._has_rival else None

    @property
    def rival_pvalue(self) -> float | None:
        """The p-value of the Diebold-Mariano test that the two have the same expected loss."""
        return self._tests["loss less the rival's"].pvalue if self._has_rival else None

    @property
    def reliable(self) -> bool:
        """False if the series is too short or too persistent for the tests; `doubts` says why."""
        return not self._doubts()

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The mean of each tested series. Calibration is positive if forecasts are too low.

        Parameters
        ----------
        level : float
            The confidence level.
        """
        level, tests = valid.as_scalar(level, "level", "(0, 1)"), self._tests
        lower, upper = np.transpose([test.interval(level) for test in tests.values()])
        if self.pvalue > 1 - level > tests["calibration"].pvalue:
            # Exceedances that were never seen may have any size, so that side has no limit.
            (upper if self.tau > 0.5 else lower)[0] = np.copysign(np.inf, self.tau - 0.5)
        columns = {
            "estimate": [t.mean for t in tests.values()],
            "std_error": [t.std_error for t in tests.values()],
        }
        pvalues = [self.pvalue, self.rival_pvalue][: len(tests)]
        return self._table(
            columns | {"lower": lower, "upper": upper, "pvalue": pvalues}, list(tests)
        )

    def plot(self, ax: Any = None, *, color: Any = None) -> Any:
        """Draw the outcomes under the forecasts, and mark those that exceed them.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        color : Matplotlib colour, optional
            The colour of the forecast.
        """
        return plot_forecasts(ax, self._times, self._y, self._forecasts, self.tau, color)

    @property
    def _has_rival(self) -> bool:
        return len(self._forecasts) == 2

    @property
    def _exceedances(self) -> int:
        return int(np.sum((self._y - self._forecasts[0]) * (1 if self.tau > 0.5 else -1) > 0))

    @property
    def _losses(self) -> Array:
        return row_losses(self._y - self._forecasts, self.tau, order=2)

    @property
    def _identification(self) -> Array:
        """The identification function at each time. Its mean is 0 for calibrated forecasts."""
        errors = self._y - self._forecasts[0]
        return np.asarray(asymmetric_weights(errors, self.tau) * errors)

    @cached_property
    def _tests(self) -> dict[str, MeanTest]:
        tests = {"calibration": MeanTest.of(self._identification, maybe_symmetric=False)}
        if self._has_rival:
            # Differences of losses may be symmetric, and then their sample skew is only noise.
            own, rival = self._losses
            tests["loss less the rival's"] = MeanTest.of(own - rival, maybe_symmetric=True)
        return tests

    def _doubts(self) -> list[str]:
        if self._exceedances < _MIN_EXCEEDANCES:
            return [
                f"Only {self._exceedances} outcome(s) exceed the forecasts, too few to tell much. "
                "Use a longer series, or a level nearer 0.5."
            ]
        key = self._identification[:, None]
        if is_too_persistent(key / (np.abs(key).max() or 1)):
            return [
                "The series is too short, or the forecasts' errors are too persistent, for the "
                "tests to hold. Use a longer series, or forecasts that adapt sooner."
            ]
        return []

    def _notes(self) -> list[str]:
        notes = self._doubts()
        if self.pvalue < 0.05:
            verdict = "too low" if self.realised_level < self.tau else "too high"
            notes.append(f"The forecasts are {verdict}.")
        if self.rival_loss is not None and self.rival_pvalue is not None:
            if not self.rival_pvalue < 0.05:
                notes.append("Neither series is clearly better.")
            elif self.loss < self.rival_loss:
                notes.append("The forecasts beat the rival's.")
            else:
                notes.append("The rival's forecasts are better.")
        if self._dropped:
            notes.append(f"Left out {self._dropped} row(s) with missing values.")
        return notes

    def _headline(self) -> str:
        return (
            f"Backtest of {len(self._y)} forecasts at tau = {self.tau:g}: realised level "
            f"{self.realised_level:.6g}, p = {self.pvalue:.3g}"
        )


def expectile_backtest(
    y: ArrayLike,
    forecast: ArrayLike,
    tau: float,
    rival: ArrayLike | None = None,
    *,
    nan_policy: NanPolicy = "raise",
) -> Backtest:
    """Test whether forecasts of an expectile are calibrated, and whether they beat a rival's.

    Both tests allow for serial dependence and for skew. Calibration is on average over time, so a
    constant forecast can pass; the comparison rewards following the changes.

    Parameters
    ----------
    y : array_like, shape (n,)
        The outcomes, in the order of time.
    forecast : float or array_like of shape (n,)
        Each entry is made before its outcome. Missing ones at the start are skipped.
    tau : float
        The level, in (0, 1).
    rival : float or array_like of shape (n,), optional
        Other forecasts, to compare with these.
    nan_policy : {"raise", "omit"}
        For any other missing value.

    Returns
    -------
    Backtest
        The p-values, the losses and the realised level.

    References
    ----------
    Diebold, F. X. and Mariano, R. S. (1995). Comparing predictive accuracy. Journal of Business
    and Economic Statistics 13.

    Hall, P. (1992). On the removal of skewness by transformation. Journal of the Royal
    Statistical Society B 54.

    Examples
    --------
    >>> y = np.random.default_rng(0).normal(size=2000)
    >>> expectile_backtest(y, 1.14, 0.95).pvalue > 0.05 > expectile_backtest(y, 1.64, 0.95).pvalue
    True
    """
    valid.check_choice(nan_policy, "nan_policy", ("raise", "omit"))
    level, outcomes = valid.as_scalar(tau, "tau", "(0, 1)"), as_series(y, "y")
    given = {"forecast": forecast} | ({} if rival is None else {"rival": rival})
    dated = first_indexed(y, forecast, rival)
    series = {"y": outcomes} | {k: as_series(v, k, dated, len(outcomes)) for k, v in given.items()}
    check_time_order(dated, "the series", reversible=True)
    gaps = np.isnan(list(series.values()))
    if nan_policy == "omit":
        kept = ~gaps.any(axis=0)
    else:  # from the first row that has every forecast
        kept = np.logical_or.accumulate(~gaps[1:].any(axis=0))
    rows = np.array(
        [valid.as_finite(np.where(kept, v, 0), name)[kept] for name, v in series.items()]
    )
    if kept.sum() < 20:
        raise ValueError(f"a backtest needs at least 20 forecasts, but has {kept.sum()}")
    times = np.asarray(getattr(y, "index", None) if hasattr(y, "iloc") else None)
    times = times if times.dtype.kind in "iufM" else np.arange(len(outcomes))
    result = Backtest(level, rows[0], rows[1:], times[kept], int(np.sum(~kept)))
    for doubt in result.doubts:
        warn(doubt)
    return result
