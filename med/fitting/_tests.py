"""Likelihood-ratio tests, and the interval for ρ that agrees with the test of symmetry."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special


@dataclass(frozen=True)
class LikelihoodRatioTest:
    """A test of the hypothesis `null`, under which `statistic` is χ² with `df` degrees of freedom.

    `reliable` is false where the p-value can be far too small.
    """

    statistic: float
    df: int
    pvalue: float
    reliable: bool
    null: str = "the law is Gaussian"


def lower_end(estimate: float, error: float, statistic: float, dim: int, level: float) -> float:
    """The lower confidence limit for the length of a vector, which is 0 unless the test rejects.

    The root r of the likelihood ratio against length 0 is noncentral χ(dim, δ). Wald's upper limit
    rejects δ when r < δ − z, and the lower limit spends the rest of the level on large r. A power
    law takes δ to a length: it maps 0 to 0 and r to the estimate, with the slope `error` there.
    """
    r, z = np.sqrt(statistic), special.ndtri((1 + level) / 2)

    def excess(delta: float) -> float:
        below = special.chndtr(np.square([r, max(delta - z, 0)]), dim, delta**2)
        return float(below[0] - below[1] - level)

    if excess(0) <= 0:
        return 0.0
    # Far from 0 the law of r is normal, and SciPy's series is slow.
    delta = optimize.brentq(excess, 0, r) if r < 300 else r - z - (dim - 1) / (2 * r)
    return float(estimate * (delta / r) ** (r * error / estimate))
