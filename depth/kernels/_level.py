"""The k-th largest projection as the direction turns, for Tukey regions and cone quantiles.

Within a sector, the projection of point i is a line aᵢ + bᵢt for t in [0, 1]. Between two bends of
the k-th line the same point is k-th, so the halfplanes at the bends imply all the others.
"""

import numpy as np

from med._input import Array

from ._compile import kernel


@kernel
def _kth_largest(values: Array, k: int) -> float:
    """Quickselect, which overwrites `values`."""
    n = len(values)
    while True:
        pivot, above, equal = values[n // 2], 0, 0
        for i in range(n):
            above, equal = above + (values[i] > pivot), equal + (values[i] == pivot)
        if above < k <= above + equal:
            return float(pivot)
        side, kept = 1.0 if k <= above else -1.0, 0
        k -= 0 if side > 0 else above + equal
        for i in range(n):
            value = values[i]
            values[kept] = value
            kept += side * value > side * pivot
        n = kept


@kernel
def kth_level_vertices(a: Array, b: Array, error: Array, k: int) -> Array:
    """Rows (t, height) at t = 0, at each bend of the k-th largest line, and at t = 1."""
    n, t = len(a), 0.0
    scratch, vertices = np.empty(n), [(0.0, 0.0)][:0]
    while True:
        for i in range(n):
            scratch[i] = a[i] + b[i] * t
        height = _kth_largest(scratch, k)
        vertices.append((t, height))
        if t >= 1:
            break
        # Of the lines that meet here, the slopes decide which one goes on as the k-th.
        above = tied = 0
        for i in range(n):
            gap = a[i] + b[i] * t - height
            scratch[tied] = b[i]
            above, tied = above + (gap > error[i]), tied + (abs(gap) <= error[i])
        slope, step = _kth_largest(scratch[:tied], max(min(k - above, tied), 1)), 1.0
        for i in range(n):
            gap = a[i] + b[i] * t - height
            meeting = gap / (slope - b[i])
            step = min(step, meeting if abs(gap) > error[i] and meeting > 0 else 1.0)
        t = min(t + max(step, 2e-16), 1.0)
    result = np.empty((len(vertices), 2))
    for i, (t, height) in enumerate(vertices):
        result[i, 0], result[i, 1] = t, height
    return result
