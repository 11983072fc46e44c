"""M-quantile depth as a minimum over directions, by search.

In direction u the depth is U / (U + L), where U and L sum wᵢ |⟨xᵢ − y, u⟩|^power over the points
ahead of y and behind it. Weights go by the rank of the projection; empty weights are equal ones.
"""

import numpy as np

from med._input import Array

from ._compile import kernel
from ._lad import dot, offsets, project, projection_error

# An arc is dropped unless it could lower the depth by this much; well below the promised 1e-6.
_TOLERANCE = 2e-8
# Arcs narrower than this may be dropped on an estimate of roughness. Wider is faster but less safe.
_NARROW = 2 * np.pi / 500
# A typical whitened gap below this means that the data are nearly flat in that direction.
_FLAT = 1e-3


@kernel
def _upper_fraction(gaps: Array, weights: Array, power: float, noise: float) -> tuple[float, float]:
    """U / (U + L) without the gaps below `noise`, or 1 if both vanish; and a typical gap."""
    ranked = len(weights) > 0
    largest = ahead = behind = 0.0
    for i in range(len(gaps)):
        if not ranked or weights[i] > 0:
            largest = max(largest, abs(gaps[i]))
    for i in range(len(gaps)):
        weight = weights[i] if ranked else 1.0
        if weight > 0 and abs(gaps[i]) > noise:
            term = abs(gaps[i]) / largest
            term = weight * (term if power == 1 else term * term if power == 2 else term**power)
            if gaps[i] > 0:
                ahead += term
            else:
                behind += term
    total = ahead + behind
    if not total:
        return 1.0, 0.0
    return ahead / total, largest * min(total, 1.0) ** (1 / max(power, 1))


@kernel
def directional_depth(gaps: Array, weights: Array, power: float, noise: float) -> float:
    """The depth in one direction. `gaps` is overwritten.

    Across a flat bulk all the gaps that count are tiny, and to drop those below `noise` could give
    any depth at all. There each gap is moved ahead by its rounding, which can only raise the depth.
    """
    if len(weights):
        gaps.sort()
    depth, typical = _upper_fraction(gaps, weights, power, noise)
    if not 0 < typical < min(_FLAT, 1e11 * noise):
        return depth
    for i in range(len(gaps)):
        gaps[i] += noise if gaps[i] != 0 else 0.0
    return _upper_fraction(gaps, weights, power, 0.0)[0]


@kernel
def _over_arc(r: Array, a: float, b: float, weights: Array, power: float, noise: Array) -> float:
    """A lower bound on the depth between two angles; the depth itself when they are equal."""
    gaps, ca, sa, cb, sb = np.empty(r.shape[1]), np.cos(a), np.sin(a), np.cos(b), np.sin(b)
    for i in range(len(gaps)):
        gaps[i] = min(r[0, i] * ca + r[1, i] * sa, r[0, i] * cb + r[1, i] * sb)
    return directional_depth(gaps, weights, power, np.hypot(noise[0] * ca, noise[1] * sa))


@kernel
def _cusp_between(cusps: Array, a: float, b: float) -> float:
    """The angle in (a, b), nearest the middle, at which some point changes side; or −1."""
    best = -1.0
    for angle in cusps:
        inside = a + 1e-14 < angle < b - 1e-14
        if inside and (best < 0 or abs(2 * angle - a - b) < abs(2 * best - a - b)):
            best = angle
    return best


@kernel
def _circle_minimum(r: Array, weights: Array, power: float, noise: Array) -> float:
    """The least depth over all directions of the plane, by branch and bound on the angle.

    Wide arcs are closed only by a rigorous bound, and so are arcs with a cusp. That bound is too
    slack for narrow ones, which close when the depth's measured roughness cannot reach the best.
    """
    cusps = np.empty(2 * r.shape[1] if power < 1 else 0)
    for i in range(len(cusps)):
        cusps[i] = (np.arctan2(r[1, i // 2], r[0, i // 2]) + (i % 2 + 0.5) * np.pi) % (2 * np.pi)
    step = np.pi / 8
    best = previous = _over_arc(r, 0.0, 0.0, weights, power, noise)
    arcs = [(0.0, 0.0, 0.0, 0.0, 0.0)][:0]
    for k in range(1, 17):
        value = _over_arc(r, k * step, k * step, weights, power, noise)
        arcs.append(((k - 1) * step, k * step, previous, value, 1.0))
        best, previous = min(best, value), value
    done = 0
    while done < len(arcs) and best > 0:
        a, b, at_a, at_b, roughness = arcs[done]
        done += 1
        middle = _cusp_between(cusps, a, b)
        smooth = middle < 0 and b - a < _NARROW
        if b - a < 1e-13 or (smooth and min(at_a, at_b) - 8 * roughness > best - _TOLERANCE):
            continue
        bound = _over_arc(r, a, b, weights, power, noise)
        if bound > best - _TOLERANCE:
            continue
        middle = (a + b) / 2 if middle < 0 else middle
        value = _over_arc(r, middle, middle, weights, power, noise)
        best = min(best, value)
        bend = abs(value - at_a - (at_b - at_a) * (middle - a) / (b - a))
        roughness = max(bend, roughness / 3 if roughness < 1 else 0.0)
        # So slack a bound may mean a flat or thin bulk in between: measure each half afresh.
        if bound < value * 0.8**power:
            roughness = 1.0
        arcs.append((a, middle, at_a, value, roughness))
        arcs.append((middle, b, value, at_b, roughness))
    return best


@kernel
def planar_mquantile_depths(
    points: Array, x: Array, weights: Array, power: float, noise: Array
) -> Array:
    """The depth of each point in the data x (2, n), for the order `power` + 1."""
    result = np.empty(len(points))
    for k in range(len(points)):
        result[k] = _circle_minimum(offsets(x, points[k], noise), weights, power, noise)
    return result


@kernel
def searched_mquantile_depths(
    points: Array, x: Array, weights: Array, power: float, noise: Array, directions: Array
) -> Array:
    """Upper bounds: a quarter of the directions are tried as they are, the rest as local steps."""
    d, n = x.shape
    result, gaps, u, best_u = np.ones(len(points)), np.empty(n), np.empty(d), np.empty(d)
    for k in range(len(points)):
        r, step_size = offsets(x, points[k], noise), 0.5
        best_u[:] = 0.0
        for trial in range(len(directions)):
            local = trial > len(directions) // 4
            for j in range(d):
                u[j] = points[k, j] if trial == 0 else directions[trial, j]
                u[j] = best_u[j] + step_size * u[j] if local else u[j]
            length = np.sqrt(dot(u, u))
            if length == 0 or result[k] == 0:
                continue
            project(r, u, gaps)
            value = directional_depth(gaps, weights, power, projection_error(noise, u))
            improved = value < result[k]
            if improved:
                result[k] = value
                for j in range(d):
                    best_u[j] = u[j] / length
            if local:  # the one-fifth rule, restarted when it has converged
                growth = 1.5 if improved else 0.92
                step_size = 0.5 if step_size < 1e-4 else min(step_size * growth, 1.0)
    return result
