"""Shrinkage, mixtures in a class, and their cross-validated average."""

import numpy as np
import pytest
from helpers import assert_mean_is
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from sklearn import datasets, metrics, model_selection
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.utils.estimator_checks import parametrize_with_checks

import med
from med import depth
from med.estimators import _ensemble
from med.estimators._column_powers import symmetrising_powers
from med.estimators._folds import class_folds, divide_ties, thinned
from med.estimators.em import MixtureOptions, _em, _symmetric

X, Y = datasets.load_iris(return_X_y=True)


@pytest.fixture
def few_members(monkeypatch):
    """For tests that fit many times, of what does not depend on the members."""
    monkeypatch.setattr(
        _ensemble, "_CANDIDATES", [MixtureOptions(1, 30), MixtureOptions(30, 4, skew="never")]
    )


def wide(n, d, seed):
    labels = np.arange(2 * n) % 2
    return np.random.default_rng(seed).normal(size=(2 * n, d)) + 3 * labels[
        :, None
    ] / d**0.5, labels


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the checks use tiny classes
@parametrize_with_checks(
    [med.MEDClassifierCV(cv=2), med.MEDClassifier(shrinkage=1, n_components=2)]
)
def test_scikit_learns_own_checks(estimator, check, few_members):
    check(estimator)


def test_shrinkage_runs_from_the_plain_fit_to_linear_discriminant_analysis():
    x = X + np.random.default_rng(0).normal(0, 0.1, X.shape)
    none, slight, whole = (med.MEDClassifier(shrinkage=s).fit(x, Y) for s in (0, 1e-9, 1e9))
    assert_allclose(slight.predict_proba(x), none.predict_proba(x), atol=2e-3)
    linear = LinearDiscriminantAnalysis(solver="lsqr").fit(x, Y).decision_function(x) * 147 / 150
    assert_allclose(whole.predict_proba(x), special.softmax(linear, axis=1), atol=1e-3)


def test_too_few_rows_are_named_with_the_classifier_that_copes():
    (x, y), (new, labels) = wide(50, 27, 0), wide(500, 27, 1)
    with pytest.warns(med.MEDWarning) as caught:
        plain = med.MEDClassifier().fit(x, y)
    assert "50 rows for 432 parameters" in plain.doubts_[0]
    assert "MEDClassifierCV" in str(caught[-1].message)
    for model in (med.MEDClassifier(shrinkage=3), med.MEDClassifierCV()):
        assert metrics.log_loss(labels, model.fit(x, y).predict_proba(new)) < 0.45


def test_two_components_a_class_part_two_moons():
    x, y = datasets.make_moons(400, noise=0.15, random_state=0)
    assert med.MEDClassifier().fit(x, y).score(x, y) < 0.92
    for model in (med.MEDClassifier(n_components=2), med.MEDClassifierCV()):
        assert model.fit(x, y).score(x, y) > 0.97
        assert "decision boundary" in [t.get_text() for t in model.plot().get_legend().texts]


def test_probabilities_stay_calibrated_with_more_features_than_rows():
    (x, y), (new, labels) = wide(25, 120, 0), wide(1000, 120, 1)
    chances = med.MEDClassifierCV().fit(x, y).predict_proba(new)
    accuracy = np.mean(chances.argmax(axis=1) == labels)
    assert accuracy > 0.7
    # Fifty held-out rows estimate an accuracy with an error of 0.06.
    assert chances.max(axis=1).mean() == pytest.approx(accuracy, abs=0.15)


def test_the_weights_minimise_the_held_out_log_loss():
    rng = np.random.default_rng(0)
    scores, codes = special.log_softmax(rng.normal(size=(3, 50, 2)), axis=2), np.arange(50) % 2
    right = np.exp(scores[:, np.arange(50), codes])

    def loss(free):
        weights = special.softmax(free)
        return -np.log(weights @ right).sum() - 2 / 3 * np.log(weights).sum()

    expected = special.softmax(optimize.minimize(loss, np.zeros(3)).x)
    assert_allclose(
        _ensemble.ModelAverage.fitted(scores, codes, np.ones(50)).weights, expected, atol=1e-4
    )


