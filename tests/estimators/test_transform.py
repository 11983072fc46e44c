import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

import med
from med import depth
from med.estimators.em import _powers

RNG = np.random.default_rng(0)
Y = np.repeat([0, 1], [400, 200])
Z = RNG.normal(size=(600, 2)) * [0.6, 1] + np.array([[0, 5], [5, 14]])[Y]
X = pd.DataFrame({"a": np.exp(Z[:, 0]), "b": Z[:, 1] ** 2})  # the true powers are 0 and 1/2
MIXTURE = med.MEDMixture(2, transform="power").fit(X)
CLASSIFIER = med.MEDClassifier(transform="power").fit(X, Y)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the checks use tiny samples
@parametrize_with_checks(
    [
        med.MEDMixture(transform="power", n_init=1),
        med.MEDClassifier(transform="power", fixed={"rho": 0}),
    ]
)
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_the_option_is_a_parameter_and_not_a_method():
    model = clone(med.MEDMixture().set_params(transform={"a": "log"}))
    assert model.get_params()["transform"] == {"a": "log"}
    assert not hasattr(model, "transform")


def test_the_powers_are_those_within_clusters():
    powers = MIXTURE.summary().loc["all"]
    assert np.all(np.abs(powers["estimate"] - [0, 0.5]) < 3 * powers["std_error"])
    assert_allclose(CLASSIFIER.laws_[0].powers, [0, 0.5], atol=0.2)


def test_one_component_agrees_with_med_fit():
    x = X[Y == 0]
    ours = med.MEDMixture(transform="power", fixed={"rho": 0}, shrinkage=1e-6).fit(x)
    fit = med.fit(x, transform="power", fixed={"rho": 0})
    rows, columns = ["mode[a]", "mode[b]", "power[a]", "power[b]"], ["estimate", "std_error"]
    table = ours.summary().droplevel(0).loc[rows, columns]
    assert_allclose(table, fit.summary().loc[rows, columns], rtol=5e-3, atol=5e-4)
    assert ours.bic(x) == pytest.approx(fit.bic, abs=0.01)


def test_the_classifiers_powers_maximise_the_likelihood_of_its_classes():
    def penalised(powers):
        laws = med.MEDClassifier(transform=list(powers)).fit(X, Y).laws_
        spread = np.log(X).std(ddof=0).to_numpy()
        terms = [
            law.logpdf(X[k == Y]).sum() + 2 * np.log1p(-(law.base.rho**2))
            for k, law in enumerate(laws)
        ]
        return sum(terms) - np.sum(((powers - 1) * spread) ** 2) / 2

    best = CLASSIFIER.laws_[0].powers
    for step in 0.03 * np.vstack([np.eye(2), -np.eye(2)]):
        assert penalised(best + step) < penalised(best)


def test_the_gradient_of_a_step_in_the_powers(monkeypatch):
    minimize, errors = optimize.minimize, []

    def checked(objective, start, **options):
        point = RNG.normal(size=len(start)) / 2
        steps = 1e-4 * np.eye(len(start))
        slopes = [(objective(point + s)[0] - objective(point - s)[0]) / 2e-4 for s in steps]
        errors.append(np.abs(slopes - objective(point)[1]).max())
        return minimize(objective, start, **options)

    fit = med.MEDMixture(2, transform="power").fit((X - [0, 30]).round())._fit
    skewed = [med.MED(law.mu, law.sigma, [1, 1], 0.5, df=6) for law in fit.law.laws]
    monkeypatch.setattr(_powers.optimize, "minimize", checked)
    problem = replace(fit._powers, penalty=2, pseudo_rows=3)
    problem.step(fit.transformation, [replace(fit.law, laws=tuple(skewed))], np.eye(2))
    assert errors[0] < 1e-5


def test_results_are_in_the_datas_units():
    model = med.MEDMixture(2, transform="power").fit(X[["a"]])
    grid = np.geomspace(1e-4, 1e5, 20001)
    density = np.exp(model.score_samples(pd.DataFrame({"a": grid})))
    assert integrate.simpson(density, x=grid) == pytest.approx(1, abs=1e-4)
    mean = integrate.simpson(grid * density, x=grid)
    assert model.weights_ @ model.means_[:, 0] == pytest.approx(mean, rel=1e-3)
    is_peak = (density[1:-1] > density[:-2]) & (density[1:-1] > density[2:])
    assert_allclose(model.modes()[:, 0], grid[1:-1][is_peak], rtol=2e-3)
    assert np.mean(model.sample(10_000, rng=0)[0] < model.law_.ppf(0.8)) == pytest.approx(
        0.8, abs=0.015
    )
    assert_allclose(CLASSIFIER.log_likelihood(X)[:, 1], CLASSIFIER.laws_[1].logpdf(X))


def test_units_and_repeated_rows_change_nothing():
    scaled = clone(MIXTURE).fit(X * [1e-9, 1e9])
    assert_allclose(scaled.score_samples(X * [1e-9, 1e9]), MIXTURE.score_samples(X), atol=1e-4)
    counts = 1 + np.arange(600) % 3
    weighted = clone(CLASSIFIER).fit(X, Y, counts)
    repeated = clone(CLASSIFIER).fit(X.loc[X.index.repeat(counts)], Y.repeat(counts))
    assert_allclose(weighted.laws_[0].powers, repeated.laws_[0].powers, atol=1e-6)


@pytest.mark.filterwarnings("ignore:.* far beyond all training rows")
def test_a_value_outside_the_support_is_classified_as_the_nearest_inside():
    rows = pd.DataFrame({"a": [0, -3, 1e-320, 1e308], "b": [20, 20, 0, -1e308]})
    for model in (MIXTURE, CLASSIFIER):
        probabilities = model.predict_proba(rows)
        assert_allclose(probabilities.sum(axis=1), 1)
        assert_array_equal(probabilities[0], probabilities[1])
    assert np.isfinite(CLASSIFIER.log_likelihood(rows)).all()
    zero, negative = MIXTURE.score_samples(rows[:2])
    assert np.isfinite(zero)
    assert negative == -np.inf


def test_choices_by_column_count_the_features_that_are_left_out():
    model = med.MEDClassifier(transform=["log", "log", 0.5], alpha=0.1, null_class=0, cv=2)
    model.fit(np.column_stack([np.full(600, -1), X]), Y)
    reference = med.MEDClassifier(alpha=0.1, null_class=0, cv=2).fit(Z, Y)
    assert model.threshold_ == pytest.approx(reference.threshold_, rel=1e-4)


@pytest.mark.parametrize("model", [MIXTURE, CLASSIFIER])
def test_saving_and_pickling(model, tmp_path):
    model.save(tmp_path / "model")
    for copy in (med.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert copy.get_params() == model.get_params()
        assert_array_equal(copy.predict_proba(X), model.predict_proba(X))


def test_comparison_and_checks():
    plain = med.MEDMixture(2, fixed={"rho": 0}).fit(X)
    assert MIXTURE.bic(X) - MIXTURE.aic(X) == pytest.approx(13 * (np.log(600) - 2))
    assert med.compare({"plain": plain, "power": MIXTURE}).index[0] == "power"
    assert depth.discriminant_check(CLASSIFIER, X[::20], Y[::20]).depths.shape == (30, 2)
    refit = MIXTURE.__med_model__().refit(MIXTURE._fit.observed)
    assert refit.loglik == pytest.approx(600 * MIXTURE.score(X), abs=0.05)
