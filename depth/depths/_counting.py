"""Halfspace depth and cone depth."""

from copy import deepcopy

import numpy as np
from numpy.typing import ArrayLike

from med._input import Array, NanPolicy, Seed, as_data, valid
from med._runtime import warn

from ..kernels import diamond_angle, map_batches, planar_counts, searched_counts
from ._axes import HUGE, product, standardised
from ._cone import PlanarCone, as_generators, coordinates_with_cone, in_units, without_lines
from ._coordinates import Coordinates
from ._fill_values import FilledRows
from ._limits import as_direction_count, check_work
from ._views import least_over_views

# The number of starts of the search. More starts escape local minima, but each gets fewer steps.
_N_STARTS = 8
# Huge rows are moved in to this many spreads: still far, but with a direction above rounding.
_MAX_DISTANCE = 1e9


def halfspace_depth(
    points: ArrayLike,
    data: ArrayLike,
    *,
    n_directions: int = 400,
    rng: Seed = 0,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Array:
    """Tukey's depth: the least proportion of the data in a closed halfspace through each point.

    It is exact for data on a line or in a plane. Otherwise it is an upper bound, from a seeded
    search that solves `n_directions` great circles exactly, up to a million.

    Parameters
    ----------
    points : array_like or data frame, shape (..., d)
        The points whose depths are wanted.
    data : array_like or data frame, shape (n, d) or (n,)
        The sample.
    n_directions : int
        The number of directions of the search above the plane, up to a million.
    rng : int, numpy.random.Generator or None
        The seed of that search.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    progress : bool
        Whether to show progress during a long computation.

    Returns
    -------
    ndarray, shape (...)
        The depth of each point.

    References
    ----------
    Tukey, J. W. (1975). Mathematics and the picturing of data. Proceedings of the International
    Congress of Mathematicians 2, 523-531.

    Examples
    --------
    >>> halfspace_depth([[1, 1], [0, 0], [5, 5]], [[0, 0], [2, 0], [0, 2], [2, 2]])
    array([0.5 , 0.25, 0.  ])
    """
    coords = Coordinates.checked(data, nan_policy)
    return (least_counts(coords, points, n_directions, rng, progress) / len(coords.rows))[()]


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
    """The cone distribution function of Hamel and Kostner (2022).

    It is the least proportion of the data that a point z equals or beats, w'x ≤ w'z, over all the
    weightings w that respect the cone. A zero cone gives `halfspace_depth`. Like that depth, it is
    exact on a line or in a plane, and an upper bound otherwise.

    Parameters
    ----------
    points : array_like or data frame, shape (..., d)
        The points whose depths are wanted.
    data : array_like or data frame, shape (n, d) or (n,)
        The sample.
    cone : array_like, shape (k, d), optional
        Rows that generate the ordering cone. By default, larger is better in every column. In the
        plane, ``[[1, 1]]`` is a ray, and ``[]`` is no order at all. ``[[1, -1], [-1, 1], [1, 1]]``
        is a halfplane, under which only the sum of the columns matters.
    n_directions : int
        The number of directions of the search above the plane, up to a million.
    rng : int, numpy.random.Generator or None
        The seed of that search.
    nan_policy : {"raise", "omit"}
        Whether rows of the data with missing values are refused or dropped.
    progress : bool
        Whether to show progress during a long computation.

    Returns
    -------
    ndarray, shape (...)
        The depth of each point.

    References
    ----------
    Hamel, A. H. and Kostner, D. (2022). Computation of quantile sets for bivariate ordered data.
    Computational Statistics and Data Analysis 169.

    Examples
    --------
    >>> cone_depth([[0, 0], [2, 0], [2, 2]], [[0, 0], [2, 0], [0, 2], [2, 2]])
    array([0.25, 0.5 , 1.  ])
    """
    coords, generators = coordinates_with_cone(as_data(data, "data", nan_policy=nan_policy), cone)
    counts = least_counts(coords, points, n_directions, rng, progress, cone, generators)
    return (counts / len(coords.rows))[()]


def least_counts(
    coords: Coordinates,
    points: ArrayLike,
    n_directions: int,
    rng: Seed,
    progress: bool,
    cone: ArrayLike | None = (),
    generators: Array | None = None,
) -> Array:
    """Depths as counts, under the user's `cone`, whose `generators` are in these coordinates."""
    data = coords.data
    points = valid.as_points(points, "points", data.dim, data.names)
    w, shape = coords.queries(points)
    filled = FilledRows.of(data.values)
    if filled and data.dim > 2:
        warn(
            "several rows of data have huge values, such as fill values, so above two columns "
            "these depths can be too high or too low; set those values to NaN, and pass "
            'nan_policy="omit"'
        )
    if filled and data.dim <= 2:
        as_direction_count(n_directions, data.dim)
        counts = filled.counts(points, as_generators(data, cone), progress)
    elif generators is not None and len(generators):
        counts = cone_counts(coords, coords.rows, w, generators, n_directions, rng, progress)
    else:
        inside, rank, counts = coords.in_span(w), coords.rank, np.zeros(len(w))
        x, w = coords.rows[:, :rank], w[inside, :rank]
        counts[inside] = cone_counts(coords, x, w, np.zeros((0, rank)), n_directions, rng, progress)
    return counts.reshape(shape)


def cone_counts(
    coords: Coordinates,
    x: Array,
    w: Array,
    generators: Array,
    n_directions: int,
    rng: Seed,
    progress: bool,
) -> Array:
    """For each point w, the fewest rows of x in a closed halfspace that the cone allows."""
    count, generator = as_direction_count(n_directions, coords.dim), valid.as_rng(rng)

    def in_view(x: Array, w: Array, units: Array) -> Array:
        if coords.huge and np.all(units == 1):
            x = _rows_seen_from_the_bulk(coords)[:, : len(units)]
        rays = in_units(generators, units)
        # Every view draws the same directions, whichever other views the points call for.
        draws = deepcopy(generator) if coords.huge else generator
        return _counts_in_view(coords, x, w, rays, count, draws, progress)

    return least_over_views(coords, x, w, in_view)


def _rows_seen_from_the_bulk(coords: Coordinates) -> Array:
    """The rows, with huge ones moved towards the origin. A count depends only on their direction.

    From its full distance, a huge value's row would seem in line with every tie in another column.
    """
    z = standardised(coords.data.values, coords.origin, coords.scale)
    factor = np.maximum(np.abs(z).max(axis=1, keepdims=True) / _MAX_DISTANCE, 1)
    return product(np.where(np.abs(z) > HUGE, z / factor, z), coords.turn)


def _counts_in_view(
    coords: Coordinates,
    x: Array,
    w: Array,
    generators: Array,
    n_directions: int,
    generator: np.random.Generator,
    progress: bool,
) -> Array:
    n, error = len(x), coords.error(x)
    if x.shape[1] > 2:
        basis, generators, inner = without_lines(generators)
        x, w = product(x, basis), product(w, basis)
    d = x.shape[1]
    if d == 0:
        return np.full(len(w), float(n))
    if d == 1:
        ordered, tolerance = np.sort(x[:, 0]), 2 * coords.error(w)
        below = np.searchsorted(ordered, w[:, 0] + tolerance, side="right")
        above = n - np.searchsorted(ordered, w[:, 0] - tolerance, side="left")
        below = np.where(np.any(generators < 0), n, below)
        above = np.where(np.any(generators > 0), n, above)
        return np.asarray(np.minimum(below, above), dtype=float)
    columns = np.array(x.T, order="C")
    if d == 2:
        check_work(1e-8 * n * len(w))
        counts = np.full(len(w), float(n))
        for normal, angle in PlanarCone.of(generators, coords.slack).arcs:
            on_arc = _planar(coords, columns, error, w, normal, angle, progress)
            counts = np.minimum(counts, on_arc)
        return counts
    check_work(1e-9 * n * len(w) * n_directions * (d + 10), searched=True)
    turns = generator.standard_normal((_N_STARTS, -(-n_directions // _N_STARTS), d))
    if len(generators):
        starts = np.tile(inner, (_N_STARTS, 1))
    else:
        starts = generator.standard_normal((_N_STARTS, d))
    starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    rays = np.array(generators, order="C")
    return map_batches(
        lambda batch: searched_counts(batch, columns, 2 * error, rays, starts, turns), w, progress
    )


def _planar(
    coords: Coordinates,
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
    first = diamond_angle(edge.real, edge.imag)
    span = (diamond_angle(last.real, last.imag) - first) % 4
    span = 4.0 if angle > 6 else 0.0 if span > 3 else span
    return map_batches(
        lambda batch: planar_counts(batch, columns, error, coords.slack, first, span), w, progress
    )
