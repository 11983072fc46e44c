import depth_reference as twins
import numpy as np
import pandas as pd
import pytest
from helpers import random_map, shared_reference, shared_table
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import med
from med import depth

DISTORTIONS = [med.trim(0.3), med.sigmoid(3), np.square]
CONES = [
    [[1, 0], [0, 1]],
    [[1, 0], [-1, -1]],
    [[2, 1], [1, 1], [-1, 3]],
    [[1, 2]],
    [[1, 1], [-1, -1], [0, 1]],
    [[1, 2], [-1, -2]],
    [[1, 0], [0, 1], [-1, -1]],
    [[0, 0]],
]
DEPTHS = [
    depth.expectile_depth,
    depth.halfspace_depth,
    lambda p, x: depth.mquantile_depth(p, x, 2, med.sigmoid(2)),
    lambda p, x: depth.mquantile_depth(p, x, 3),
]


def reference_data(name):
    if name == "faithful":
        return shared_table("faithful").values
    if name.startswith("banknote"):
        return shared_table("banknote").query("`class` == 1").values[:, :4]
    return shared_table("hemophilia").query("group == 'carrier'").values[:, :2].astype(float)


def test_reference_values():
    reference = shared_reference("depth")
    for case in reference["expectile_depth"]:
        x = reference_data(case["data"])
        points = shared_table("hemophilia").iloc[:, :2] if "75" in case["points"] else x[:30]
        assert_allclose(depth.expectile_depth(points, x), case["value"], rtol=1e-9, atol=1e-14)
    named = {"trim(0.1)": med.trim(0.1), "sigmoid(3)": med.sigmoid(3), "t**2": np.square}
    for case in reference["mquantile_depth"]:
        x, order = reference_data(case["data"]), case["order"]
        found = depth.mquantile_depth(x[:15], x, order, named.get(case["distortion"]))
        assert_allclose(found, case["value"], atol=1e-12 if order == 2 else 1e-6)
    for case in reference["halfspace_count"] + reference["cone_count"]:
        x = reference_data(case["data"])
        for data in (x, x + 1e9):
            found = depth.cone_depth(data[:60], data, case.get("cone", [])) * len(x)
            assert_allclose(found, case["value"])
    for case in reference["expectile_region_area"]:
        area = depth.expectile_region(reference_data(case["data"]), case["alpha"]).area
        assert area == pytest.approx(case["value"], rel=1e-11)


@example(
    np.array(
        [
            [0, 1, -2, 2],
            [0, 0, 0, 1],
            [1, 1, -2, 0],
            [0, 1, 0, 2],
            [0, 0, 0, -2],
            [0, 0, 0, 2],
            [1, 1, 2, 1],
            [0, 1, 0, 0],
        ]
    )
)
@given(st.integers(1, 4).flatmap(lambda d: twins.grids(d, 16, 2)))
def test_expectile_depth_is_the_linear_programs(x):
    points = twins.queries(x)[::2]
    expected = [twins.lp_expectile_depth(y, x) for y in points]
    assert_allclose(depth.expectile_depth(points, x), expected, atol=1e-12)


@pytest.mark.parametrize("d", [2, 3, 8])
@pytest.mark.parametrize("rounded", [False, True])
def test_expectile_depth_on_larger_samples_with_exact_zeros_on_the_hull(d, rounded):
    x = np.random.default_rng(d).standard_t(3, (150, d))
    x = np.round(x) if rounded else x
    points = np.vstack([x[:8], x[:8] / 3, x[x.argmax(axis=0)]])
    expected = np.array([twins.lp_expectile_depth(y, x) for y in points])
    found = depth.expectile_depth(points, x)
    assert_allclose(found, expected, atol=1e-10)
    assert_array_equal(found == 0, expected < 1e-12)


@settings(max_examples=200)
@given(twins.grids(most=30), st.sampled_from(CONES))
def test_cone_and_halfspace_counts_are_exact_even_in_decimals(x, cone):
    points = twins.queries(x)
    expected = np.array([twins.cone_count(y, x, cone) for y in points]) / len(x)
    assert_array_equal(depth.cone_depth(points, x, cone), expected)
    assert_array_equal(depth.cone_depth(points / 10 + 7.3, x / 10 + 7.3, cone), expected)


@settings(max_examples=100)
@given(twins.grids(), st.sampled_from(DISTORTIONS))
def test_the_distorted_expectile_depth_is_exact(x, g):
    x = np.vstack([x, [4, 1]])
    points = twins.queries(x)
    expected = [twins.mquantile_depth(y, x, 2, g) for y in points]
    assert_allclose(depth.mquantile_depth(points, x, 2, g), expected, atol=1e-10)
    assert_allclose(depth.mquantile_depth(points, x, 2, g, approximate=True), expected, atol=1e-6)


@pytest.mark.parametrize("order", [1.1, 1.5, 3, 10])
@pytest.mark.parametrize("g", [lambda p: p, *DISTORTIONS])
def test_other_orders_are_within_a_millionth(order, g):
    x = np.round(np.random.default_rng(1).standard_t(4, (25, 2)) * 8) / 8
    points = np.vstack([x[:4], x[:4] / 4])
    expected = [twins.mquantile_depth(y, x, order, g) for y in points]
    assert_allclose(depth.mquantile_depth(points, x, order, g), expected, atol=1e-6)


