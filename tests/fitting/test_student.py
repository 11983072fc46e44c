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


def test_ties_that_make_the_likelihood_unbounded_are_named():
    x = np.r_[np.zeros(70), np.random.default_rng(0).normal(size=30)]
    with pytest.raises(ValueError, match="tied"):
        med.fit(x, tails="student")
    assert med.fit(x, tails="student", fixed={"df": 10}).converged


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
