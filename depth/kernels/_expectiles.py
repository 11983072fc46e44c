"""A few upper expectiles of many samples, with no sorting."""

import numpy as np

from med._input import Array

from ._compile import kernel


@kernel
def _above(values: Array, threshold: float) -> tuple[float, int]:
    """The sum and the number of the values above the threshold."""
    total, count = 0.0, 0
    for i in range(len(values)):
        total += values[i] * (values[i] > threshold)
        count += values[i] > threshold
    return total, count


@kernel
def upper_expectiles(samples: Array, levels: Array) -> Array:
    """The expectiles of each row of `samples` at levels of 1/2 or more: shape (levels, samples).

    An expectile is a weighted mean, with more weight on the values above it. Repeating that mean is
    Newton's method. From the plain mean it rises to the expectile, in finitely many steps.
    """
    result, n = np.empty((len(levels), len(samples))), samples.shape[1]
    for j in range(len(samples)):
        total = samples[j].sum()
        for k in range(len(levels)):
            extra_weight = (2 * levels[k] - 1) / (1 - levels[k])
            previous, expectile = -np.inf, total / n
            while expectile > previous:
                previous = expectile
                sum_above, n_above = _above(samples[j], previous)
                expectile = (total + extra_weight * sum_above) / (n + extra_weight * n_above)
            result[k, j] = expectile
    return result
