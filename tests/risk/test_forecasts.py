import numpy as np
import pandas as pd
import pytest
from helpers import LEVEL, assert_mean_is, random_law
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, signal, stats

import med

Y = np.random.default_rng(0).standard_t(5, 2000)


def test_the_expectile_has_the_least_loss():
    best = optimize.minimize_scalar(lambda f: med.expectile_loss(Y, f, 0.9)).x
    assert best == pytest.approx(med.expectile(Y, 0.9), abs=1e-6)
    line = med.ExpectileRegressor(0.9).fit(np.zeros((2000, 1)), Y)
    assert med.expectile_scorer(0.9)(line, np.zeros((2000, 1)), Y) == pytest.approx(
        -med.expectile_loss(Y, best, 0.9)
    )
    with pytest.raises(ValueError, match="shape"):
        med.expectile_loss(Y, Y[1:], 0.9)


@given(st.integers(0, 999), st.integers(1, 40), st.floats(0.01, 0.99), st.sampled_from([0, 1e9]))
def test_the_rolling_expectile_is_that_of_each_earlier_window(seed, window, tau, offset):
    rng = np.random.default_rng(seed)
    x = np.round(rng.standard_t(2, 400)) / 10 + offset
    x[rng.integers(400)] = 1e15
    windows = np.lib.stride_tricks.sliding_window_view(x[:-1], window)
    found = med.rolling_expectile(x, tau, window)
    assert np.isnan(found[:window]).all()
    assert_allclose(found[window:], med.expectile(windows, tau, axis=1), rtol=1e-12, atol=1e-9)


@pytest.mark.parametrize(("tau", "carry"), [(0.99, 0), (0.9, 0.6)])
def test_right_forecasts_are_rejected_at_the_level_of_the_test(tau, carry):
    shocks = np.random.default_rng(1).normal(size=(600, 1500))
    series, truth = (
        signal.lfilter([np.sqrt(1 - carry**2)], [1, -carry], shocks),
        med.law_expectile(stats.norm(), tau),
    )
    assert_mean_is([med.expectile_backtest(y, truth, tau).pvalue < 0.05 for y in series], 0.05)


def test_wrong_and_worse_forecasts_are_found(tmp_path):
    right = med.law_expectile(stats.t(5), 0.95)
    test = med.expectile_backtest(Y, 0.6 * right, 0.95, rival=right)
    assert max(test.pvalue, test.rival_pvalue) < 0.01
    assert test.realised_level == pytest.approx(med.expectile_level(Y, 0.6 * right))
    assert repr(test).splitlines()[1:] == [
        "The forecasts are too low.",
        "The rival's forecasts are better.",
    ]
    mild = med.expectile_backtest(Y, 0.9 * right, 0.95)
    assert mild.summary(1 - mild.pvalue)["lower"].item() == pytest.approx(0, abs=1e-9)
    assert med.expectile_backtest(-1e9 * Y, -6e8 * right, 0.05).pvalue == pytest.approx(test.pvalue)
    test.save(tmp_path / "test.med")
    assert str(med.load(tmp_path / "test.med")) == str(test)


def test_only_missing_forecasts_at_the_start_are_skipped():
    series = pd.Series(Y, pd.date_range("2020-01-01", periods=2000))
    forecast = med.rolling_expectile(series, 0.9, 250)
    assert_allclose(med.rolling_expectile([np.nan, *Y], 0.9, 250)[1:], forecast)
    test = med.expectile_backtest(series, forecast, 0.9)
    assert test.pvalue == med.expectile_backtest(Y[250:], forecast[250:], 0.9).pvalue
    assert test.plot().get_legend() is not None
    with pytest.raises(ValueError, match=r"forecast has a missing value.*\[900\]"):
        med.expectile_backtest(series, forecast.mask(np.arange(2000) == 900), 0.9)


def test_a_series_with_no_exceedance_is_doubted_and_not_rejected():
    with pytest.warns(med.MEDWarning, match="too few"):
        test = med.expectile_backtest(Y[:100], 50, 0.999)
    assert (test.pvalue > 0.5, test.summary()["upper"].item()) == (True, np.inf)


@pytest.mark.parametrize("df", [np.inf, 3])
def test_a_portfolio_has_its_risk_measures(df):
    margin = random_law(3, 0.8, df=df).marginal([1, -2, 0.5])
    for level, side, end in ((0.99, "upper", np.inf), (0.01, "lower", -np.inf)):
        beyond = integrate.quad(lambda x: x * margin.pdf(x), *sorted([margin.ppf(level), end]))[0]
        assert margin.shortfall(level, side) == pytest.approx(beyond / 0.01, rel=1e-6)
    assert margin.expectile(0.5) == pytest.approx(margin.mean())
    assert margin.std() ** 2 == pytest.approx(margin.var())
    assert_allclose(margin.cdf(margin.interval(0.9)), [0.05, 0.95])
    assert stats.kstest(margin.rvs(5000, random_state=0), margin.cdf).pvalue > LEVEL


def test_the_loss_keeps_its_precision_at_a_tiny_level():
    assert med.expectile_loss([2], [0], 1e-20) == 4e-20
