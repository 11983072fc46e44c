import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean_is, random_law
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn import datasets, model_selection, pipeline, preprocessing
from sklearn.utils.estimator_checks import parametrize_with_checks

import med

X, Y = datasets.load_iris(return_X_y=True, as_frame=True)
Y = Y.map({0: "setosa", 1: "versicolor", 2: "virginica"})


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the checks use tiny classes
@parametrize_with_checks([med.MEDClassifier(), med.ExpectileRegressor()])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_it_works_in_a_grid_search_over_a_pipeline():
    steps = pipeline.make_pipeline(preprocessing.StandardScaler(), med.MEDClassifier())
    grid = {"medclassifier__fixed": [None, {"rho": 0}]}
    assert model_selection.GridSearchCV(steps, grid, cv=3).fit(X, Y).best_score_ > 0.95


def test_the_symmetric_baseline_is_bayes_rule_for_gaussians():
    model = med.MEDClassifier(fixed={"rho": 0}, priors=[1, 2, 7]).fit(X, Y)
    laws = [stats.multivariate_normal(g.mean(), g.cov(ddof=0)) for _, g in X.groupby(Y)]
    joint = np.column_stack([law.pdf(X) for law in laws]) * [1, 2, 7]
    assert_allclose(model.predict_proba(X), joint / joint.sum(axis=1, keepdims=True), atol=1e-10)


@pytest.mark.filterwarnings("ignore:.* far beyond all training rows")
def test_small_classes_stay_inside_and_far_rows_get_probabilities():
    with pytest.warns(med.MEDWarning, match="17 rows for 18 parameters"):
        model = med.MEDClassifier().fit(X.values[::3], Y[::3])
    assert max(law.rho for law in model.laws_) < 0.99
    assert_allclose(model.predict_proba([[1e3] * 4, [1e300, 0, -1e300, 0]]).sum(axis=1), 1)


@pytest.mark.parametrize("rows", [slice(50, None), slice(None)])
@pytest.mark.parametrize("null", ["versicolor", "virginica"])
def test_the_threshold_is_the_quantile_of_the_null_ratios(rows, null):
    x, y = X[rows], Y[rows]
    model = med.MEDClassifier(alpha=0.1, null_class=null).fit(x, y)
    ratio, scores = model.log_likelihood_ratio(x), model.decision_function(x)
    assert model.threshold_ == pytest.approx(np.quantile(ratio[y == null], 0.1))
    assert_array_equal(model.predict(x) == null, ratio > model.threshold_)
    best = scores.argmax(axis=1) if scores.ndim == 2 else (scores > 0).astype(int)
    assert_array_equal(model.predict(x), model.classes_[best])


@pytest.mark.filterwarnings("ignore:The likelihood ratios and probabilities are overconfident")
def test_the_held_out_threshold_rejects_at_most_alpha_where_the_in_sample_one_exceeds_it():
    null, other, sizes = random_law(5, 0), random_law(5, 0, seed=1), []
    for seed in range(100):
        x, y = np.vstack([null.rvs(25, seed), other.rvs(25, seed + 500)]), [0] * 25 + [1] * 25
        models = [med.MEDClassifier(0.1, 0, cv=cv, fixed={"rho": 0}).fit(x, y) for cv in (None, 12)]
        sizes.append([model.predict(null.rvs(500, 999)).mean() for model in models])
    assert np.mean(sizes, axis=0)[0] > 0.15
    assert_mean_is(np.array(sizes)[:, 1], 0.1)


def test_a_degenerate_class_is_named_and_still_predicted():
    x = X.assign(flag=np.where(Y == "setosa", 1.0, np.random.default_rng(0).normal(size=150)))
    with pytest.raises(ValueError, match=r"'setosa'.*'flag'.*constant"):
        med.MEDClassifier(degenerate="raise").fit(x, Y)
    with pytest.warns(med.MEDWarning, match="class '(setosa|virginica)'"):
        model = med.MEDClassifier().fit(x[:103], Y[:103])
    assert list(model.shrunk_) == [True, False, True]
    assert model.score(x, Y) > 0.85


