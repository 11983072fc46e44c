"""The batched copies of the loss and its normalising constant agree with `MED.logpdf`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from med import MED
from med.bayes.targets import MEDBatch
from med.bayes.targets._centred import ParamsBatch
from med.bayes.targets._mode import _mean_loglik
from med.fitting import WhitenedRows

pytestmark = [pytest.mark.parametrize("d", [1, 2, 5]), pytest.mark.parametrize("df", [np.inf, 3.0])]
SIZE, ROWS = 20, 30  # more distributions than one block of `mean_energies` holds


def test_a_batch_gives_the_log_density_of_each_distribution(d, df):
    rng = np.random.default_rng(0)
    x, mu, unit = rng.normal(size=(ROWS, d)), rng.normal(size=(SIZE, d)), rng.normal(size=(SIZE, d))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    factor = np.eye(d) + 0.2 * rng.normal(size=(SIZE, d, d))
    batch = MEDBatch(mu, factor, unit, np.linspace(0, 0.99, SIZE), df * rng.uniform(1, 2, SIZE))

    actual = np.vstack(list(batch.log_densities(lambda rows: x[rows] - mu[:, None], ROWS)))
    assert_allclose(actual.T, [batch.law(k, None).logpdf(x) for k in range(SIZE)], rtol=1e-9)


def test_the_samplers_loss_and_constant_give_the_mean_log_density(d, df):
    rng = np.random.default_rng(0)
    x, mu, v = rng.normal(size=(ROWS, d)), rng.normal(size=(SIZE, d)), rng.normal(size=(SIZE, d))
    weights, dfs = rng.dirichlet(np.ones(ROWS)), df * rng.uniform(1, 2, SIZE)
    precision_factor = np.eye(d) + 0.2 * rng.normal(size=(SIZE, d, d))
    log_det = np.linalg.slogdet(precision_factor)[1]
    batch = ParamsBatch(mu[:, None], precision_factor, v, dfs, log_det, np.zeros(SIZE))

    expected = []
    for k, w in enumerate(precision_factor):
        sigma = np.linalg.inv(w.T @ (np.eye(d) + np.outer(v[k], v[k])) @ w)
        rho = np.sqrt(v[k] @ v[k] / (1 + v[k] @ v[k]))
        nu = sigma @ w.T @ v[k] / rho
        expected.append(weights @ MED(mu[k], (sigma + sigma.T) / 2, nu, rho, dfs[k]).logpdf(x))
    omitted_term = -(d - 2) / 2 * np.log(2) - d / 2 * np.log(2 * np.pi)
    actual = _mean_loglik(WhitenedRows(x.T.copy(), weights), batch) + omitted_term
    assert_allclose(actual, expected, rtol=1e-9)
