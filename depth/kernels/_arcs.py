"""Halfspace counts, as the least coverage of a circle by arcs.

A closed halfplane through the query holds the angles [ψ, ψ + π]. So each observation is counted
for an arc of ψ, widened by its own rounding error: that is what makes points that are collinear
as typed count as collinear. Angles are measured along a diamond, where a full turn is 4.
"""

import numpy as np

from med._input import Array

from ._compile import kernel
from ._lad import dot, project


@kernel
def diamond_angle(a: float, b: float) -> float:
    """Increases with the true angle of (a, b), and grows by exactly 2 in half a turn."""
    turn = a / (abs(a) + abs(b))
    return 1 - turn if b >= 0 else 3 + turn


@kernel
def least_cover(a: Array, b: Array, error: Array, first: float, span: float) -> tuple[int, float]:
    """The fewest offsets (a, b) in a halfplane with ψ in [first, first + span], and that ψ.

    Arcs' ends are binned, and only bins that might hold the minimum are sorted: about O(n).
    """
    n = len(a)
    bins = n // 4 + 1
    opens, closes, scale = np.empty(n), np.empty(n), bins / max(span, 1e-300)
    opened, closed, cover = np.zeros(bins + 1, np.int64), np.zeros(bins + 1, np.int64), 0
    for i in range(n):
        slack = 2 * error[i] / (abs(a[i]) + abs(b[i]))
        if not slack < 1:  # the query itself, which every halfplane holds
            cover += 1
            opens[i] = closes[i] = 5.0
            continue
        angle = diamond_angle(a[i], b[i]) - first
        start, stop = angle - 2 - slack, angle + slack
        opens[i], closes[i] = start - 4 * np.ceil(start / 4 - 1), stop - 4 * np.floor(stop / 4)
        cover += closes[i] < opens[i]
        opened[int(min(opens[i] * scale, bins))] += 1
        closed[int(min(closes[i] * scale, bins))] += 1

    best, where, at_edge = cover, 0.0, np.empty(bins + 1, np.int64)
    for k in range(bins):
        at_edge[k] = cover
        if cover < best:
            best, where = cover, k / scale
        cover += opened[k] - closed[k]
    at_edge[bins] = 2 * n + 1  # the bin of everything outside the span
    places, increments, count = np.empty(2 * n), np.empty(2 * n, np.int64), 0
    for increment, ends in ((1, opens), (-1, closes)):
        for i in range(n):
            k = int(min(ends[i] * scale, bins))
            places[count], increments[count] = ends[i], increment
            count += at_edge[k] - closed[k] < best

    order, current = np.argsort(places[:count]), -1
    for j in range(count):
        place = places[order[j]]
        k = int(place * scale)
        if k != current:
            current, cover = k, at_edge[k]
        cover += increments[order[j]]
        following = min(places[order[j + 1]] if j + 1 < count else 4.0, (k + 1) / scale)
        if cover < best and (j + 1 == count or places[order[j + 1]] > place):
            best, where = cover, (place + following) / 2
    return best, first + where


@kernel
def planar_counts(
    points: Array, x: Array, error: Array, slack: float, first: float, span: float
) -> Array:
    """For each point, the fewest columns of x in a halfplane with ψ in [first, first + span]."""
    n, result = x.shape[1], np.empty(len(points))
    a, b, both = np.empty(n), np.empty(n), np.empty(n)
    for k in range(len(points)):
        own = slack * (abs(points[k, 0]) + abs(points[k, 1]))
        for i in range(n):
            a[i], b[i], both[i] = x[0, i] - points[k, 0], x[1, i] - points[k, 1], error[i] + own
        result[k] = least_cover(a, b, both, first, span)[0]
    return result


@kernel
def _allowed_arc(u: Array, v: Array, generators: Array) -> tuple[float, float]:
    """The ψ whose inner normal, in the plane of u and v, has ⟨g, normal⟩ ≤ 0 for every g."""
    if len(generators) == 0:
        return 0.0, 4.0
    low, high = 1.0, 5.0  # u itself is the normal at ψ = 3
    for g in generators:
        along, across = max(-dot(g, u), 0.0), -dot(g, v)
        turn = across / (along + abs(across) + 1e-300)
        low, high = max(low, 2 + turn), min(high, 4 + turn)
    return low, max(high - low, 0.0)


@kernel
def searched_counts(
    points: Array, x: Array, error: Array, generators: Array, starts: Array, turns: Array
) -> Array:
    """Upper bounds above the plane: from each start, solve exactly on great circles in turn.

    `turns` has shape (starts, steps, d). Normals stay in the polar cone of the generators.
    """
    d, n = x.shape
    result, r = np.full(len(points), float(n)), np.empty((d, n))
    a, b, u, v = np.empty(n), np.empty(n), np.empty(d), np.empty(d)
    for k in range(len(points)):
        y, own = points[k], 0.0
        for j in range(d):
            for i in range(n):
                r[j, i] = x[j, i] - y[j]
        for i in range(n):
            own += dot(r[:, i].copy(), r[:, i].copy()) == 0
        for chain in range(len(starts)):
            for j in range(d):
                u[j] = starts[chain, j]
            for step in range(turns.shape[1]):
                if result[k] <= own:
                    break
                # The first circle passes through the query's own direction from the centre.
                towards = y if step == 0 and dot(y, y) > 0 else turns[chain, step]
                shared = dot(towards, u)
                for j in range(d):
                    v[j] = towards[j] - shared * u[j]
                length = np.sqrt(dot(v, v))
                if length < 1e-6:
                    continue
                for j in range(d):
                    v[j] /= length
                project(r, u, a)
                project(r, v, b)
                first, span = _allowed_arc(u, v, generators)
                count, angle = least_cover(a, b, error, first, span)
                result[k] = min(result[k], count)
                angle = (angle + 1) % 4
                along = 1 - angle if angle < 2 else angle - 3
                across = (1 - abs(along)) * (1 if angle < 2 else -1)
                for j in range(d):
                    u[j] = (along * u[j] + across * v[j]) / np.hypot(along, across)
    return result