def test_redundant_features_and_units_change_nothing():
    x = (X * [1e-9, 1e9, 1, 1]).assign(one=1.0, total=X.sum(axis=1))
    expected = med.MEDClassifier().fit(X, Y).predict_proba(X)
    assert_allclose(med.MEDClassifier().fit(x, Y).predict_proba(x), expected, atol=1e-7)


def test_bad_options_and_misordered_frames_are_refused():
    with pytest.raises(ValueError, match="null_class"):
        med.MEDClassifier(alpha=0.1).fit(X, Y)
    with pytest.raises(ValueError, match="order"):
        med.MEDClassifier().fit(X, Y).predict(X.iloc[:, ::-1])
    with pytest.raises(ValueError, match="another order"):
        med.MEDClassifier().fit(X, pd.Series(Y)[::-1])


def test_the_plot_is_a_pair_grid_under_the_feature_names():
    axes = med.MEDClassifier().fit(X.iloc[:, :3], Y).plot()
    assert {ax.get_xlabel() for ax in axes} == set(X.columns[:3])


def test_null_index_survives_wrappers_that_recode_the_labels():
    x, y = X.values[50:, :2], np.repeat([1, 2], 50)
    by_label, by_index = (
        med.MEDClassifier(0.05, **o) for o in ({"null_class": 1}, {"null_index": 0})
    )
    expected = model_selection.cross_val_predict(by_label, x, y, cv=3) == 1
    found = model_selection.cross_val_predict(by_index, x, y, cv=3, method="predict_proba")
    assert_array_equal(found[:, 0] > 0.5, expected)
    with pytest.raises(ValueError, match="null_index"):
        med.MEDClassifier(0.05, "virginica").fit(x, y)
    # Bagging can give a whole class no weight, which must not shift the position.
    model = med.MEDClassifier(0.1, null_index=1).fit(X, Y, sample_weight=Y != "setosa")
    assert model.threshold_ == med.MEDClassifier(0.1, "versicolor").fit(X[50:], Y[50:]).threshold_


def test_every_form_of_cv_gives_the_held_out_quantile():
    x, y, options = X.values[50:], Y.values[50:], {"fixed": {"rho": 0}}
    folds = np.r_[np.full(50, -1), np.arange(50) // 10]
    splitter, ratios = model_selection.PredefinedSplit(folds), []
    for train, test in splitter.split():
        model = med.MEDClassifier(null_index=1, **options).fit(x[train], y[train])
        ratios += list(model.log_likelihood_ratio(x[test]))
    for cv in (model_selection.KFold(5), splitter, list(splitter.split())):
        model = med.MEDClassifier(0.1, "virginica", cv=cv, **options).fit(x, y)
        assert model.threshold_ == pytest.approx(np.quantile(ratios, 0.1, method="weibull"))


def test_one_weight_serves_every_row():
    once, each = (med.MEDClassifier().fit(X, Y, w).laws_ for w in (2, np.full(150, 2)))
    assert once == each


@pytest.mark.parametrize("kind", [med.MEDClassifier, med.MEDClassifierCV])
def test_a_row_in_the_wrong_units_gets_a_warning_but_a_long_tail_does_not(kind):
    rng, y = np.random.default_rng(0), np.arange(5000) % 2
    x = pd.DataFrame({"age": rng.normal(50 + 5 * y, 10), "dose": rng.lognormal(0, 2, 5000)})
    with warnings.catch_warnings(action="ignore"):
        model = kind().fit(x[:300], y[:300])
    model.log_likelihood_ratio(x.assign(dose=3 * x["dose"]))
    in_days = x[:3].assign(age=[50, 50 * 365, 60 * 365])
    for method in (model.log_likelihood_ratio, model.predict_proba, model.predict):
        with pytest.warns(med.MEDWarning, match=r"2 row.*Row 1 has 18250 in column 'age'"):
            method(in_days)
