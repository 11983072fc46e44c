"""The upper end of a sample of losses: the tail at any k, its uncertainty, and doubts about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from .._input import Array, Dependence, is_too_persistent
from .._storage import Recorded
from ._pareto import ParetoTail, corrected_index, second_order, spacings

# How far a trend in the spacings widens an interval; from the tail study in docs/benchmarks.md.
_TREND_STRETCH = 0.25


@cache
def _lattice_points() -> Array:
    """An even lattice of 1597 points in three dimensions, which stands in for random draws."""
    return np.asarray((np.outer([1, 987, 349], np.arange(1597)) % 1597 + 0.5) / 1597)


@dataclass(frozen=True, eq=False)
class TailSample(Recorded, kind="TailSample"):
    """Losses in the order of time, with the tail of interest upwards."""

    losses: Array
    serial: bool

    @cached_property
    def largest(self) -> Array:
        """The positive losses, in falling order."""
        return np.sort(self.losses[self.losses > 0])[::-1]

    @cached_property
    def resolution(self) -> float:
        """The step to which the larger losses are rounded, or 0."""
        gaps = -np.diff(self.largest[: max(len(self.largest) // 10, 30)])
        ties = gaps <= 1e-12 * self.largest[: len(gaps)]
        return float(gaps[~ties].min()) if 0.05 < ties.mean() < 1 else 0.0

    @cached_property
    def untied(self) -> Array:
        """`largest`, with ties spread over the rounding step. A threshold in a tie is biased."""
        if not self.resolution:
            return self.largest
        _, first, counts = np.unique(-self.largest, return_index=True, return_counts=True)
        rank_in_tie = np.arange(len(self.largest)) - np.repeat(first, counts)
        place = (rank_in_tie + 0.5) / np.repeat(counts, counts)
        # Among losses of both signs, half of the zeros were small positive ones.
        zeros = np.sum(self.losses == 0) // 2 * (self.losses.min() < 0)
        small = (
            (np.arange(zeros) + 0.5) / max(zeros, 1) * min(self.resolution, self.largest[-1]) / 2
        )
        shifts = np.minimum(self.resolution, self.largest) * (0.5 - place)
        return np.sort(np.append(self.largest + shifts, small))[::-1]

    @cached_property
    def logs(self) -> Array:
        return np.log(self.untied)

    @cached_property
    def second_order(self) -> tuple[float, float]:
        return second_order(self.logs)

    @cached_property
    def mean(self) -> float:
        return float(self.losses.mean())

    def tail(self, k: int) -> ParetoTail:
        """The tail fitted to the k largest losses."""
        tail_prob, (rho, b) = k / len(self.losses), self.second_order
        index = corrected_index(spacings(self.logs, k).mean(), k, len(self.logs), rho, b)
        threshold = self.untied[k] + tail_prob * (self.untied[k - 1] - self.untied[k])
        return ParetoTail(float(index), float(threshold), tail_prob, rho, b, self.mean)

    def variance_inflation(self, scores: Array) -> tuple[float, float]:
        """By how much dependence multiplies the variance of a sum of scores, with its df."""
        centred = (scores - scores.mean())[:, None]
        if not (self.serial and centred.any()):
            return 1.0, np.inf
        factor, df = Dependence(serial=True).cov_factor(centred, np.ones(len(scores)), centred)
        return max(float(np.sum(factor**2) / np.sum(centred**2)), 1.0), df

    def exceedance_indicator(self, k: int) -> Array:
        return np.where(self.losses >= self.largest[k - 1], 1.0, 0.0)

    @cached_property
    def count_inflation(self) -> Callable[[int], tuple[float, float]]:
        """The `variance_inflation` of the number of losses among the top k."""
        return cache(lambda k: self.variance_inflation(self.exceedance_indicator(k)))

    def draws(self, k: int) -> tuple[ParetoTail, Array]:
        """Tails drawn from the sampling distribution of the estimate, each with a spare variate.

        The spare is a standard normal (or Student) variate, for the error of a further factor.
        The arrays are columns, to broadcast against levels.
        """
        tail, m, u = self.tail(k), len(self.logs), _lattice_points()[..., None]
        inflation, df = self.count_inflation(k)
        z = special.stdtrit(df, u) if self.serial else special.ndtri(u)
        bias_variance = (m / k) ** (2 * tail.rho) * (1 - 2 * tail.rho) / (tail.rho**2 * m)
        variance = 1 / k + bias_variance
        if self.serial:
            # The sizes of exceedances cluster less than their counts, but their inflation is
            # poorly estimated. Use the geometric mean of the two inflations.
            sizes, marked = np.zeros(len(self.losses)), self.exceedance_indicator(k) > 0
            logs = np.log(self.losses[marked])
            sizes[marked] = logs - logs.mean()
            variance *= np.sqrt(inflation * self.variance_inflation(sizes)[0])
        # The second-order term misses much of the bias of, say, a shifted Pareto tail. What is left
        # shows as a trend in the spacings, so the interval is widened on that side.
        spacing = spacings(self.logs, min(3 * k, max(m // 2, k)))
        trend = np.polyfit(np.log(np.arange(1, len(spacing) + 1)), spacing, 1)[0] / spacing.mean()
        stretch = np.where(z[0] * trend < 0, _TREND_STRETCH * abs(trend), 0)
        index = tail.index * np.exp(z[0] * (np.sqrt(variance) + stretch) + min(variance / 2, 0.1))
        tail_prob = tail.tail_prob * np.exp(z[1] * np.sqrt(inflation / k))
        return replace(tail, index=index, tail_prob=tail_prob), z[2]

    def doubts(self, k: int) -> list[str]:
        """Why a Pareto-type tail may not describe these losses."""
        largest, index = self.largest, self.tail(k).index
        doubts = []
        capped = int(np.sum(largest >= largest[0] * (1 - 1e-12)))
        next_ties = np.sum(largest == largest[min(capped, len(largest) - 1)])
        if capped >= max(2 + bool(self.resolution), 2 * next_ties):
            doubts.append(
                f"The {capped} largest losses are equal, as if capped at a limit, so the tail is "
                "understated. Use the losses before the cap."
            )
        if self.resolution > 0.7 * index * largest[k]:
            doubts.append(
                f"The losses are rounded to {self.resolution:g}, which is too coarse beside the "
                f"threshold of {largest[k]:g}. Use finer data."
            )
        return doubts + (self._shape_doubts(index, k) if not doubts else []) + self._count_doubts(k)

    def _shape_doubts(self, index: float, k: int) -> list[str]:
        """Doubts from the generalised Pareto shape of the excesses, which needs no origin."""
        count = min(
            len(self.losses) // 10, int(10 * np.sqrt(len(self.losses))), len(self.largest) - 1
        )
        excess = self.untied[: max(count, 10)] / self.untied[max(count, 10)] - 1
        shape, error = (1 - excess.mean() ** 2 / excess.var(ddof=1)) / 2, len(excess) ** -0.5
        widening = np.sqrt(self.count_inflation(k)[0])
        if index >= 1:
            return [
                f"The index is {index:.2f}, so the losses have no mean, and no expectile or "
                "shortfall."
            ]
        if shape < -4 * error * widening:
            return [
                f"The tail looks bounded (its shape is {shape:.2f}), so extrapolation "
                "overstates it. Use med.expectile, or a fitted distribution."
            ]
        if shape < (1.8 - widening) * error:
            return [
                f"The tail looks light, like an exponential one (its shape is {shape:.2f}), so "
                "extrapolation may overstate it. Use med.expectile, or a fitted distribution."
            ]
        if index < shape / 2 and index < shape - 2 * error:
            return [
                "The tail is heavier than its index shows, because the losses lie far from 0. "
                "Subtract their usual level first."
            ]
        return []

    def _count_doubts(self, k: int) -> list[str]:
        """Whether there are too few tail points, or they depend too much on one another."""
        exceeds = self.exceedance_indicator(k)
        n_eff = k / self.count_inflation(k)[0]
        if self.serial and is_too_persistent((exceeds - exceeds.mean())[:, None]):
            return [
                f"The series is too short for how long its large losses cluster: the {k} tail "
                f"points are worth {n_eff:.0f} independent ones, and the intervals may be too "
                "narrow. Use a longer series, or divide each loss by its volatility at the time. "
                "If the losses were sorted, restore the order of time."
            ]
        if n_eff < (8 if self.serial else 20):
            return [
                f"Too few tail points: they are worth {n_eff:.0f} independent ones. Add losses."
            ]
        return []

    def notes(self, k: int) -> list[str]:
        if self.serial:
            return ["Allows for serial dependence."]
        inflation, df = replace(self, serial=True).count_inflation(k)
        independent = inflation * df < special.chdtri(df, 0.002)  # a χ² test at the 0.2% level
        steps = np.diff(self.losses)
        if not independent and steps.min() < 0 < steps.max():  # sorted losses are not a series
            return ["The large losses come in clusters. If they are a series, pass serial=True."]
        return []
