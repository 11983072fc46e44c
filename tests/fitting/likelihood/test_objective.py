from dataclasses import replace

import numpy as np
import pytest
from helpers import central_gradient, central_hessian, random_law
from numpy.testing import assert_allclose

from med._input import as_data
from med.fitting import log_densities, maximise_likelihood
from med.fitting.likelihood import RowTerms
from med.fitting.likelihood._fixed import Fixed
from med.fitting.likelihood._objective import Objective
from med.fitting.likelihood._parameters import UnconstrainedParams
from med.fitting.likelihood._whitened_rows import WhitenedRows
from med.fitting.optimizers._coordinate_descent import PaperParams, block_gradients
from med.fitting.optimizers._multistart import starts
from med.fitting.optimizers._newton import descend_from_all, newton_method
from med.fitting.optimizers._problem import Problem
from med.fitting.optimizers._schur_hessian import SchurHessian


@pytest.fixture(
    params=[(1, 0.7, np.inf), (2, 0.0, np.inf), (3, 0.9, np.inf), (1, 0.5, 2), (3, 0.9, 8)], ids=str
)
def problem(request):
    law = random_law(*request.param[:2], df=request.param[2])
    weights = np.random.default_rng(0).dirichlet(np.ones(40))
    sample = WhitenedRows(law.rvs(40, rng=1).T.copy(), weights)
    return (
        law,
        Objective(sample, 0.05),
        UnconstrainedParams.of(law.mu, law._form.factor, law.nu, law.rho, law._form.radial),
    )


def test_the_objective_is_the_penalised_mean_log_density(problem):
    law, objective, params = problem
    expected = -law.logpdf(objective.sample.y.T) @ objective.sample.weights
    assert objective.value(params) == pytest.approx(expected - 0.05 * np.log(1 - law.rho**2))


def test_the_optimizers_loss_and_log_density_are_those_of_the_distribution(problem):
    law, objective, params = problem
    y = np.column_stack([objective.sample.y, law.mu, law.mu - 1e3 * law.nu])
    assert_allclose(RowTerms(params, y).loss, law.loss(y.T), rtol=1e-11, atol=1e-90)
    assert_allclose(log_densities(params, y), law.logpdf(y.T), rtol=1e-11)


def test_gradient_and_hessian_match_finite_differences(problem):
    _, objective, params = problem
    value, gradient, hessian = objective.hessian(params)
    zero = np.zeros(len(gradient))

    def moved(step):
        return objective.value(params.retract(step))

    assert value == pytest.approx(moved(zero))
    assert_allclose(gradient, central_gradient(moved, zero), atol=1e-8)
    assert_allclose(hessian, central_hessian(moved, zero), atol=1e-5)
    assert_allclose(objective.gradient(params)[1], gradient, atol=1e-13)


def test_score_products_are_those_of_single_observations(problem):
    _, objective, params = problem
    singles = [WhitenedRows(y[:, None], np.ones(1)) for y in objective.sample.y.T]
    scores = np.array([replace(objective, sample=s).gradient(params)[1] for s in singles])
    expected = scores.T * objective.sample.weights @ scores
    assert_allclose(objective.score_products(params), expected, atol=1e-12)


@pytest.mark.parametrize("fix_nu", [False, True])
def test_block_gradients_match_finite_differences(problem, fix_nu):
    law, objective, params = problem
    nu, d = law.nu if fix_nu else None, law.dim
    state = PaperParams.of(params).with_nu(nu)
    _, by_mu, by_matrix, by_nu_tilde = block_gradients(Problem(objective, Fixed(nu=nu), 1), state)

    def value(**change):
        return objective.value(replace(state, **change).with_nu(nu).params())

    def of_matrix(flat):
        return value(inverse_sqrt_sigma=(flat.reshape(d, d) + flat.reshape(d, d).T) / 2)

    assert_allclose(by_mu, central_gradient(lambda mu: value(mu=mu), state.mu), atol=1e-7)
    assert_allclose(
        by_matrix.ravel(),
        central_gradient(of_matrix, state.inverse_sqrt_sigma.ravel()),
        atol=1e-7,
    )
    if not fix_nu:
        reduced = central_gradient(lambda u: value(nu_tilde=u / np.linalg.norm(u)), state.nu_tilde)
        assert_allclose(
            by_nu_tilde - (by_nu_tilde @ state.nu_tilde) * state.nu_tilde, reduced, atol=1e-7
        )


@pytest.mark.parametrize("rho", [0, 0.6, 0.99])
def test_the_schur_hessian_is_the_whole_one_but_for_the_block_of_s(rho):
    law = random_law(12, rho)
    objective = Objective(WhitenedRows(law.rvs(90, rng=1).T.copy(), np.full(90, 1 / 90)), 0.05)
    params = UnconstrainedParams.of(law.mu, law._form.factor, law.nu, rho, law._form.radial)
    (_, gradient, whole), layout = objective.hessian(params), params.layout
    schur = SchurHessian.at(objective, params)
    assert_allclose(schur.rows, whole[layout.location_and_skew], atol=1e-10)
    block = schur.alpha * np.eye(78) + schur.outer.T @ schur.core @ schur.outer
    assert np.linalg.norm(block - whole[layout.scale, layout.scale], 2) < 0.2

    whole[layout.scale, layout.scale] = block
    reduced, curvature, best = schur.eliminated(params)
    step, border = np.linalg.solve(whole, -gradient), np.linalg.solve(curvature, -reduced)
    assert_allclose(border, step[layout.location_and_skew], rtol=1e-6)
    assert_allclose(np.append(1, border) @ best, step[layout.scale], rtol=1e-6)


@pytest.mark.parametrize("d", [2, 4, 12])
def test_stopping_on_visited_points_loses_no_maximum(d):
    for seed in range(4):
        x = np.random.default_rng(seed).gamma(3, size=(15 * d, d))
        problem = maximise_likelihood(as_data(x), penalty=2).problem
        points = starts(problem.objective.sample)
        every, few = (
            [newton_method(problem, params) for params in points],
            descend_from_all(problem, points),
        )
        assert len(few) < len(every)
        assert min(r.value for r in few) == pytest.approx(min(r.value for r in every), abs=1e-6)
