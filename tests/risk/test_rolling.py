"""Rolling expectiles of series with fill values and gaps."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import med


def exact_expectile(values, tau):
    """Try each split of the sorted values, in rational arithmetic."""
    values, tau = sorted(map(Fraction, values)), Fraction(tau)
    for cut in range(1, len(values) + 1):
        weights = [1 - tau] * cut + [tau] * (len(values) - cut)
        mean = sum(w * v for w, v in zip(weights, values, strict=True)) / sum(weights)
        if all(mean <= v for v in values[cut:]):
            break
    return float(mean)


VALUES = st.sampled_from([9.97e36, -1e308, 1e20, -9999.0, 0.0, 5e-324]) | st.floats(-9, 9)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(VALUES, min_size=6, max_size=20), st.floats(0.001, 0.999), st.integers(1, 5))
def test_each_forecast_depends_on_its_own_window_alone(x, tau, window):
    expected = [exact_expectile(x[k - window : k], tau) for k in range(window, len(x))]
    assert_array_equal(med.rolling_expectile(x, tau, window)[window:], expected)


def test_a_run_of_fill_values_leaves_no_trace():
    found = med.rolling_expectile(np.r_[[9.97e36] * 30, 1:3001], 0.5, 20)
    assert_array_equal(found[50:], np.arange(21, 3001) - 10.5)


def test_missing_values_are_skipped_on_request():
    x = pd.Series([np.nan, 1, 3, np.nan, 5, 9, np.nan], pd.date_range("2024", periods=7))
    with pytest.raises(ValueError, match=r'row 3.*nan_policy="omit"'):
        med.rolling_expectile(x, 0.5, 2)
    expected = pd.Series([np.nan] * 4 + [2, 4, np.nan], x.index)
    pd.testing.assert_series_equal(med.rolling_expectile(x, 0.5, 2, nan_policy="omit"), expected)
