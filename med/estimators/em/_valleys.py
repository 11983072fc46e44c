"""Whether the rows thin out between the components of a mixture.

Bell-shaped components that tile a flat cloud leave dips in the fitted density. The rows have none.
"""

from itertools import combinations

import numpy as np
from scipy import special

from ..._input import Array, Observations
from ...distribution import MED, Mixture, log_responsibilities

# A dip in the log density above this needs no test. In fits to uniform data in two to four
# columns, the dips stayed below 2.
_CLEAR_DIP = 3.0
# The level of each count's test; small, because the fit has already sought out chance dips.
_LEVEL = 1e-3
# Windows on the line from one mode, at 0, to the other, at 1: a width, and the centres to try.
_WINDOWS = {1 / 2: [1 / 2], 1 / 4: [1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4]}


def pairs_without_valley(mixture: Mixture, data: Observations) -> list[tuple[int, int]]:
    """The pairs of components with no significant valley in the rows between them."""
    labels = log_responsibilities(mixture, data.values).argmax(axis=1)
    pairs = []
    for (j, first), (k, second) in combinations(enumerate(mixture.laws), 2):
        pair = Mixture(mixture.weights[[j, k]] / mixture.weights[[j, k]].sum(), (first, second))
        heights = pair.logpdf(np.linspace(first.mu, second.mu, 101))
        if min(heights[0], heights[-1]) - heights.min() > _CLEAR_DIP:
            continue
        in_pair = (labels == j) | (labels == k)
        if _valley_pvalue(first, second, data.values[in_pair], data.counts[in_pair]) > _LEVEL:
            pairs.append((j, k))
    return pairs


def _valley_pvalue(first: MED, second: MED, x: Array, counts: Array) -> float:
    """The p-value for a window between the modes holding fewer rows than one at either mode.

    The rows are projected on Fisher's discriminant direction. Each width of window gives a
    binomial test, and the smallest p-value is returned.
    """
    sigma = first.sigma + second.sigma
    scale = np.sqrt(sigma.diagonal())
    step = (second.mu - first.mu) / scale
    if not step.any():
        return 1.0
    direction = np.linalg.lstsq(sigma / scale / scale[:, None], step)[0]
    position = (x - first.mu) / scale @ direction / (step @ direction)
    pvalue = 1.0
    for width, centres in _WINDOWS.items():
        inside = [counts[np.abs(position - c) < width / 2].sum() for c in (0, 1, *centres)]
        if peak := min(inside[:2]):
            # P(at most `valley` of `valley + peak` rows fall in one of two equally likely windows)
            pvalue = min(pvalue, special.betainc(peak, min(inside[2:]) + 1, 0.5))
    return float(pvalue)
