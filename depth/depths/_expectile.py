"""Expectile and M-quantile depths."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from med._input import Array, NanPolicy, Seed, valid
from med._runtime import waiting
from med.distribution import MED
from med.expectiles import Distortion, PartialMoments, as_order, rank_weights

from ..kernels import (
    circular_sequence,
    circular_sequence_depths,
    map_batches,
    planar_expectile_depths,
    planar_mquantile_depths,
    searched_mquantile_depths,
    simplex_expectile_depths,
)
from ._coordinates import Coordinates
from ._counting import least_counts
from ._limits import as_direction_count, check_work
from ._of_laws import WhitenedMED, as_law
from ._views import least_over_views

# The circular sequence holds 10 n² bytes: 90 MB here.
MAX_SWEEP_ROWS = 3000


def expectile_depth(
    points: ArrayLike,
    data: ArrayLike | MED,
    *,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Array:
    """The exact expectile depth (Cascos and Ochoa, 2021), in any dimension.

    It is the least expectile level of a point over all projections of the data: 1/2 at the mean,
    falling to 0 on the boundary of the convex hull.

    Parameters
    ----------
    points : array_like or data frame, shape (..., d)
        The points whose depths are wanted.
    data : array_like or data frame, shape (n, d) or (n,), or a distribution
        The sample; or a `MED`, or SciPy's multivariate normal or Student distribution. Depths in a
        distribution have about four digits, and count as 0 below 1e-13. The first call for a skewed
        one takes a few seconds.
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
    Cascos, I. and Ochoa, M. (2021). Expectile depth: theory and computation for bivariate datasets.
    Journal of Multivariate Analysis 184. Section 4.

    Examples
    --------
    >>> expectile_depth([[1, 1], [1, 0.5], [0, 0]], [[0, 0], [2, 0], [0, 2], [2, 2]])
    array([0.5 , 0.25, 0.  ])
    """
    if (law := as_law(data)) is not None:
        with waiting("Integrating", progress):
            return WhitenedMED.of(law).depths(points)
    coords = Coordinates.checked(data, nan_policy)
    w, shape = coords.queries(points)
    return expectile_depths(coords, w, progress).reshape(shape)[()]


def expectile_depths(coords: Coordinates, w: Array, progress: bool = False) -> Array:
    """The depths of points w that are already in the whitened coordinates `coords`."""
    n, rank = len(coords.rows), coords.rank
    if rank == 0:
        return 0.5 * coords.in_span(w)
    if rank > 1:
        check_work(n * len(w) * (5e-9 if rank == 2 else 2e-9 * rank * (rank + 20)))

    def solve(x: Array, w: Array, noise: Array) -> Array:
        mean = x.mean(axis=1)
        if rank == 1:
            return _linear_depths(x[0], w[:, 0], noise[0])
        if rank == 2:
            return map_batches(lambda at: planar_expectile_depths(at, x, mean, noise), w, progress)
        tie_break = np.asarray(np.random.default_rng(0).uniform(-1, 1, n))
        return map_batches(
            lambda at: simplex_expectile_depths(at, x, mean, noise, tie_break), w, progress
        )

    depths = _in_span(coords, w, solve)
    if np.isnan(depths).any():
        raise ValueError("data are too close to degenerate for an exact depth; drop a column")
    return depths


def _in_span(coords: Coordinates, w: Array, solve: Callable[[Array, Array, Array], Array]) -> Array:
    """`solve(columns, points, each axis's rounding)` in the span of the data, and 0 off it."""
    inside, rank, depths = coords.in_span(w), coords.rank, np.zeros(len(w))

    def in_view(x: Array, w: Array, units: Array) -> Array:
        return solve(np.array(x.T, order="C"), w, coords.tolerance / units)

    depths[inside] = least_over_views(coords, coords.rows[:, :rank], w[inside, :rank], in_view)
    return depths


def _linear_depths(x: Array, y: Array, noise: float) -> Array:
    lower, upper = (
        PartialMoments(np.sort(sign * x)[None], None).levels(sign * y)[0] for sign in (1, -1)
    )
    return np.where((y > x.min() + noise) & (y < x.max() - noise), np.minimum(lower, upper), 0)


def mquantile_depth(
    points: ArrayLike,
    data: ArrayLike,
    order: float = 2,
    distortion: Distortion = None,
    *,
    approximate: bool = False,
    n_directions: int = 400,
    rng: Seed = 0,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Array:
    """The distorted M-quantile depth (Ochoa and Cascos, 2022).

    Undistorted, order 1 is `halfspace_depth` and order 2 is `expectile_depth`. In the plane it is
    exact at orders 1 and 2, and within 1e-6 at the others. Above the plane it is an upper bound
    from `n_directions` seeded directions, except for the expectile depth.

    Parameters
    ----------
    points : array_like or data frame, shape (..., d)
        The points whose depths are wanted.
    data : array_like or data frame, shape (n, d) or (n,)
        The sample.
    order : float
        The power of the loss, at least 1: 1 gives quantiles, and 2 expectiles.
    distortion : callable, optional
        A distortion of the ranks, such as `med.trim` or `med.sigmoid` returns. See `med.mquantile`.
    approximate : bool
        The exact distorted depth of order 2 in the plane takes O(n²) memory, and is limited to 3000
        rows. This option uses the search of the other orders instead. Every other depth takes
        memory linear in n.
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
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid. Section 4.3.

    Examples
    --------
    >>> square = [[0, 0], [2, 0], [0, 2], [2, 2]]
    >>> mquantile_depth([[1, 1], [0, 0]], square, order=1)
    array([0.5 , 0.25])
    """
    coords, power = Coordinates.checked(data, nan_policy), as_order(order) - 1
    w, shape = coords.queries(points)
    n, rank = len(coords.rows), coords.rank
    count = as_direction_count(n_directions, coords.dim, 8 if power and rank > 2 else 1)
    weights = rank_weights(distortion, np.ones(n))
    if power == 0:
        counts = least_counts(coords, points, count, rng, progress)
        return np.asarray(upper_tail_weights(weights)[counts.astype(int)]).reshape(shape)[()]
    if rank == 0 or (power == 1 and distortion is None):
        return expectile_depths(coords, w, progress).reshape(shape)[()]

    # The sweep cannot order the swaps of a huge row that lies along neither axis.
    approximate = approximate or bool(np.any(np.all(np.abs(coords.rows[:, :2]) > 1e10, axis=1)))
    if rank == 2 and power == 1 and not approximate:
        sweep = partial(_by_circular_sequence, weights, progress)
        return _in_span(coords, w, sweep).reshape(shape)[()]
    weights = weights[:0] if distortion is None else weights
    if rank == 2:
        check_work(2e-5 * n * len(w))
    elif rank == 1:  # there are only two directions, and the first quarter is tried as it is
        directions = np.array([[1.0], [-1.0]] * 4)
    else:
        check_work(5e-8 * n * len(w) * count, searched=True)
        directions = valid.as_rng(rng).standard_normal((count, rank)) / np.sqrt(rank)

    def search(x: Array, w: Array, noise: Array) -> Array:
        def batch(at: Array) -> Array:
            if rank == 2:
                return planar_mquantile_depths(at, x, weights, power, noise)
            return searched_mquantile_depths(at, x, weights, power, noise, directions)

        return map_batches(batch, w, progress)

    return _in_span(coords, w, search).reshape(shape)[()]


def upper_tail_weights(weights: Array) -> Array:
    """The weight of the top k ranks for k = 0, …, n; exactly k / n if the weights are equal."""
    if np.ptp(weights) == 0:
        return np.arange(len(weights) + 1) / len(weights)
    totals = np.append(0, np.cumsum(weights[::-1]))
    totals /= totals[-1]
    # A total such as 1/4 must compare equal to the level that a user types.
    return np.where(np.abs(totals.round(12) - totals) < 1e-14 * totals, totals.round(12), totals)


def _by_circular_sequence(
    weights: Array, progress: bool, x: Array, w: Array, noise: Array
) -> Array:
    n = x.shape[1]
    if n > MAX_SWEEP_ROWS:
        raise ValueError(
            f"data has {n} rows, above the limit of {MAX_SWEEP_ROWS} for the exact distorted "
            "depth; pass approximate=True, which is within 1e-6"
        )
    check_work(5e-9 * n * n * len(w))
    x, weights = np.array(x[:, np.lexsort(x[::-1])], order="C"), np.array(weights, order="C")
    positions, units = circular_sequence(x)
    return map_batches(
        lambda at: circular_sequence_depths(at, x, weights, positions, units, noise), w, progress
    )
