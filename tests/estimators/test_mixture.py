import json

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean_is, random_law, shared_table
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture
from sklearn.utils.estimator_checks import parametrize_with_checks

import med
from med import depth
from med.cli import main
from med.distribution import Mixture, peaks

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    np.vstack([RNG.gamma(3, size=(600, 2)), 22 - RNG.gamma(3, size=(300, 2))]), columns=["a", "b"]
)
MIXTURE = med.MEDMixture(2).fit(X)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the checks use tiny samples
@parametrize_with_checks([med.MEDMixture(2), med.MEDMixture("auto", tails="student", n_init=1)])
def test_scikit_learns_own_checks(estimator, check):
    check(estimator)


def test_symmetric_components_are_scikit_learns_gaussians():
    ours = med.MEDMixture(2, fixed={"rho": 0}, shrinkage=0, tol=1e-10).fit(X)
    theirs = GaussianMixture(2, tol=1e-10, reg_covar=0, random_state=0).fit(X)
    order = np.argsort(-theirs.weights_)
    for name in ("weights_", "means_", "covariances_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name)[order], atol=1e-4)
    for name in ("aic", "bic", "score"):
        assert getattr(ours, name)(X) == pytest.approx(getattr(theirs, name)(X))
    assert ours.icl(X) >= ours.bic(X)


@pytest.mark.parametrize("tails", ["gaussian", "student"])
def test_one_component_is_the_plain_fit(tails):
    x = random_law(2, 0.8, df=6).rvs(800, 0)
    mixture = med.MEDMixture(shrinkage=0, tails=tails, tol=1e-12).fit(x)
    ours, plain = mixture.summary().loc[0][1:], med.fit(x, tails=tails).summary()
    assert_allclose(ours[["estimate", "std_error"]], plain[["estimate", "std_error"]], rtol=1e-3)


def test_auto_finds_skewed_clusters_that_gaussians_would_split():
    ours = med.MEDMixture("auto").fit(X)
    assert ours.n_components_ == 2
    # No MED is a product of gamma laws, so the BIC alone wants more.
    assert 'criterion="bic"' in repr(ours.summary())
    assert med.MEDMixture("auto", criterion="bic").fit(X).bic(X) < ours.bic(X)
    assert min(GaussianMixture(k, random_state=0).fit(X).bic(X) for k in (3, 4)) < (
        GaussianMixture(2, random_state=0).fit(X).bic(X)
    )
    assert_array_equal(ours.predict(X), np.arange(900) >= 600)
    assert np.all(np.diff(ours.lower_bounds_) >= 0)


def test_only_the_skewed_cluster_is_given_skew():
    x = np.vstack([random_law(2, 0.95).rvs(700, 0), random_law(2, 0).rvs(500, 1) + 25])
    assert [law.rho > 0 for law in med.MEDMixture(2).fit(x).laws_] == [True, False]


def test_old_faithful_beats_mclusts_best():
    x = shared_table("faithful")
    assert med.MEDMixture(2).fit(x).bic(x) <= 2309


def test_weights_are_repeats_and_the_order_of_the_rows_is_immaterial():
    counts = RNG.integers(0, 3, 900)
    repeated = med.MEDMixture(2).fit(X.loc[X.index.repeat(counts)].sample(frac=1, random_state=0))
    weighted = med.MEDMixture(2).fit(X, sample_weight=counts)
    assert_allclose(weighted.score_samples(X), repeated.score_samples(X), atol=1e-6)
    assert_allclose(weighted.summary(), repeated.summary(), rtol=1e-4)


def test_no_component_collapses_on_ties():
    x = np.round(np.random.default_rng(0).normal(size=(2000, 2)))
    assert med.MEDMixture("auto").fit(x).n_components_ == 1
    with pytest.warns(med.MEDWarning, match="tied"):
        forced = med.MEDMixture(3, shrinkage=0).fit(np.repeat([0.0, 1, 2], 50)[:, None])
    assert_allclose(forced.covariances_, 1 / 12, rtol=0.5)


def test_student_tails_absorb_outliers():
    x = np.vstack([X, [[1e7, 3], [-500, 900]]])
    labels = med.MEDMixture(2, tails="student").fit_predict(x)
    assert adjusted_rand_score(labels[:900], np.arange(900) < 600) > 0.99
    assert_allclose(MIXTURE.predict_proba(X[:1] * 1e300).sum(), 1)


def test_draws_follow_the_law():
    rows, labels = MIXTURE.sample(20_000)
    assert_mean_is(labels == 0, MIXTURE.weights_[0])
    assert_mean_is(rows, MIXTURE.weights_ @ MIXTURE.means_)


@pytest.mark.parametrize("gap", [1, 2.5, 6])
def test_the_modes_are_the_peaks_on_a_grid(gap):
    law = Mixture(np.array([0.6, 0.4]), (med.MED([0], 1, 1, 0.5), med.MED([gap], 0.6, -1, 0.3)))
    grid = np.linspace(-3, 9, 120_001)
    assert_allclose(np.sort(law.modes()[:, 0]), grid[signal.argrelmax(law.pdf(grid))], atol=2e-4)


def test_two_crossing_components_have_a_third_mode():
    laws = [
        med.MED(mu, np.diag(v), [1, 0], 0) for mu, v in (([1, 0], [1, 0.02]), ([0, 1], [0.02, 1]))
    ]
    assert len(Mixture(np.full(2, 0.5), tuple(laws)).modes()) == 3


def test_it_saves_compares_plots_and_is_checked(tmp_path):
    MIXTURE.save(tmp_path / "mixture.med")
    loaded = med.load(tmp_path / "mixture.med")
    assert_array_equal(loaded.summary(), MIXTURE.summary())
    table = med.compare({"one": med.fit(X, fixed={"rho": 0}), "two": loaded}, by="bic")
    assert table["bic"].iloc[0] == pytest.approx(MIXTURE.bic(X))
    assert "component 1 (33%)" in [text.get_text() for text in loaded.plot().get_legend().texts]
    rows = MIXTURE.sample(300)[0]
    right, wrong = (med.MEDMixture(k).fit(rows) for k in (2, 1))
    assert depth.predictive_check(right, rows, n_replicates=39).pvalue > 0.05
    assert depth.predictive_check(wrong, rows, n_replicates=39).pvalue <= 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": "two"}, "auto"),
        ({"n_components": 901}, "exceeds the 900 rows"),
        ({"shrinkage": -1}, "shrinkage"),
        ({"fixed": {"rho": 0.5}}, "only at 0"),
        ({"fixed": {"df": 3}}, "student"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        med.MEDMixture(**options).fit(X)


def test_a_short_run_and_a_constant_column_are_named():
    with pytest.warns(med.ConvergenceWarning, match="max_iter"):
        assert not med.MEDMixture(3, max_iter=1).fit(X).converged_
    with pytest.raises(ValueError, match="'c' of X is constant"):
        med.MEDMixture().fit(X.assign(c=1))


def test_the_command_fits_a_mixture(tmp_path, capsys):
    X.to_csv(path := tmp_path / "x.csv", index=False)
    assert main(["fit", str(path), "--components", "auto", "--json"]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert (len(record["components"]), record["bic"]) == (2, pytest.approx(MIXTURE.bic(X)))
    assert main(["fit", str(path), "--components", "2", "--plot", str(tmp_path / "x.png")]) == 0
    assert capsys.readouterr().out.startswith("Mixture of 2 MEDs")
    with pytest.raises(SystemExit):
        main(["fit", str(path), "--components", "2", "--posterior"])


def test_a_flat_top_that_auto_splits_is_doubted():
    with pytest.warns(med.MEDWarning, match="one broad cluster"):
        med.MEDMixture("auto").fit(np.random.default_rng(0).uniform(size=(1000, 1)))


def test_distant_clusters_keep_their_width_and_a_fill_value_is_named():
    x = np.random.default_rng(0).normal(size=(600, 2)) + 1e6 * (np.arange(600) % 3)[:, None]
    assert_allclose(med.MEDMixture(3).fit(x).covariances_, [np.eye(2)] * 3, atol=0.3)
    with pytest.raises(ValueError, match="further out"):
        med.MEDMixture(2).fit(np.vstack([X, [1e12, 1e12]]))


@pytest.mark.parametrize("shape", [(150, 2), (300, 2), (400, 3)])
def test_a_split_of_uniform_data_is_doubted_though_the_fitted_density_dips(shape):
    with pytest.warns(med.MEDWarning, match="one broad cluster"):
        model = med.MEDMixture("auto", n_init=1).fit(np.random.default_rng(0).uniform(size=shape))
    assert "uniform" in repr(model.summary())


@pytest.mark.parametrize(("n", "distance"), [(30, 8), (400, 4)])
def test_real_clusters_are_not_doubted(n, distance):
    x = np.random.default_rng(0).normal(size=(n, 2)) + np.outer(np.arange(n) % 2, [distance, 0])
    model = med.MEDMixture("auto", n_init=1).fit(x)
    assert (model.n_components_, model.doubts_) == (2, [])


def test_default_samples_of_two_mixtures_are_independent_and_repeatable():
    rows = np.random.default_rng(0).normal(size=(2, 200, 1))
    first, second = (med.MEDMixture().fit(x) for x in rows)
    draws = [model.sample(1000)[0][:, 0] for model in (first, second, first)]
    assert abs(np.corrcoef(draws[0], draws[1])[0, 1]) < 0.1
    assert np.array_equal(draws[0], draws[2])


def test_the_peaks_are_checked_once_and_a_refit_keeps_the_verdict(monkeypatch):
    x = np.random.default_rng(0).uniform(size=(150, 2))
    with pytest.warns(med.MEDWarning, match="one broad cluster"):
        mixture = med.MEDMixture("auto", n_init=1).fit(x)
    monkeypatch.setattr("med.estimators.em._fitted.peaks", lambda *_: pytest.fail("searched again"))
    model = mixture.__med_model__()
    assert not model.reliable
    assert not model.refit(model.data).reliable


@pytest.mark.filterwarnings("ignore:The rows barely thin out")
def test_auto_is_no_worse_than_asking_for_its_number_unless_that_merges_peaks():
    x = load_breast_cancer().data[:, [28, 16]]
    density, clusters = (
        med.MEDMixture("auto", criterion=c, transform="power").fit(x) for c in ("bic", "peaks")
    )
    asked = med.MEDMixture(density.n_components_, transform="power").fit(x)
    assert density.bic(x) <= asked.bic(x) + 1e-6
    assert min(density.selection_, key=density.selection_.get) == density.n_components_
    assert len(peaks(clusters.law_.base, 0.01)) == clusters.n_components_


def test_one_transformed_component_is_no_worse_than_when_auto_chooses_it():
    x = load_breast_cancer().data[:, [24, 19]]
    auto, one = (med.MEDMixture(k, transform="power").fit(x) for k in ("auto", 1))
    assert auto.n_components_ == 1
    assert one.bic(x) < auto.bic(x) + 1


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_a_series_is_one_column():
    model, expected = med.MEDMixture(2).fit(X["a"]), med.MEDMixture(2).fit(X[["a"]])
    assert model.law_.names == ("a",)
    assert_array_equal(model.score_samples(X["a"]), expected.score_samples(X[["a"]]))
    with pytest.raises(ValueError, match="single row"):
        MIXTURE.predict(X.iloc[0])


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_a_column_of_text_is_named(dtype):
    text, y = X.assign(b=pd.Series(["f"] * len(X), dtype=dtype)), np.arange(len(X)) % 2
    estimators = med.MEDMixture, med.MEDClassifier, med.MEDClassifierCV, med.ExpectileRegressor
    for call in (MIXTURE.score, *(kind().fit for kind in estimators)):
        with pytest.raises(ValueError, match="column 'b' of X holds 'f'"):
            call(text, y)
    with pytest.raises(ValueError, match="column 'b' of X holds 'f'"):
        MIXTURE.predict(text)


def test_a_search_that_ends_on_its_last_number_says_which():
    with pytest.warns(med.MEDWarning) as caught:
        model = med.MEDMixture("auto").fit(np.add.outer([0, 50, 100], [0, 1, 2.5]).reshape(9, 1))
    assert f"still falling at {max(model.selection_)} comp" in str([w.message for w in caught])
