"""Groups, differences, functions of the distribution, and likelihood ratios."""

import json
import warnings
from functools import partial

import arviz
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import med
from med.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")

QUICK = {"chains": 2, "draws": 200, "engine": "laplace"}
LAW = med.MED([0, 0], [[1, 0.3], [0.3, 2]], [1, 0.3], 0.5)
expectile = partial(med.posterior_expectile, **QUICK)


def frame(n, seed, shift=0.0):
    return pd.DataFrame(LAW.rvs(n, rng=seed) + np.array([shift, 0]), columns=["u", "v"])


A, B = frame(900, 1, shift=1), frame(700, 2)
BOTH = pd.concat([A.assign(site="a"), B.assign(site="b")], ignore_index=True)


@pytest.fixture(scope="module")
def posts():
    return med.posterior_mode(BOTH, by="site", **QUICK)


def test_each_group_has_the_posterior_that_it_would_have_alone(posts):
    assert list(posts) == ["a", "b"]
    np.testing.assert_allclose(posts["b"].draws, med.posterior_mode(B, **QUICK).draws)
    table = posts.summary(0.9)
    np.testing.assert_allclose(table.loc["b", ["lower", "upper"]], posts["b"].interval(0.9))
    joined = posts.idata["posterior"]["mu"].sel(group="b")
    np.testing.assert_array_equal(joined.values.reshape(-1, 2), posts["b"].draws)


def test_weights_and_missing_rows_follow_their_groups():
    weights, x = np.arange(len(BOTH)) % 3 + 1, BOTH.copy()
    x.loc[0, "u"], x.loc[len(x) - 1, "site"] = np.nan, None
    options = {"rho": 0.5, "direction": [1, 0]}
    posts = expectile(x, by="site", weights=weights, nan_policy="omit", **options)
    alone = expectile(B[:-1], weights=weights[len(A) : -1], **options)
    np.testing.assert_allclose(posts["b"].draws, alone.draws)
    assert "1 row(s) with no label" in repr(posts)


def test_a_group_that_cannot_be_fitted_is_left_out():
    with pytest.warns(med.MEDWarning, match="Left out group 2"):
        posts = expectile(A["u"], tau=0.7, by=[2, *np.arange(899) % 2])
    assert list(posts) == [0, 1]
    with pytest.raises(KeyError, match="was left out"):
        posts[2]
    with pytest.raises(ValueError, match=r"no group can be fitted.*tau"):
        expectile(A["u"], tau=7, by=np.arange(900) % 2)


@pytest.mark.parametrize("model", ["med", "local"])
def test_groups_with_few_labels_points_to_by(model):
    with pytest.raises(ValueError, match="by=labels"):
        med.posterior_mode(BOTH[["u", "v"]], groups=BOTH["site"], model=model)


def test_a_contrast_subtracts_by_name(posts):
    gap = posts.contrast("a", "b")
    np.testing.assert_array_equal(gap.draws, posts["a"].draws - posts["b"].draws)
    np.testing.assert_array_equal((posts["a"] - posts["b"]).draws, gap.draws)
    assert gap.region().contains([1, 0])
    assert not gap.region().contains([0, 0])
    assert gap.prob_positive[0] == 1
    assert gap.reliable
    swapped = med.posterior_mode(B[["v", "u"]], **QUICK)
    np.testing.assert_allclose(
        med.contrast(posts["a"], swapped).mean, posts["a"].mean - swapped.mean[::-1]
    )


@given(st.floats(-1e3, 1e3).filter(lambda shift: abs(shift) > 0.01))
def test_the_difference_from_a_shifted_copy_has_the_variance_of_independent_draws(shift):
    a, b = expectile(A["u"] + shift, tau=0.7), expectile(A["u"], tau=0.7)
    assert (a - b).draws.var() == pytest.approx(a.draws.var() + b.draws.var(), rel=0.25)


