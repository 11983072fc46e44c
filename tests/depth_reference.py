"""Slow reference implementations of the depths, and awkward data to try them on."""

from fractions import Fraction
from itertools import combinations

import numpy as np
from hypothesis import strategies as st
from scipy import optimize


def grids(d=2, most=12, half_width=3):
    """Small integer data: full of ties, duplicates and collinear rows."""
    row = st.tuples(*[st.integers(-half_width, half_width)] * d)
    return st.lists(row, min_size=1, max_size=most).map(np.array)


def queries(x):
    """The data, midpoints of pairs of rows, and points around them, all exact in binary."""
    around = np.random.default_rng(0).integers(-8, 9, (10, x.shape[1])) / 2
    return np.vstack([x, (x + np.roll(x, 1, axis=0)) / 2, around])


def lp_expectile_depth(y, x):
    """The largest t with weights in [t, 1 − t] that balance the offsets."""
    r, n = x - y, len(x)
    ones = np.ones((n, 1))
    limits = np.block([[-np.eye(n), ones], [np.eye(n), ones]])
    return -optimize.linprog(
        np.r_[np.zeros(n), -1],
        limits,
        np.r_[np.zeros(n), np.ones(n)],
        np.c_[r.T, np.zeros(len(y))],
        np.zeros(len(y)),
    ).fun


def critical_normals(vectors):
    """Both normals of each vector, and of the axes, with a slight turn to either side."""
    v = np.vstack([vectors[vectors.any(axis=1)], np.eye(2)])
    normals = np.vstack([v[:, ::-1] * [1, -1], v[:, ::-1] * [-1, 1]])
    nudge = np.vstack([v, v]) / 2**20
    return np.vstack([normals, normals + nudge, normals - nudge])


def cone_count(y, x, cone):
    cone = np.reshape(cone, (-1, 2))
    w = critical_normals(np.vstack([x - y, cone]))
    w = w[np.all(w @ cone.T >= 0, axis=1)]
    return np.min(np.sum(w @ (x - y).T <= 0, axis=1), initial=len(x))


def halfspace_count_3d(y, x):
    """For points in general position: tilt the plane through y and each pair off that pair."""
    r = (x - y)[(x != y).any(axis=1)]
    normals = np.array([np.cross(a, b) for a, b in combinations(r, 2)])
    sides = normals @ r.T
    return min(np.sum(sides > 1e-12, 1).min(), np.sum(sides < -1e-12, 1).min()) + len(x) - len(r)


def directional_depths(y, x, u, order, g):
    gaps = np.sort(u @ (x - y).T, axis=1)
    gaps[np.abs(gaps) < 1e-13] = 0
    weights = -np.diff(g(1 - np.arange(len(x) + 1) / len(x)))
    terms = np.where(weights > 1e-14, weights, 0) * np.abs(gaps) ** (order - 1)
    total = terms.sum(axis=1)
    return np.divide((terms * (gaps > 0)).sum(axis=1), total, out=np.ones(len(u)), where=total > 0)


def mquantile_depth(y, x, order, g):
    """Every direction where the order or a sign changes; off order 2, a fine grid as well."""
    pairs = np.reshape([a - b for a, b in combinations(x, 2)], (-1, 2))
    u = critical_normals(np.vstack([x - y, pairs]))
    best = directional_depths(y, x, u, order, g).min()
    angles, step = np.linspace(0, 2 * np.pi, 4000), 2 * np.pi / 4000
    for _ in range(3 * (order != 2)):
        values = directional_depths(y, x, np.c_[np.cos(angles), np.sin(angles)], order, g)
        best = min(best, values.min())
        angles = (angles[np.argsort(values)[:20], None] + np.linspace(-step, step, 41)).ravel()
        step /= 20
    return best


def rational_offsets(y, x):
    """x − y without rounding, as whole numbers in a common unit."""
    r = [[Fraction(a) - Fraction(b) for a, b in zip(row, y, strict=True)] for row in x.tolist()]
    unit = max(entry.denominator for row in r for entry in row)
    return np.array([[int(entry * unit) for entry in row] for row in r], dtype=object)


def rational_normal(rows):
    """A whole vector perpendicular to d − 1 rows, by elimination."""
    basis = list(np.eye(len(rows) + 1, dtype=int).astype(object))
    for row in rows:
        pivot = basis.pop(next((k for k, v in enumerate(basis) if row @ v), 0))
        basis = [v * (row @ pivot) - pivot * (row @ v) if row @ v else v for v in basis]
    return basis[0]


def rational_expectile_depth(y, x):
    """For data that span the space: the least is on a hyperplane through y and d − 1 rows."""
    r = rational_offsets(y, x)
    sides = (r @ rational_normal(rows) for rows in combinations(r, len(y) - 1))
    return min(min(s[s > 0].sum(), -s[s < 0].sum()) / np.abs(s).sum() for s in sides)


def rational_cone_count(y, x, cone):
    r, cone = rational_offsets(y, x), np.reshape(cone, (-1, 2)).astype(object)
    vectors = [v for v in (*r, *cone) if v.any()]
    normals = [
        s * v[::-1] * [1, -1] * 2**2500 + t * v
        for v in vectors
        for s in (1, -1)
        for t in (-1, 0, 1)
    ]
    return min(np.sum(r @ w <= 0) for w in normals if np.all(cone @ w >= 0))
