"""`med.expectile_backtest`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._input import Array, Dependence, NanPolicy, check_time_order, valid
from .._report import Report
from .._runtime import warn
from .._storage import Saved
from ..plots import plot_forecasts
from ._forecasts import as_series, first_indexed, scores
from ._mean_test import MeanTest

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Report, Saved, kind="Backtest"):
    """The result of `med.expectile_backtest`.

    Attributes
    ----------
    tau : float
    """

    tau: float
    _y: Array
    _forecasts: Array  # (1 or 2, n), with any rival second
    _times: Any
    _dropped: int

    @property
    def pvalue(self) -> float:
        """Of the hypothesis that the forecasts are neither too high nor too low on average."""
        test = self._tests()["calibration"]
        # With almost no exceedance their size is unknown, and only their number can count.
        if self._exceedances < 3 and (test.mean < 0) == (self.tau > 0.5):
            chance = special.bdtr(self._exceedances, len(self._y), min(self.tau, 1 - self.tau))
            return max(test.pvalue, float(chance))
        return test.pvalue

    @property
    def realised_level(self) -> float:
        """The level at which these forecasts would have been calibrated."""
        gaps = self._forecasts[0] - self._y
        return float(np.maximum(gaps, 0).sum() / np.abs(gaps).sum()) if gaps.any() else self.tau

    @property
    def loss(self) -> float:
        """The forecasts' `expectile_loss`."""
        return float(scores(self._y, self._forecasts[0], self.tau).mean())

    @property
    def rival_loss(self) -> float | None:
        """The rival's, if there is one."""
        return (
            float(scores(self._y, self._forecasts[1], self.tau).mean()) if self._rivalled else None
        )

    @property
    def rival_pvalue(self) -> float | None:
        """Of the hypothesis that the two have the same expected loss (Diebold and Mariano)."""
        return self._tests()["loss less the rival's"].pvalue if self._rivalled else None

    @property
    def reliable(self) -> bool:
        """False if the series is too short or too persistent for the tests; `doubts` says why."""
        return not self._doubts()

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The mean of each tested series. Calibration is positive if forecasts are too low."""
        level, tests = valid.as_scalar(level, "level", "(0, 1)"), self._tests()
        lower, upper = np.transpose([test.interval(level) for test in tests.values()])
        if (
            self.pvalue > 1 - level > tests["calibration"].pvalue
        ):  # unseen exceedances may be any size
            (upper if self.tau > 0.5 else lower)[0] = np.copysign(np.inf, self.tau - 0.5)
        columns = {
            "estimate": [t.mean for t in tests.values()],
            "std_error": [t.error for t in tests.values()],
        }
        pvalues = [self.pvalue, self.rival_pvalue][: len(tests)]
        return self._table(
            columns | {"lower": lower, "upper": upper, "pvalue": pvalues}, list(tests)
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the outcomes under the forecasts, and mark those that exceed them."""
        return plot_forecasts(ax, self._times, self._y, self._forecasts, self.tau)

    @property
    def _rivalled(self) -> bool:
        return len(self._forecasts) == 2

    @property
    def _exceedances(self) -> int:
        return int(np.sum((self._y - self._forecasts[0]) * (1 if self.tau > 0.5 else -1) > 0))

    def _series(self) -> dict[str, Array]:
        gaps, losses = self._y - self._forecasts[0], scores(self._y, self._forecasts, self.tau)
        series = {"calibration": np.where(gaps > 0, self.tau, 1 - self.tau) * gaps}
        return series | ({"loss less the rival's": losses[0] - losses[1]} if self._rivalled else {})

    def _tests(self) -> dict[str, MeanTest]:
        # Differences of losses may be symmetric, and then their sample skew is only noise.
        return {name: MeanTest.of(v, name != "calibration") for name, v in self._series().items()}

    def _doubts(self) -> list[str]:
        few = [
            f"Only {self._exceedances} outcome(s) exceed the forecasts, too few to tell much. "
            "Use a longer series, or a level nearer 0.5."
        ]
        key = self._series()["calibration"][:, None]
        return few * (self._exceedances < 5) or Dependence(serial=True).doubts(
            np.ones(len(key)), key / (np.abs(key).max() or 1)
        )

    def _notes(self) -> list[str]:
        verdict = "too low" if self.realised_level < self.tau else "too high"
        notes = [f"The forecasts are {verdict}."] * (self.pvalue < 0.05)
        if self.rival_loss is not None and self.rival_pvalue is not None:
            better = (
                "The forecasts beat the rival's."
                if self.loss < self.rival_loss
                else "The rival's forecasts are better."
            )
            notes.append(
                better if self.rival_pvalue < 0.05 else "Neither series is clearly better."
            )
        return (
            self._doubts()
            + notes
            + [f"Left out {self._dropped} row(s) with missing values."] * bool(self._dropped)
        )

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
    forecast, rival : float or array_like of shape (n,)
        Each entry is made before its outcome. Missing ones at the start are skipped.
    tau : float
    nan_policy : {"raise", "omit"}
        For any other missing value.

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
    kept = (
        ~gaps.any(axis=0)
        if nan_policy == "omit"
        else np.logical_or.accumulate(~gaps[1:].any(axis=0))
    )
    rows = np.array(
        [valid.as_finite(np.where(kept, v, 0), name)[kept] for name, v in series.items()]
    )
    if kept.sum() < 20:
        raise ValueError(f"a backtest needs at least 20 forecasts, but has {kept.sum()}")
    times = (
        np.asarray(getattr(y, "index", None)) if hasattr(y, "iloc") else np.arange(len(outcomes))
    )
    times = times if times.dtype.kind in "iufM" else np.arange(len(outcomes))
    result = Backtest(level, rows[0], rows[1:], times[kept], int(np.sum(~kept)))
    for doubt in result.doubts:
        warn(doubt)
    return result
