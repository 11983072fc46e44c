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
from ._pareto import LEAST_K, Pareto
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
        return float(self._sign * self._tail.threshold)

    @property
    def reliable(self) -> bool:
        """False if a Pareto-type tail may not describe the losses; `doubts` says why."""
        return not self._doubted

    @property
    def index(self) -> TailEstimate:
        """The extreme value index γ, for a tail that falls like x^(−1/γ)."""
        found = np.float64(self._tail.index), "index", ["index"], self._draws[0].index
        return TailEstimate(*found, self._doubted)  # type: ignore[arg-type]

    def expectile(self, level: ArrayLike) -> TailEstimate:
        """The expectile, at levels that may lie far beyond the data."""
        return self._estimate("expectile", level)

    def quantile(self, level: ArrayLike) -> TailEstimate:
        """The quantile, or value at risk."""
        return self._estimate("quantile", level)

    def shortfall(self, level: ArrayLike) -> TailEstimate:
        """The expected shortfall: the mean of the losses beyond the quantile."""
        return self._estimate("shortfall", level)

    def expectile_level(self, level: ArrayLike) -> Array:
        """The level at which the expectile equals the quantile of the given level."""
        self._check_mean("expectile")
        tail, chances = self._tail, self._chances(level)

        def gap(log_p: Array, quantile: Array) -> Array:
            return np.asarray(np.log(tail.expectile(np.exp(log_p)) / quantile))

        first = np.log(chances * tail.index / (1 - tail.index))
        ends = first - 8, np.minimum(first + 4, np.log(0.45))
        found = np.exp(find_root(gap, ends, args=(tail.quantile(chances),)).x)
        if np.isnan(found).any():
            raise ValueError("no expectile of the tail is that small; use med.expectile_level")
        return np.asarray(1 - found if self.side == "upper" else found)[()]

    def marginal_shortfall(self, given: ArrayLike, level: ArrayLike) -> TailEstimate:
        """The mean of these losses when the series `given` is beyond its own quantile of `level`.

        This is the estimator of Cai, Einmahl, de Haan and Zhou (2015). It needs the two series to
        be extreme together, on the same side. `given` has a value for each row that was passed.
        """
        self._check_mean("shortfall")
        other, chances = valid.as_real(given, "given"), self._chances(level)
        if other.shape != self._kept.shape:
            raise ValueError(f"given must have shape {self._kept.shape}, but has {other.shape}")
        check_indexes(self._row_index, row_index(given), "given")
        other, sample = self._sign * valid.as_finite(other[self._kept], "given"), self._sample
        cut = np.partition(other, -self.k)[-self.k]
        weights = np.where(
            other == cut, (self.k - np.sum(other > cut)) / np.sum(other == cut), other > cut
        )
        sizes = np.maximum(sample.losses, 0)
        mean = float(weights @ sizes / self.k)
        if not mean:
            raise ValueError("these losses are never on this side when `given` is extreme")
        scores = weights * sizes / (mean * self.k)
        error = np.sqrt(sample.inflation(scores)[0] * max(scores @ scores - 1 / self.k, 0))
        tails, z = self._draws
        draws = mean * np.exp(error * z) * (tails.share / chances.ravel()) ** tails.index
        together = weights @ sample.beyond(self.k) / self.k
        apart = [
            f"Only {together:.0%} of the extremes of `given` are extreme here too, so the two may "
            "be independent far out, and the marginal shortfall overstated."
        ] * bool(together < 0.1 + 2 * self._tail.share)
        for doubt in apart:
            warn(doubt)
        estimate = mean * (self._tail.share / chances) ** self._tail.index
        return self._result("marginal shortfall", level, estimate, draws, apart)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The index, and the risk at the edge of the data and ten times as far out."""
        chances = 10.0 ** -(np.floor(np.log10(self.n)) + np.arange(2))
        levels = (1 - chances if self.side == "upper" else chances)[chances < self._tail.share]
        names = ("quantile", "expectile", "shortfall")[: 3 if self._tail.index < 1 else 1]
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
    ) -> Any:
        """Draw the index and an expectile against k, and the fitted tail over the data.

        Estimates should be steady around the chosen k. `level` is by default that of one loss in n.
        By default an array of new axes is returned. With `ax`, one `kind` is drawn there.
        """
        sample, chance = self._sample, 1 / self.n if level is None else float(self._chances(level))
        most = min(max(4 * self.k, self.n // 10), len(sample.top) - 1)
        ks = np.union1d(np.geomspace(LEAST_K, most, 60).astype(int), [self.k])
        tails = [(sample.tail(k), sample.draws(k)[0]) for k in ks.tolist()]

        def trace(name: str, x: Array, pairs: list[tuple[Any, Array]]) -> Trace:
            ends = [np.quantile(draws, [0.025, 0.975], method="nearest") for _, draws in pairs]
            return Trace(name, x, np.array([value for value, _ in pairs]), *np.transpose(ends))

        sign = "" if self.side == "upper" else "minus "
        shown = f"{sign}expectile at {1 - chance if self.side == 'upper' else chance:.6g}"
        index = trace("tail index γ", ks, [(t.index, d.index) for t, d in tails])
        expectile = trace(shown, ks, [(t.expectile(chance), d.expectile(chance)) for t, d in tails])
        p = np.geomspace(self._tail.share, min(chance, 0.1 / self.n), 50)
        fitted = trace(
            sign + self._name, p, [(self._tail.quantile(v), self._draws[0].quantile(v)) for v in p]
        )
        return plot_tail(ax, kind, self.k, index, expectile, fitted, sample.top[:most], self.n)

    @property
    def _sign(self) -> int:
        return 1 if self.side == "upper" else -1

    @cached_property
    def _tail(self) -> Pareto:
        return self._sample.tail(self.k)

    @cached_property
    def _draws(self) -> tuple[Pareto, Array]:
        return self._sample.draws(self.k)

    @cached_property
    def _doubted(self) -> list[str]:
        return self._sample.doubts(self.k)

    def _chances(self, level: ArrayLike) -> Array:
        levels = valid.as_within(level, "level", "(0, 1)")
        valid.as_count(levels.size, "the number of levels", most=10**4)
        chances = 1 - levels if self.side == "upper" else levels
        if np.any(chances > 0.5):
            near = "1, such as 0.9999" if self.side == "upper" else "0, such as 0.0001"
            raise ValueError(f"levels of the {self.side} tail lie near {near}; or change side")
        if np.any(chances > self._tail.share * (1 + 1e-9)):
            raise ValueError(
                f"the level {levels.flat[chances.argmax()]:g} lies inside the sample, short of the "
                f"{self.k} tail points; there, use med.expectile or numpy.quantile"
            )
        if (inside := chances.max() * self.n) > 50:
            warn(
                f"about {inside:.0f} losses lie beyond this level, so it is inside the sample, "
                "where med.expectile and numpy.quantile assume less"
            )
        return np.asarray(chances)

    def _check_mean(self, name: str) -> None:
        if self._tail.index >= 1 and name != "quantile":
            raise ValueError(
                f"the index is {self._tail.index:.2f}, so the losses have no mean and no {name}; "
                "use quantile"
            )

    def _estimate(self, name: str, level: ArrayLike) -> TailEstimate:
        self._check_mean(name)
        chances = self._chances(level)
        with np.errstate(over="ignore"):
            draws = getattr(self._draws[0], name)(chances.ravel())
            return self._result(name, level, getattr(self._tail, name)(chances), draws, [])

    def _result(
        self, name: str, level: Any, estimate: Array, draws: Array, more: list[str]
    ) -> TailEstimate:
        labels = [f"{name} at {value:.12g}" for value in np.ravel(level)]
        value = np.asarray(self._sign * estimate)[()]
        return TailEstimate(value, name, labels, self._sign * draws, self._doubted + more)

    def _doubts(self) -> list[str]:
        return list(self._doubted)

    def _notes(self) -> list[str]:
        dropped = int(np.sum(~self._kept))
        return (
            self._doubted
            + self._sample.notes(self.k)
            + [f"Left out {dropped} missing value(s)."] * bool(dropped)
        )

    def _headline(self) -> str:
        return (
            f"{self.side.capitalize()} tail of {self._name}: n = {self.n}, k = {self.k} beyond "
            f"{self.threshold:.6g}, index = {self._tail.index:.4f}"
        )
