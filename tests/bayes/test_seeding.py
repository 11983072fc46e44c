"""One seed gives the same draws in any units, and independent draws for different data."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import med
from med._input import as_data, fingerprint_of

pytestmark = pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the runs are short

RUN = {"chains": 1, "draws": 400}
A, B = np.random.default_rng(0).gamma(9, size=(2, 300, 2))


def columns(x):
    return {"y": x[:, 0], "x": x[:, 1]}


def mode(x, engine="laplace"):
    return med.posterior_mode(x, engine=engine, **RUN)


def regression(x):
    return med.regress("y ~ x", columns(x)).posterior(engine="laplace", **RUN)


def curves(x):
    return med.regress_expectile("y ~ s(x)", columns(x), 0.8).posterior(**RUN)


# Each gives draws that are in the units of the first column.
DRAWS = {
    "nuts": lambda x: med.posterior_expectile(x[:, 0], tau=0.6, engine="embedded", **RUN).draws,
    "laplace": lambda x: mode(x).draws,
    "local": lambda x: med.posterior_mode(x[:, 0], model="local", **RUN).draws,
    "expectile": lambda x: med.posterior_expectile(x[:, 0], tau=0.8, engine="laplace", **RUN).draws,
    "contour": lambda x: med.expectile_contour(x / x.std(axis=0), 0.5, 3, **RUN).draws[0],
    "regression": lambda x: regression(x).draws,
    "curves": lambda x: curves(x).draws,
    "predictive": lambda x: mode(x).predictive(400, rng=0),
    "prior predictive": lambda x: mode(x).prior_predictive(400, rng=0),
    "regression predictive": lambda x: regression(x).predictive(size=2, rng=0).reshape(-1, 1),
}


@pytest.mark.parametrize("name", DRAWS)
def test_draws_are_independent_between_samples_and_alike_in_any_units(name):
    first, other, rescaled = (DRAWS[name](x)[:, 0] for x in (A, B, A * [1e-9, 1e9]))
    assert abs(stats.spearmanr(first, other).statistic) < 0.25
    assert_allclose(rescaled * (1 if name == "contour" else 1e9), first, atol=0.01 * first.std())


def test_an_offset_moves_the_draws_and_another_seed_changes_them():
    def draws(x, rng):
        return med.posterior_mode(x, model="local", rng=rng, **RUN).draws

    assert_allclose(draws(A + 1e9, 0) - 1e9, draws(A, 0), atol=1e-3)
    assert_array_equal(draws(A, np.random.default_rng(1)), draws(A, 1))
    assert abs(stats.spearmanr(draws(A, 0)[:, 0], draws(A, 1)[:, 0]).statistic) < 0.25


SAMPLES = {
    "sorted": lambda rng: as_data(np.sort(rng.normal(size=2000))),
    "ranks": lambda rng: as_data(rng.permutation(100)),
    "sorted ranks": lambda rng: as_data(np.c_[np.arange(100), rng.permutation(100)]),
    "rounded and sorted": lambda rng: as_data(np.sort(rng.normal(size=2000).round())),
    "balanced binary": lambda rng: as_data(rng.permutation(100) % 2),
    "weights": lambda rng: as_data(A, weights=rng.integers(1, 3, 300)),
    "a table of counts": lambda rng: as_data(np.arange(5), weights=rng.poisson(10**5, 5)),
    "a fill value": lambda rng: as_data(np.r_[1e30, rng.normal(size=200)]),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_similar_samples_have_different_fingerprints(name):
    found = {fingerprint_of(SAMPLES[name](np.random.default_rng(seed))) for seed in range(100)}
    assert len(found) == 100


def test_the_size_of_the_weights_is_part_of_the_data():
    assert fingerprint_of(as_data(A, weights=np.full(300, 2))) != fingerprint_of(as_data(A))


def test_covariates_are_part_of_a_regressions_data():
    same_response = np.c_[A[:, 0], B[:, 1]]
    assert abs(stats.spearmanr(*(curves(x).draws[:, 0] for x in (A, same_response)))[0]) < 0.25


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(8, 200), st.booleans())
def test_the_fingerprint_ignores_units_and_counts_weights_as_repeats(seed, d, n, tied):
    rng = np.random.default_rng(seed)
    x = rng.integers(-2, 3, (n, d)) if tied else rng.standard_t(3, (n, d))
    weights = rng.integers(1, 4, n)
    expected = fingerprint_of(as_data(np.repeat(x, weights, axis=0)))
    for moved in (x, x + 1e9, x[:, ::-1] * 10.0 ** rng.integers(-9, 10, d), 32 - 1.8 * x):
        assert fingerprint_of(as_data(moved, weights=weights)) == expected
