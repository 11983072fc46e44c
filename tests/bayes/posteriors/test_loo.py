import numpy as np
import pytest
from helpers import random_law
from numpy.testing import assert_allclose
from scipy import stats

import med
from med.bayes.posteriors._arviz import _arviz
from med.model_selection._loo import leave_one_out, pareto_smoothed

X = random_law(2, 0.5).rvs(60, rng=0)


@pytest.mark.parametrize("tempering", [1, 0.3])
def test_loo_is_the_exact_held_out_density_of_a_conjugate_model(tempering):
    prior = med.Prior(mu_cov=1e8 * np.eye(2), sigma_df=3, sigma_scale=np.eye(2))
    loo = med.posterior_mode(X, prior, fixed={"rho": 0}, tempering=tempering, draws=3000).loo()
    exact, m = [], tempering * (len(X) - 1)
    for i, row in enumerate(X):
        rest, df = np.delete(X, i, axis=0), 3 + m - 2
        shape = (np.eye(2) + m * np.cov(rest.T, ddof=0)) * (1 + 1 / m) / df
        exact.append(stats.multivariate_t(rest.mean(axis=0), shape, df).logpdf(row))
    assert_allclose(loo.pointwise, exact, atol=0.1)
    assert loo.elpd_loo == pytest.approx(sum(exact), abs=0.3)
    assert loo.se == pytest.approx(np.std(exact) * np.sqrt(len(X)), rel=0.03)


@pytest.mark.parametrize("shape", [0.2, 0.9])
def test_the_smoothing_recovers_a_pareto_tail_and_keeps_the_bulk(shape):
    ratios = stats.genpareto(shape).ppf((np.arange(40_000) + 0.5) / 40_000)
    weights, k = pareto_smoothed(np.log(ratios)[None])
    assert k[0] == pytest.approx(shape, abs=0.02)
    assert_allclose(np.exp(weights[0, :-1]) * ratios.sum(), ratios[:-1], rtol=0.1)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:arviz")
@pytest.mark.filterwarnings("ignore:This distribution does not fit")  # a false alarm on this sample
def test_without_tempering_it_agrees_with_arviz():
    # ArviZ 0.23 rounds the length of the tail, 3 √draws, up and 1.x down. Here it is whole.
    post = med.posterior_mode(random_law(2, 0.5).rvs(300, rng=0), draws=900, log_likelihood=True)
    ours, theirs = post.loo(), _arviz().loo(post.idata, pointwise=True, reff=1)
    assert_allclose(ours.pareto_k, theirs.pareto_k, atol=1e-6)
    assert ours.se == pytest.approx(theirs.se, rel=0.01)


def test_a_row_that_sways_the_posterior_is_reported():
    with pytest.warns(med.MEDWarning, match="does not fit"):
        post = med.posterior_mode(np.vstack([X, [40, 40]]), fixed={"rho": 0})
    with pytest.warns(med.MEDWarning, match="1 row"):
        assert not post.loo().reliable


def test_a_stored_likelihood_that_would_mislead_arviz_warns():
    with pytest.warns(med.MEDWarning, match="own loo"):
        med.posterior_mode(X, tempering=0.5, fixed={"rho": 0}, log_likelihood=True)
    with pytest.warns(med.MEDWarning, match="meaningless"):
        med.posterior_expectile(X, 0.2, [1, 0], log_likelihood=True)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the runs are short
@pytest.mark.parametrize("options", [{}, {"tails": "student"}, {"fixed": {"rho": 0}}])
def test_the_log_likelihoods_of_all_draws_at_once_are_those_of_each_law(options):
    x = random_law(3, 0.7, df=5).rvs(80, rng=0)
    post = med.posterior_mode(x, chains=1, draws=20, **options)
    expected = np.transpose([post._law(k).logpdf(x) for k in range(20)])
    assert_allclose(np.vstack(list(post._log_likelihoods())), expected, rtol=1e-10)


@pytest.mark.parametrize(("draws", "limit"), [(100, 0.5), (1000, 2 / 3), (4000, 0.7)])
def test_few_draws_lower_the_limit_of_pareto_k(draws, limit):
    ratios = stats.genpareto(0.6).ppf((np.arange(draws) + 0.5) / draws)
    loo = leave_one_out([-np.log(ratios)[None]], 1.0)
    assert loo.pareto_k_limit == pytest.approx(limit)
    assert loo.reliable == (limit > 0.6)


@pytest.mark.filterwarnings("ignore::DeprecationWarning:arviz", "ignore::med.MEDWarning")
def test_arviz_finds_the_loo_pit_of_each_column():
    post = med.posterior_mode(X, fixed={"rho": 0}, chains=2, log_likelihood=True)
    az = _arviz()
    if az.__version__.startswith("0."):
        pit = az.loo_pit(post.idata.sel(column="x2"), y="x")
    else:
        pit = az.loo_pit(post.idata.sel(column="x2"))["x"]
    rests = [np.delete(X[:, 1], i) for i in range(len(X))]
    expected = stats.norm.cdf(X[:, 1], np.mean(rests, axis=1), np.std(rests, axis=1))
    assert_allclose(pit, expected, atol=0.06)
