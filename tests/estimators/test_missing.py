"""The mixture and the classifiers on rows with missing cells."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from sklearn.base import clone
from sklearn.utils import get_tags

import med
from med import depth
from med.estimators._ensemble import MemberFitter
from med.estimators.em import MixtureOptions

OPTIONS = {"nan_policy": "marginalize", "progress": False}
GAUSSIAN = {"fixed": {"rho": 0}, **OPTIONS}
RNG = np.random.default_rng(0)
Y = np.repeat([0, 1], [90, 60])
X = RNG.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 150) + np.outer(Y, [2, -1])
# The second column is missing where the first is high in its class, which biases complete rows.
GAPPY = X.copy()
GAPPY[X[:, 0] - 2 * Y > 0.3, 1] = np.nan


def exact_gaussian(x):
    """Anderson's (1957) estimate of the mean, its second entry's error, and the log-likelihood."""
    first, seen = x[:, 0], ~np.isnan(x[:, 1])
    design = np.column_stack([np.ones(len(x)), first - first.mean()])[seen]
    coef = np.linalg.lstsq(design, x[seen, 1])[0]
    residuals = x[seen, 1] - design @ coef
    variance = residuals.var() * np.linalg.inv(design.T @ design)[0, 0]
    variance += coef[1] ** 2 * first.var() / len(x)
    loglik = sum(stats.norm.logpdf(v, v.mean(), v.std()).sum() for v in (first, residuals))
    return [first.mean(), coef[0]], np.sqrt(variance), loglik


def test_a_gaussian_mixture_has_the_exact_estimate_error_and_likelihood():
    x = GAPPY[Y == 0]
    mean, error, loglik = exact_gaussian(x)
    mixture = med.MEDMixture(shrinkage=0, tol=1e-6, **GAUSSIAN).fit(np.vstack([x, [np.nan] * 2]))
    summary = pickle.loads(pickle.dumps(mixture)).summary()
    assert_allclose(mixture.means_[0], mean, atol=error / 10)
    assert_allclose(summary.loc[(0, "mu[x2]"), "std_error"], error, rtol=0.05)
    assert_allclose(mixture.bic(x), 5 * np.log(90) - 2 * loglik, atol=0.05)
    assert f"{np.isnan(x).sum()} missing cell(s)" in summary.attrs["notes"][-1]


def test_a_mixture_finds_which_component_is_skewed():
    skewed, symmetric = (med.MED([m, m], np.eye(2), [1, 0], r) for m, r in ((0, 0.9), (8, 0)))
    x = np.vstack([skewed.rvs(200, 0), symmetric.rvs(100, 1)])
    x[::5, 0] = x[1::5, 1] = np.nan
    mixture = med.MEDMixture(2, n_init=1, tol=1e-3, **OPTIONS).fit(x)
    assert [law.rho > 0 for law in mixture.laws_] == [True, False]
    assert np.mean(mixture.predict(x) == np.repeat([0, 1], [200, 100])) > 0.98
    assert_allclose(mixture.predict_proba([[np.nan, np.nan]])[0], mixture.weights_)


@pytest.mark.parametrize("transform", [None, "log"])
def test_gaussian_classes_have_the_exact_estimates_and_margins(transform):
    x = np.exp(GAPPY) if transform else GAPPY
    model = med.MEDClassifier(transform=transform, **GAUSSIAN).fit(x, Y)
    laws = [getattr(law, "base", law) for law in model.laws_]
    for k, law in enumerate(laws):
        mean, error, _ = exact_gaussian(GAPPY[k == Y])
        assert_allclose(law.mu, mean, atol=error / 4)
    joint = [stats.norm.logpdf(0.5, law.mu[0], law.sigma[0, 0] ** 0.5) for law in laws]
    rows = np.array([[0.5, np.nan], [np.nan, np.nan]])
    expected = [special.softmax(joint + np.log([0.6, 0.4])), [0.6, 0.4]]
    assert_allclose(model.predict_proba(np.exp(rows) if transform else rows), expected, atol=1e-6)


def test_a_class_that_never_has_a_feature_borrows_it():
    x = X.copy()
    x[Y == 1, 1] = np.nan
    with pytest.warns(med.MEDWarning, match="class 1 never has some feature"):
        model = med.MEDClassifier(shrinkage=1, **GAUSSIAN).fit(x, Y)
    assert_allclose(model.laws_[1].mu[0], x[Y == 1, 0].mean())


def test_held_out_labels_do_not_reach_the_members():
    def scores(codes):
        options, train = [MixtureOptions(1, 30, skew="never")], np.arange(0, 150, 2)
        fitter = MemberFitter(GAPPY, codes, np.ones(150), options, None, None, 0)
        return fitter.held_out_scores((train, train + 1))

    assert_array_equal(scores(Y), scores(np.where(np.arange(150) % 2, 1 - Y, Y)))


def test_the_average_of_models_predicts_incomplete_rows():
    model = med.MEDClassifierCV(cv=2, **OPTIONS).fit(GAPPY[::3], Y[::3])
    assert model.score(GAPPY, Y) > 0.85  # the first feature alone gives 0.85
    assert_allclose(model.predict_proba([[np.nan, np.nan]]), [[0.6, 0.4]])
    assert "missing at random" in model.summary().attrs["notes"][-1]


@pytest.mark.parametrize("kind", [med.MEDMixture, med.MEDClassifier, med.MEDClassifierCV])
def test_errors_say_what_is_missing(kind):
    assert get_tags(kind(**OPTIONS)).input_tags.allow_nan
    assert not get_tags(kind()).input_tags.allow_nan
    with pytest.raises(ValueError, match='nan_policy="marginalize"'):
        kind().fit(GAPPY, Y)
    with pytest.raises(ValueError, match="never observed; drop it"):
        kind(**OPTIONS).fit(X * [1, np.nan], Y)
    with pytest.raises(ValueError, match="never observed in the same row"):
        kind(**OPTIONS).fit(np.where(np.eye(2)[np.arange(150) % 2], np.nan, X), Y)


@pytest.mark.parametrize("model", [med.MEDMixture(2), med.MEDClassifier()])
def test_complete_rows_give_one_fit_under_every_policy(model):
    complete = ~np.isnan(GAPPY[:, 1])
    plain = clone(model).fit(GAPPY[complete], Y[complete])
    omitted = clone(model).set_params(nan_policy="omit").fit(GAPPY, Y)
    willing = clone(model).set_params(**OPTIONS).fit(GAPPY[complete], Y[complete])
    for other in (omitted, willing):
        assert_array_equal(other.predict_proba(X), plain.predict_proba(X))
    assert_allclose(willing.predict_proba(GAPPY)[complete], plain.predict_proba(X[complete]))
    with pytest.raises(ValueError, match='nan_policy="marginalize"'):
        omitted.predict(GAPPY)


def test_depths_need_whole_rows():
    model = med.MEDClassifier(**GAUSSIAN).fit(GAPPY, Y)
    with pytest.raises(ValueError, match="depth needs whole rows"):
        depth.discriminant_check(model, GAPPY, Y)
    with pytest.warns(med.MEDWarning, match="complete training rows alone"):
        assert depth.discriminant_check(model, X[::10], Y[::10]).depths.shape == (15, 2)