def test_a_contrast_refuses_unlike_posteriors(posts):
    with pytest.raises(ValueError, match=r"level 0\.7, but b of the expectile of level 0\.3"):
        expectile(A["u"], tau=0.7) - expectile(B["u"], tau=0.3)
    with pytest.raises(ValueError, match="towards"):
        expectile(A, 0.5, [1, 0]) - expectile(B[["v", "u"]], 0.5, [1, 0])
    with pytest.raises(ValueError, match="the mode, but"):
        posts["a"] - expectile(B, 0.5, [1, 0])
    with pytest.raises(ValueError, match="columns"):
        expectile(A["u"], tau=0.7) - expectile(B["v"], tau=0.7)
    with pytest.raises(TypeError, match=r"med.contrast\(a, b\)"):
        med.compare(posts["a"], posts["b"])


def test_shared_rows_are_told_from_ties():
    of = partial(expectile, tau=0.7)
    with pytest.warns(med.MEDWarning, match="same rows"):
        assert not (of(A["u"][:600]) - of(A["u"][400:])).reliable
    assert (of(A["u"].round(1)) - of(B["u"].round(1))).reliable
    values = np.arange(20.0)
    assert (of(values, weights=values + 5) - of(values, weights=values + 9)).reliable


def test_a_contrast_inherits_doubts():
    with warnings.catch_warnings(action="ignore"):
        doubtful = expectile(B["u"], tau=0.7, groups=np.arange(700) % 5)
    with pytest.warns(med.MEDWarning, match="b: The groups are worth only 5"):
        assert not (expectile(A["u"], tau=0.7) - doubtful).reliable


def test_apply_gives_the_function_of_each_draw(posts):
    post = posts["a"]
    whole = post.apply(lambda law: law.mu, draws=None)
    np.testing.assert_array_equal(whole.draws, post.draws)
    assert "Uses" not in repr(whole)
    thinned = post.apply(lambda law: {"first": law.mu[0]}, draws=100)
    np.testing.assert_array_equal(thinned.draws[:, 0], post.draws[::4, 0])
    assert thinned.names == ("first",)
    assert "Uses 100 of the 400" in repr(thinned)
    with pytest.raises(ValueError, match="NaN or infinite"):
        post.apply(lambda law: law.df, draws=4)
    with pytest.raises(TypeError, match="no distribution"):
        expectile(A["u"], tau=0.7).apply(lambda law: 1)


def test_apply_at_a_row_of_a_regression():
    post = med.regress("v ~ u", A).posterior(**QUICK)
    mode = post.apply(lambda law: law.mu, {"u": 2.0}, draws=None)
    band = post.band({"u": [2.0]})
    np.testing.assert_allclose(mode.interval()[0], [band.lower.iloc[0, 0], band.upper.iloc[0, 0]])
    with pytest.raises(ValueError, match="one row"):
        post.apply(lambda law: law.mu)


def test_coefficients_of_bases_set_by_each_sample_are_not_subtracted():
    def of(formula, data):
        return med.regress_expectile(formula, data, 0.5).posterior(**QUICK)

    assert (of("v ~ u", A) - of("v ~ u", B)).draws.shape[1] == 2
    with pytest.raises(ValueError, match="basis"):
        of("v ~ poly(u, 2)", A) - of("v ~ poly(u, 2)", B)


@pytest.fixture(scope="module")
def transformed():
    x = np.random.default_rng(0).gamma(4, size=800)
    return med.posterior_mode(x, transform="power", fixed={"rho": 0}, log_likelihood=True, **QUICK)


def test_the_predictive_density_is_the_mean_of_the_draws_densities(posts, transformed):
    post, points = posts["a"], np.array([[0, 1.0], [3, np.nan]])
    each = post.apply(lambda law: law.logpdf(points, nan_policy="marginalize"), draws=None).draws
    expected = np.log(np.exp(each).mean(axis=0))
    np.testing.assert_allclose(post.logpdf(points, nan_policy="marginalize"), expected)
    assert post.logpdf(pd.DataFrame({"v": [1], "u": [0]})) == pytest.approx(expected[:1])
    grid = np.linspace(1e-6, 40, 1000)
    assert integrate.simpson(np.exp(transformed.logpdf(grid)), x=grid) == pytest.approx(1, abs=1e-3)
    assert transformed.logpdf(-1.0) == -np.inf


