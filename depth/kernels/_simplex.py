"""The least-absolute-deviations problem of `_lad` above the plane, by the simplex method."""

import numpy as np

from med._input import Array

from ._compile import kernel
from ._lad import depth_from_residuals, dot, offsets, project, projection_error, weighted_median

# The sizes of the shifts that break ties, in successive descents.
_SHIFTS = (1e-10, 1e-8, 1e-12, 1e-14, 1e-15)
# The search for a supporting halfspace: its steps, and the depth from which it is not worth trying.
_RELAXATION_STEPS, _SHALLOW = 10, 2e-3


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
    step = weighted_median(key.copy(), weight)
    for i in range(len(rate)):
        if key[i] == step and abs(rate[i]) > least:
            return i
    return 0


@kernel
def _descend(r: Array, normal: Array, u: Array, shift: Array) -> tuple[Array, bool, float]:
    """Move u, perpendicularly to `normal`, to the minimum of Σ|⟨rᵢ, u⟩ + shiftᵢ|.

    Edge j changes the residual of basis row j at unit rate, and holds the other basis rows at 0.
    The shifts rule out cycling. Returns the same vertex without them, whether the descent ended,
    and the worst condition of a basis on the way.
    """
    d, n = r.shape
    edges, basis, worst = _complement(normal), np.full(d - 1, -1.0), 0.0
    residual, rate, key, weight = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    project(r, u, residual)
    _add(residual, 1.0, shift)
    for _ in range(1000 + 200 * d):
        j = _steepest_edge(r, residual, edges, basis, key)
        if j < 0:
            break
        project(r, edges[j], rate)
        for other in range(d - 1):
            if other != j and basis[other] >= 0:
                rate[int(basis[other])] = 0.0
        entering = _line_search(residual, rate, key, weight)
        if rate[entering] == 0:
            return u.copy(), False, np.inf
        step = -residual[entering] / rate[entering]
        _add(residual, step, rate)
        _add(u, step, edges[j])
        if entering == basis[j]:
            worst = np.inf
            break
        row, basis[j] = r[:, entering].copy(), entering
        for axis in range(d):
            edges[j, axis] /= rate[entering]
        worst = max(worst, np.sqrt(dot(edges[j], edges[j]) * max(dot(row, row), 1.0)))
        for other in range(d - 1):
            if other != j:
                _add(edges[other], -dot(row, edges[other]), edges[j])
    else:
        return u.copy(), False, np.inf
    vertex = u.copy()
    for j in range(2 * (d - 1)):  # twice round, to refine
        _add(vertex, -dot(r[:, int(basis[j % (d - 1)])].copy(), vertex), edges[j % (d - 1)])
    return vertex, True, worst


@kernel
def _least_depth(r: Array, normal: Array, noise: Array, tie_break: Array) -> float:
    """Every direction bounds the depth from above, so the least depth met is the one to keep.

    Rows that are dependent but for rounding make a basis whose vertex moves far when the shifts
    are removed. The descent is then repeated from where it stands, with other shifts.
    """
    u, residual, shift = normal.copy(), np.empty(r.shape[1]), np.empty(r.shape[1])
    best, start, solved = np.inf, normal.copy(), False
    for size in _SHIFTS:
        for i in range(len(shift)):
            shift[i] = size * tie_break[i]
        vertex, ended, condition = _descend(r, normal, u, shift)
        solved |= ended
        project(r, u, residual)
        shifted = depth_from_residuals(residual, projection_error(noise, u))
        project(r, vertex, residual)
        depth = depth_from_residuals(residual, projection_error(noise, vertex))
        if condition < 1e5 and depth <= shifted + 1e-15 and not 0 < depth < 1e-8:
            return min(best, depth)
        if depth < best:
            best, start = depth, vertex
        if shifted < best:
            best, start = shifted, u
        if best == 0:
            return best
        u = start.copy()
    return best if solved else np.nan


@kernel
def _found_supporting_halfspace(r: Array, normal: Array) -> bool:
    """Whether a short search finds a direction with no row behind the point: a depth of 0.

    In many columns most rows are vertices of the hull, and this settles them several times as fast
    as a descent. It is the relaxation method: each step turns u past the row furthest behind.
    """
    u, residual = normal.copy(), np.empty(r.shape[1])
    for _ in range(_RELAXATION_STEPS):
        project(r, u, residual)
        depth = depth_from_residuals(residual, 0.0)
        if depth == 0 and np.isfinite(residual.sum()):
            return True
        if not 0 < depth < _SHALLOW:
            break
        furthest = np.argmin(residual)
        row = r[:, furthest].copy()
        _add(u, -1.5 * residual[furthest] / dot(row, row), row)
    return False


@kernel
def simplex_expectile_depths(
    points: Array, x: Array, mean: Array, noise: Array, tie_break: Array
) -> Array:
    """NaN marks a point for which no descent ended."""
    result, u = np.full(len(points), 0.5), np.empty(len(x))
    for k in range(len(points)):
        for j in range(len(u)):
            u[j] = mean[j] - points[k, j]
        length = np.sqrt(dot(u, u))
        if length > noise.max():
            for j in range(len(u)):
                u[j] /= length
            r = offsets(x, points[k], noise)
            on_hull = _found_supporting_halfspace(r, u)
            result[k] = 0.0 if on_hull else _least_depth(r, u, noise, tie_break)
    return result
