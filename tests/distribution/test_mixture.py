import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

import med
from med.distribution import Mixture

LAWS = (
    med.MED([0, 0, 0], np.eye(3), [1, 1, 0], 0.6),
    med.MED([5, -2, 1], np.diag([4, 1, 2]), [0, 1, 0], 0.3, df=9),
)
MIXTURE = Mixture(np.array([0.7, 0.3]), LAWS)


def test_moments_are_those_of_the_draws():
    draws = MIXTURE.rvs(200_000, rng=0)
    assert_allclose(MIXTURE.mean(), draws.mean(axis=0), atol=0.03)
    assert_allclose(MIXTURE.cov(), np.cov(draws.T), atol=0.1)
    assert_allclose(MIXTURE.marginal(["x3", "x1"]).cov(), MIXTURE.cov()[np.ix_([2, 0], [2, 0])])


def test_a_margin_agrees_with_its_density():
    margin, grid = MIXTURE.marginal("x1"), np.linspace(-40, 3, 2001)
    assert margin.cdf(3) == pytest.approx(integrate.simpson(margin.pdf(grid), x=grid), abs=1e-6)
    assert margin.var() == pytest.approx(MIXTURE.cov()[0, 0])
    assert margin.expectile(0.5) == pytest.approx(MIXTURE.mean()[0])


@pytest.mark.parametrize("laws", [LAWS, (LAWS[0], LAWS[0])])
def test_quantiles_invert_the_tails(laws):
    margin = Mixture(MIXTURE.weights, laws).marginal("x1")
    levels = np.array([[0, 1e-30, 0.01], [0.5, 0.9, 1]])
    assert_allclose(margin.cdf(margin.ppf(levels)), levels, rtol=1e-8)
    assert_allclose(margin.sf(margin.isf(levels)), levels, rtol=1e-8)