def test_the_log_prior_is_scipys():
    mean, cov, scale = [1, 2], [[4, 1], [1, 9]], [[2, 0.5], [0.5, 1]]
    prior = med.Prior(mu_mean=mean, mu_cov=cov, sigma_df=5, sigma_scale=scale, rho_beta=(2, 3))
    x = med.MED([0, 0], np.eye(2), [1, 0], 0.5, df=4).rvs(1500, rng=0)
    idata = med.posterior_mode(x, prior, tails="student", **QUICK).idata
    laws = {
        "mu": stats.multivariate_normal(mean, cov),
        "sigma": stats.invwishart(5, scale),
        "rho": stats.beta(2, 3),
        "df": stats.gamma(2, scale=10),
    }
    for name, law in laws.items():
        expected = law.logpdf(idata["posterior"][name].values[1, 7])
        assert idata["log_prior"][name].values[1, 7] == pytest.approx(expected)


@pytest.mark.skipif(not hasattr(arviz, "psense"), reason="psense came with ArviZ 1")
def test_a_weak_prior_has_no_sensitivity(transformed):
    assert set(transformed.idata["log_prior"].data_vars) == {"power", "base_mu", "base_sigma"}
    assert float(arviz.psense(transformed.idata, var_names="mode")["mode"].max()) < 0.05


def test_the_likelihood_ratio_is_that_of_the_predictive_densities(posts):
    a, b = posts.values()
    points = pd.DataFrame({"v": [0, 1, 40], "u": [2, -1, 0]}, index=list("pqr"))
    with pytest.warns(med.MEDWarning, match="1 of 3 points lie beyond"):
        table = med.likelihood_ratio(points, a, b, level=0.9)
    assert table["beyond_data"].to_dict() == {"p": False, "q": False, "r": True}
    under_a, under_b = (
        post.apply(lambda law: law.logpdf(points), draws=None).draws for post in (a, b)
    )
    expected = special.logsumexp(under_a, axis=0) - special.logsumexp(under_b, axis=0)
    np.testing.assert_allclose(table["log10_lr"] * np.log(10), expected)
    ends = np.quantile(under_a - under_b, [0.05, 0.95], axis=0, method="nearest")
    np.testing.assert_allclose(table[["lower", "upper"]].T * np.log(10), ends)
    swapped = med.likelihood_ratio(points[:2], a, med.posterior_mode(B[["v", "u"]], **QUICK))
    np.testing.assert_allclose(swapped["log10_lr"], table["log10_lr"][:2], atol=0.02)


def test_results_are_saved_whole(posts, tmp_path):
    for result in (posts, posts.contrast("a", "b")):
        result.save(tmp_path / "result.med")
        assert str(med.load(tmp_path / "result.med")) == str(result)


def test_a_plot_shows_the_data_of_each_group_in_its_colour(posts):
    ax = posts.plot()
    assert [len(dots.get_offsets()) for dots in ax.collections] == [900, 700]
    assert len({tuple(dots.get_facecolor()[0, :3]) for dots in ax.collections}) == 2
    assert posts.contrast("a", "b").plot().get_xlim()[0] < 0


def test_the_command_gives_the_contrast(posts, tmp_path, capsys):
    BOTH.to_csv(tmp_path / "x.csv", index=False)
    command = ["fit", str(tmp_path / "x.csv"), "--by", "site", "--posterior", "--engine", "laplace"]
    main([*command, "--json"])
    a, b = json.loads(capsys.readouterr().out)
    (gap,) = b["contrasts"]
    assert gap["minus"] == "a"
    np.testing.assert_allclose(
        gap["mean"], np.subtract(b["posterior"]["mean"], a["posterior"]["mean"])
    )
    main(command)
    assert "Difference of the modes, b minus a" in capsys.readouterr().out


def test_the_table_of_groups_tells_convergence_from_reliability():
    with pytest.warns(med.ConvergenceWarning):
        posts = med.posterior_mode(BOTH, by="site", **QUICK | {"draws": 20})
    assert posts.reliable
    assert posts.summary()["reliable"].all()
    assert not posts.summary()["converged"].any()
