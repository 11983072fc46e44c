import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import LEVEL, random_law
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats

import med
from med._input._observations import as_data
from med.bayes.posteriors._arviz import _arviz
from med.bayes.targets._prior import prior_draws

pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # the runs are short

X = random_law(2, 0.6).rvs(40, rng=0) * [3, 0.5] + [4, -2]
STATED = med.Prior(
    mu_mean=[1, 2],
    mu_cov=[[4, 1], [1, 1]],
    sigma_df=6,
    sigma_scale=[[9, -2], [-2, 1]],
    rho_beta=(4, 2),
    df_gamma=(6, 2),
)
SHORT = {"chains": 2, "draws": 150, "warmup": 150}


@pytest.fixture(scope="module")
def post():
    return med.posterior_mode(X, STATED, tails="student", **SHORT)


@pytest.mark.filterwarnings("ignore:This distribution does not fit")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"prior": "paper"},
        {"prior": STATED, "tails": "student"},
        {"tails": "student", "fixed": {"rho": 0, "df": 3}},
    ],
    ids=["default", "paper", "student", "fixed"],
)
def test_the_prior_is_what_stan_samples_when_the_data_have_no_weight(options):
    post = med.posterior_mode(X[:12], tempering=1e-100, chains=1, draws=3000, warmup=400, **options)
    exact = prior_draws(*post._prior, 5000, np.random.default_rng(0)).variables()
    pairs = [(post._pooled(name)[::10], exact[name]) for name in post._run.variables]
    pairs.append((post.predictive(300, rng=0), post.prior_predictive(5000, rng=1)))
    for sampled, drawn in pairs:
        assert np.all(stats.ks_2samp(sampled, drawn).pvalue > LEVEL)


def test_a_stated_prior_predicts_as_scipys_laws_do(post):
    rng = np.random.default_rng(0)
    mus = rng.multivariate_normal(STATED.mu_mean, STATED.mu_cov, 2000)
    sigmas = stats.invwishart(6, STATED.sigma_scale).rvs(2000, rng)
    rows = []
    for mu, sigma in zip(mus, sigmas, strict=True):
        nu = rng.multivariate_normal([0, 0], sigma)
        rows.append(med.MED(mu, sigma, nu, rng.beta(4, 2), rng.gamma(6, 1 / 2)).rvs(1, rng=rng)[0])
    drawn = post.prior_predictive((100, 200), rng=0)
    assert drawn.shape == (100, 200, 2)
    views = [[1, 0, 1, 1], [0, 1, 2, -2]]
    assert np.all(stats.ks_2samp(rows @ np.array(views), np.vstack(drawn) @ views).pvalue > LEVEL)
    assert post.prior_predictive(0).shape == (0, 2)


def test_the_vaguest_priors_give_finite_draws(post):
    stan_data, frame = post._prior
    vague = {"sigma_df": 1.001, "rho_a": 1e-3, "rho_b": 1e-3, "df_shape": 1e-3}
    assert np.isfinite(
        replace(post, _prior=(stan_data | vague, frame)).prior_predictive(999, 0)
    ).all()


def test_each_simulated_data_set_comes_from_the_draw_that_labels_it(post):
    tiny = {"sigma": 1e-20 * post._run.variables["sigma"], "nu": 1e-10 * post._run.variables["nu"]}
    idata = replace(post, _run=replace(post._run, variables=post._run.variables | tiny)).idata
    simulated = idata.posterior_predictive["x"]
    assert simulated.shape == (2, 50, 40, 2)
    assert_allclose(simulated[:, :, 7], idata.posterior["mu"].sel(draw=simulated.draw), atol=1e-6)
    simulated = idata.prior_predictive["x"].median("row")
    assert np.corrcoef(simulated[0, :, 1], idata.prior["mu"][0, simulated.draw, 1])[0, 1] > 0.5


def test_the_simulated_groups_are_repeatable_and_bounded(post, monkeypatch):
    again = pickle.loads(pickle.dumps(replace(post)))
    monkeypatch.setattr("med.bayes.posteriors._mode._MAX_SIMULATED", 20_000)
    large = replace(post, _data=as_data(np.tile(X, (100, 1))))
    for group in ("posterior_predictive", "prior_predictive"):
        assert np.array_equal(again.idata[group]["x"], post.idata[group]["x"])
        assert large.idata[group]["x"].size == 20_000


@pytest.mark.filterwarnings("ignore::DeprecationWarning:arviz", "ignore:This plot always uses")
@pytest.mark.parametrize("group", ["posterior", "prior"])
def test_arviz_draws_its_predictive_plot(post, group):
    az = _arviz()
    if az.__version__.startswith("0."):
        az.plot_ppc(post.idata, group=group)
    else:
        az.plot_ppc_dist(post.idata, group=f"{group}_predictive")
    assert len(plt.gcf().axes[0].lines) >= 50
    plt.close()


def test_a_released_posterior_says_that_it_kept_no_prior():
    old = pickle.loads((Path(__file__).parents[2] / "released/2b76cf0/mode.pickle").read_bytes())
    with pytest.raises(ValueError, match="did not keep the prior"):
        old.prior_predictive()
    assert hasattr(old.idata, "posterior_predictive")
    assert not hasattr(old.idata, "prior")
