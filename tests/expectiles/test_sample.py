from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import med
from med.expectiles._discrete import newton_expectile

tied = st.lists(st.tuples(st.integers(-6, 6), st.integers(0, 3)), min_size=1, max_size=25).filter(
    lambda rows: any(w for _, w in rows)
)
levels = st.sampled_from([1e-12, 0.01, 0.3, 0.5, 0.75, 0.99, 1 - 1e-12])


def rational_expectile(x, w, tau):
    """Try every split of the sample, in exact arithmetic."""
    atoms, tau = [(Fraction(a), Fraction(b)) for a, b in zip(x, w, strict=True)], Fraction(tau)
    for cut, _ in atoms:
        mass = [(tau if a > cut else 1 - tau) * b for a, b in atoms]
        e = sum(m * a for m, (a, _) in zip(mass, atoms, strict=True)) / sum(mass)
        if sum((tau if a > e else 1 - tau) * b * (a - e) for a, b in atoms) == 0:
            return float(e)
    raise AssertionError


@given(tied, levels)
def test_both_algorithms_are_exact_on_tied_weighted_data(rows, tau):
    x, w = np.array(rows, dtype=float).T
    expected = rational_expectile(x, w, tau)
    assert med.expectile(x, tau, w) == pytest.approx(expected, abs=1e-14)
    assert newton_expectile(x, w, tau) == pytest.approx(expected, abs=1e-14)
    assert newton_expectile(np.repeat(x, w.astype(int)), None, tau) == pytest.approx(
        expected, abs=1e-14
    )
    assert list(med.expectile(x, [0, 1], w)) == [x[w > 0].min(), x[w > 0].max()]


@pytest.mark.parametrize("tau", [1e-15, 1e-4, 0.5, 0.9, 1 - 1e-9])
@pytest.mark.filterwarnings("ignore:a level within")
def test_one_level_and_many_agree_on_large_skewed_data(tau):
    x = np.random.default_rng(0).lognormal(sigma=4, size=20_000)
    assert med.expectile(x, tau) == pytest.approx(med.expectile(x, [tau, 0.5])[0], rel=1e-12, abs=0)


@pytest.mark.parametrize("n", [50, 5000])
def test_a_large_offset_or_scale_loses_no_digits(n):
    x = np.random.default_rng(0).integers(0, 100, n).astype(float)
    assert med.expectile(x + 1e15, 0.9) == 1e15 + med.expectile(x, 0.9)
    assert med.expectile(x * 1e306, 0.9) == pytest.approx(1e306 * med.expectile(x, 0.9))
    assert med.expectile(np.full(n, 0.1), 0.3) == 0.1


@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2)])
def test_axes_are_those_of_numpy_quantile(axis):
    x, tau = np.random.default_rng(0).normal(size=(3, 4, 5)), np.full((2, 1), 0.5)
    assert med.expectile(x, tau, axis=axis).shape == np.quantile(x, tau, axis=axis).shape
    assert_allclose(med.expectile(x, 0.5, axis=axis), x.mean(axis=axis))
    assert_allclose(med.expectile(x, 0.5, x**2, axis), np.average(x, axis, x**2))


def test_missing_values_are_refused_or_dropped_slice_by_slice():
    x = np.ma.masked_invalid([[1, np.nan, 3], [np.nan, 5, 9]])
    with pytest.raises(ValueError, match="nan_policy"):
        med.expectile(x, 0.5)
    assert list(med.expectile(x, 0.5, [1, 1, 3], axis=1, nan_policy="omit")) == [2.5, 8]


@given(tied, levels)
def test_the_level_inverts_the_expectile(rows, tau):
    x, w = np.array(rows, dtype=float).T
    expected = tau if np.ptp(x[w > 0]) else 0.5
    assert med.expectile_level(x, med.expectile(x, tau, w), w) == pytest.approx(expected, abs=1e-13)
    assert list(med.expectile_level(x, [-np.inf, -7, 7], w)) == [0, 0, 1]


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
def test_kernel_regression_is_the_weighted_expectile(kernel):
    rng = np.random.default_rng(0)
    x, y, tau = rng.normal(size=(200, 2)), np.round(rng.normal(size=200), 1), [0.1, 0.8]
    found = med.kernel_expectile(x, y, x[:3], tau, [0.5, 2], kernel=kernel)
    for j in range(3):
        squared = np.sum(((x - x[j]) / [0.5, 2]) ** 2, axis=1)
        w = np.exp(-squared / 2) if kernel == "gaussian" else np.maximum(1 - squared, 0)
        assert_allclose(found[:, j], med.expectile(y, tau, w))


def test_the_default_bandwidth_follows_the_units_and_far_points_give_nan():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 6, 5000)
    y = np.sin(x) + 0.3 * rng.normal(size=5000)
    found = med.kernel_expectile(x, y, [2, 3, 4], 0.9)
    assert_allclose(found, np.sin([2, 3, 4]) + 0.3 * 0.862, atol=0.15)
    assert_allclose(med.kernel_expectile(1e-9 * x, y, [2e-9, 3e-9, 4e-9], 0.9), found)
    with pytest.warns(med.MEDWarning, match="no data near"):
        assert np.isnan(med.kernel_expectile(x, y, [3, 1e200], 0.5)).tolist() == [False, True]


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "function", [med.expectile, med.expectile_level, med.mquantile, med.mquantile_level]
)
def test_the_columns_of_a_frame_are_pooled_only_with_a_warning(function, frame):
    x = frame({"a": [0.0, 1, 5], "b": [-2.0, 30, 40]})
    pooled = function(x.to_numpy(), 0.9)
    with pytest.warns(med.MEDWarning, match="2 columns.*axis=0"):
        assert function(x, 0.9) == pooled
    assert function(x, 0.9, axis=(0, 1)) == pooled
    assert function(x, 0.9, axis=0)[0] == function(x[["a"]], 0.9) == function(x["a"], 0.9)