def test_the_type_one_error_holds_in_small_samples_of_any_law(few_members):
    rng, sizes = np.random.default_rng(0), []
    for seed in range(80):
        null, other = rng.lognormal(size=(330, 3)), rng.lognormal(0.7, size=(20, 3))
        model = med.MEDClassifierCV(0.1, "null", cv=2, random_state=seed)
        model.fit(np.vstack([null[:27], other]), ["null"] * 27 + ["other"] * 20)
        doubtful = model.predict_proba(null[27:])[:, 0] < 0.95
        rejected = doubtful & (model.pvalue(null[27:]) <= 0.1)
        assert_array_equal(model.predict(null[27:]) == "other", rejected)
        sizes.append(np.mean(model.pvalue(null[27:]) <= 0.1))
    assert_mean_is(sizes, 0.1)


def test_ties_with_the_calibration_rows_are_never_rejected(few_members):
    x = np.r_[np.zeros(60), np.arange(1, 21)][:, None]
    with pytest.warns(med.MEDWarning, match="never held out"):  # the null class is one point
        model = med.MEDClassifierCV(0.2, 0).fit(x, x[:, 0] > 0)
    assert (model.pvalue([[0]])[0], model.predict([[0]])[0], model.power_) == (1, 0, 1)


def test_a_guarantee_that_cannot_be_given_is_refused(few_members):
    with pytest.raises(ValueError, match="needs 102 at the least"):
        med.MEDClassifierCV(0.01, 1).fit(X, Y)
    with pytest.raises(ValueError, match="whole counts"):
        med.MEDClassifierCV(0.1, 1).fit(X, Y, np.linspace(1, 2, 150))
    with pytest.raises(ValueError, match="null_class"):
        med.MEDClassifierCV().fit(X, Y).pvalue(X)


def test_workers_files_and_checks_agree(tmp_path):
    model = med.MEDClassifierCV(cv=model_selection.StratifiedKFold(3)).fit(X, Y)
    model.save(tmp_path / "model.med")
    for other in (
        med.load(tmp_path / "model.med"),
        med.MEDClassifierCV(cv=model.cv, n_jobs=2).fit(X, Y),
    ):
        assert_allclose(other.predict_proba(X), model.predict_proba(X), rtol=1e-12)
    assert model.summary()["weight"][:-1].sum() == pytest.approx(1)
    assert_array_equal(depth.discriminant_check(model, X, Y).predicted, model.predict(X))


def test_a_class_of_one_row_is_kept_and_named(few_members):
    with pytest.warns(med.MEDWarning, match="class 2 has fewer than 5 rows"):
        assert med.MEDClassifierCV().fit(X[:101], Y[:101]).predict_proba(X).shape == (150, 3)


def shifted_classes(sizes, seed):
    """Gaussian classes one unit apart, so that log LR(0, 1) is 1/2 − x."""
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return (np.random.default_rng(seed).normal(size=len(labels)) + labels)[:, None], labels


def test_ratios_are_the_true_ones_whatever_the_priors_and_shares(few_members):
    (x, y), new = shifted_classes([4000, 800], 0), np.linspace(-0.5, 1.5, 5)[:, None]
    ratios = med.MEDClassifierCV().fit(x, y).log_likelihood_ratio(new)
    assert_allclose(ratios, 0.5 - new[:, 0], atol=0.2)  # the prior odds would add 1.6
    other = med.MEDClassifierCV(priors=[0.01, 0.99]).fit(x, y)
    assert_allclose(other.log_likelihood_ratio(new), ratios, rtol=1e-12)


@pytest.mark.filterwarnings("ignore:.* far beyond all training rows")
def test_ratios_are_bounded_and_compare_any_two_classes(few_members):
    model = med.MEDClassifierCV().fit(X, np.array(["a", "b", "c"])[Y])
    new = np.vstack([X, 1e200 * X])
    ratios, (lower, upper) = model.log_likelihood_ratio(new), model.log_ratio_bounds_
    assert -np.log(51) <= lower <= ratios.min() < -3 < 3 < ratios.max() <= upper <= np.log(51)
    pair = model.log_likelihood_ratio(X, ("c", "b"))
    assert_allclose(pair, -model.log_likelihood_ratio(X, ("b", "c")))
    assert np.mean((pair > 0)[50:] == (Y == 2)[50:]) > 0.9


@pytest.mark.parametrize("k", [1, 3])
def test_em_on_all_components_at_once_takes_the_steps_of_plain_em(k):
    rng = np.random.default_rng(0)
    rounding, target = np.diag([0.01, 0.02, 0.03, 0.04]), np.cov(X.T)
    problem = _em.MixtureProblem(X.T, rng.uniform(1, 3, 150), target, 2, rounding, 4, tol=1e-4)
    start = rng.dirichlet(np.ones(k), 150).T
    fast, plain = _symmetric.symmetric_fit(problem, start), problem.run_em(problem.start(start))
    assert_allclose([*fast.trace, fast.loglik], [*plain.trace, plain.loglik], rtol=1e-9)
    assert_allclose(problem.e_step(fast)[0], problem.e_step(plain)[0], atol=1e-9)


