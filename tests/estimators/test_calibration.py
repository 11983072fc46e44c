"""Calibrated likelihood ratios, and the plain classifier's check of its own."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, special, stats

import med
from med.estimators._calibration import Calibration, _balanced_targets, _loss_and_gradient
from med.estimators._overconfidence import optimism

QDA = {"fixed": {"rho": 0}}


def shifted(sizes, seed=0, noise=stats.norm):
    """Classes in two features, whose centres lie 2 apart along the first."""
    y = np.repeat(np.arange(len(sizes)), sizes)
    return noise.rvs(size=(len(y), 2), random_state=seed) + np.outer(y, [2, 0]), y


def cllr(log_ratios, y):
    costs = np.logaddexp(0, np.where(y == 0, -log_ratios, log_ratios)) / np.log(2)
    return (costs[y == 0].mean() + costs[y == 1].mean()) / 2


@pytest.mark.parametrize("exaggeration", [0.2, 1, 1000])
def test_the_true_ratio_is_recovered_from_exaggerated_scores_of_unequal_classes(exaggeration):
    x, y = shifted([8000, 2000])
    truth = np.array([-2.0, 0, 2])
    calibration = Calibration.fitted(exaggeration * np.c_[0 * y, 2 * x[:, 0] - 2], y, 1.0 + 0 * y)
    found = calibration.log_ratio(exaggeration * np.c_[0 * truth, truth], 1)
    np.testing.assert_allclose(found, truth, atol=0.2)


def test_the_gradient_matches_finite_differences():
    rng = np.random.default_rng(0)
    args = rng.normal(size=(9, 3, 4)), _balanced_targets(np.arange(9) % 3, rng.uniform(1, 3, 9))
    params = rng.normal(size=7)
    expected = optimize.approx_fprime(params, lambda p: _loss_and_gradient(p, *args)[0])
    np.testing.assert_allclose(_loss_and_gradient(params, *args)[1], expected, atol=1e-5)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 30), min_size=2, max_size=4), st.sampled_from([0, 3, 1e6]))
def test_ratios_are_antisymmetric_and_bounded_and_weights_are_repeats(sizes, separation):
    rng, codes = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    scores = rng.normal(size=(len(codes), len(sizes))) + separation * np.eye(len(sizes))[codes]
    counts = rng.integers(1, 4, len(codes))
    calibration = Calibration.fitted(scores, codes, counts)
    new = 1e4 * rng.normal(size=(50, len(sizes)))
    ratios, totals = calibration.log_ratio(new, 0, 1), np.bincount(codes, counts)
    np.testing.assert_array_equal(ratios, -calibration.log_ratio(new, 1, 0))
    assert -np.log1p(totals[0]) <= ratios.min() <= ratios.max() <= np.log1p(totals[1])
    rows = np.repeat(np.arange(len(codes)), counts)
    repeated = Calibration.fitted(scores[rows], codes[rows], np.ones(len(rows)))
    np.testing.assert_allclose(
        repeated.log_ratio(scores, 0), calibration.log_ratio(scores, 0), atol=1e-3
    )


def test_the_optimism_of_a_gaussian_is_that_of_leaving_each_row_out():
    x = shifted([12])[0]

    def gaussian(rows):
        return med.MED(rows.mean(axis=0), np.cov(rows.T, bias=True), [0, 0], 0)

    left_out = [gaussian(np.delete(x, i, axis=0)).logpdf(x[i]) for i in range(12)]
    found = optimism(gaussian(x), x, np.ones(12), 0)
    np.testing.assert_allclose(found, gaussian(x).logpdf(x) - left_out)


def test_overconfident_ratios_are_doubted_and_calibration_mends_them():
    (x, y), (new, truth) = (shifted([200, 200], seed, stats.t(1.5)) for seed in (0, 1))
    with pytest.warns(med.MEDWarning, match="overconfident.*calibrate=True"):
        plain = med.MEDClassifier(**QDA).fit(x, y)
    assert plain.doubts_[0] in str(plain.summary())
    assert not hasattr(plain, "log_ratio_bounds_")
    calibrated = med.MEDClassifier(calibrate=True, **QDA).fit(x, y)
    assert cllr(calibrated.log_likelihood_ratio(new), truth) < 1
    assert cllr(plain.log_likelihood_ratio(new), truth) > 1.1


def test_a_sharp_edge_is_doubted_where_classes_overlap():
    x, y = shifted([150, 150], noise=stats.expon(scale=4))
    with pytest.warns(med.MEDWarning, match="overconfident"):
        med.MEDClassifier().fit(x, y)
    assert not med.MEDClassifier().fit(x + 100 * y[:, None], y).doubts_


def test_the_summary_of_true_classes_estimates_the_cost_on_new_rows():
    model, (new, truth) = med.MEDClassifier().fit(*shifted([900, 600])), shifted([5000] * 2, 1)
    table = model.summary()
    assert list(table["rows"]) == [900, 600]
    np.testing.assert_allclose(
        table["cllr"], cllr(model.log_likelihood_ratio(new), truth), atol=0.05
    )
    np.testing.assert_allclose(table["misleading"], stats.norm.cdf(-1), atol=0.04)


def test_probabilities_and_decisions_follow_from_the_ratio_which_ignores_priors(tmp_path):
    (x, y), new = shifted([90, 30]), 5 * shifted([50], 1)[0]
    model = med.MEDClassifier(calibrate=True, **QDA).fit(x, y)
    ratios = model.log_likelihood_ratio(new)
    assert (ratios.min(), ratios.max()) == model.log_ratio_bounds_
    np.testing.assert_allclose(model.predict_proba(new)[:, 0], special.expit(ratios + np.log(3)))
    np.testing.assert_array_equal(model.predict(new), ratios + np.log(3) < 0)
    model.set_params(priors=[1, 9]).fit(x, y).save(tmp_path / "model.med")
    for stored in (med.load(tmp_path / "model.med"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(stored.log_likelihood_ratio(new), ratios)
    assert not hasattr(model.set_params(calibrate=False).fit(x, y), "log_ratio_bounds_")


def test_a_calibrated_test_rejects_about_alpha_of_the_null_class():
    model = med.MEDClassifier(0.1, 1, calibrate=True, **QDA).fit(*shifted([300, 1000]))
    new = shifted([0, 5000], 1)[0]
    rejected = model.predict(new) != 1
    np.testing.assert_array_equal(rejected, model.log_likelihood_ratio(new) < model.threshold_)
    assert rejected.mean() == pytest.approx(0.1, abs=0.03)


@pytest.mark.parametrize("calibrate", [False, True])
def test_two_of_several_classes_can_be_named(calibrate):
    x, y = shifted([300] * 3)
    model = med.MEDClassifier(calibrate=calibrate, **QDA).fit(x, np.array(list("abc"))[y])
    found = model.log_likelihood_ratio([[2.5, 0], [3, 0], [3.5, 0]], classes=("c", "b"))
    np.testing.assert_allclose(found, [-1, 0, 1], atol=0.35)
    for classes in ("ab", ("a", "a"), ("a", "z"), ("a", "b", "c")):
        with pytest.raises(ValueError, match="two different labels"):
            model.log_likelihood_ratio(x, classes)


def test_incomplete_transformed_rows_are_calibrated_and_an_empty_row_is_no_evidence():
    x, y = shifted([60, 40])
    x[::9, 1] = np.nan
    options = {"calibrate": True, "cv": 2, "nan_policy": "marginalize", **QDA}
    new = np.array([[0, np.nan], [2, 0], [np.nan, np.nan]])
    ratios = med.MEDClassifier(**options).fit(x, y).log_likelihood_ratio(new)
    assert list(np.sign(ratios)) == [1, -1, 0]
    logged = med.MEDClassifier(transform="log", **options).fit(np.exp(x), y)
    np.testing.assert_allclose(logged.log_likelihood_ratio(np.exp(new)), ratios, atol=1e-4)


def test_a_class_in_one_group_gives_no_evidence():
    x, y = shifted([40, 40])
    with pytest.warns(med.MEDWarning, match="class 1 is never held out"):
        model = med.MEDClassifier(calibrate=True, **QDA).fit(x, y, groups=np.arange(80).clip(0, 40))
    assert not model.log_likelihood_ratio(x).any()
