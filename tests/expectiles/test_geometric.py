import numpy as np
import pytest
from helpers import central_gradient, random_law, random_map, shared_reference, shared_table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import med
from med.expectiles._geometric import loss_derivatives

rhos = st.sampled_from([0, 0.3, 0.98, 0.999999])


def test_reference_values():
    table = shared_table("hemophilia").query("group == 'carrier'").drop(columns="group")
    for case in shared_reference("med")["geometric_expectile"]:
        found = med.geometric_expectile(table, case["rho"], case["direction"])
        assert_allclose(found, case["value"], atol=1e-11)


@given(st.lists(st.integers(-5, 5), min_size=1, max_size=20), rhos)
def test_in_one_dimension_it_is_the_ordinary_expectile_even_on_ties(x, rho):
    expected = stats.expectile(x, (1 + rho) / 2) if len(set(x)) > 1 else x[0]
    assert med.geometric_expectile(x, rho, 1) == pytest.approx([expected], abs=1e-9)


@given(st.integers(2, 4), rhos, st.integers(0, 99))
def test_it_minimises_the_loss_in_any_metric_and_moves_with_the_data(d, rho, seed):
    law, (a, b) = random_law(d, rho, seed), random_map(d, seed)
    x = np.round(np.random.default_rng(seed).standard_t(3, (30, d)))
    found = med.geometric_expectile(x, rho, law.nu, law.sigma)
    slope = central_gradient(lambda at: law.loss(x - at + law.mu).mean(), found)
    assert_allclose(slope, 0, atol=1e-6)
    moved = med.geometric_expectile(x @ a.T + b, rho, a @ law.nu, a @ law.sigma @ a.T)
    assert_allclose(moved, a @ found + b, rtol=1e-7, atol=1e-7)


def test_the_hessian_matches_finite_differences():
    y, share, a = (
        np.random.default_rng(0).normal(size=(9, 3)),
        np.ones(9) / 9,
        np.r_[0.5, 0.1, -0.6],
    )
    numeric = central_gradient(lambda h: share @ loss_derivatives(y + h, share, a)[0], np.zeros(3))
    assert_allclose(loss_derivatives(y, share, a)[1], numeric, atol=1e-8)
