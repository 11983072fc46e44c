import json

import numpy as np
import pytest
from helpers import central_gradient, central_hessian, random_law
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import med
from med import depth
from med.cli import main

LAW = random_law(2, 0.7, df=4)
X = LAW.rvs(600, rng=0)


@pytest.mark.parametrize("method", ["joint", "coordinate"])
@pytest.mark.parametrize("fixed", [{}, {"df": 6}])
def test_the_fit_is_a_maximum_with_the_right_standard_errors(method, fixed):
    x = random_law(1, 0.6, df=4).rvs(600, rng=0)
    fit = med.fit(x, method, fixed=fixed, tails="student")
    law = fit.law
    theta = np.r_[law.mu, law.sigma[0], law.rho, law.df][: fit.n_params]

    def logpdf(p):
        return med.MED(p[0], p[1], law.nu, p[2], fixed.get("df", p[-1])).logpdf(x)

    scores = central_gradient(logpdf, theta)
    assert_allclose(scores.sum(axis=1), 0, atol=1e-3)
    bread = np.linalg.inv(-central_hessian(lambda p: logpdf(p).sum(), theta))
    for kind, cov in (("observed", bread), ("sandwich", bread @ scores @ scores.T @ bread)):
        errors = fit.summary(cov=kind)["std_error"].drop("nu[x1]")
        assert_allclose(errors, np.r_[np.sqrt(np.diag(cov)), 0][:4], rtol=1e-3)


@pytest.mark.parametrize(
    ("n", "d", "df"), [(500, 2, 0.8), (9000, 3, 4), (1000, 12, 5), (4000, 2, 40)]
)
def test_the_default_starts_find_the_maximum_near_the_truth(n, d, df):
    law = random_law(d, 0.8, df=df)
    x = law.rvs(n, rng=0)
    fit = med.fit(x, tails="student")
    assert fit.converged
    assert fit.loglik == pytest.approx(med.fit(x, tails="student", start=law).loglik, abs=1e-6)
    assert fit.loglik == pytest.approx(fit.law.logpdf(x).sum())


@pytest.mark.filterwarnings("ignore::med.BoundaryWarning")
@given(st.integers(0, 999), st.sampled_from([30, 200]), st.integers(1, 3))
def test_the_likelihood_is_never_below_the_gaussian_tailed_one(seed, n, d):
    x = random_law(d, 0.7, seed, df=[3, 20, np.inf][seed % 3]).rvs(n, rng=seed)
    assert med.fit(x, tails="student").loglik >= med.fit(x).loglik - 1e-9


@pytest.mark.parametrize("method", ["joint", "coordinate"])
def test_light_tails_give_the_gaussian_limit(method):
    x = np.random.default_rng(0).beta(3, 4, size=(400, 2))
    fit, plain = med.fit(x, method, tails="student"), med.fit(x, method)
    assert (fit.law, fit.converged, fit.n_params) == (plain.law, True, plain.n_params + 1)
    assert fit.summary().loc["df", "estimate"] == np.inf
    assert "student" not in repr(plain)


def test_a_gaussian_tailed_summary_names_the_option():
    table = med.fit(X).summary()
    assert 'tails="student"' in repr(table)
    assert "tails=&quot;student&quot;" in table._repr_html_()


def degenerate_samples():
    """Data, with the df below which their Student likelihood is unbounded."""
    rng = np.random.default_rng(0)
    rare = np.c_[rng.normal(size=(120, 2)), np.arange(120) % 30 == 0]
    return {
        "a tied value": (np.r_[np.zeros(70), rng.normal(size=30)], 0.7 / 0.3),
        "few rows": (rng.lognormal(size=(15, 10))[[0, 0, *range(15)]], 10 * 3 / 14),
        "a rare flag": (rare, 27),
        "a plane up to rounding": ((rare @ rng.normal(size=(3, 3))).astype(np.float32), 27),
    }


@pytest.mark.parametrize("fixed", [{}, {"df": 1}])
@pytest.mark.parametrize("name", degenerate_samples())
@pytest.mark.filterwarnings("ignore:rho is within")
@pytest.mark.filterwarnings("ignore:.*distinct values")
def test_an_unbounded_likelihood_gets_a_floor_on_df_and_a_usable_law(name, fixed):
    x, limit = degenerate_samples()[name]
    with pytest.warns(med.MEDWarning, match="floor"):
        fit = med.fit(x, tails="student", penalty=2, fixed=fixed)
    assert 2 * limit < fit.law.df <= 4.8 * limit
    assert (fit.converged, fit.reliable) == (True, False)
    assert fit.law == med.fit(x, tails="student", penalty=2, fixed={"df": fit.law.df}).law
    assert fit.loglik == pytest.approx(fit.law.logpdf(x).sum())


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.filterwarnings("ignore:rho is within")
def test_a_plane_in_single_precision_gets_the_floor_however_it_is_rounded(seed):
    x = degenerate_samples()["a rare flag"][0] @ np.random.default_rng(seed).normal(size=(3, 3))
    with pytest.warns(med.MEDWarning, match="floor"):
        assert med.fit(x.astype(np.float32), tails="student", penalty=2).law.df == 64


@pytest.mark.filterwarnings("ignore:This distribution does not fit")
def test_the_floor_reaches_the_posterior_and_the_classifier():
    x = degenerate_samples()["a tied value"][0]
    with pytest.warns(med.MEDWarning, match="floor of 8"):
        post = med.posterior_mode(x, tails="student")
    assert "df" not in post.summary().index
    with pytest.warns(med.MEDWarning, match="class 'tied': df is held"):
        model = med.MEDClassifier(tails="student").fit(
            np.r_[x, X[:100, 0] + 20][:, None], ["tied"] * 100 + ["free"] * 100
        )
    assert list(model.predict([[0.3], [20]])) == ["tied", "free"]


def test_student_tails_reach_the_plot_the_check_the_classifier_and_the_command(tmp_path, capsys):
    fit = med.fit(X, tails="student")
    assert "F(2," in fit.plot()[1].get_xlabel()
    pvalues = [depth.predictive_check(f, X, 0, n_replicates=39).pvalue for f in (med.fit(X), fit)]
    assert pvalues[0] <= 0.05 < pvalues[1]
    model = med.MEDClassifier(tails="student", penalty=0).fit(
        np.r_[X, X + 3], [0] * 600 + [1] * 600
    )
    assert model.laws_[1].df == pytest.approx(fit.law.df)
    np.savetxt(tmp_path / "x.txt", X)
    assert main(["fit", str(tmp_path / "x.txt"), "--tails", "student", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[0]["df"] == pytest.approx(fit.law.df)


@pytest.mark.parametrize("wild", [[9999999, 9999999], [1e12, 0]])
@pytest.mark.parametrize("n", [600, 9000])
def test_a_wild_row_barely_moves_the_mode(wild, n):
    x = LAW.rvs(n, rng=0)
    clean, dirty = (med.fit(rows, tails="student") for rows in (x, np.vstack([wild, x])))
    assert dirty.converged
    assert np.all(np.abs(dirty.law.mu - clean.law.mu) < clean.summary()["std_error"][:2])
