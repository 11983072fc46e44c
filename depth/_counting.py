"""Halfspace depth and cone depth."""

import numpy as np
from numpy.typing import ArrayLike

from med import _checks as check
from med._checks import Array, Seed
from med._data import NanPolicy, as_data

from ._cone import PlanarCone, frame_with_cone, without_lines
from ._frame import Frame
from ._limits import check_work
from .kernels import _arcs
from .kernels._compile import over_points

_CHAINS = 8


def halfspace_depth(
    points: ArrayLike,
    data: ArrayLike,
    *,
    n_directions: int = 400,
    rng: Seed = 0,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Array:
    """Tukey's depth: the least share of the data in a closed halfspace through each point.

    It is exact for data on a line or in a plane. Otherwise it is an upper bound, from a seeded
    search that solves `n_directions` great circles exactly.

    Examples
    --------
    >>> halfspace_depth([[1, 1], [0, 0], [5, 5]], [[0, 0], [2, 0], [0, 2], [2, 2]])
    array([0.5 , 0.25, 0.  ])
    """
    frame = Frame.checked(data, nan_policy)
    w, shape = frame.queries(points)
    counts = halfspace_counts(frame, w, n_directions, rng, progress)
    return (counts / len(frame.rows)).reshape(shape)[()]


def cone_depth(
    points: ArrayLike,
    data: ArrayLike,
    cone: ArrayLike | None = None,
    *,
    n_directions: int = 400,
    rng: Seed = 0,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Array:
    """The cone distribution function of Hamel and Kostner.

    It is the least share of the data that a point z equals or beats, w'x ≤ w'z, over all the
    weightings w that respect the cone. The rows of `cone` generate it; by default larger is
    better in every column. A zero cone gives `halfspace_depth`, whose accuracy and other
    options this shares.

    Examples
    --------
    >>> cone_depth([[0, 0], [2, 0], [2, 2]], [[0, 0], [2, 0], [0, 2], [2, 2]])
    array([0.25, 0.5 , 1.  ])
    """
    frame, generators = frame_with_cone(as_data(data, "data", nan_policy=nan_policy), cone)
    w, shape = frame.queries(points)
    if len(generators):
        counts = _counts(frame, frame.rows, w, generators, n_directions, rng, progress)
    else:
        counts = halfspace_counts(frame, w, n_directions, rng, progress)
    return (counts / len(frame.rows)).reshape(shape)[()]


def halfspace_counts(frame: Frame, w: Array, n_directions: int, rng: Seed, progress: bool) -> Array:
    inside, rank, counts = frame.in_span(w), frame.rank, np.zeros(len(w))
    x, w = frame.rows[:, :rank], w[inside, :rank]
    counts[inside] = _counts(frame, x, w, np.zeros((0, rank)), n_directions, rng, progress)
    return counts


def _counts(
    frame: Frame,
    x: Array,
    w: Array,
    generators: Array,
    n_directions: int,
    rng: Seed,
    progress: bool,
) -> Array:
    steps, generator = (
        -(-check.as_count(n_directions, "n_directions") // _CHAINS),
        check.as_rng(rng),
    )
    n, error = len(x), frame.error(x)
    if x.shape[1] > 2:
        basis, generators, inner = without_lines(generators)
        x, w = x @ basis, w @ basis
    d = x.shape[1]
    if d == 0:
        return np.full(len(w), float(n))
    if d == 1:
        ordered, reach = np.sort(x[:, 0]), 2 * frame.error(w)
        below = np.searchsorted(ordered, w[:, 0] + reach, side="right")
        above = n - np.searchsorted(ordered, w[:, 0] - reach, side="left")
        below, above = (
            np.where(np.any(generators < 0), n, below),
            np.where(np.any(generators > 0), n, above),
        )
        return np.asarray(np.minimum(below, above), dtype=float)
    columns = np.array(x.T, order="C")
    if d == 2:
        check_work(1e-8 * n * len(w))
        counts = np.full(len(w), float(n))
        for normal, angle in PlanarCone.of(generators, frame.slack).arcs:
            found = _planar(frame, columns, error, w, normal, angle, progress)
            counts = np.minimum(counts, found)
        return counts
    check_work(1e-9 * n * len(w) * n_directions * (d + 10))
    turns = generator.standard_normal((_CHAINS, steps, d))
    starts = (
        np.tile(inner, (_CHAINS, 1)) if len(generators) else generator.standard_normal((_CHAINS, d))
    )
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    rays = np.array(generators, order="C")
    return over_points(
        lambda batch: _arcs.searched_counts(batch, columns, 2 * error, rays, starts, turns),
        w,
        progress,
    )


def _planar(
    frame: Frame,
    columns: Array,
    error: Array,
    w: Array,
    normal: Array,
    angle: float,
    progress: bool,
) -> Array:
    """The least counts over halfplanes whose inner normals turn from `normal` through `angle`."""
    edge = complex(normal[1], -normal[0])
    last = edge * np.exp(1j * angle)
    first = _arcs.diamond_angle(edge.real, edge.imag)
    span = (_arcs.diamond_angle(last.real, last.imag) - first) % 4
    span = 4.0 if angle > 6 else 0.0 if span > 3 else span
    return over_points(
        lambda batch: _arcs.planar_counts(batch, columns, error, frame.slack, first, span),
        w,
        progress,
    )
