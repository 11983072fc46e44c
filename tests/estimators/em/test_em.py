"""The shrunk likelihood and EM against reference implementations."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import central_gradient, central_hessian, random_law
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special

import med
from med.distribution import radial_of
from med.estimators.em._em import MixtureProblem, weighted_medians
from med.estimators.em._fitted import _cov_factor, observed_information
from med.fitting import (
    Objective,
    ShrinkageObjective,
    UnconstrainedParams,
    WhitenedRows,
    log_densities,
)
from med.fitting.optimizers import _shrinkage

X = np.vstack([random_law(2, 0.9).rvs(300, 0), random_law(2, 0.9, seed=1).rvs(200, 1) + 3])


def params_of(law):
    factor = np.linalg.cholesky(law.sigma)
    return UnconstrainedParams.of(law.mu, factor, law.nu, law.rho, radial_of(law.dim, law.df))


@pytest.mark.parametrize("df", [np.inf, 5])
def test_the_shrunk_objective_has_its_derivatives(df):
    params, y = params_of(random_law(3, 0.6, df=df)), random_law(3, 0.3).rvs(30, 0).T
    rows, scatter = WhitenedRows(y, np.full(30, 0.7 / 30)), random_law(3, 0, seed=2).sigma
    objective = ShrinkageObjective(rows, 0.1, pseudo=0.3, scatter=0.3 * scatter)
    value, gradient, hessian = objective.hessian(params)

    def moved(step):
        return objective.value(params.retract(step))

    assert value == pytest.approx(objective.value(params))
    assert_allclose(gradient, central_gradient(moved, 0 * gradient), atol=1e-6)
    assert_allclose(gradient, objective.gradient(params)[1], atol=1e-12)
    assert_allclose(hessian, central_hessian(moved, 0 * gradient), atol=1e-4)


def test_pseudo_rows_count_as_rows_mirrored_about_the_mode():
    params, y = params_of(random_law(3, 0.6)), random_law(3, 0.3).rvs(30, 0).T
    offsets = np.random.default_rng(0).normal(size=(3, 5))
    both = np.hstack([y, params.mu[:, None] + offsets, params.mu[:, None] - offsets])
    rows = WhitenedRows(y, np.full(30, 1 / 40))
    shrunk = ShrinkageObjective(rows, pseudo=0.25, scatter=offsets @ offsets.T / 20)
    plain = Objective(WhitenedRows(both, np.full(40, 1 / 40)))
    constant = 0.25 * params.radial.log_constant()  # which no parameter changes
    assert shrunk.value(params) == pytest.approx(plain.value(params) + constant)


def log_likelihood(problem, state, step):
    """The objective after a step in the log weights and in each component."""
    log_weights = special.log_softmax(np.log(state.weights) + np.r_[0, step[0]])
    components = [
        p.retract(s) for p, s in zip(state.components, np.split(step[1:], 2), strict=True)
    ]
    joint = np.array([log_densities(p, problem.y) for p in components]) + log_weights[:, None]
    return special.logsumexp(joint, axis=0).sum() + sum(map(problem.log_prior, components))


@pytest.mark.parametrize("df", [np.inf, None])
def test_em_ends_at_a_maximum_whose_curvature_gives_the_errors(df):
    x = X if df else np.vstack([random_law(2, 0.8, k, df=4).rvs(300, k) + 4 * k for k in (0, 1)])
    problem = MixtureProblem(x.T, np.ones(len(x)), np.eye(2), 0.5, np.zeros((2, 2)), df, tol=1e-13)
    first = np.arange(len(x)) < 300
    state = problem.refit_skewed(problem.start(1.0 * np.array([first, ~first])))
    origin = np.zeros(1 + 2 * state.components[0].layout.size)

    def energy(step):
        return -log_likelihood(problem, state, step)

    assert state.converged
    assert state.trace[-1] * len(x) == pytest.approx(-energy(origin))
    assert optimize.minimize(energy, origin, method="CG").fun > energy(origin) - 1e-6
    information = observed_information(problem, state)
    weight_factor, *component_factors, _ = _cov_factor(problem, state, information)
    factor = np.vstack([weight_factor[1:], *component_factors])
    hessian = central_hessian(energy, origin)
    assert_allclose(
        np.linalg.inv(factor @ factor.T), hessian, atol=2e-3 * np.abs(hessian).max() ** 0.5
    )


def test_a_sketched_hessian_leads_to_the_same_maximum(monkeypatch):
    x = np.vstack([random_law(3, 0.8, k).rvs(6000, k) + 4 * k for k in (0, 1)])
    quick = med.MEDMixture(2, tol=1e-9).fit(x)
    monkeypatch.setattr(_shrinkage, "_HESSIAN_ROWS", 10**6)
    assert quick.bic(x) == pytest.approx(med.MEDMixture(2, tol=1e-9).fit(x).bic(x), abs=0.01)


@given(st.integers(0, 999), st.integers(1, 4), st.sampled_from([np.inf, 4, None]), st.booleans())
def test_no_step_lowers_the_objective(seed, k, df, skewed):
    rng = np.random.default_rng(seed)
    y, counts = np.round(rng.standard_t(3, (2, 40)) ** 2), rng.integers(1, 4, 40).astype(float)
    problem = MixtureProblem(y, counts, np.eye(2), 0.2, np.eye(2) / 12, df, 1.0)
    state, values = replace(problem.start(rng.dirichlet(np.ones(k), 40).T), skewed=[skewed] * k), []
    for _ in range(8):
        responsibilities, loglik = problem.e_step(state)
        values.append(loglik + sum(map(problem.log_prior, state.components)))
        state = problem.m_step(state, responsibilities)
    assert np.diff(values).min() > -1e-9


@given(st.lists(st.tuples(st.integers(-5, 5), st.integers(1, 3)), min_size=1, max_size=9))
def test_a_weighted_median_is_that_of_repeated_values(pairs):
    values, counts = np.transpose(pairs)
    assert weighted_medians(values[None], counts)[0] == np.median(np.repeat(values, counts))