def test_order_one_is_the_distorted_halfspace_depth():
    x = np.random.default_rng(0).normal(size=(30, 2))
    assert_allclose(depth.mquantile_depth(x, x, 1, np.square), depth.halfspace_depth(x, x) ** 2)


@pytest.mark.parametrize("function", DEPTHS)
@given(x=twins.grids(), seed=st.integers(0, 99))
def test_depth_is_invariant_to_affine_maps_wild_units_and_embedding(function, x, seed):
    points, (a, b) = twins.queries(x), random_map(2, seed)
    expected, lift = function(points, x), random_map(4, seed)[0][:2]
    for move in (
        lambda p: p @ a.T + b,
        lambda p: p * [1e-9, 1e9],
        lambda p: p + 1e9,
        lambda p: p @ lift,
    ):
        assert_allclose(function(move(points), move(x)), expected, atol=1e-6)


@pytest.mark.parametrize("function", DEPTHS)
def test_a_point_off_the_span_of_the_data_has_no_depth(function):
    x = np.outer(np.arange(5), [1, 2, 3])
    assert list(function([[2, 4, 6], [2, 4, 6.000001], [1e300, 0, 0]], x) > 0) == [
        True,
        False,
        False,
    ]


def test_one_huge_outlier_does_not_blur_the_rest():
    x = np.random.default_rng(0).normal(size=(40, 2))
    near, far = np.vstack([x, [1e7, 1e7]]), np.vstack([x, [1e14, 1e14]])
    assert_array_equal(depth.halfspace_depth(x, near), depth.halfspace_depth(x, far))
    trimmed = [depth.mquantile_depth(x, data, 2, med.trim(0.2)) for data in (near, far)]
    assert_allclose(*trimmed, atol=1e-5)


def test_searches_above_the_plane_are_close_upper_bounds():
    x = np.random.default_rng(0).normal(size=(30, 3))
    excess = depth.halfspace_depth(x, x) * 30 - [twins.halfspace_count_3d(y, x) for y in x]
    assert -1e-9 < excess.min() <= excess.max() < 1.001
    excess = depth.mquantile_depth(x / 2, x, 2, lambda p: p) - depth.expectile_depth(x / 2, x)
    assert -1e-12 < excess.min() <= excess.max() < 2e-3


def test_cone_depth_above_the_plane_respects_the_order():
    x = np.random.default_rng(0).normal(size=(40, 3))
    found = depth.cone_depth(x, x)
    assert np.all(found >= np.mean(np.all(x <= x[:, None], axis=2), axis=1))
    w = np.random.default_rng(1).dirichlet([0.5] * 3, 20_000)
    brute = [np.mean((x - y) @ w.T <= 0, axis=0).min() for y in x]
    assert_allclose(found, brute, atol=1.01 / 40)
    cylinder = [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, -1]]
    assert_array_equal(depth.cone_depth(x, x, cylinder), depth.cone_depth(x[:, :2], x[:, :2]))


def test_one_dimension_shapes_and_names():
    x = [1, 2, 2, 7]
    assert list(depth.halfspace_depth([2, 7, 8], x)) == [0.75, 0.25, 0]
    assert list(depth.cone_depth([0, 2, 8], x)) == [0, 0.75, 1]
    assert_allclose(depth.expectile_depth(med.expectile(x, [0.1, 0.8]), x), [0.1, 0.2])
    frame = pd.DataFrame({"a": x, "b": [5, 1, 9, 4]})
    assert_array_equal(depth.cone_depth(frame[["b", "a"]], frame), depth.cone_depth(frame, frame))
    assert depth.expectile_depth(np.zeros((0, 2)), frame).shape == (0,)


def test_the_exact_distorted_depth_names_its_limit():
    x = np.random.default_rng(0).normal(size=(3001, 2))
    with pytest.raises(ValueError, match=r"3000.*approximate=True"):
        depth.mquantile_depth(x, x, 2, med.trim(0.1))


def test_outliers_include_those_of_each_margin():
    x = np.random.default_rng(0).standard_t(2, (300, 3))
    for column in x.T:
        low, mean, high = med.expectile(column, [0.15, 0.5, 0.85])
        expected = (column < mean + 4 * (low - mean)) | (column > mean + 4 * (high - mean))
        assert_array_equal(depth.outliers(column), expected)
        assert depth.outliers(x)[expected].all()


@pytest.mark.parametrize("decimals", [4, 8, 12, 16])
def test_cone_depth_on_nearly_collinear_data(decimals):
    p = np.random.default_rng(0).uniform(size=200)
    x = np.c_[p, 1 - p / 3].round(decimals)
    expected = min(np.mean(p <= 0.3), np.mean(x[:, 1] <= 1))
    assert depth.cone_depth([0.3, 1], x) == expected
    assert [depth.cone_quantile(x, level).contains([0.3, 1]) for level in (expected, 0.5)] == [
        True,
        False,
    ]


def test_a_column_of_zeros_borrows_no_tolerance_from_the_others():
    x = np.array([[1e9, 0], [2e9, 0], [3e9, 0]])
    assert list(depth.expectile_depth([[2e9, 0], [2e9, 1e-6]], x)) == [0.5, 0]
