import numpy as np
import pandas as pd
import pytest
from helpers import shared_table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, signal, stats

import med
from med.regression import _smoothing


def simulated(n, seed=0):
    rng = np.random.default_rng(seed)
    x, z = rng.random((2, n))
    return pd.DataFrame(
        {"x": x, "z": z, "y": np.sin(7 * x) + z + (0.2 + x / 2) * rng.gamma(4, 0.5, n)}
    )


FRAME, LEVELS = simulated(600), [0.1, 0.5, 0.9]
CURVES = med.regress_expectile("y ~ s(x) + z", FRAME, LEVELS)


def test_straight_lines_are_the_estimators():
    weights = np.arange(600) % 3
    curves = med.regress_expectile("y ~ x + z", FRAME, [0.9, 0.2], weights=weights)
    for tau in (0.2, 0.9):
        line = med.ExpectileRegressor(tau).fit(FRAME[["x", "z"]], FRAME["y"], weights)
        assert_allclose(curves.coef[tau], [line.intercept_, *line.coef_])


def test_the_errors_of_the_mean_are_hc3():
    x = np.column_stack([np.ones(600), FRAME["x"]])
    bread = np.linalg.inv(x.T @ x)
    left_out = (FRAME["y"] - x @ bread @ x.T @ FRAME["y"]) / (1 - np.sum(x @ bread * x, axis=1))
    expected = np.sqrt(np.diag(bread @ (x.T * left_out.to_numpy() ** 2) @ x @ bread))
    assert_allclose(med.regress_expectile("y ~ x", FRAME).summary()["std_error"], expected)


@pytest.mark.parametrize("folds", [None, np.arange(40) % 4])
def test_the_penalised_fit_and_its_held_out_losses_match_plain_refits(folds):
    rng = np.random.default_rng(0)
    basis, y, root, slopes = (
        rng.normal(size=(40, 5)),
        rng.normal(size=40),
        np.eye(5)[2:],
        rng.random(40),
    )
    smoother = _smoothing.Smoother(basis, y, np.ones(40), [root], folds)

    def loss(errors):
        return np.sum(np.where(errors > 0, 0.8, 0.2) * errors**2)

    best = optimize.minimize(lambda b: loss(y - basis @ b) + 4 * b[2:] @ b[2:], np.zeros(5))
    assert_allclose(smoother.solve(0.8, 2 * root, np.zeros(5))[0], best.x, atol=1e-5)
    form, labels, errors = root.T @ root, np.arange(40) if folds is None else folds, np.empty(40)
    for out in labels == np.unique(labels)[:, None]:
        weighted = basis.T * slopes * ~out
        coefficients = np.linalg.solve(weighted @ basis + _smoothing._GRID[19] * form, weighted @ y)
        errors[out] = (y - basis @ coefficients)[out]
    found = smoother._cv_losses(smoother._gram(slopes) + form, form, slopes, 0.8)
    assert found[19] == pytest.approx(loss(errors))


def test_a_spline_finds_the_curve_and_leaves_a_line_nearly_straight():
    grid = np.linspace(0.02, 0.98, 50)
    errors = med.law_expectile(stats.gamma(4, scale=0.5), LEVELS)
    truth = np.sin(7 * grid)[:, None] + 0.5 + np.outer(0.2 + grid / 2, errors)
    each, whole = (CURVES.band({"x": grid, "z": 0.5}, simultaneous=s) for s in (False, True))
    assert np.all((whole.lower < truth) & (truth < whole.upper) & (whole.upper > each.upper))
    assert np.mean(each.upper - each.lower) < 0.45
    edf = med.regress_expectile("y ~ s(x) + s(z)", FRAME).edf[0.5]
    assert edf["s(z)"] < 3 < 6 < edf["s(x)"]


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # so few rows lie beyond the outer levels
@given(st.integers(0, 999))
def test_curves_and_bands_never_cross_on_few_tied_rows(seed):
    frame = simulated(30, seed).round(1)
    curves = med.regress_expectile("y ~ s(x)", frame, [0.02, 0.1, 0.5, 0.52, 0.98])
    new = {"x": np.linspace(0, 1, 200)}
    (lower, upper), middle = curves.band(new), curves.predict(new)
    assert np.diff(middle, axis=1).min() >= 0
    assert np.all((lower <= middle) & (middle <= upper))


def test_units_and_the_order_of_the_rows_change_nothing():
    moved = FRAME.assign(x=FRAME["x"] * 1e-9, z=FRAME["z"] + 1e6, y=FRAME["y"] * 1e9)[::-1]
    band = med.regress_expectile("y ~ s(x) + z", moved, LEVELS).band()
    assert_allclose(band.upper[::-1] / 1e9, CURVES.band().upper, rtol=1e-6)


