"""Depths on faces of the hull, with huge values and across flat bulks, against exact twins."""

import depth_reference as twins
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import med
from med import depth

FILLS = [1e8, 1e14, -1e20, 9.97e36]
PLACES = {"cell": ([0], [0]), "two in a column": ([0, 1], [1, 1]), "two columns": ([0, 1], [0, 1])}
AXES = np.vstack([np.eye(2), -np.eye(2)])


def shares(n, d, seed):
    """Rows of a simplex, many of them on its faces."""
    counts = np.random.default_rng(seed).integers(0, 4, (n, d + 1))
    counts = np.vstack([counts[counts.any(axis=1)], np.eye(d + 1)])
    return (counts / counts.sum(axis=1, keepdims=True))[:, :d]


def with_midpoints(x):
    return np.vstack([x, (x + np.roll(x, 1, axis=0)) / 2])


def filled(n, d, fill, place=PLACES["cell"]):
    x = np.random.default_rng(d).normal(size=(n, d)) @ (np.eye(d) + 0.5)
    x[place] = fill
    return x


@settings(max_examples=60)
@given(st.integers(4, 6), st.integers(0, 999), st.integers(7, 16), st.sampled_from([0, 1e3, 1e6]))
def test_rounding_and_offsets_barely_move_the_depth_near_a_face(d, seed, decimals, offset):
    x = shares(100, d, seed)
    moved = x.round(decimals) + offset
    assert_allclose(
        depth.expectile_depth(with_midpoints(moved), moved),
        depth.expectile_depth(with_midpoints(x), x),
        atol=100 * (10.0**-decimals + 1e-16 * (1 + offset)) + 1e-12,
    )


@pytest.mark.parametrize("d", [4, 5, 6])
def test_the_depth_near_a_face_is_the_linear_programs(d):
    x = shares(100, d, 2)
    expected = np.array([twins.lp_expectile_depth(y, x) for y in x[::4]])
    assert_allclose(depth.expectile_depth(x[::4].round(9), x.round(9)), expected, atol=1e-8)
    assert_array_equal(depth.expectile_depth(x[::4] + 1e6, x + 1e6) == 0, expected < 1e-12)


@settings(max_examples=10)
@given(st.integers(4, 6), st.integers(0, 999), st.integers(8, 13))
def test_the_depth_within_rounding_of_a_face_is_the_exact_rational_one(d, seed, decimals):
    x = shares(3, d, seed).round(decimals)
    points = with_midpoints(x)[[0, 1, len(x) + 1]]
    expected = [twins.rational_expectile_depth(y, x) for y in points]
    assert_allclose(depth.expectile_depth(points, x), expected, atol=1e-12)


@pytest.mark.parametrize("d", [1, 2, 5, 9])
@pytest.mark.parametrize("fill", [0, 1e20])
@pytest.mark.parametrize(
    "function",
    [
        depth.expectile_depth,
        lambda p, x: depth.halfspace_depth(p, x, n_directions=16),
        lambda p, x: depth.cone_depth(p, x, n_directions=16),
        lambda p, x: depth.mquantile_depth(p, x, 2, med.trim(0.2), n_directions=16),
        lambda p, x: depth.mquantile_depth(p, x, 3, n_directions=16),
    ],
)
def test_a_depth_never_depends_on_the_other_points(function, fill, d):
    x = shares(20, d, 0).round(9)
    x[0, 0] += fill
    points = np.vstack([x[:5], -x[1], x.mean(axis=0), (x[1:4] + x[4:7]) / 2])
    together = function(points, x)
    assert_array_equal([function(y[None], x)[0] for y in points], together)
    assert_array_equal(function(np.asfortranarray(points[::-1]), x)[::-1], together)


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize(("n", "d"), [(15, 2), (8, 4)])
def test_the_expectile_depth_with_huge_values_is_exact(n, d, place, fill):
    x = filled(n, d, fill, place)
    points = np.vstack([x[:3], (x[3:6] + x.mean(axis=0)) / 2, x[2:].mean(axis=0)])
    expected = [twins.rational_expectile_depth(y, x) for y in points]
    assert_allclose(depth.expectile_depth(points, x), expected, atol=1e-9)


