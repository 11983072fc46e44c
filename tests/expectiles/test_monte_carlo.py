import numpy as np
import pytest
from scipy import stats

import med

FRECHET = stats.invweibull(5)


@pytest.mark.parametrize(
    ("tau", "options", "reduction"),
    [(0.75, {"mean": FRECHET.mean()}, 10), (0.99, {"ppf": FRECHET.ppf, "tail_index": 0.2}, 1.3)],
)
def test_control_variates_cut_the_variance_and_standard_errors_say_so(tau, options, reduction):
    samples, truth = FRECHET.rvs((300, 10_000), random_state=0), med.law_expectile(FRECHET, tau)
    errors = []
    for control in ({}, options):
        results = [med.monte_carlo_expectile(x, tau, **control) for x in samples]
        errors.append(np.mean([(r.estimate - truth) ** 2 for r in results]))
        claimed = np.mean([r.stderr**2 for r in results])
        assert claimed / errors[-1] == pytest.approx(1, abs=4.5 * np.sqrt(2 / 300))
    assert errors[0] > reduction * errors[1]


def test_at_one_half_the_known_mean_is_the_answer():
    result = med.monte_carlo_expectile(np.arange(100.0), [0.5, 0.6], mean=50)
    assert (result.estimate[0], result.stderr[0]) == pytest.approx((50, 0))


def test_too_few_draws_in_the_tail_are_flagged():
    with pytest.warns(med.MEDWarning, match="draw more"):
        assert not med.monte_carlo_expectile(np.arange(100.0), 0.999).reliable


def test_huge_draws_are_fine_and_a_wrong_mean_is_doubted():
    x = np.arange(100.0)
    expected = 1e200 * med.monte_carlo_expectile(x, 0.6, mean=50).stderr
    assert med.monte_carlo_expectile(1e200 * x, 0.6, mean=5e201).stderr == pytest.approx(expected)
    with pytest.warns(med.MEDWarning, match="check it"):
        med.monte_carlo_expectile(x, 0.6, mean=500)
