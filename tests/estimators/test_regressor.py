import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.linear_model import QuantileRegressor

import med

RNG = np.random.default_rng(0)
X = RNG.normal(size=(300, 2))
Y = 1 + X @ [2, -1] + RNG.standard_t(4, 300)


def loss(residual, tau, order, weights=1):
    return np.sum(weights * np.abs(tau - (residual < 0)) * np.abs(residual) ** order)


def tied_data(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 40)
    return rng.integers(0, 3, (n, 2)), rng.integers(0, 5, n), rng.integers(1, 4, n)


@given(st.integers(0, 9999), st.sampled_from([0.001, 0.3, 0.5, 0.99]))
def test_order_two_solves_its_normal_equations_exactly(seed, tau):
    x, y, w = tied_data(seed)
    e = y - med.ExpectileRegressor(tau).fit(x, y, w).predict(x)
    assert_allclose((w * np.abs(tau - (e < 0)) * e) @ np.c_[np.ones(len(x)), x], 0, atol=1e-11)


@given(st.integers(0, 9999), st.sampled_from([0.01, 0.3, 0.5, 0.9]))
def test_order_one_attains_the_loss_of_the_linear_program(seed, tau):
    x, y, w = tied_data(seed) if seed else (X, Y, np.ones(300))
    ours, peer = med.ExpectileRegressor(tau, 1), QuantileRegressor(quantile=tau, alpha=0)
    found, best = (loss(y - m.fit(x, y, w).predict(x), tau, 1, w) for m in (ours, peer))
    assert found == pytest.approx(best, rel=1e-10, abs=1e-10)


def polished(objective, model):
    start = np.r_[model.intercept_, model.coef_]

    def cost(b):
        return objective(Y - b[0] - X @ b[1:])

    options = {"fatol": 1e-12, "xatol": 1e-9}
    return cost(start), optimize.minimize(cost, start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("order", [1.05, 1.5, 3, 8])
def test_other_orders_are_at_the_minimum(order):
    found, best = polished(
        lambda e: loss(e, 0.8, order), med.ExpectileRegressor(0.8, order).fit(X, Y)
    )
    assert found == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("g", [med.trim(0.2), med.sigmoid(2), np.square])
def test_distorted_fits_minimise_equations_10_and_11(order, g):
    w = -np.diff(g(np.linspace(1, 0, 301)))
    model = med.ExpectileRegressor(0.7, order, g).fit(X, Y)
    found, best = polished(lambda e: loss(np.sort(e), 0.7, order, w), model)
    assert found == pytest.approx(best, rel=1e-3)  # a local minimum of a loss with many kinks
    model = med.ExpectileRegressor(0.7, order, g, rank_by="response").fit(X, Y)
    found, best = polished(lambda e: loss(e[np.argsort(Y)], 0.7, order, w), model)
    assert found == pytest.approx(best, rel=1e-9)


def test_without_covariates_it_is_the_m_quantile():
    model = med.ExpectileRegressor(0.7, 3, np.square).fit(np.ones((300, 1)), Y)
    assert model.intercept_ == pytest.approx(med.mquantile(Y, 0.7, 3, np.square))


@pytest.mark.parametrize("size", [50, 1e9, 1e20])
def test_trimming_resists_five_percent_of_outliers(size):
    y = Y + size * (np.argsort(np.argsort(X[:, 0])) >= 285)
    assert abs(med.ExpectileRegressor().fit(X, y).coef_[0] - 2) > 3
    assert_allclose(
        med.ExpectileRegressor(distortion=med.trim(0.2)).fit(X, y).coef_, [2, -1], atol=0.25
    )


@pytest.mark.parametrize("order", [1, 2, 3])
def test_units_do_not_matter(order):
    x, model = X * [1e-9, 1e9] + [0, 1e12], med.ExpectileRegressor(0.9, order)
    expected = model.fit(X, Y).predict(X)
    assert_allclose(model.fit(x, 1e-12 * Y).predict(x) * 1e12, expected, atol=1e-8)


def test_order_one_ignores_the_size_of_outliers_unless_it_must_reach_them():
    near, far = (np.r_[np.full(9, size), Y[9:]] for size in (1e3, 1e20))
    model = med.ExpectileRegressor(0.5, 1)
    assert_allclose(model.fit(X, far).coef_.copy(), model.fit(X, near).coef_, atol=1e-6)
    assert med.ExpectileRegressor(0.999, 1).fit(X, far).intercept_ == pytest.approx(1e20)


@pytest.mark.parametrize(("tau", "order"), [(0.5, 2), (0.99, 2), (0.2, 1)])
def test_the_score_is_the_share_of_the_estimators_own_loss_that_it_explains(tau, order):
    rng = np.random.default_rng(0)
    x, weights = rng.uniform(size=(200, 1)), rng.integers(0, 3, 200)
    y = x[:, 0] * rng.exponential(size=200)
    model = med.ExpectileRegressor(tau, order).fit(x[:100], y[:100], sample_weight=3)

    def loss(fitted):
        return weights @ (np.abs(tau - (y < fitted)) * np.abs(y - fitted) ** order)

    best = optimize.minimize_scalar(loss, bracket=(0, 1), tol=1e-12).fun
    assert model.score(x, y, weights) == pytest.approx(1 - loss(model.predict(x)) / best)
    assert model.score(x, np.ones(200)) == 0


@pytest.mark.parametrize("rank_by", ["residual", "response"])
def test_a_trimmed_score_ignores_what_the_fit_ignores(rank_by):
    x = np.arange(100.0)[:, None]
    y = np.r_[np.arange(99) + np.sin(np.arange(99)), 1e9]
    model = med.ExpectileRegressor(0.7, 2, med.trim(0.1), rank_by=rank_by).fit(x, y)
    assert 0.99 < model.score(x, y) < 1
