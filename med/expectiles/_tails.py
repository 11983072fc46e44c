"""A law as its two tail functions, and the Newton iteration that finds its expectiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from .._input import Array

Tail: TypeAlias = Callable[[Array], tuple[Array, Array]]

NO_MEAN = "law has no finite mean, so it has no expectiles"


@dataclass(frozen=True)
class Tails:
    """`upper` gives E(X − x)₊ and P(X > x); `lower` gives E(x − X)₊ and P(X ≤ x).

    Each is computed from its own side, since deriving one from the other cancels in a far tail.
    """

    mean: float
    low: float
    high: float
    lower: Tail
    upper: Tail
    symmetric: bool = False  # about 0

    def negated(self) -> Tails:
        lower, upper = self.lower, self.upper
        return Tails(-self.mean, -self.high, -self.low, lambda x: upper(-x), lambda x: lower(-x))

    def affine(self, loc: float, scale: float) -> Tails:
        """The law of loc + scale · X."""
        if scale < 0:
            return self.negated().affine(loc, -scale)

        def moved(tail: Tail) -> Tail:
            def evaluate(x: Array) -> tuple[Array, Array]:
                excess, chance = tail((x - loc) / scale)
                return scale * excess, chance

            return evaluate

        mean, low, high = (loc + scale * v for v in (self.mean, self.low, self.high))
        return Tails(mean, low, high, moved(self.lower), moved(self.upper))

    def expectiles(self, tau: Array) -> Array:
        result = np.where(tau == 0, self.low, np.where(tau == 1, self.high, self.mean))
        chance = np.minimum(tau, 1 - tau)
        wanted = (chance > 0) & (chance < 0.5) & (self.low < self.mean < self.high)
        with np.errstate(all="ignore"):
            if self.symmetric:
                result[wanted] = np.copysign(_upper_root(self, chance[wanted]), tau[wanted] - 0.5)
                return result
            for sign, law, side in ((1, self, tau > 0.5), (-1, self.negated(), tau < 0.5)):
                result[wanted & side] = sign * _upper_root(law, chance[wanted & side])
        return result


def mixture(parts: Sequence[Tails], weights: Sequence[float]) -> Tails:
    present = [(float(w), part) for w, part in zip(weights, parts, strict=True) if w > 0]

    def mixed(side: str) -> Tail:
        def evaluate(x: Array) -> tuple[Array, Array]:
            excess, chance = np.sum([w * np.array(getattr(p, side)(x)) for w, p in present], axis=0)
            return excess, chance

        return evaluate

    mean = sum(w * part.mean for w, part in present)
    low, high = min(part.low for _, part in present), max(part.high for _, part in present)
    return Tails(mean, low, high, mixed("lower"), mixed("upper"))


def _upper_root(law: Tails, chance: Array) -> Array:
    """The expectiles at levels 1 − chance > 1/2, which solve k E(X − x)₊ = x − mean.

    The cookbook's Newton iteration needs hundreds of steps in a far tail. Here it runs on the
    logarithm of the equation, in u = log(x − mean) or, below a finite end, in the logit of the
    way there, inside a bracket. The cookbook's own step comes first and last.
    """
    result, width = np.empty_like(chance), law.high - law.mean
    if not len(chance):
        return result
    bounded, k, index = np.isfinite(width), (1 - 2 * chance) / chance, np.arange(len(chance))
    excess, beyond = law.upper(np.array([law.mean]))
    first = excess / (1 / k + beyond)
    u = special.logit(np.minimum(first / width, 0.99)) if bounded else np.log(first)
    low, high = u - 1, np.full_like(u, 745.0)
    for iteration in range(200):
        if bounded:
            distance, room = width * special.expit(u), width * special.expit(-u)
            x, speed = np.where(u < 0, law.mean + distance, law.high - room), room / width
        else:
            distance = np.exp(u)
            x, speed = law.mean + distance, np.ones(1)
        excess, beyond = law.upper(x)
        balance = np.log(k * excess / distance)
        step = balance / (speed * (1 + distance * beyond / excess))
        plain = (k * excess - distance) / (1 + k * beyond)
        short = balance >= 0
        done = (np.abs(balance) < 1e-8) | (short & (plain <= 1e-14 * np.abs(x)))
        if done.any():
            result[index[done]] = (x + plain)[done]
            if done.all():
                return np.minimum(result, law.high)
            index, k, u, step, low, high, short = (
                a[~done] for a in (index, k, u, step, low, high, short)
            )
        low, high = np.where(short, u, low), np.where(short, high, u)
        u = u + np.minimum(step, 1.5 ** min(iteration, 15))
        u = np.where((u > low) & (u < high), u, (low + high) / 2)
    raise ValueError(
        f"law cannot be evaluated far enough into its tail, {chance[index].max():g} from the end "
        "of the levels; use a less extreme tau"
    )
