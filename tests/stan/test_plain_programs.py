"""The plain Stan programs sample the same posteriors as the fast ones, on both engines."""

import numpy as np
import pytest

import med
from med.bayes.engines._interface import SamplerOptions, StanJob, program
from med.bayes.engines._sample import run

ENGINES = ["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)]
CHAINS, DRAWS = 4, 1000
BATCHES = 40  # of 100 successive draws, which is far longer than their autocorrelation lasts

# The samples are small and lie away from zero, so that a wrong prior would move the posterior.
LAW = med.MED([2, -1], [[0.4, 0.15], [0.15, 0.3]], [1, 0.5], 0.7)


def sample_plain(name, data, start, variables, engine):
    job = StanJob(program(name), data, [start] * CHAINS, variables, "dense_e", 1)
    result = run(job, SamplerOptions.checked(engine, CHAINS, DRAWS, 400, 0.9))
    assert result.engine == engine
    assert not result.statistics["diverging"].any()
    return result.variables


def moments_and_errors(draws):
    """Each scalar's mean and variance, and their Monte Carlo standard errors by batch means."""
    draws = np.reshape(draws, (BATCHES, CHAINS * DRAWS // BATCHES, -1))
    by_batch = np.stack([draws, (draws - draws.mean(axis=(0, 1))) ** 2]).mean(axis=2)
    return by_batch.mean(axis=1), by_batch.std(axis=1, ddof=1) / np.sqrt(BATCHES)


def assert_same_means_and_variances(plain_draws, fast_draws):
    plain, plain_error = moments_and_errors(plain_draws)
    fast, fast_error = moments_and_errors(fast_draws)
    assert np.max(np.abs(plain - fast) / np.hypot(plain_error, fast_error)) < 4.5


@pytest.mark.parametrize("engine", ENGINES)
def test_the_plain_mode_program_gives_the_posterior_under_the_papers_prior(engine):
    x = LAW.rvs(40, rng=0)
    start = {"mu": x.mean(axis=0), "K": [1, 1], "Omega": np.eye(2), "rho": 0.5, "direction": [0, 1]}
    names = ["mu", "Sigma", "nu", "rho"]
    plain = sample_plain("mode_plain.stan", {"n": 40, "d": 2, "x": x}, start, names, engine)
    fast = med.posterior_mode(x, "paper", engine=engine, chains=CHAINS, draws=DRAWS, rng=0)
    for name in names:
        assert_same_means_and_variances(plain[name], fast.idata.posterior[name.lower()].values)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("d", [1, 2])
def test_the_plain_expectile_program_gives_the_uncalibrated_posterior(d, engine):
    x, nu = LAW.rvs(10, rng=0)[:, :d], np.array([-1.0, 2.0])[:d]
    data = {"n": 10, "d": d, "x": x, "rho": 0.6, "nu": nu}
    start = {"mu": np.zeros(d), "K": np.ones(d)}
    plain = sample_plain("expectile_plain.stan", data, start, ["mu"], engine)
    fast = med.posterior_expectile(
        x, 0.6, nu, calibrate=False, engine=engine, chains=CHAINS, draws=DRAWS, rng=0
    )
    assert_same_means_and_variances(plain["mu"], fast.draws)
