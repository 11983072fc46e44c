"""An estimate of something in a tail, with its uncertainty."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._input import Array, valid
from .._report import Report
from .._storage import Saved

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class TailEstimate(Report, Saved, kind="TailEstimate", renamed={"doubted": "_stored_doubts"}):
    """The index of a tail, or a measure of risk at one level or many.

    Attributes
    ----------
    estimate : float or ndarray
        It has the shape of the levels.

    Examples
    --------
    >>> import med
    >>> losses = 1 + np.random.default_rng(0).pareto(3, size=5000)
    >>> med.fit_tail(losses).quantile([0.999, 0.9999]).interval().shape
    (2, 2)
    """

    estimate: Array
    _name: str
    _labels: list[str]
    _draws: Array  # (draws, levels)
    _stored_doubts: list[str]

    def __float__(self) -> float:
        return float(np.asarray(self.estimate).item())

    @property
    def reliable(self) -> bool:
        """False if there is reason to doubt the estimate; `doubts` says why."""
        return not self._stored_doubts

    def interval(self, level: float = 0.95) -> Array:
        """Confidence limits, in a last axis of length 2. Infinite if the index may reach 1.

        Parameters
        ----------
        level : float
            The confidence level.
        """
        tail = (1 - valid.as_scalar(level, "level", "(0, 0.999]")) / 2
        ends = np.quantile(self._draws, [tail, 1 - tail], axis=0, method="nearest")
        return np.asarray(ends.T.reshape(*np.shape(self.estimate), 2))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The estimates and their limits. The error is half the width of a 68% interval.

        Parameters
        ----------
        level : float
            The confidence level.
        """
        lower, upper = self.interval(level).reshape(-1, 2).T
        with np.errstate(invalid="ignore"):
            error = np.diff(self.interval(0.6827)).ravel() / 2
        estimate = np.ravel(self.estimate)
        columns = {"estimate": estimate, "std_error": error, "lower": lower, "upper": upper}
        return self._table(columns, self._labels)

    def _doubts(self) -> list[str]:
        return list(self._stored_doubts)

    def _headline(self) -> str:
        if len(self._labels) != 1:
            return f"{self._name.capitalize()} at {len(self._labels)} levels"
        lower, upper = self.interval().ravel()
        name = self._labels[0].capitalize()
        return f"{name}: {float(self):.6g}, 95% from {lower:.6g} to {upper:.6g}"
