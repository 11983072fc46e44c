import depth_reference as twins
import numpy as np
import pytest
from helpers import random_map
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import spatial

import med
from med import depth

CONES = [
    None,
    [[1, 0], [-1, -1]],
    [[1, 2]],
    [[1, 1], [-1, -1], [0, 1]],
    [[1, 2], [-1, -2]],
    [[1, 0], [0, 1], [-1, -1]],
]
FAMILIES = [
    (depth.expectile_region, depth.expectile_depth, {}),
    (depth.halfspace_region, depth.halfspace_depth, {}),
    (depth.mquantile_region, depth.mquantile_depth, {"order": 1, "distortion": np.square}),
    (depth.mquantile_region, depth.mquantile_depth, {"order": 1, "distortion": med.trim(0.2)}),
    *((depth.cone_quantile, depth.cone_depth, {"cone": cone}) for cone in CONES),
]
levels = st.sampled_from([0.01, 0.1, 0.25, 1 / 3, 0.5, 0.6, 1.0])
ANGLES = np.linspace(0, 2 * np.pi, 500)
NORMALS = np.c_[np.cos(ANGLES), np.sin(ANGLES)]


@pytest.mark.parametrize(("region_of", "depth_of", "options"), FAMILIES)
@settings(max_examples=120)
@given(x=twins.grids(most=20), alpha=levels)
def test_a_point_is_in_the_region_exactly_when_it_is_deep_enough(
    region_of, depth_of, options, x, alpha
):
    x, points = x / 10 + 0.7, twins.queries(x) / 10 + 0.7
    region, expected = (
        region_of(x, alpha, **options),
        depth_of(points, x, **options) >= alpha - 1e-12,
    )
    assert_array_equal(region.contains(points), expected)
    slack = points @ region.halfspaces[:, :2].T + region.halfspaces[:, 2]
    assert_array_equal(np.all(slack <= 1e-9, axis=1), expected)
    assert region.contains(region.vertices).all()
    assert region_of(x, alpha / 2, **options).contains(region.vertices).all()
    for ray in region.rays:
        assert region.contains(region.vertices + 100 * ray).all()
    if len(region.vertices) > 2:
        edges = np.diff(region.vertices, axis=0)
        assert np.all(edges[:-1, 0] * edges[1:, 1] - edges[:-1, 1] * edges[1:, 0] > 1e-12)


@pytest.mark.parametrize("region_of", [depth.expectile_region, depth.halfspace_region])
@given(x=twins.grids(most=20), alpha=levels, seed=st.integers(0, 99))
def test_regions_are_affine_equivariant(region_of, x, alpha, seed):
    a, b = random_map(2, seed)
    plain, units = region_of(x, alpha), np.array([1e-9, 1e9])
    moved = region_of((x @ a.T + b) * units, alpha)
    assert len(moved.vertices) == len(plain.vertices)
    assert moved.area == pytest.approx(plain.area * abs(np.linalg.det(a)), abs=1e-9)
    assert_allclose(
        moved.support(NORMALS / units), plain.support(NORMALS @ a) + NORMALS @ b, atol=1e-9
    )


@pytest.mark.filterwarnings("ignore:a level within")
@pytest.mark.parametrize("alpha", [1e-6, 0.15, 0.4999])
@pytest.mark.parametrize("d", [2, 4])
def test_the_support_of_an_expectile_region_is_the_expectile(alpha, d):
    rng = np.random.default_rng(0)
    x, u = np.round(rng.standard_t(2, (2000, d)), 1), rng.normal(size=(300, d))
    region = depth.expectile_region(x, alpha)
    assert_allclose(
        region.support(u), med.expectile(x @ u.T, 1 - alpha, axis=0), rtol=1e-9, atol=1e-11
    )
    assert_array_equal(region.contains(x[:200]), depth.expectile_depth(x[:200], x) >= alpha)


