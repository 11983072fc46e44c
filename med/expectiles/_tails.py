"""A distribution as its two tail functions, and the Newton iteration for its expectiles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from .._input import Array

TailFunction: TypeAlias = Callable[[Array], tuple[Array, Array]]

NO_MEAN = "law has no finite mean, so it has no expectiles"


@dataclass(frozen=True)
class TailFunctions:
    """`upper` gives E(X − x)₊ and P(X > x); `lower` gives E(x − X)₊ and P(X ≤ x).

    Each is computed from its own side, since deriving one from the other cancels in a far tail.
    """

    mean: float
    low: float
    high: float
    lower: TailFunction
    upper: TailFunction
    symmetric: bool = False  # about 0

    def negated(self) -> TailFunctions:
        lower, upper = self.lower, self.upper
        return TailFunctions(
            -self.mean, -self.high, -self.low, lambda x: upper(-x), lambda x: lower(-x)
        )

    def affine(self, loc: float, scale: float) -> TailFunctions:
        """The distribution of loc + scale · X."""
        if scale < 0:
            return self.negated().affine(loc, -scale)

        def transformed(tail: TailFunction) -> TailFunction:
            def evaluate(x: Array) -> tuple[Array, Array]:
                excess, prob = tail((x - loc) / scale)
                return scale * excess, prob

            return evaluate

        mean, low, high = (loc + scale * v for v in (self.mean, self.low, self.high))
        return TailFunctions(mean, low, high, transformed(self.lower), transformed(self.upper))

    def expectiles(self, tau: Array) -> Array:
        result = np.where(tau == 0, self.low, np.where(tau == 1, self.high, self.mean))
        prob = np.minimum(tau, 1 - tau)
        wanted = (prob > 0) & (prob < 0.5) & (self.low < self.mean < self.high)
        with np.errstate(all="ignore"):
            if self.symmetric:
                result[wanted] = np.copysign(
                    _upper_expectiles(self, prob[wanted]), tau[wanted] - 0.5
                )
                return result
            for sign, law, side in ((1, self, tau > 0.5), (-1, self.negated(), tau < 0.5)):
                result[wanted & side] = sign * _upper_expectiles(law, prob[wanted & side])
        return result


def mixture(parts: Sequence[TailFunctions], weights: Sequence[float]) -> TailFunctions:
    """The tail functions of a finite mixture."""
    present = [(float(w), part) for w, part in zip(weights, parts, strict=True) if w > 0]

    def mixed(side: str) -> TailFunction:
        def evaluate(x: Array) -> tuple[Array, Array]:
            excess, prob = np.sum([w * np.array(getattr(p, side)(x)) for w, p in present], axis=0)
            return excess, prob

        return evaluate

    mean = sum(w * part.mean for w, part in present)
    low, high = min(part.low for _, part in present), max(part.high for _, part in present)
    return TailFunctions(mean, low, high, mixed("lower"), mixed("upper"))


def _upper_expectiles(law: TailFunctions, prob: Array) -> Array:
    """The expectiles at levels 1 − prob > 1/2. They solve k E(X − x)₊ = x − mean.

    Here k = (1 − 2 prob) / prob. The Newton iteration of Daouia, Stupfler and Usseglio-Carleve
    (2024) needs hundreds of steps in a far tail, so it gives only the first and the last step.
    Between them, Newton's method runs inside a bracket on the logarithm of the equation. Its
    variable is u = log(x − mean), or logit((x − mean) / (high − mean)) if the support is bounded.
    """
    result, width = np.empty_like(prob), law.high - law.mean
    if not len(prob):
        return result
    bounded, k = np.isfinite(width), (1 - 2 * prob) / prob
    index = np.arange(len(prob))  # of the levels that have not converged
    excess, sf = law.upper(np.array([law.mean]))
    first = excess / (1 / k + sf)
    u = special.logit(np.minimum(first / width, 0.99)) if bounded else np.log(first)
    low, high = u - 1, np.full_like(u, 745.0)  # exp(−745) is the smallest positive float
    for iteration in range(200):
        if bounded:
            distance, to_end = width * special.expit(u), width * special.expit(-u)
            x, jacobian = np.where(u < 0, law.mean + distance, law.high - to_end), to_end / width
        else:
            distance = np.exp(u)
            x, jacobian = law.mean + distance, np.ones(1)
        excess, sf = law.upper(x)
        log_ratio = np.log(k * excess / distance)
        step = log_ratio / (jacobian * (1 + distance * sf / excess))
        linear_step = (k * excess - distance) / (1 + k * sf)
        too_low = log_ratio >= 0
        done = (np.abs(log_ratio) < 1e-8) | (too_low & (linear_step <= 1e-14 * np.abs(x)))
        if done.any():
            result[index[done]] = (x + linear_step)[done]
            if done.all():
                return np.minimum(result, law.high)
            index, k, u, step, low, high, too_low = (
                a[~done] for a in (index, k, u, step, low, high, too_low)
            )
        low, high = np.where(too_low, u, low), np.where(too_low, high, u)
        u = u + np.minimum(step, 1.5 ** min(iteration, 15))
        u = np.where((u > low) & (u < high), u, (low + high) / 2)
    raise ValueError(
        f"law cannot be evaluated far enough into its tail, {prob[index].max():g} from the end "
        "of the levels; use a less extreme tau"
    )
