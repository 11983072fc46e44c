import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from med.depth.regions._ellipsoid_fence import _beyond, _leverages
from numpy.testing import assert_array_equal
from scipy import stats

import med
from med import depth


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@given(st.integers(0, 999), st.integers(1, 300), st.sampled_from([0, 1, 9]), st.booleans())
def test_in_the_plane_the_fence_is_the_bag_dilated_four_times(seed, n, decimals, far_off):
    x = np.random.default_rng(seed).standard_t(2, (n, 2)).round(decimals)
    expected = depth.expectile_depth(x.mean(axis=0) + (x - x.mean(axis=0)) / 4, x) < 0.15 - 1e-12
    assert_array_equal(depth.outliers(x + 1e6 * far_off), expected)
    if n >= 6:
        assert_array_equal(depth.outliers(x @ [[1, 0, 2], [0, 1, 3]]), expected)


@pytest.mark.parametrize(
    ("n", "d"), [(8, 3), (30, 3), (30, 10), (42, 20), (200, 5), (200, 20), (10_000, 12)]
)
def test_one_clean_row_in_forty_is_flagged_at_any_size(n, d):
    masks = np.array([depth.outliers(x) for x in gaussian(max(4000 // n, 1), n, d)])
    assert abs(masks.mean() - 0.025) < 4 * np.sqrt(0.025 * 0.975 / masks.size)


def test_the_fence_is_hotellings_test_of_each_row_against_the_rest_of_the_core():
    x, core, expected = gaussian(40, 4), np.arange(40) >= 15, []
    for i, row in enumerate(x):
        rest = x[core & (np.arange(40) != i)]
        gap, m = row - rest.mean(axis=0), len(rest)
        t2 = gap @ np.linalg.solve(np.cov(rest.T), gap) * m / (m + 1)
        expected.append(stats.f.sf(t2 * (m - 4) / (4 * (m - 1)), 4, m - 4))
    leverage, rank = _leverages(x, core, 1e-15)
    for share in np.linspace(0.02, 0.98, 49):
        assert_array_equal(_beyond(leverage, core, rank, share), np.less(expected, share))


@pytest.mark.parametrize("d", [3, 10, 20])
@pytest.mark.parametrize("count", [1, 5, 20])
@pytest.mark.parametrize("spread", [0, 1])
def test_planted_outliers_do_not_hide_one_another(d, count, spread):
    x = gaussian(200, d)
    x[:count] = spread * x[:count] + 12 / np.sqrt(d)
    mask = depth.outliers(x)
    assert mask[:count].all()
    assert mask[count:].mean() < 0.025 + 4 * np.sqrt(0.025 / 180)


@given(st.integers(0, 999), st.integers(3, 6), st.sampled_from([0, 9]))
def test_an_affine_map_and_the_order_of_rows_change_nothing(seed, d, decimals):
    rng = np.random.default_rng(seed)
    x, order = rng.standard_t(8, (60, d)).round(decimals), rng.permutation(60)
    mapped = (x @ rng.normal(size=(d, d)) + 100) * 10.0 ** rng.integers(-9, 9, d)
    assert_array_equal(depth.outliers(mapped[order]), depth.outliers(x)[order])


@pytest.mark.parametrize("d", [1, 2, 3, 8])
@pytest.mark.parametrize("fill", [1e12, 1e20, -9.97e36, np.finfo(float).max])
@pytest.mark.parametrize("cells", [np.s_[0, 0], np.s_[0], np.s_[:4, -1]], ids=str)
def test_a_fill_value_is_flagged_like_any_far_value(d, fill, cells):
    x, far = gaussian(2, 200, d)[[0, 0]].round(2)
    x[cells], far[cells] = fill, np.sign(fill) * 1e8
    mask = depth.outliers(x)
    assert mask[np.any(x == fill, axis=1)].all()
    assert mask.sum() < 20
    assert_array_equal(mask, depth.outliers(far))


@pytest.mark.parametrize("d", [2, 4])
def test_fill_values_of_different_sizes_are_all_flagged(d):
    x = gaussian(200, d)
    x[0, 0], x[1, 1], x[2, 0] = 1e20, -1e30, 9.97e36
    assert depth.outliers(x)[:3].all()


def test_the_ones_of_an_indicator_column_are_not_outliers():
    x = np.c_[gaussian(400, 3), np.arange(400) % 7 == 0]
    assert depth.outliers(x).mean() < 0.06


@pytest.mark.parametrize(("n", "d"), [(3, 5), (10, 20), (41, 20), (7, 3)])
def test_too_few_rows_are_refused(n, d):
    with pytest.raises(ValueError, match=f"at least {2 * d + 2} rows, or fewer columns"):
        depth.outliers(gaussian(n, d))


def test_data_far_from_gaussian_get_a_warning_whose_remedy_works():
    x = np.exp(1.5 * gaussian(300, 8))
    with pytest.warns(med.MEDWarning, match="more symmetric"):
        depth.outliers(x)
    assert depth.outliers(np.log(x)).mean() < 0.06
