"""The Laplace engine against NUTS and exact laws, and the second try of NUTS."""

import dask.array as da
import numpy as np
import pytest
from helpers import LEVEL, random_law
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import med
from med.bayes.engines import _independence_mh, _sample
from med.bayes.engines._interface import SamplerOptions
from med.bayes.targets import _losses

X = random_law(2, 0.7, df=8).rvs(1500, rng=0)


def assert_same_posterior(first, second):
    a, b = first.summary(), second.summary()
    error = a["sd"] * np.sqrt(1 / a["ess_bulk"] + 1 / b["ess_bulk"])
    assert np.all(np.abs(a["mean"] - b["mean"]) < 4 * error)
    for end in ("lower", "upper"):  # the error of a 2.5% quantile is 2.7 times that of a mean
        assert np.all(np.abs(a[end] - b[end]) < 4 * 2.7 * np.sqrt(2) * error)


@pytest.mark.filterwarnings("ignore:This distribution does not fit")
@pytest.mark.parametrize(
    "posterior",
    [
        lambda **o: med.posterior_mode(X, tails="student", **o),
        lambda **o: med.posterior_mode(X[:, 0], "paper", tempering=0.5, **o),
        lambda **o: med.posterior_mode(
            X, med.Prior(mu_cov=1e-4 * np.eye(2)), fixed={"rho": 0}, **o
        ),
        lambda **o: med.posterior_expectile(X, 0.9, [1, 1], weights=np.arange(1500) % 3, **o),
        lambda **o: med.posterior_expectile(X, 0.9, [1, 1], calibrate=False, **o),
    ],
    ids=["student", "tempered", "tight prior", "weighted expectile", "paper's expectile"],
)
def test_it_draws_the_posterior_that_nuts_draws(posterior):
    fast = posterior(engine="laplace")
    assert (fast.engine, fast.converged) == ("laplace", True)
    assert_same_posterior(fast, posterior(engine="embedded"))


def test_the_correction_is_exact_for_a_skewed_target():
    law, options = stats.skewnorm(3, -0.8, 1.2), SamplerOptions("laplace", 4, 2000, 1, 0.8)
    run = _independence_mh.sample(
        lambda z: law.logpdf(z[:, 0]), 1, options, np.random.default_rng(0)
    )
    assert stats.kstest(run.variables["z"][:, ::5].ravel(), law.cdf).pvalue > LEVEL


def test_a_target_with_heavy_tails_is_given_up_or_marked():
    def sample(**more):
        options, rng = SamplerOptions("laplace", 4, 1000, 1, 0.8), np.random.default_rng(0)
        return _independence_mh.sample(
            lambda z: -np.log1p(z**2).sum(axis=1) / 2, 5, options, rng, **more
        )

    assert sample() is None
    assert "heavier tails" in sample(no_fallback=True).doubts[0]


def test_a_poor_proposal_hands_over_to_nuts_and_says_so():
    x = random_law(5, 0.9).rvs(30, rng=0)
    with pytest.warns(med.MEDWarning, match="so NUTS sampled it"):
        post = med.posterior_mode(x, engine="laplace")
    assert post.engine != "laplace"
    assert "NUTS sampled it" in repr(post)


def test_the_draws_do_not_depend_on_the_cores_or_on_dask(monkeypatch):
    x = random_law(2, 0.7).rvs(12_000, rng=0)
    post = med.posterior_mode(x, engine="laplace")
    monkeypatch.setattr(_losses.os, "cpu_count", lambda: 1)
    assert_array_equal(med.posterior_mode(x, engine="laplace").draws, post.draws)
    monkeypatch.setattr(da.Array, "__array__", lambda *_, **__: pytest.fail("collected"))
    lazy = med.posterior_mode(da.from_array(x, chunks=(5000, 2)), engine="laplace")
    assert_same_posterior(lazy, post)
    assert "n = 12000" in repr(lazy)
    with pytest.raises(ValueError, match="in memory"):
        lazy.loo()


@pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")
def test_a_long_run_of_nuts_points_to_it():
    x = random_law(2, 0.7).rvs(15_000, rng=0)
    post = med.posterior_mode(x, chains=1, draws=10, warmup=10, engine="embedded")
    assert 'engine="laplace"' in repr(post)


def test_only_a_default_run_is_tried_again(monkeypatch):
    x, run, seen = random_law(1, 0.5).rvs(200, rng=0), _sample.run, []

    def diverging_at_first(job, options):
        seen.append((options.warmup, options.target_accept))
        found = run(job, options)
        found.statistics["diverging"][0, 0] |= options.target_accept < 0.99
        return found

    monkeypatch.setattr(_sample, "run", diverging_at_first)
    assert med.posterior_mode(x, engine="embedded").converged
    with pytest.warns(med.ConvergenceWarning, match="diverged"):
        med.posterior_mode(x, engine="embedded", target_accept=0.9, warmup=1200)
    assert_allclose(seen, [(100, 0.95), (1000, 0.99), (1200, 0.9)])


def test_small_skewed_samples_and_many_columns_do_not_diverge():
    for x in (random_law(5, 0.97).rvs(60, rng=0), random_law(10, 0.8).rvs(300, rng=0)):
        assert med.posterior_mode(x, engine="embedded").converged


def test_a_contour_hands_a_direction_with_a_stuck_chain_to_nuts(monkeypatch):
    sample = _independence_mh.sample

    def with_a_stuck_chain(*arguments, **options):
        draws = sample(*arguments, **options)
        draws.variables["z"][0] = 3
        return draws

    x = np.random.default_rng(0).normal(size=(200, 2))
    expected = med.expectile_contour(x, 0.5, 3).band()
    monkeypatch.setattr(_independence_mh, "sample", with_a_stuck_chain)
    contour = med.expectile_contour(x, 0.5, 3)
    assert contour.converged
    np.testing.assert_allclose(contour.band(), expected, atol=0.03)
