"""The upper end of a sample of losses: the tail at any k, its uncertainty, and doubts about it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import special

from .._input import Array, Dependence
from .._storage import Recorded
from ._pareto import Pareto, corrected_index, second_order, spacings


@cache
def _uniforms() -> Array:
    """An even lattice of 1597 points in three dimensions, which stands in for random draws."""
    return np.asarray((np.outer([1, 987, 349], np.arange(1597)) % 1597 + 0.5) / 1597)


@dataclass(frozen=True, eq=False)
class TailSample(Recorded, kind="TailSample"):
    """Losses in the order of time, with the tail of interest upwards."""

    losses: Array
    serial: bool

    @cached_property
    def top(self) -> Array:
        """The positive losses, in falling order."""
        return np.sort(self.losses[self.losses > 0])[::-1]

    @cached_property
    def step(self) -> float:
        """The step to which the larger losses are rounded, or 0."""
        gaps = -np.diff(self.top[: max(len(self.top) // 10, 30)])
        ties = gaps <= 1e-12 * self.top[: len(gaps)]
        return float(gaps[~ties].min()) if 0.05 < ties.mean() < 1 else 0.0

    @cached_property
    def spread(self) -> Array:
        """`top`, with tied values spread evenly over the step. A threshold among ties is biased."""
        if not self.step:
            return self.top
        _, first, counts = np.unique(-self.top, return_index=True, return_counts=True)
        place = (np.arange(len(self.top)) - np.repeat(first, counts) + 0.5) / np.repeat(
            counts, counts
        )
        # Among losses of both signs, half of the zeros were small positive ones.
        zeros = np.sum(self.losses == 0) // 2 * (self.losses.min() < 0)
        small = (np.arange(zeros) + 0.5) / max(zeros, 1) * min(self.step, self.top[-1]) / 2
        return np.sort(
            np.append(self.top + np.minimum(self.step, self.top) * (0.5 - place), small)
        )[::-1]

    @cached_property
    def logs(self) -> Array:
        return np.log(self.spread)

    @cached_property
    def second_order(self) -> tuple[float, float]:
        return second_order(self.logs)

    @cached_property
    def mean(self) -> float:
        return float(self.losses.mean())

    def tail(self, k: int) -> Pareto:
        share, (rho, b) = k / len(self.losses), self.second_order
        index = corrected_index(spacings(self.logs, k).mean(), k, len(self.logs), rho, b)
        threshold = self.spread[k] + share * (self.spread[k - 1] - self.spread[k])
        return Pareto(float(index), float(threshold), share, rho, b, self.mean)

    def inflation(self, scores: Array) -> tuple[float, float]:
        """By how much dependence multiplies the variance of a sum of scores, with its df."""
        centred = (scores - scores.mean())[:, None]
        if not (self.serial and centred.any()):
            return 1.0, np.inf
        root, df = Dependence(serial=True).root(centred, np.ones(len(scores)), centred)
        return max(float(np.sum(root**2) / np.sum(centred**2)), 1.0), df

    def beyond(self, k: int) -> Array:
        return np.where(self.losses >= self.top[k - 1], 1.0, 0.0)

    @cached_property
    def clustering(self) -> Callable[[int], tuple[float, float]]:
        """The `inflation` of the number of losses among the top k."""
        return cache(lambda k: self.inflation(self.beyond(k)))

    def draws(self, k: int) -> tuple[Pareto, Array]:
        """Tails that are spread as the estimate's error is, and one more standard error for each.

        The arrays are columns, to broadcast against levels.
        """
        tail, m, u = self.tail(k), len(self.logs), _uniforms()[..., None]
        inflation, df = self.clustering(k)
        z = special.stdtrit(df, u) if self.serial else special.ndtri(u)
        of_bias = (m / k) ** (2 * tail.rho) * (1 - 2 * tail.rho) / (tail.rho**2 * m)
        variance = 1 / k + of_bias
        if self.serial:
            # The sizes cluster less than the counts, but few rows tell by how much: meet halfway.
            sizes, marked = np.zeros(len(self.losses)), self.beyond(k) > 0
            sizes[marked] = (logs := np.log(self.losses[marked])) - logs.mean()
            variance *= np.sqrt(inflation * self.inflation(sizes)[0])
        # The second-order term misses much of the bias of, say, a shifted Pareto law. What is left
        # shows as a trend in the spacings, so the side that it points to is stretched by that much.
        spacing = spacings(self.logs, min(3 * k, max(m // 2, k)))
        trend = np.polyfit(np.log(np.arange(1, len(spacing) + 1)), spacing, 1)[0] / spacing.mean()
        stretch = np.where(z[0] * trend < 0, 0.25 * abs(trend), 0)
        index = tail.index * np.exp(z[0] * (np.sqrt(variance) + stretch) + min(variance / 2, 0.1))
        return replace(
            tail, index=index, share=tail.share * np.exp(z[1] * np.sqrt(inflation / k))
        ), z[2]

    def doubts(self, k: int) -> list[str]:
        """Why a Pareto-type tail may not describe these losses."""
        top, index, doubts = self.top, self.tail(k).index, []
        capped = int(np.sum(top >= top[0] * (1 - 1e-12)))
        if capped >= max(2 + bool(self.step), 2 * np.sum(top == top[min(capped, len(top) - 1)])):
            doubts.append(
                f"The {capped} largest losses are equal, as if capped at a limit, so the tail is "
                "understated. Use the losses before the cap."
            )
        if self.step > 0.7 * index * top[k]:
            doubts.append(
                f"The losses are rounded to {self.step:g}, which is too coarse beside the "
                f"threshold of {top[k]:g}. Use finer data."
            )
        return doubts + (self._shape_doubts(index, k) if not doubts else []) + self._count_doubts(k)

    def _shape_doubts(self, index: float, k: int) -> list[str]:
        """From the shape of the excesses, which unlike Hill's estimate needs no origin."""
        count = min(len(self.losses) // 10, int(10 * np.sqrt(len(self.losses))), len(self.top) - 1)
        excess = self.spread[: max(count, 10)] / self.spread[max(count, 10)] - 1
        shape, error = (1 - excess.mean() ** 2 / excess.var(ddof=1)) / 2, len(excess) ** -0.5
        widening = np.sqrt(self.clustering(k)[0])
        if index >= 1:
            return [
                f"The index is {index:.2f}, so the losses have no mean, and no expectile or "
                "shortfall."
            ]
        if shape < -4 * error * widening:
            return [
                f"The tail looks bounded (its shape is {shape:.2f}), so extrapolation "
                "overstates it. Use med.expectile, or a fitted law."
            ]
        if shape < (1.8 - widening) * error:
            return [
                f"The tail looks light, like an exponential one (its shape is {shape:.2f}), so "
                "extrapolation may overstate it. Use med.expectile, or a fitted law."
            ]
        far = [
            "The tail is heavier than its index shows, because the losses lie far from 0. Subtract "
            "their usual level first."
        ]
        return far * bool(index < shape / 2 and index < shape - 2 * error)

    def _count_doubts(self, k: int) -> list[str]:
        marks = self.beyond(k)
        worth = k / self.clustering(k)[0]
        few = [f"Too few tail points: they are worth {worth:.0f} independent ones. Add losses."]
        key = (marks - marks.mean())[:, None]
        return few * (worth < (8 if self.serial else 20)) + Dependence(self.serial).doubts(
            np.ones(len(key)), key
        )

    def notes(self, k: int) -> list[str]:
        if self.serial:
            return ["Allows for serial dependence."]
        clustered = replace(self, serial=True).clustering(k)
        steps = np.diff(self.losses)
        plain = clustered[0] * clustered[1] < special.chdtri(clustered[1], 0.002)
        return [
            "The large losses come in clusters. If they are a series, pass serial=True."
        ] * bool(not plain and steps.min() < 0 < steps.max())