def test_held_out_scores_are_those_of_the_fitted_distributions():
    options, powers = _ensemble.candidates(4), symmetrising_powers(X, np.ones(150))
    fitter = _ensemble.MemberFitter(X, Y, np.ones(150), options, powers, None, 0)
    expected = _ensemble.member_scores(fitter.laws(np.ones(12, dtype=bool)), options, powers, X)
    assert_allclose(fitter.held_out_scores((np.arange(150),) * 2), expected, atol=1e-8)


def test_the_temperature_and_intercepts_minimise_the_penalised_log_loss():
    rng = np.random.default_rng(0)
    codes, counts = rng.choice(3, 80, p=[0.6, 0.3, 0.1]), rng.uniform(1, 2, 80)
    scores = special.log_softmax(2 * rng.normal(size=(80, 3)) + 2 * np.eye(3)[codes], axis=1)

    def loss(p):
        fitted = special.log_softmax(scores / np.exp(p[0]) + p[1:], axis=1)
        return 2 * p[0] ** 2 + p[1:] @ p[1:] / 2 - fitted[np.arange(80), codes] @ counts

    average = _ensemble.ModelAverage.fitted(scores[None], codes, counts)
    found = [np.log(average.temperature), *average.intercepts]
    assert_allclose(found, optimize.minimize(loss, np.zeros(4)).x, atol=1e-4)


def test_the_powers_are_yeo_johnsons_in_any_units():
    x = np.random.default_rng(0).gamma([2, 5, 50], size=(500, 3)) * [1, -1, 1]
    powers = symmetrising_powers(x, np.ones(500))
    expected = [stats.yeojohnson_normmax(t) for t in ((x - powers.centre) / powers.scale).T]
    assert_allclose(powers.powers, expected, atol=0.13)  # half a step of the grid
    assert_array_equal(symmetrising_powers(1e-9 * x + 1, np.ones(500)).powers, powers.powers)


def test_transformed_members_take_the_weight_on_lognormal_classes():
    y = np.arange(400) % 2
    x = np.exp(1.5 * (np.random.default_rng(0).normal(size=(400, 6)) + 0.7 * y[:, None]))
    weights = med.MEDClassifierCV(cv=2).fit(x, y).summary()["weight"]
    assert weights.filter(like="transformed").sum() > 0.7


@pytest.mark.parametrize("inflated", [False, True])
def test_the_mean_probability_is_the_rate_on_discrete_features(inflated, few_members):
    rng = np.random.default_rng(0)
    x = (rng.random((2000, 5)) < 0.15) * rng.lognormal(sigma=inflated, size=(2000, 5))
    y = rng.random(2000) < special.expit(np.log1p(x[:, 0]) - 2.6)
    predicted = med.MEDClassifierCV().fit(x, y).predict_proba(x)[:, 1]
    assert predicted.mean() == pytest.approx(y.mean(), abs=0.006)  # one standard error


@settings(max_examples=15, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), levels=st.sampled_from([2, 4, 10**9]))
def test_folds_divide_discrete_ties_but_not_duplicates(seed, levels):
    rng = np.random.default_rng(seed)
    x, codes = 1.0 * rng.integers(levels, size=(40, 2)), np.arange(40) % 2
    counts = rng.uniform(20, 30, 40)
    folds = class_folds(5, x, codes, np.ones(40, dtype=bool), (x, codes), None, rng)
    new_x, new_codes, new_counts, folds = divide_ties(x, codes, counts, folds, rng)
    assert_allclose(new_counts * new_codes @ new_x, counts * codes @ x)
    assert sorted(np.concatenate([test for _, test in folds])) == list(range(len(new_x)))
    for train, test in folds:
        assert set(train).isdisjoint(test)
        shared = set(map(tuple, new_x[train])) & set(map(tuple, new_x[test]))
        assert bool(shared) == (levels < 10)


def test_a_thinned_sample_keeps_the_share_of_a_heavy_row():
    x, counts = thinned((np.arange(1000.0), np.r_[1001, np.ones(999)]), 100)
    assert (x[0], counts[0], counts.sum(), len(x)) == (0, 100, 200, 51)