@pytest.mark.parametrize("cone", [[], None])
@pytest.mark.parametrize("decimals", [1, 9])
def test_large_quantile_regions_end_where_the_depth_does(cone, decimals):
    x = np.round(np.random.default_rng(0).normal(size=(1500, 2)), decimals)
    v = depth.cone_quantile(x, 0.2, cone).vertices
    inward = (np.array([3, 3]) if cone is None else 0) - v
    assert np.all(depth.cone_depth(v + 1e-8 * inward, x, cone) >= 0.2)
    assert np.all(
        depth.cone_depth((v + np.roll(v, 1, 0))[1:] / 2 - 1e-7 * inward[1:], x, cone) < 0.2
    )


@pytest.mark.parametrize(
    ("order", "g"), [(2, med.trim(0.2)), (2, np.square), (1.5, None), (3, med.sigmoid(2))]
)
def test_m_quantile_regions_meet_their_tolerance(order, g):
    x = np.round(np.random.default_rng(0).normal(size=(40, 2)), 1)
    region = depth.mquantile_region(x, 0.1, order, g)
    v = region.vertices[:: len(region.vertices) // 60 + 1]
    assert_allclose(depth.mquantile_depth(v, x, order, g), 0.1, atol=3e-6)
    assert_array_equal(region.contains(x), depth.mquantile_depth(x, x, order, g) >= 0.1)


def test_a_convex_distortion_empties_the_deep_regions():
    x = np.random.default_rng(0).normal(size=(30, 2))
    region = depth.mquantile_region(x, 0.45, 2, np.square)
    assert (region.is_empty, region.area, region.vertices.shape) == (True, 0, (0, 2))


def test_the_shallowest_tukey_region_is_the_hull():
    x = np.random.default_rng(0).normal(size=(200, 2))
    region, hull = depth.halfspace_region(x, 1e-9), spatial.ConvexHull(x)
    assert (len(region.vertices), region.area) == pytest.approx((len(hull.vertices), hull.volume))


def test_intervals_and_the_ceiling_of_seven_percent():
    x = np.arange(1, 101)
    assert_allclose(depth.halfspace_region(x, 0.07).vertices, [[7], [94]])
    quantile = depth.cone_quantile(x, 0.07)
    assert_allclose(np.r_[quantile.vertices[0], quantile.rays[0], quantile.area], [7, 1, np.inf])
    assert_allclose(depth.cone_quantile(np.c_[x, x], 0.07).vertices, [[7, 7]])
    assert_allclose(depth.expectile_region(x, 0.1).vertices[:, 0], med.expectile(x, [0.1, 0.9]))
    expected = [-med.mquantile(-x, 0.9, 3, np.sqrt), med.mquantile(x, 0.9, 3, np.sqrt)]
    assert_allclose(depth.mquantile_region(x, 0.1, 3, np.sqrt).vertices[:, 0], expected)


def test_above_the_plane_the_limits_are_named():
    x = np.random.default_rng(0).normal(size=(20, 3))
    with pytest.raises(NotImplementedError, match="contains or support"):
        _ = depth.expectile_region(x, 0.1).vertices
    with pytest.raises(ValueError, match="one or two"):
        depth.halfspace_region(x, 0.1)


@given(twins.grids(most=8), levels)
@example(np.array([[0, 2], [0, -1], [-1, 2], [1, 0], [3, -2]]), 0.25)
def test_a_large_offset_leaves_thin_regions_thin(x, alpha):
    plain, moved = (depth.halfspace_region(x / 10 + offset, alpha) for offset in (0, 1e9))
    points = twins.queries(x) / 10
    assert_array_equal(moved.contains(points + 1e9), plain.contains(points))


@pytest.mark.parametrize(
    "region_of",
    [
        depth.halfspace_region,
        depth.cone_quantile,
        lambda x, a: depth.mquantile_region(x, a, 2, med.trim(0.2)),
    ],
)
def test_robust_regions_ignore_the_size_of_a_fill_value(region_of):
    x = np.random.default_rng(0).normal(size=(60, 2))
    near, far = (region_of(np.r_[x, [[size, size]]], 0.2).support(NORMALS) for size in (1e8, 1e20))
    assert_allclose(far, near, atol=1e-5)
