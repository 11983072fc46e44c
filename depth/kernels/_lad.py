"""Exact expectile depth, as a least-absolute-deviations problem.

The depth of y is the least Σ⟨xᵢ − y, u⟩₋ / Σ|⟨xᵢ − y, u⟩| over u. Holding ⟨x̄ − y, u⟩ fixed leaves
Σ|⟨xᵢ − y, u⟩| to minimise: one weighted median in the plane, and a small simplex above it.
Data come as columns, shape (d, n).
"""

import numpy as np

from med._checks import Array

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
def _share_behind(residual: Array, tolerance: float) -> float:
    behind = total = 0.0
    for i in range(len(residual)):
        behind += -residual[i] if residual[i] < -tolerance else 0.0
        total += abs(residual[i])
    return min(behind / total, 0.5)


@kernel
def planar_depths(points: Array, x: Array, mean: Array, noise: float) -> Array:
    n, result = x.shape[1], np.full(len(points), 0.5)
    key, weight = np.empty(n), np.empty(n)
    for k in range(len(points)):
        y0, y1 = points[k, 0], points[k, 1]
        length = np.hypot(mean[0] - y0, mean[1] - y1)
        if length <= noise:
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
        result[k] = _share_behind(key, noise * np.hypot(u0, u1))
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
def _add(target: Array, factor: float, other: Array) -> None:
    for i in range(len(target)):
        target[i] += factor * other[i]


@kernel
def _complement(unit: Array) -> Array:
    """Orthonormal rows perpendicular to a unit vector, from a Householder reflection."""
    d = len(unit)
    rows, sign = np.empty((d - 1, d)), 1.0 if unit[0] >= 0 else -1.0
    for j in range(1, d):
        for i in range(d):
            mirror = unit[i] + (sign if i == 0 else 0.0)
            rows[j - 1, i] = (i == j) - unit[j] * mirror / (1 + abs(unit[0]))
    return rows


@kernel
def _steepest_edge(r: Array, residual: Array, edges: Array, basis: Array, scratch: Array) -> int:
    """The edge along which the objective falls fastest, or −1 at the minimum."""
    for i in range(len(residual)):
        scratch[i] = np.sign(residual[i])
    for j in range(len(basis)):
        if basis[j] < 0:
            return j
        scratch[int(basis[j])] = 0.0
    gradient = np.empty(len(r))
    for j in range(len(r)):
        gradient[j] = dot(r[j], scratch)
    best, steepest = -1, 0.0
    for j in range(len(edges)):
        slope = (abs(dot(gradient, edges[j])) - 1 - 1e-10) / np.sqrt(dot(edges[j], edges[j]))
        if slope > steepest:
            best, steepest = j, slope
    return best


@kernel
def _line_search(residual: Array, rate: Array, key: Array, weight: Array) -> int:
    """A row that is zero at the minimum of Σ|residual + t · rate|, and safe to pivot on."""
    least = 1e-13 * np.sqrt(dot(rate, rate))
    for i in range(len(rate)):
        moves = abs(rate[i]) > least
        key[i], weight[i] = (-residual[i] / rate[i] if moves else 0.0), abs(rate[i]) * moves
    step, entering, nearest = weighted_median(key, weight), 0, np.inf
    for i in range(len(rate)):
        miss = abs(residual[i] + step * rate[i])
        if miss < nearest * abs(rate[i]) and abs(rate[i]) > least:
            entering, nearest = i, miss / abs(rate[i])
    return entering


@kernel
def _simplex(r: Array, u: Array, tie_break: Array) -> bool:
    """Move u, perpendicularly to where it starts, to the minimum of Σ|⟨rᵢ, u⟩|.

    Edge j changes the residual of basis row j at unit rate, and holds the other basis rows at 0.
    `tie_break` shifts the residuals to rule out cycling; it only picks the basis, and u is then
    solved without it.
    """
    d, n = r.shape
    edges, basis = _complement(u), np.full(d - 1, -1.0)
    residual, rate, key, weight = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    project(r, u, residual)
    _add(residual, 1.0, tie_break)
    for _ in range(1000 + 200 * d):
        j = _steepest_edge(r, residual, edges, basis, key)
        if j < 0:
            break
        project(r, edges[j], rate)
        for other in range(d - 1):
            if other != j and basis[other] >= 0:
                rate[int(basis[other])] = 0.0
        entering = _line_search(residual, rate, key, weight)
        _add(residual, -residual[entering] / rate[entering], rate)
        if entering == basis[j]:
            break
        row, basis[j] = r[:, entering].copy(), entering
        _add(edges[j], 1 / rate[entering] - 1, edges[j])
        for other in range(d - 1):
            if other != j:
                _add(edges[other], -dot(row, edges[other]), edges[j])
    else:
        return False
    for j in range(2 * (d - 1)):  # twice round, to refine
        _add(u, -dot(r[:, int(basis[j % (d - 1)])].copy(), u), edges[j % (d - 1)])
    return True


@kernel
def spatial_depths(points: Array, x: Array, mean: Array, noise: float, tie_break: Array) -> Array:
    """NaN marks a point whose simplex did not end."""
    d, n = x.shape
    result, r, u, residual = np.full(len(points), 0.5), np.empty((d, n)), np.empty(d), np.empty(n)
    for k in range(len(points)):
        for j in range(d):
            u[j] = mean[j] - points[k, j]
            for i in range(n):
                r[j, i] = x[j, i] - points[k, j]
        length = np.sqrt(dot(u, u))
        if length <= noise:
            continue
        for j in range(d):
            u[j] /= length
        solved = _simplex(r, u, tie_break)
        project(r, u, residual)
        result[k] = _share_behind(residual, noise * np.sqrt(dot(u, u))) if solved else np.nan
    return result
