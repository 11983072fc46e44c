"""Errors for dependent rows, when the terms follow time or the groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal

import med

TIME = np.linspace(0, 1, 400)
WAVE = 2 * np.sin(4 * np.pi * TIME)


def autoregression(phi, seed):
    shocks = np.random.default_rng(seed).normal(size=len(TIME) + 100)
    return signal.lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks)[100:]


@pytest.mark.parametrize("phi", [0, 0.5])
@pytest.mark.parametrize(("term", "truth"), [("poly(t, 5)", TIME), ("s(t)", WAVE)])
def test_a_band_covers_a_trend_in_time(term, truth, phi):
    covered = []
    for seed in range(40):
        series = {"t": TIME, "y": truth + autoregression(phi, seed)}
        band = med.regress_expectile(f"y ~ {term}", series, serial=True).band()
        covered.append((band.lower[0.5] < truth) & (truth < band.upper[0.5]))
    assert 0.91 < np.mean(covered) < 0.99


def test_a_polynomial_trend_gets_the_variance_that_the_true_errors_would_give():
    # That is above the true variance: both the cosines and leaving one out stress the end rows.
    design, n = np.vander(TIME, 6), len(TIME)
    leverage = np.diag(design @ np.linalg.pinv(design))
    cosines = 2 * np.cos(np.pi * np.outer(np.arange(1, 15), np.arange(n) + 0.5) / n) ** 2
    exact = np.mean(leverage * cosines / (1 - leverage) ** 2)
    variances = []
    for seed in range(200):
        series = {"t": TIME, "y": autoregression(0, seed)}
        draws = med.regress_expectile("y ~ poly(t, 5)", series, serial=True)._cov_factor
        variances.append(np.sum(draws**2))  # the basis is orthonormal
    assert np.mean(variances) == pytest.approx(exact, rel=0.1)


def test_a_spline_in_a_persistent_series_is_doubted():
    series = {"t": TIME, "y": WAVE + autoregression(0.9, 0)}
    with pytest.warns(med.MEDWarning, match="this persistent"):
        assert not med.regress_expectile("y ~ s(t)", series, serial=True).reliable


def test_the_errors_for_groups_are_those_of_refitting_without_each():
    groups, y = np.arange(len(TIME)) // 20, autoregression(0.5, 0)
    design = np.vander(TIME, 3, increasing=True)
    whole = np.linalg.lstsq(design, y)[0]
    refits = [np.linalg.lstsq(design[groups != g], y[groups != g])[0] for g in range(20)]
    jackknife = np.sqrt(19 / 20 * np.sum((refits - whole) ** 2, axis=0))
    curves = med.regress_expectile("y ~ t + I(t**2)", {"t": TIME, "y": y}, groups=groups)
    assert_allclose(curves.summary()["std_error"], jackknife, rtol=1e-4)


@pytest.mark.parametrize(("phi", "least", "most"), [(0, 0, 1), (0.8, 18, 20)])
def test_sorting_by_a_covariate_does_not_pass_for_correlation(phi, least, most):
    spread, noted = np.where(TIME < 0.25, 0.1, 1), 0
    for seed in range(20):
        series = {"t": TIME, "y": WAVE + spread * autoregression(phi, seed)}
        noted += "Neighbouring" in repr(med.regress_expectile("y ~ s(t)", series, 0.9))
    assert least <= noted <= most


def test_a_term_for_one_group_is_not_taken_for_data_centred_within_groups():
    rng, groups = np.random.default_rng(0), np.arange(200) // 10
    data = {"y": rng.standard_normal(200), "x": rng.standard_normal(200), "g": groups}
    for formula in ("y ~ x + I(g == 3)", "y ~ x + C(g)"):
        with pytest.warns(med.MEDWarning, match="fewer than five groups"):
            fit = med.regress_expectile(formula, data, 0.8, groups=groups)
        assert len(fit.doubts) == 1
    data["y"] -= np.bincount(groups, data["y"])[groups] / 10
    with pytest.warns(med.MEDWarning, match="centred within groups"):
        med.regress_expectile("y ~ 1", data, 0.5, groups=groups)