@pytest.mark.parametrize("fill", [*FILLS, -1.7e308])
@pytest.mark.parametrize("place", [(0, 0), 0], ids=["cell", "row"])
@pytest.mark.parametrize("d", [1, 2, 3, 6])
def test_the_mean_is_deepest_whatever_the_fill_value(d, place, fill):
    x = filled(200, d, fill, place)
    assert depth.expectile_depth(x.mean(axis=0), x) == pytest.approx(0.5, abs=1e-9)
    assert depth.halfspace_depth(x[0], x) == 1 / 200


@pytest.mark.parametrize("fill", FILLS)
@pytest.mark.parametrize("place", [*PLACES.values(), 0], ids=[*PLACES, "row"])
def test_counts_and_their_regions_with_huge_values_are_exact(place, fill):
    x = filled(12, 2, fill, place)
    for cone in ([], [[1, 0], [0, 1]]):
        counts = np.array([twins.rational_cone_count(y, x, cone) for y in x])
        assert_array_equal(depth.cone_depth(x, x, cone), counts / 12)
        for k in (1, 4):
            assert_array_equal(depth.cone_quantile(x, k / 12, cone).contains(x), counts >= k)


@pytest.mark.parametrize("fill", FILLS)
def test_regions_reach_as_far_as_a_huge_value_takes_them(fill):
    x = filled(40, 2, fill)
    region, points = depth.expectile_region(x, 0.15), (x + 3 * x.mean(axis=0)) / 4
    assert_allclose(region.support(AXES), med.expectile(x @ AXES.T, 0.85, axis=0), rtol=1e-8)
    assert_array_equal(region.contains(points), depth.expectile_depth(points, x) >= 0.15)
    assert not region.contains(x).any()
    corners = depth.mquantile_region(x, 0.15, 3, tol=1e-4).vertices[::40]
    assert_allclose(depth.mquantile_depth(corners, x, 3), 0.15, atol=1e-3)
    hull = depth.halfspace_region(x, 0.01)
    assert_allclose(hull.support(AXES), np.max(x @ AXES.T, axis=0), rtol=1e-5)


