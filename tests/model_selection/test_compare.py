"""`med.compare`, nested tests, and what a result calls its model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import med

LAW = med.MED([0, 0], [[1, 0.3], [0.3, 1]], [1, 0], 0.8, df=5, names=["a", "b"])
X = pd.DataFrame(LAW.rvs(400, rng=0), columns=LAW.names)
MODELS = {
    "Gaussian": {"fixed": {"rho": 0}},
    "MED": {},
    "Student": {"tails": "student", "fixed": {"rho": 0}},
    "Student MED": {"tails": "student"},
}
FITS = {name: med.fit(X, **options) for name, options in MODELS.items()}


@pytest.mark.parametrize("by", [None, "aic", "bic"])
def test_fits_are_ranked_by_their_own_criteria(by):
    table = med.compare(FITS, by)
    assert list(table.index) == sorted(FITS, key=lambda name: getattr(FITS[name], by or "aic"))
    for name, fit in FITS.items():
        assert_allclose(list(table.loc[name, ["aic", "bic"]]), [fit.aic, fit.bic])
        assert repr(fit).startswith(f"{table['model'][name]} fit")
        assert table["model"][name] == name + f" (df = {fit.law.df:.3g})" * ("Student" in name)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_posteriors_are_ranked_by_loo_with_rows_matched():
    run = {"chains": 2, "draws": 200, "warmup": 200, "engine": "embedded"}
    light = med.posterior_mode(X[::-1][["b", "a"]], fixed={"rho": 0}, **run)
    heavy = med.posterior_mode(X, tails="student", **run)
    table, gaps = med.compare({"light": light, "heavy": heavy}), heavy.loo().pointwise
    gaps = gaps - light.loo().pointwise[::-1]
    assert list(table.index) == ["heavy", "light"]
    assert_allclose(table[["elpd_diff", "se_diff"]], [[0, 0], [gaps.sum(), 20 * gaps.std()]])
    assert "Student MED (median df = " in repr(heavy)
    with pytest.raises(ValueError, match="mixes"):
        med.compare({"fit": FITS["MED"], "posterior": heavy})
    with pytest.raises(TypeError, match="LocalPosterior"):
        med.compare({"local": med.posterior_mode(X, model="local", draws=20)})


@pytest.mark.parametrize(
    ("x", "weights"), [(X[1:], None), (2 * X, None), (X[["a"]], None), (X, np.full(400, 2))]
)
def test_other_data_are_refused(x, weights):
    other = med.fit(x, weights=weights, fixed={"rho": 0})
    with pytest.raises(ValueError, match="different data"):
        med.compare({"one": FITS["MED"], "other": other})
    with pytest.raises(ValueError, match="different data"):
        FITS["MED"].likelihood_ratio_test(other)


def test_an_unreliable_fit_is_marked():
    x = np.random.default_rng(0).exponential(size=200)
    with pytest.warns(med.BoundaryWarning):
        fits = {"edge": med.fit(x), "plain": med.fit(x, fixed={"rho": 0})}
    with pytest.warns(med.MEDWarning, match="'edge' is not reliable"):
        assert med.compare(fits)["reliable"].to_dict() == {"edge": False, "plain": True}


def test_nested_tests_agree_with_the_named_ones():
    full = FITS["Student MED"]
    for name, named in [("Student", full.symmetry_test()), ("Gaussian", full.normality_test())]:
        test = full.likelihood_ratio_test(FITS[name])
        assert_allclose([test.statistic, test.df, test.pvalue], [*vars(named).values()][:3], 1e-6)
    tails = full.likelihood_ratio_test(FITS["MED"])
    assert tails.pvalue == pytest.approx(stats.chi2.sf(tails.statistic, 1) / 2)


@pytest.mark.parametrize(
    ("full", "nested"),
    [("Gaussian", "MED"), ("MED", "Student"), ("Student", "MED"), ("MED", "MED")],
)
def test_fits_that_are_not_nested_are_refused(full, nested):
    with pytest.raises(ValueError, match=r"med\.compare"):
        FITS[full].likelihood_ratio_test(FITS[nested])


def test_a_test_on_the_edge_of_a_fixed_direction_keeps_its_level():
    samples = np.random.default_rng(0).normal(size=(200, 300, 1))
    fits = ((med.fit(x, fixed={"nu": [1]}), med.fit(x, fixed={"rho": 0})) for x in samples)
    pvalues = np.array([full.likelihood_ratio_test(nested).pvalue for full, nested in fits])
    assert np.mean(pvalues < 0.25) == pytest.approx(0.25, abs=3 * np.sqrt(0.25 * 0.75 / 200))


def test_params_are_the_summarys_estimates():
    for fit in FITS.values():
        pd.testing.assert_series_equal(fit.params, fit.summary()["estimate"])


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_weighted_posteriors_differ_by_their_weighted_scores():
    x, counts = np.random.default_rng(0).gamma(4, size=300), 1 + np.arange(300) % 5
    options = {"weights": counts, "engine": "laplace", "draws": 100}
    posts = {"skewed": med.posterior_mode(x, **options)}
    posts["symmetric"] = med.posterior_mode(x, fixed={"rho": 0}, **options)
    table = med.compare(posts)
    assert table["elpd_diff"].iloc[1] == pytest.approx(-table["elpd_loo"].diff().iloc[1])
