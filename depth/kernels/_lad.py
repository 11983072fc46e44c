"""Exact expectile depth, as a least-absolute-deviations problem.

The depth of y is the least Σ⟨xᵢ − y, u⟩₋ / Σ|⟨xᵢ − y, u⟩| over u. Holding ⟨x̄ − y, u⟩ fixed leaves
Σ|⟨xᵢ − y, u⟩| to minimise: one weighted median in the plane, and `_simplex` above it.
Data come as columns, shape (d, n).
"""

import numpy as np

from med._input import Array

from ._compile import kernel


@kernel
def weighted_median(key: Array, weight: Array) -> float:
    """The least key with half of the weight at or below it. Both arrays are overwritten."""
    n, wanted = len(key), weight.sum() / 2
    while True:
        a, b, c = key[n // 4], key[n // 2], key[3 * n // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        below = equal = 0.0
        for i in range(n):
            below += weight[i] if key[i] < pivot else 0.0
            equal += weight[i] if key[i] == pivot else 0.0
        if below < wanted <= below + equal:
            return float(pivot)
        side = -1.0 if wanted <= below else 1.0
        if side > 0:
            wanted -= below + equal
        kept = 0
        for i in range(n):  # with no branch, since the outcome is a coin toss
            value = key[i]
            key[kept], weight[kept] = value, weight[i]
            kept += side * value > side * pivot
        if kept == 0:
            return float(pivot)
        n = kept


@kernel
def depth_from_residuals(residual: Array, tolerance: float) -> float:
    """Σ rᵢ₋ / Σ|rᵢ| for the residuals rᵢ = ⟨xᵢ − y, u⟩: the expectile depth in direction u."""
    behind = total = 0.0
    for i in range(len(residual)):
        behind += -residual[i] if residual[i] < -tolerance else 0.0
        total += abs(residual[i])
    return min(behind / total, 0.5)


@kernel
def planar_expectile_depths(points: Array, x: Array, mean: Array, noise: Array) -> Array:
    """The depth of each point. The best direction is m + t m⊥, where m points to the mean."""
    n, result = x.shape[1], np.full(len(points), 0.5)
    key, weight = np.empty(n), np.empty(n)
    for k in range(len(points)):
        y0, y1 = points[k, 0], points[k, 1]
        length = np.hypot(mean[0] - y0, mean[1] - y1)
        if length <= max(noise[0], noise[1]):
            continue
        m0, m1 = (mean[0] - y0) / length, (mean[1] - y1) / length
        for i in range(n):
            along = (x[0, i] - y0) * m0 + (x[1, i] - y1) * m1
            across = (x[1, i] - y1) * m0 - (x[0, i] - y0) * m1
            key[i], weight[i] = (-along / across if across != 0 else 0.0), abs(across)
        t = weighted_median(key, weight)
        u0, u1 = m0 - t * m1, m1 + t * m0
        for i in range(n):
            key[i] = (x[0, i] - y0) * u0 + (x[1, i] - y1) * u1
        result[k] = depth_from_residuals(key, np.hypot(noise[0] * u0, noise[1] * u1))
    return result


@kernel
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def project(x: Array, u: Array, out: Array) -> None:
    """out = u @ x."""
    out[:] = 0.0
    for j in range(len(u)):
        for i in range(len(out)):
            out[i] += u[j] * x[j, i]


@kernel
def projection_error(noise: Array, u: Array) -> float:
    """The rounding error of a projection on u, given that of each axis."""
    total = 0.0
    for j in range(len(u)):
        total += (noise[j] * u[j]) ** 2
    return float(np.sqrt(total))


@kernel
def offsets(x: Array, y: Array, noise: Array) -> Array:
    """The columns of x less y, with exact zeros for those that are y but for rounding."""
    r, apart = np.empty_like(x), np.zeros(x.shape[1])
    for j in range(len(x)):
        for i in range(x.shape[1]):
            r[j, i] = x[j, i] - y[j]
            apart[i] += abs(r[j, i]) > noise[j] / 2
    for i in range(x.shape[1]):
        if not apart[i]:
            r[:, i] = 0.0
    return r
