"""Cox's (1958) test that log likelihood ratios need neither a shift nor a rescaling."""

from typing import Any

import numpy as np
from scipy import optimize, special

from .._input import Array
from ._folds import Mask

_LEVEL = 0.05
_LARGEST = 1e3  # a log ratio beyond this, or an infinite one, is as certain as this one


def recalibration_fault(
    log_ratios: Array, is_first: Mask, counts: Array, classes: tuple[Any, Any]
) -> str | None:
    """How the ratios err, if the test rejects.

    The model is logit P(first) = log(n₁ / n₂) + shift + slope · log ratio. The hypothesis is that
    the shift is 0 and the slope is 1.
    """
    x, signs = log_ratios.clip(-_LARGEST, _LARGEST), np.where(is_first, 1, -1)
    log_odds = np.log(counts[is_first].sum() / counts[~is_first].sum()) + x
    weights = counts / counts.sum()

    def fitted(*columns: Array) -> tuple[Array, float]:
        """The coefficients of these terms when they are added, and the fall in the deviance."""
        design = np.array(columns)

        def loss(coef: Array) -> tuple[float, Array]:
            margins = signs * (log_odds + coef @ design)
            gradient = -design @ (weights * signs * special.expit(-margins))
            return weights @ np.logaddexp(0, -margins), gradient

        start = np.zeros(len(design))
        best = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", tol=1e-12)
        return best.x, 2 * counts.sum() * (loss(start)[0] - best.fun)

    ones = np.ones(len(x))
    (_, extra_slope), statistic = fitted(ones, x)
    if extra_slope > 0:
        # Classes that barely overlap often separate by chance, and the likelihood-ratio test then
        # rejects too often. The score test does not, so it must agree.
        probs, design = special.expit(log_odds), np.array([ones, x])
        score = design @ (counts * (is_first - probs))
        information = design * (counts * probs * (1 - probs)) @ design.T
        statistic = min(statistic, score @ np.linalg.pinv(information) @ score)
    if (pvalue := special.chdtrc(2, max(statistic, 0))) >= _LEVEL:
        return None
    evidence = f"p = {pvalue:.2g}" if pvalue > 1e-9 else "p < 1e-9"
    # The fault is named after the single correction that fits better.
    ((shift,), shift_gain), ((stretch,), stretch_gain) = fitted(ones), fitted(x)
    if shift_gain > stretch_gain:
        return f"biased towards class {classes[int(shift > 0)]!r} ({evidence})"
    first, second = x[is_first], x[~is_first]
    overlap = first.min() < second.max() and second.min() < first.max()
    if overlap and np.abs(x).max() < _LARGEST:  # or else the slope has no estimate
        evidence = f"calibration slope {1 + extra_slope:.2f}, {evidence}"
    return f"too {'weak' if stretch > 0 else 'strong'} ({evidence})"