def test_dependent_rows_widen_the_errors_and_keep_the_curve_smooth():
    copies = FRAME.loc[FRAME.index.repeat(5)].reset_index()
    plain = med.regress_expectile("y ~ s(x) + z", FRAME, 0.8)
    grouped = med.regress_expectile("y ~ s(x) + z", copies, 0.8, groups="index")
    assert_allclose(grouped.summary()["std_error"], plain.summary()["std_error"], rtol=0.15)
    assert_allclose(grouped.edf, plain.edf, rtol=0.25)
    noise = signal.lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=2000))
    series = {"t": np.arange(2000), "y": noise}
    naive, serial = (med.regress_expectile("y ~ s(t)", series, serial=s) for s in (False, True))
    assert serial.edf.iloc[0, 0] < naive.edf.iloc[0, 0] / 3
    assert serial.summary()["std_error"].item() > 2 * naive.summary()["std_error"].item()


def test_the_posterior_has_the_bands_of_the_fit():
    post = CURVES.posterior()
    assert post.converged
    assert_allclose(post.band(FRAME[:9]), CURVES.band(FRAME[:9]), atol=0.02)
    assert post.idata.posterior["coef"].shape[2:] == CURVES.coef.shape


def test_doubts_are_raised():
    with pytest.warns(med.MEDWarning, match="beyond the curve of level 0.9999"):
        assert not med.regress_expectile("y ~ x", FRAME, 0.9999).reliable
    with pytest.warns(med.MEDWarning, match="'x' was fitted from"):
        CURVES.predict({"x": 5, "z": 0})
    with pytest.raises(ValueError, match="2 responses"):
        med.regress_expectile("y + z ~ x", FRAME)


def test_curves_save_plot_and_compare(tmp_path):
    CURVES.save(tmp_path / "curves.med")
    loaded = med.load(tmp_path / "curves.med")
    assert_allclose(loaded.band(FRAME, simultaneous=True), CURVES.band(simultaneous=True))
    assert [ax.get_xlabel() for ax in loaded.plot()] == ["x", "fitted y"]
    table = med.compare(
        {"line": med.regress_expectile("y ~ x + z", FRAME, LEVELS), "spline": loaded}
    )
    assert table.loc["line", "loss_diff"] > 5 * table.loc["line", "se_diff"] > 0
    with pytest.raises(ValueError, match="like with like"):
        med.compare({"one": med.regress_expectile("y ~ x", FRAME), "three": CURVES})


@pytest.mark.filterwarnings("ignore:Only .* effective parameters")  # 133 rows, and sharp bends
def test_the_crash_test_has_its_dip():
    curves = med.regress_expectile("accel ~ s(times)", shared_table("mcycle"), LEVELS)
    assert_allclose(curves.predict({"times": [5, 21]})[0.5], [-2, -118], atol=8)


def test_a_term_that_rests_on_few_rows_or_groups_is_named_and_still_covers():
    rng, groups, held = np.random.default_rng(0), np.arange(300) // 10, []
    lone = {"y": rng.normal(size=200), "g": ["b"] + ["a"] * 199}
    with pytest.warns(med.MEDWarning, match=r"'g\[T.b\]' rest on fewer than five rows"):
        assert np.isnan(med.regress_expectile("y ~ g", lone).summary()["std_error"].iloc[1])
    with pytest.warns(med.MEDWarning, match="fewer than five rows"):
        med.regress("y ~ g", lone, penalty=2).summary(cov="sandwich")
    for _ in range(100):
        rows = {"y": rng.normal(size=30)[groups] + rng.normal(size=300), "t": groups < 2}
        with pytest.warns(med.MEDWarning, match="fewer than five groups"):
            row = med.regress_expectile("y ~ t", rows, groups=groups).summary().iloc[1]
        held.append(row["lower"] < 0 < row["upper"])
    assert np.mean(held) >= 0.9


def test_noisy_adults_do_not_smooth_away_the_growth_of_infants():
    boys = shared_table("dutchboys").dropna(subset="wgt")
    curves = med.regress_expectile("wgt ~ s(age)", boys, [0.03, 0.5, 0.97])
    near = boys.loc[(boys["age"] - 0.08).abs() < 0.03, "wgt"]
    assert_allclose(
        curves.predict({"age": 0.08}).iloc[0], med.expectile(near, curves.tau), atol=0.15
    )


@pytest.mark.filterwarnings("ignore:Only .* rows lie beyond")
def test_a_spline_with_few_rows_beyond_it_is_doubted():
    rng, doubted = np.random.default_rng(0), []
    for _ in range(20):
        x = rng.random(300)
        rows = {"x": x, "y": rng.normal(np.sin(5 * x))}
        doubts = " ".join(med.regress_expectile("y ~ s(x)", rows, [0.9, 0.98]).doubts)
        assert "level 0.9," not in doubts
        doubted.append("level 0.98," in doubts)
    assert np.mean(doubted) >= 0.8  # its simultaneous band covers about 75% of the time
    assert med.regress_expectile("y ~ x", rows, 0.98).reliable
