import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import med

samples = st.lists(st.integers(-9, 9), min_size=2, max_size=20).filter(lambda x: np.ptp(x) > 0)
distortions = st.sampled_from([lambda p: p, med.sigmoid(3), np.square, math.sqrt])


def choquet(values, g):
    """The integral of g(P(V > t)) over t ≥ 0."""
    cuts = np.unique(np.r_[0, values])
    return sum(
        g(np.mean(values > a)) * width for a, width in zip(cuts, np.diff(cuts), strict=False)
    )


@given(samples, st.floats(0.05, 0.95), st.sampled_from([1.5, 2, 3]), distortions)
def test_it_balances_the_choquet_expectations_of_g_and_its_dual(x, tau, order, g):
    theta = med.mquantile(x, tau, order, g)
    above = choquet(np.maximum(np.array(x) - theta, 0) ** (order - 1), g)
    below = choquet(np.maximum(theta - np.array(x), 0) ** (order - 1), lambda p: 1 - g(1 - p))
    assert tau * above == pytest.approx((1 - tau) * below, rel=1e-6)
    assert med.mquantile_level(x, theta, order, g) == pytest.approx(tau, abs=1e-6)


@given(samples, st.sampled_from([1.5, 2, 50]))
def test_negating_the_data_swaps_g_for_its_dual(x, order):
    mirrored = -med.mquantile(np.negative(x), 0.3, order, lambda p: 1 - (1 - p) ** 2)
    assert med.mquantile(x, 0.7, order, np.square) == pytest.approx(mirrored)


def test_order_one_is_the_largest_quantile_at_levels_as_typed():
    x = np.arange(1, 101)
    assert list(med.mquantile(x, [0, 0.07, 0.075, 0.29, 0.5, 1], 1)) == [1, 8, 8, 30, 51, 100]


@pytest.mark.parametrize("order", [1, 1.5, 2])
def test_trimming_ignores_outliers_completely(order):
    x = np.r_[-1e30, -1e30, -1e30, np.arange(14), 1e30, 1e30, 1e30]
    tau = [0, 0.33, 1]
    assert_allclose(med.mquantile(x, tau, order, med.trim(0.3)), med.mquantile(x[3:-3], tau, order))


def test_weights_count_values():
    expected = med.mquantile([1, 1, 1, 4, 9, 9], 0.6, 3, med.sigmoid(2))
    assert med.mquantile([9, 1, 4], 0.6, 3, med.sigmoid(2), weights=[2, 3, 1]) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    "g", [lambda p: 1 - p, lambda p: p / 2, lambda p: p + np.sin(2 * np.pi * p)]
)
def test_a_function_that_is_no_distortion_is_refused(g):
    with pytest.raises(ValueError, match="distortion must"):
        med.mquantile([1, 2], 0.5, distortion=g)
