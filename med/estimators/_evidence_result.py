"""The result of `med.evidence_check`: the cost of likelihood ratios on rows of known class."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import optimize, special

from .._input import Array, valid
from .._report import Report
from .._storage import Saved
from ..plots import plot_evidence
from ._folds import Mask
from ._recalibration_test import recalibration_fault

if TYPE_CHECKING:
    import pandas as pd

_MIN_CLASS_ROWS = 10  # a rule of thumb: with fewer, the result is flagged as unreliable
# Isotonic regression lowers the cost even of true ratios. In simulations of normal scores, the
# deviance that it removed was rarely above this much for each of its steps and one more.
_CHANCE_DEVIANCE_PER_STEP = 4.0
_NEGLIGIBLE_COST = 0.02  # in bits: a fiftieth of the cost of having no evidence


@dataclass(frozen=True, eq=False, repr=False)
class EvidenceCheck(Report, Saved, kind="EvidenceCheck"):
    """The result of `med.evidence_check`.

    Attributes
    ----------
    classes : tuple
        The class in the numerator of the ratios, and the one in the denominator.
    log_ratios : ndarray
        The natural logarithm of the ratio of each row that was checked.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from med import MEDClassifier, evidence_check
    >>> X, y = load_iris(return_X_y=True)
    >>> model = MEDClassifier(shrinkage=3).fit(X[::2], y[::2])
    >>> check = evidence_check(model, X[1::2], y[1::2], classes=(1, 2))
    >>> check.cllr_min <= check.cllr < 1
    True
    """

    classes: tuple[Any, Any]
    log_ratios: Array
    _is_first: Mask
    _counts: Array
    _input_doubts: list[str]
    _input_notes: list[str]

    @property
    def cllr(self) -> float:
        """The log-likelihood-ratio cost: 0 is perfect, and 1 is the cost of having no evidence."""
        return self._cllr(self.log_ratios)

    @property
    def cllr_min(self) -> float:
        """The least `cllr` that any increasing function of the ratios has on these rows.

        It measures discrimination alone. It is fitted to these rows, so it is optimistic.
        """
        return self._cllr(self._isotonic)

    @property
    def misleading(self) -> dict[Any, float]:
        """For each class, the fraction of its rows whose ratio favours the other class."""
        rates = self._class_means(self._for_true_class(self.log_ratios) < 0)
        return dict(zip(self.classes, rates.tolist(), strict=True))

    @property
    def reliable(self) -> bool:
        """False if the check itself cannot be trusted; `doubts` says why."""
        return not self._doubts()

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Cllr, its minimum, and each class's rate of misleading evidence.

        The intervals are for this fitted model on new, independent rows. Cllr's is normal on the
        log scale, and is too low if large misleading ratios occur but none was seen. Those of the
        rates are Clopper-Pearson intervals. The minimum is biased, and gets none.

        Parameters
        ----------
        level : float
            The confidence level.

        Returns
        -------
        DataFrame
            The columns are estimate, std_error, lower and upper.
        """
        tail = (1 - valid.as_scalar(level, "level", "(0, 1)")) / 2
        costs = self._costs(self.log_ratios)
        with np.errstate(all="ignore"):  # an infinite cost, or a single row, has no standard error
            deviations = costs - np.where(self._is_first, *self._class_means(costs))
            error = np.sqrt(np.sum(self._class_means(deviations**2) / (self._sizes - 1))) / 2
            factor = np.exp(-special.ndtri(tail) * error / self.cllr)
        rows = {
            "cllr": [self.cllr, error, self.cllr / factor, self.cllr * factor],
            "cllr_min": [self.cllr_min, np.nan, np.nan, np.nan],
        }
        for (label, rate), n in zip(self.misleading.items(), self._sizes, strict=True):
            wrong, right = n * rate, n * (1 - rate)
            rows[f"misleading[{label}]"] = [
                rate,
                np.sqrt(rate * (1 - rate) / n),
                special.betaincinv(wrong, right + 1, tail) if wrong else 0,
                special.betaincinv(wrong + 1, right, 1 - tail) if right else 1,
            ]
        names = ("estimate", "std_error", "lower", "upper")
        columns = dict(zip(names, np.transpose(list(rows.values())), strict=True))
        return self._table(columns, list(rows))

    def plot(self, ax: Any = None, kind: str | None = None, *, color: Any = None) -> Any:
        """Draw the Tippett plot and the calibration plot.

        The Tippett plot has the fraction of each class whose ratio exceeds each value. The
        calibration plot sets each ratio against the one that these rows support, by isotonic
        regression. Calibrated ratios follow its diagonal, and ones that are too strong lie flatter.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw one plot; by default, in a new figure.
        kind : {"all", "tippett", "calibration"}, optional
            By default both, or the Tippett plot if `ax` is given.
        color : Matplotlib colour or list of them, optional
            One colour for all, or one for each of the two classes.

        Returns
        -------
        Axes, or ndarray of Axes
            The axes drawn on.
        """
        reported, supported = self.log_ratios / np.log(10), self._isotonic / np.log(10)
        caption = " ".join([*self._opening(), *self._doubts()])
        return plot_evidence(
            ax,
            kind,
            self.classes,
            reported,
            supported,
            self._is_first,
            self._counts,
            caption,
            color,
        )

    @cached_property
    def _sizes(self) -> Array:
        return np.bincount(~self._is_first, self._counts).astype(float)

    def _class_means(self, values: Any) -> Array:
        return np.bincount(~self._is_first, self._counts * values) / self._sizes

    def _for_true_class(self, log_ratios: Array) -> Array:
        return np.where(self._is_first, log_ratios, -log_ratios)

    def _costs(self, log_ratios: Array) -> Array:
        """log₂(1 + 1/LR) for each row, with its true class in the numerator of LR."""
        return np.asarray(np.logaddexp(0, -self._for_true_class(log_ratios)) / np.log(2))

    def _cllr(self, log_ratios: Array) -> float:
        return float(self._class_means(self._costs(log_ratios)).mean())

    @cached_property
    def _isotonic(self) -> Array:
        """The log ratios of least cost that keep the order of the model's. Ties stay tied."""
        ranks = np.unique(self.log_ratios, return_inverse=True)[1]
        # With equal total weight in both classes, posterior odds are likelihood ratios.
        weights = self._counts / np.where(self._is_first, *self._sizes)
        first, total = np.bincount(ranks, weights * self._is_first), np.bincount(ranks, weights)
        probs = optimize.isotonic_regression(first / total, weights=total).x
        return np.asarray(special.logit(np.clip(probs, 0, 1))[ranks])

    def _miscalibration(self) -> str | None:
        """What is wrong with the ratios' size, by the criteria that `evidence_check` states."""
        if fault := recalibration_fault(
            self.log_ratios, self._is_first, self._counts, self.classes
        ):
            return fault
        effective_n = 4 / np.sum(1 / self._sizes)
        chance_deviance = _CHANCE_DEVIANCE_PER_STEP * (len(np.unique(self._isotonic)) + 1)
        chance = chance_deviance / (2 * effective_n * np.log(2))
        if self.cllr - self.cllr_min <= max(chance, _NEGLIGIBLE_COST):
            return None
        return "miscalibrated in part of their range, as the calibration plot shows"

    def _opening(self) -> list[str]:
        cost = f"Cllr is {self.cllr:.3g}, where no evidence costs 1"
        if self.cllr > 1 + 1e-9:
            sentence = f"The ratios are worse than no evidence ({cost})"
        elif self.cllr > 1 - _NEGLIGIBLE_COST:
            sentence = f"The ratios carry almost no evidence ({cost})"
        else:
            sentence = f"The ratios are informative ({cost})"
        if fault := self._miscalibration():
            sentence += f". They are {fault}: calibration could lower Cllr to {self.cllr_min:.2g}"
        elif self.cllr <= 1:
            sentence += ", and these rows show no clear miscalibration"
        first, second = (f"{rate:.1%} of class {k!r}" for k, rate in self.misleading.items())
        return [f"{sentence}. They point the wrong way for {first} and {second}."]

    def _doubts(self) -> list[str]:
        return self._input_doubts + [
            f"Class {label!r} has only {size:.10g} row(s), too few to tell much. Check more rows."
            for label, size in zip(self.classes, self._sizes, strict=True)
            if size < _MIN_CLASS_ROWS
        ]

    def _notes(self) -> list[str]:
        notes = self._doubts()
        against = -self._for_true_class(self.log_ratios) / np.log(10)
        if np.isposinf(worst := against.max()):
            notes.append(
                f"The model gives {np.isposinf(against).sum()} row(s) no chance of their true "
                "class, so Cllr is infinite. Calibrate it, as with CalibratedClassifierCV."
            )
        elif worst > 0:
            size = f"{10**worst:.3g}" if worst < 3 else f"10^{worst:.1f}"
            notes.append(f"The strongest misleading ratio is {size} to 1.")
        return notes + self._input_notes

    def _headline(self) -> str:
        first, second = (
            f"{label!r} ({size:.10g} rows)"
            for label, size in zip(self.classes, self._sizes, strict=True)
        )
        return (
            f"Evidence for class {first} against {second}: Cllr {self.cllr:.3g}, "
            f"minimum {self.cllr_min:.3g}"
        )
