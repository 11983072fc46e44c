"""The calibrated posterior of an expectile is the sandwich, widened to Hotelling's T²."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import assert_mean_is, central_gradient, central_hessian, random_law
from numpy.testing import assert_allclose
from scipy import stats

import med
from med._input import as_data
from med.bayes.targets import expectile_target
from med.expectiles import ExpectileProblem


@pytest.mark.parametrize("d", [1, 3])
def test_the_covariance_is_the_sandwich_times_the_ratio_of_the_critical_values(d):
    law = random_law(d, 0.9)
    x = law.rvs(25, rng=0)
    problem = ExpectileProblem.checked(as_data(x), law.rho, law.nu, law.sigma)
    _, estimate, factor = expectile_target(problem, True)

    def losses(mu):
        return replace(law, mu=mu).loss(x)

    scores = central_gradient(losses, estimate).T
    bread = np.linalg.inv(central_hessian(lambda mu: losses(mu).sum(), estimate))
    leverages = np.diag(scores @ np.linalg.pinv(scores))
    df = d * (d + 1) / np.sum(leverages**2)
    hotelling = d * df / (df - d + 1) * stats.f(d, df - d + 1).ppf(0.95)
    sandwich = bread @ scores.T @ scores @ bread
    assert_allclose(factor @ factor.T, sandwich * hotelling / stats.chi2(d).ppf(0.95), rtol=1e-4)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # six rows are too few to trust
def test_the_draws_of_a_mean_have_the_width_of_students_interval():
    x = np.array([-1.0, 1.0] * 3)  # six leverages of 1/6 give 12 degrees of freedom
    draws = med.posterior_expectile(x, tau=0.5, engine="laplace", draws=5000).draws
    widening = stats.t(12).ppf(0.975) / stats.norm.ppf(0.975)
    assert_mean_is(draws[:, 0] ** 2, widening**2 / 6)
