"""The result of `med.fit_tail`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize.elementwise import find_root

from .._input import Array, check_indexes, row_index, valid
from .._report import Report
from .._runtime import warn
from .._storage import Saved
from ..plots import Trace, plot_tail
from ._estimate import TailEstimate
from ._pareto import MIN_K, ParetoTail
from ._sample import TailSample

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Tail(Report, Saved, kind="Tail", version=2):
    """A heavy tail, from `med.fit_tail`. Levels lie near 1, or near 0 for a lower tail.

    Attributes
    ----------
    k : int
        The number of tail points.
    side : {"upper", "lower"}
        The tail that was fitted.

    Examples
    --------
    >>> import med
    >>> losses = 1 + np.random.default_rng(0).pareto(3, size=5000)
    >>> tail = med.fit_tail(losses, k=200)
    >>> round(float(tail.index), 1)
    0.3
    """

    k: int
    side: Literal["upper", "lower"]
    _sample: TailSample
    _name: str
    _kept: NDArray[np.bool_]
    _row_index: Any  # of the losses as they were passed, or None

    @classmethod
    def __med_restore__(cls, record: dict[str, Any], version: int) -> Self:
        absent = {"row_index": None} if version == 1 else {}
        return super().__med_restore__(record | absent, version)

    @property
    def n(self) -> int:
        """The number of losses."""
        return len(self._sample.losses)

    @property
    def threshold(self) -> float:
        """The value beyond which the tail points lie."""
        return float(self._sign * self._fitted.threshold)

    @property
    def reliable(self) -> bool:
        """False if a Pareto-type tail may not describe the losses; `doubts` says why."""
        return not self._fit_doubts

    @property
    def index(self) -> TailEstimate:
        """The extreme value index γ, for a tail that falls like x^(−1/γ)."""
        estimate = np.asarray(self._fitted.index)[()]
        return TailEstimate(estimate, "index", ["index"], self._draws[0].index, self._fit_doubts)

    def expectile(self, level: ArrayLike) -> TailEstimate:
        """The expectile, at levels that may lie far beyond the data.

        Parameters
        ----------
        level : float or array_like
            Levels beyond the threshold: near 1, or near 0 for a lower tail.

        Returns
        -------
        TailEstimate
            The estimates, with confidence intervals.

        References
        ----------
        Girard, S., Stupfler, G. and Usseglio-Carleve, A. (2022). On automatic bias reduction for
        extreme expectile estimation. Statistics and Computing 32.
        """
        return self._estimate("expectile", level)

    def quantile(self, level: ArrayLike) -> TailEstimate:
        """The quantile, or value at risk.

        Parameters
        ----------
        level : float or array_like
            Levels beyond the threshold: near 1, or near 0 for a lower tail.

        Returns
        -------
        TailEstimate
            The estimates, with confidence intervals.
        """
        return self._estimate("quantile", level)

    def shortfall(self, level: ArrayLike) -> TailEstimate:
        """The expected shortfall: the mean of the losses beyond the quantile.

        Parameters
        ----------
        level : float or array_like
            Levels beyond the threshold: near 1, or near 0 for a lower tail.

        Returns
        -------
        TailEstimate
            The estimates, with confidence intervals.
        """
        return self._estimate("shortfall", level)

    def expectile_level(self, level: ArrayLike) -> Array:
        """The level at which the expectile equals the quantile of the given level.

        Parameters
        ----------
        level : float or array_like
            Levels beyond the threshold: near 1, or near 0 for a lower tail.

        Returns
        -------
        float or ndarray
            The expectile levels, with the shape of `level`.
        """
        self._check_mean("expectile")
        tail, probs = self._fitted, self._tail_probs(level)

        def gap(log_p: Array, quantile: Array) -> Array:
            return np.asarray(np.log(tail.expectile(np.exp(log_p)) / quantile))

        first = np.log(probs * tail.index / (1 - tail.index))
        ends = first - 8, np.minimum(first + 4, np.log(0.45))
        solved = np.exp(find_root(gap, ends, args=(tail.quantile(probs),)).x)
        if np.isnan(solved).any():
            raise ValueError("no expectile of the tail is that small; use med.expectile_level")
        return np.asarray(1 - solved if self.side == "upper" else solved)[()]

    def marginal_shortfall(self, given: ArrayLike, level: ArrayLike) -> TailEstimate:
        """The mean of these losses when the series `given` is beyond its own quantile of `level`.

        The two series must be extreme together, on the same side.

        Parameters
        ----------
        given : array_like, shape (n,)
            The other series, with a value for each row that was passed to `fit_tail`.
        level : float or array_like
            Levels beyond the threshold: near 1, or near 0 for a lower tail.

        Returns
        -------
        TailEstimate
            The estimates, with confidence intervals.

        References
        ----------
        Cai, J.-J., Einmahl, J. H. J., de Haan, L. and Zhou, C. (2015). Estimation of the marginal
        expected shortfall. Journal of the Royal Statistical Society B 77.
        """
        self._check_mean("shortfall")
        other, probs = valid.as_real(given, "given"), self._tail_probs(level)
        if other.shape != self._kept.shape:
            raise ValueError(f"given must have shape {self._kept.shape}, but has {other.shape}")
        check_indexes(self._row_index, row_index(given), "given")
        other, sample = self._sign * valid.as_finite(other[self._kept], "given"), self._sample
        threshold = np.partition(other, -self.k)[-self.k]
        above, tied = other > threshold, other == threshold
        weights = np.where(tied, (self.k - above.sum()) / tied.sum(), above)  # they sum to k
        sizes = np.maximum(sample.losses, 0)
        mean = float(weights @ sizes / self.k)
        if not mean:
            raise ValueError("these losses are never on this side when `given` is extreme")
        scores = weights * sizes / (mean * self.k)
        error = np.sqrt(sample.variance_inflation(scores)[0] * max(scores @ scores - 1 / self.k, 0))
        tails, z = self._draws
        draws = mean * np.exp(error * z) * (tails.tail_prob / probs.ravel()) ** tails.index
        joint_fraction = weights @ sample.exceedance_indicator(self.k) / self.k
        doubts = []
        if joint_fraction < 0.1 + 2 * self._fitted.tail_prob:  # independence gives about tail_prob
            doubts.append(
                f"Only {joint_fraction:.0%} of the extremes of `given` are extreme here too, so "
                "the two may be independent far out, and the marginal shortfall overstated."
            )
            warn(doubts[0])
        estimate = mean * (self._fitted.tail_prob / probs) ** self._fitted.index
        return self._result("marginal shortfall", level, estimate, draws, doubts)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The index, and the risk at the edge of the data and ten times as far out.

        Parameters
        ----------
        level : float
            The confidence level.
        """
        probs = 10.0 ** -(np.floor(np.log10(self.n)) + np.arange(2))
        levels = (1 - probs if self.side == "upper" else probs)[probs < self._fitted.tail_prob]
        names = ["quantile", "expectile", "shortfall"] if self._fitted.index < 1 else ["quantile"]
        tables = [
            part.summary(level)
            for part in (self.index, *(self._estimate(name, levels) for name in names))
        ]
        columns = {name: np.concatenate([t[name] for t in tables]) for name in tables[0]}
        return self._table(columns, [row for t in tables for row in t.index])

    def plot(
        self,
        ax: Any = None,
        *,
        level: float | None = None,
        kind: Literal["all", "index", "expectile", "tail"] | None = None,
        color: Any = None,
    ) -> Any:
        """Draw the index and an expectile against k, and the fitted tail over the data.

        Estimates should be steady around the chosen k.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw one `kind`. By default an array of new axes is returned.
        level : float, optional
            The level of the expectile; by default, that of one loss in n.
        kind : {"all", "index", "expectile", "tail"}, optional
            The panel to draw.
        color : Matplotlib colour, optional
            The colour of the estimates and their intervals.
        """
        sample = self._sample
        prob = 1 / self.n if level is None else float(self._tail_probs(level))
        most = min(max(4 * self.k, self.n // 10), len(sample.largest) - 1)
        ks = np.union1d(np.geomspace(MIN_K, most, 60).astype(int), [self.k])
        tails = [(sample.tail(k), sample.draws(k)[0]) for k in ks.tolist()]

        def trace(name: str, x: Array, pairs: list[tuple[Any, Array]]) -> Trace:
            ends = [np.quantile(draws, [0.025, 0.975], method="nearest") for _, draws in pairs]
            return Trace(name, x, np.array([value for value, _ in pairs]), *np.transpose(ends))

        sign = "" if self.side == "upper" else "minus "
        shown = f"{sign}expectile at {1 - prob if self.side == 'upper' else prob:.6g}"
        index = trace("tail index γ", ks, [(t.index, d.index) for t, d in tails])
        expectile = trace(shown, ks, [(t.expectile(prob), d.expectile(prob)) for t, d in tails])
        p = np.geomspace(self._fitted.tail_prob, min(prob, 0.1 / self.n), 50)
        fitted = trace(
            sign + self._name,
            p,
            [(self._fitted.quantile(v), self._draws[0].quantile(v)) for v in p],
        )
        return plot_tail(
            ax, kind, self.k, index, expectile, fitted, sample.largest[:most], self.n, color
        )

    @property
    def _sign(self) -> int:
        return 1 if self.side == "upper" else -1

    @cached_property
    def _fitted(self) -> ParetoTail:
        return self._sample.tail(self.k)

    @cached_property
    def _draws(self) -> tuple[ParetoTail, Array]:
        return self._sample.draws(self.k)

    @cached_property
    def _fit_doubts(self) -> list[str]:
        return self._sample.doubts(self.k)

    def _tail_probs(self, level: ArrayLike) -> Array:
        levels = valid.as_within(level, "level", "(0, 1)")
        valid.as_count(levels.size, "the number of levels", most=10**4)
        probs = 1 - levels if self.side == "upper" else levels
        if np.any(probs > 0.5):
            near = "1, such as 0.9999" if self.side == "upper" else "0, such as 0.0001"
            raise ValueError(f"levels of the {self.side} tail lie near {near}; or change side")
        if np.any(probs > self._fitted.tail_prob * (1 + 1e-9)):
            raise ValueError(
                f"the level {levels.flat[probs.argmax()]:g} lies inside the sample, short "
                f"of the {self.k} tail points; there, use med.expectile or numpy.quantile"
            )
        if (inside := probs.max() * self.n) > 50:
            warn(
                f"about {inside:.0f} losses lie beyond this level, so it is inside the sample, "
                "where med.expectile and numpy.quantile assume less"
            )
        return np.asarray(probs)

    def _check_mean(self, name: str) -> None:
        if self._fitted.index >= 1 and name != "quantile":
            raise ValueError(
                f"the index is {self._fitted.index:.2f}, so the losses have no mean and no {name}; "
                "use quantile"
            )

    def _estimate(self, name: str, level: ArrayLike) -> TailEstimate:
        self._check_mean(name)
        probs = self._tail_probs(level)
        with np.errstate(over="ignore"):
            draws = getattr(self._draws[0], name)(probs.ravel())
            return self._result(name, level, getattr(self._fitted, name)(probs), draws, [])

    def _result(
        self, name: str, level: Any, estimate: Array, draws: Array, doubts: list[str]
    ) -> TailEstimate:
        labels = [f"{name} at {value:.12g}" for value in np.ravel(level)]
        value = np.asarray(self._sign * estimate)[()]
        return TailEstimate(value, name, labels, self._sign * draws, self._fit_doubts + doubts)

    def _doubts(self) -> list[str]:
        return list(self._fit_doubts)

    def _notes(self) -> list[str]:
        notes = self._fit_doubts + self._sample.notes(self.k)
        if dropped := int(np.sum(~self._kept)):
            notes.append(f"Left out {dropped} missing value(s).")
        return notes

    def _headline(self) -> str:
        return (
            f"{self.side.capitalize()} tail of {self._name}: n = {self.n}, k = {self.k} beyond "
            f"{self.threshold:.6g}, index = {self._fitted.index:.4f}"
        )
