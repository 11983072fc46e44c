"""Exact distorted expectile depth in the plane, by the circular sequence (Ochoa and Cascos, 2022).

Between two directions at which the order of the projections or a sign changes, the depth is
monotone. The sequence of swaps depends on the data alone, so it is built once for all points.
"""

import numpy as np
from numpy.typing import NDArray

from med._input import Array

from ._compile import kernel
from ._directional import directional_depth
from ._lad import offsets


@kernel
def _schedule(tree: Array, x: Array, order: NDArray[np.int64], p: int) -> None:
    """Put the direction (−t, 1) at which positions p and p + 1 swap into a tree of minima.

    Unlike an angle, t keeps its digits near both axes, where huge rows pass all the others.
    """
    node, i, j = len(tree) // 2 + p, order[p], order[p + 1]
    run, rise = abs(x[0, j] - x[0, i]), x[1, j] - x[1, i]
    slope = min(max(rise / run, -1e300), 1e300) if run or rise else -1e300
    tree[node] = slope if i < j else np.inf
    while node > 1:
        node //= 2
        tree[node] = min(tree[2 * node], tree[2 * node + 1])


@kernel
def circular_sequence(x: Array) -> tuple[NDArray[np.int32], Array]:
    """Every swap of neighbours as the direction turns from 0 to π: positions, and unit vectors.

    The columns of x must be in lexicographic order. Only neighbours ever swap, and each pair
    once, so ties and rounding cannot make the sequence inconsistent. The last entry, with
    position −1, closes the half turn.
    """
    n, leaves = x.shape[1], 1
    while leaves < n:
        leaves *= 2
    tree, order, count = np.full(2 * leaves, np.inf), np.arange(n), n * (n - 1) // 2
    for p in range(n - 1):
        _schedule(tree, x, order, p)
    positions, units = np.full(count + 1, -1, np.int32), np.empty((count + 1, 2))
    for event in range(count):
        node = 1
        while node < leaves:
            node = 2 * node + (tree[2 * node + 1] < tree[2 * node])
        p = node - leaves
        length = np.hypot(tree[1], 1.0)
        positions[event], units[event, 0], units[event, 1] = p, -tree[1] / length, 1 / length
        order[p], order[p + 1] = order[p + 1], order[p]
        for q in range(max(p - 1, 0), min(p + 2, n - 1)):
            _schedule(tree, x, order, q)
    units[count, 0], units[count, 1] = -1.0, 0.0
    return positions, units


@kernel
def _sums(r: Array, weights: Array, start: int, stop: int) -> tuple[float, float]:
    first = second = 0.0
    for i in range(start, stop):
        first, second = first + weights[i] * r[0, i], second + weights[i] * r[1, i]
    return first, second


@kernel
def _half_turn(
    r: Array,
    weights: Array,
    positions: NDArray[np.int32],
    units: Array,
    mirrored: bool,
    noise: float,
) -> tuple[float, float]:
    """The direction with the least depth ahead, or behind if `mirrored`. Reorders r.

    (b0, b1) and (a0, a1) are the weighted sums of the `split` offsets behind and the rest.
    """
    n, split = r.shape[1], 0
    while split < n and r[0, split] < 0:
        split += 1
    (b0, b1), (a0, a1) = _sums(r, weights, 0, split), _sums(r, weights, split, n)
    total_updates = 0.0
    best, best0, best1, last0, last1 = 2.0, 1.0, 0.0, 1.0, 0.0
    for event in range(len(positions)):
        next0, next1, p = units[event, 0], units[event, 1], positions[event]
        while True:
            # A point that changed side since the last event is dealt with before this one.
            u0, u1, i = next0, next1, -1
            if split > 0 and r[0, split - 1] * u0 + r[1, split - 1] * u1 > noise:
                i = split - 1
            elif split < n and r[0, split] * u0 + r[1, split] * u1 < -noise:
                i = split
            sign = 1.0 if i < split else -1.0
            if i >= 0:
                length = sign * np.hypot(r[0, i], r[1, i])
                u0, u1 = r[1, i] / length, -r[0, i] / length
                if last0 * u1 - last1 * u0 < 0:
                    u0, u1 = last0, last1
            ahead, behind = a0 * u0 + a1 * u1, -(b0 * u0 + b1 * u1)
            part, total = behind if mirrored else ahead, ahead + behind
            # With its rounding added, no swamped or flat sum can pass for the least.
            part += noise + 1e-15 * (abs(a0) + abs(a1) + abs(b0) + abs(b1))
            if part < best * total and total > 100 * noise:
                best, best0, best1 = part / total, u0, u1
            if i < 0:
                break
            d0, d1 = sign * weights[i] * r[0, i], sign * weights[i] * r[1, i]
            a0, a1, b0, b1, split = a0 + d0, a1 + d1, b0 - d0, b1 - d1, split - int(sign)
            total_updates += abs(d0) + abs(d1)
        if p < 0:
            break
        last0, last1, d0, d1 = next0, next1, r[0, p + 1] - r[0, p], r[1, p + 1] - r[1, p]
        r[0, p], r[0, p + 1], r[1, p], r[1, p + 1] = r[0, p + 1], r[0, p], r[1, p + 1], r[1, p]
        to_behind = weights[p] * (p < split) - weights[p + 1] * (p + 1 < split)
        to_ahead = weights[p] - weights[p + 1] - to_behind
        a0, a1 = a0 + to_ahead * d0, a1 + to_ahead * d1
        b0, b1 = b0 + to_behind * d0, b1 + to_behind * d1
        total_updates += (abs(to_ahead) + abs(to_behind)) * (abs(d0) + abs(d1))
        if total_updates > 100 * (
            abs(a0) + abs(a1) + abs(b0) + abs(b1)
        ):  # shed the rounding errors
            (b0, b1), (a0, a1) = _sums(r, weights, 0, split), _sums(r, weights, split, n)
            total_updates = 0.0
    return (-best0, -best1) if mirrored else (best0, best1)


@kernel
def circular_sequence_depths(
    points: Array,
    x: Array,
    weights: Array,
    positions: NDArray[np.int32],
    units: Array,
    noise: Array,
) -> Array:
    result, gaps, backwards = np.ones(len(points)), np.empty(x.shape[1]), weights[::-1].copy()
    for k in range(len(points)):
        for mirrored in (False, True):
            r = offsets(x, points[k], noise)
            rank_weights = backwards if mirrored else weights
            u0, u1 = _half_turn(r, rank_weights, positions, units, mirrored, noise.max())
            for i in range(len(gaps)):
                gaps[i] = r[0, i] * u0 + r[1, i] * u1
            error = np.hypot(noise[0] * u0, noise[1] * u1)
            result[k] = min(result[k], directional_depth(gaps, weights, 1.0, error))
    return result
