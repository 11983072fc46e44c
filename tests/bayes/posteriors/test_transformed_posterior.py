"""`Fit.posterior`, and the posterior of a transformed MED in the data's units."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import med

QUICK = {"engine": "laplace", "chains": 2, "draws": 500}
SHORT = {"engine": "laplace", "chains": 1, "draws": 50}
pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")


@pytest.fixture(scope="module")
def frame():
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 400)
    return pd.DataFrame({"size": 50 * np.exp(z[:, 0] / 2), "gain": np.expm1(z[:, 1] / 4)})


@pytest.fixture(scope="module")
def fit(frame):
    return med.fit(frame, transform="power", fixed={"rho": 0})


@pytest.fixture(scope="module")
def post(fit):
    return fit.posterior(**QUICK, log_likelihood=True)


def test_the_posterior_of_the_mode_and_the_powers_agrees_with_the_fit(fit, post):
    table, wald = post.summary(), fit.summary().iloc[:4]
    assert list(table.index[:5]) == [*wald.index, "base_mu[size]"]
    assert_allclose(post.mean, table["mean"][:2])
    assert np.abs((table["mean"][:4] - wald.iloc[:, 0]) / wald.iloc[:, 1]).max() < 0.3
    assert_allclose(table["sd"][:4], wald.iloc[:, 1], rtol=0.15)
    assert post.region().contains(fit.law.mode())
    assert post.reliable


def test_each_draw_is_a_distribution_in_the_datas_units(frame, post):
    draws = post.idata.posterior
    assert set(draws.data_vars) == {"mode", "power", "base_mu", "base_sigma"}
    assert list(draws["power_of"].values) == ["size", "gain"]
    for k in (0, 123):
        law = post.__med_model__().draw(k).law
        assert_allclose(law.mode(), post.draws[k], rtol=1e-5)
        assert_allclose(law.powers, draws["power"][0, k])
        assert_allclose(law.logpdf(frame), post.idata.log_likelihood["x"][0, k])


def test_predictions_and_scores_are_in_the_datas_units(frame, fit, post):
    new = post.predictive(4000, rng=0)
    for j, name in enumerate(frame):
        assert stats.ks_2samp(new[:, j], frame[name]).pvalue > 0.01
    assert post.loo().elpd_loo == pytest.approx(-fit.aic / 2, abs=1.5)
    assert (post.prior_predictive(200, rng=0)[:, 0] >= 0).all()
    with pytest.warns(med.MEDWarning, match="does not fit"):
        plain = med.fit(frame, fixed={"rho": 0}).posterior(**QUICK)
    with pytest.warns(med.MEDWarning, match="'plain' is not reliable"):
        assert med.compare({"plain": plain, "power": post}).index[0] == "power"


def test_it_is_stored_whole(post, tmp_path):
    post.save(tmp_path / "post.med")
    for copy in (med.load(tmp_path / "post.med"), pickle.loads(pickle.dumps(post))):
        pd.testing.assert_frame_equal(copy.summary(), post.summary())
        assert_array_equal(copy.predictive(5, rng=0), post.predictive(5, rng=0))
        assert_array_equal(copy.prior_predictive(5, rng=0), post.prior_predictive(5, rng=0))


def test_it_does_not_depend_on_the_units(frame, post):
    other = med.posterior_mode(frame * [1e-6, 1e5], transform="power", fixed={"rho": 0}, **QUICK)
    assert_allclose(other.mean / [1e-6, 1e5], post.mean, rtol=1e-3)


def test_the_mode_after_a_logarithm_is_that_of_a_log_normal(frame):
    post = med.posterior_mode(frame["size"], transform="log", fixed={"rho": 0}, **SHORT)
    draws = post.idata.posterior
    expected = np.exp(draws["base_mu"].values.ravel() - draws["base_sigma"].values.ravel())
    assert_allclose(post.draws[:, 0], expected, rtol=1e-5)


def test_a_fits_posterior_is_that_of_posterior_mode():
    x = med.MED([0], [[1]], [1], 0.6, df=5).rvs(300, rng=0)
    model = {"tails": "student", "fixed": {"df": 5}}
    expected = med.posterior_mode(x, **model, **SHORT)
    assert_array_equal(med.fit(x, **model).posterior(**SHORT).draws, expected.draws)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
@pytest.mark.parametrize("transform", [None, "power"])
def test_weights_are_repeated_rows(frame, transform):
    counts, options = 1 + np.arange(400) % 3, {"transform": transform, "fixed": {"rho": 0}}
    weighted = med.fit(frame, weights=counts, **options).posterior(**QUICK)
    repeated = med.posterior_mode(np.repeat(frame.values, counts, axis=0), **options, **QUICK)
    spread = repeated.draws.std(axis=0)
    assert np.abs((weighted.mean - repeated.mean) / spread).max() < 0.2
    assert_allclose(weighted.draws.std(axis=0), spread, rtol=0.15)
    for name in ("elpd_loo", "se", "p_loo"):
        assert getattr(weighted.loo(), name) == pytest.approx(
            getattr(repeated.loo(), name), abs=0.5
        )


def test_a_mode_at_the_edge_and_clusters_are_not_reliable():
    rng = np.random.default_rng(0)
    with pytest.warns(med.MEDWarning, match="edge of the data"):
        post = med.posterior_mode(
            rng.lognormal(sigma=3, size=300), transform="log", fixed={"rho": 0}, **SHORT
        )
    assert not post.reliable
    with pytest.warns(med.MEDWarning):
        post = med.autofit(rng.normal(size=300) + np.repeat([0, 8], 150)).posterior(**SHORT)
    assert any("form clusters" in doubt for doubt in post.doubts)
    assert any("does not fit" in doubt for doubt in post.doubts)


def test_a_dask_fit_uses_the_laplace_engine():
    x = np.random.default_rng(0).normal(size=(400, 1))
    fit = med.fit(da.from_array(x, chunks=200), fixed={"rho": 0})
    post = fit.posterior(chains=1, draws=200)
    assert post.engine == "laplace"
    assert post.mean == pytest.approx(x.mean(), abs=0.02)
    with pytest.raises(ValueError, match="cannot read a Dask"):
        fit.posterior(engine="embedded")
    with pytest.raises(ValueError, match="does not hold its rows"):
        pickle.loads(pickle.dumps(fit)).posterior()


def test_what_cannot_be_sampled_is_refused(frame, fit):
    with pytest.raises(ValueError, match="can fix only"):
        med.fit(frame, fixed={"rho": 0.3}).posterior()
    for prior in ("paper", {"mu_mean": [1, 1]}, med.Prior(sigma_scale=np.eye(2))):
        with pytest.raises(ValueError, match="not in the data's units"):
            fit.posterior(prior)
    with pytest.raises(ValueError, match='transform needs model="med"'):
        med.posterior_mode(frame, model="local", transform="log")
    with pytest.raises(ValueError, match="ArviZ would ignore"):
        med.posterior_mode(frame, weights=np.full(400, 2), log_likelihood=True)


@pytest.mark.parametrize("engine", ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def test_nuts_agrees_with_the_laplace_engine(fit, post, engine):
    nuts, expected = fit.posterior(chains=2, draws=500, engine=engine).summary(), post.summary()
    assert np.abs((nuts["mean"] - expected["mean"]) / expected["sd"]).max() < 0.25
    assert_allclose(nuts["sd"], expected["sd"], rtol=0.2)