@pytest.mark.parametrize("place", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("order", [1.5, 2])
def test_trimming_ignores_the_size_of_a_fill_value(order, place):
    near, far = (filled(20, 2, fill, place) for fill in (1e9, 9.97e36))
    found = [depth.mquantile_depth(x[2:], x, order, med.trim(0.3)) for x in (near, far)]
    assert_allclose(*found, atol=1e-6)


@pytest.mark.parametrize("order", [1.1, 1.5, 2, 3])
@pytest.mark.parametrize(("slope", "offset"), [(0, 0), (2, 0), (0.3, 1e6)])
def test_trimmed_depth_where_the_untrimmed_rows_lie_on_a_line(slope, offset, order):
    x = np.r_[np.c_[np.arange(21), np.zeros(21)], [[3, 1]]]
    points, g = np.array([[10, 0], [4.5, 0], [10, 0.1]]), med.trim(0.2)
    expected = [twins.mquantile_depth(y, x, order, g) for y in points]
    x, points = (p @ [[1, slope], [0, 1]] + offset for p in (x, points))
    for approximate in {True, order != 2}:
        found = depth.mquantile_depth(points, x, order, g, approximate=approximate)
        assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("width", [1e-4, 1e-7])
def test_the_search_finds_the_dip_across_a_thin_bulk(width):
    x = np.r_[np.random.default_rng(0).normal(size=(30, 2)) * [1, width], [[0, 1], [1, -1]]]
    exact, searched = (
        depth.mquantile_depth(x[:6], x, 2, med.trim(0.2), approximate=flag)
        for flag in (False, True)
    )
    assert_allclose(searched, exact, atol=1e-6)


def test_the_search_above_the_plane_is_an_upper_bound_across_a_flat_bulk():
    x = np.c_[np.random.default_rng(0).normal(size=(40, 2)), np.arange(40) == 0]
    found = depth.mquantile_depth(x[1:9], x, 2, med.trim(0.2), n_directions=2000)
    # The odd row can be sent to either end, where it is trimmed.
    ends = [
        np.r_[x[1:, :2], [[1e9 * np.cos(a), 1e9 * np.sin(a)]]] for a in np.arange(12) * np.pi / 6
    ]
    least = np.min([depth.mquantile_depth(x[1:9, :2], e, 2, med.trim(0.2)) for e in ends], axis=0)
    assert np.all(found >= least - 1e-6)


@pytest.mark.parametrize("cone", [[], [[1, 0], [0, 1]]])
@pytest.mark.parametrize("fill", [1e20, -9.97e36])
def test_a_huge_value_is_not_in_line_with_the_ties_of_another_column(fill, cone):
    x = np.random.default_rng(0).integers(-4, 5, (25, 2)).astype(float)
    x[0, 0] = fill
    expected = np.array([twins.rational_cone_count(y, x, cone) for y in x]) / 25
    assert_array_equal(depth.cone_depth(x / 10, x / 10, cone), expected)


@pytest.mark.parametrize("d", [1, 2, 5])
def test_a_huge_value_does_not_thicken_the_span_of_the_data(d):
    x = np.c_[filled(60, d, 9.97e36), np.ones(60)]
    x = np.c_[x, 2 * x[:, d - 1]]
    points = x.mean(axis=0) + np.outer([0, 0.1], np.eye(d + 2)[d])
    assert_allclose(depth.expectile_depth(points, x), [0.5, 0])
    assert list(depth.expectile_region(x, 0.15).contains(points)) == [True, False]


F = 9.97e36
SHARED_FILLS = {
    "a column": [(np.s_[:3, 0], F)],
    "most of a column": [(np.s_[:6, 1], -F)],
    "both columns": [(np.s_[:3, 0], F), (np.s_[2:5, 1], F)],
    "whole rows": [(np.s_[:3], F)],
    "two values": [(np.s_[:2, 0], F), (np.s_[2:4, 0], -1e20)],
}
SLANTED = [
    [],
    [[1, -1], [1, 1]],
    [[-1, 3], [3, -1]],
    [[1, 1], [1, 0]],
    [[1, 2], [-1, -2]],
    [[-1, 2]],
]


@pytest.mark.parametrize("fills", SHARED_FILLS.values(), ids=SHARED_FILLS)
@pytest.mark.parametrize("tied", [False, True])
def test_counts_with_shared_fill_values_are_exact_under_any_cone(fills, tied):
    rng = np.random.default_rng(0)
    x = rng.integers(-3, 4, (9, 2)).astype(float) if tied else rng.normal(size=(9, 2))
    for place, fill in fills:
        x[place] = fill
    for cone in SLANTED:
        counts = np.array([twins.rational_cone_count(y, x, cone) for y in x])
        assert_array_equal(depth.cone_depth(x, x, cone), counts / 9)
        assert_array_equal(depth.cone_depth(x / 10, x / 10, cone), counts / 9)
        assert_array_equal(depth.cone_quantile(x, 1 / 3, cone).contains(x), counts >= 3)
        if not cone:
            assert_array_equal(depth.halfspace_depth(x, x), counts / 9)
            assert_allclose(depth.mquantile_depth(x, x, 1), counts / 9)


def test_a_column_of_mostly_fill_values_keeps_the_order_of_the_rest():
    x = np.r_[1:5, [F] * 6][:, None]
    assert_allclose(depth.cone_depth(x[:5], x), [0.1, 0.2, 0.3, 0.4, 1])
    assert_allclose(depth.halfspace_depth(x[:5], x), [0.1, 0.2, 0.3, 0.4, 0.6])


def test_shared_fill_values_above_the_plane_get_a_warning_whose_remedy_works():
    x = filled(12, 3, F, np.s_[:3, 0])
    with pytest.warns(med.MEDWarning, match="fill values"):
        depth.cone_depth(x, x, n_directions=16)
    found = depth.cone_depth(x[3:], np.where(x == F, np.nan, x), nan_policy="omit")
    assert_array_equal(found, depth.cone_depth(x[3:], x[3:]))
