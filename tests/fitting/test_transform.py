"""`med.fit(transform=...)`."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import med
from med import depth
from med.fitting.optimizers import ProfilePoint

RNG = np.random.default_rng(0)
G = RNG.gamma([3, 5], size=(300, 2))
X = pd.DataFrame({"positive": G[:, 0], "signed": G[:, 1] + G[:, 0] / 2 - 6})
FIT = med.fit(X, transform="power", penalty=2)


def test_in_one_symmetric_column_it_is_box_and_coxs_estimate_and_interval():
    x = RNG.gamma(2, size=5000)
    fit, (_, power, ends) = (
        med.fit(x, transform="power", fixed={"rho": 0}),
        stats.boxcox(x, alpha=0.05),
    )
    row = fit.summary().loc["power[x1]"]
    assert_allclose(row[["estimate", "lower", "upper"]], [power, *ends], atol=5e-4)
    assert fit.loglik == pytest.approx(
        stats.boxcox_llf(power, x) - 2500 * np.log(2 * np.pi * np.e), abs=1e-3
    )


@pytest.mark.parametrize("tails", ["gaussian", "student"])
def test_the_estimate_maximises_the_likelihood_over_fixed_powers(tails):
    x = X * RNG.lognormal(0, 0.3, (300, 1))
    fit = med.fit(x, transform="power", tails=tails, fixed={"rho": 0.3})
    assert fit.loglik == pytest.approx(fit.law.logpdf(x).sum())

    def minus_loglik(powers):
        return -med.fit(
            x, transform=powers.tolist(), tails=tails, fixed={"rho": 0.3}, start=fit.law.base
        ).loglik

    slope = optimize.approx_fprime(fit.law.powers, minus_loglik, 1e-5)
    spread = fit._solution.rows.link_spread
    assert_allclose(slope, -(fit.law.powers - 1) * spread**2, atol=0.02)  # that of the ridge


@pytest.mark.parametrize("tails", ["gaussian", "student"])
def test_the_errors_of_the_powers_match_finite_differences_of_the_profile(tails):
    fit = med.fit(X * np.exp(G[::-1, :1] / 5), transform="power", tails=tails, penalty=2)
    solution, h = fit._solution, 0.01

    def value(step):
        rows = solution.rows.at(solution.rows.powers + step)
        return 300 * ProfilePoint.solve(rows, solution.problem, solution.params).value

    moves = h * np.eye(2)
    hessian = [
        [value(a + b) - value(a - b) - value(b - a) + value(-a - b) for a in moves] for b in moves
    ]
    cov = fit.cov_params().filter(like="power").filter(like="power", axis=0)
    assert_allclose(np.linalg.inv(cov), np.array(hessian) / (4 * h * h), rtol=0.01, atol=0.2)


def test_the_mode_of_a_log_normal_has_its_known_errors():
    x = RNG.lognormal(1, 0.7, 20_000)
    fit, m, v = med.fit(x, transform="log", fixed={"rho": 0}), np.log(x).mean(), np.log(x).var()
    mode, error = np.exp(m - v), np.exp(m - v) * np.sqrt((v + 2 * v**2) / len(x))
    assert_allclose(fit.summary().iloc[0, :2], [mode, error], rtol=1e-4)
    free = med.fit(x, transform="power", fixed={"rho": 0})
    errors = [free.summary(cov=cov)["std_error"][:2] for cov in ("observed", "sandwich")]
    assert_allclose(*errors, rtol=0.05)
    assert errors[0].iloc[0] > error  # the power's own error adds to it


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.floats(-9, 9), st.floats(-9, 9), st.sampled_from([0, -1e6]))
def test_units_do_not_matter(first, second, offset):
    scale, shift = 10.0 ** np.array([first, second]), np.array([0, offset])
    other = med.fit((X + shift) * scale, transform="power", penalty=2)
    assert_allclose(other.law.powers, FIT.law.powers, atol=1e-5)
    assert_allclose(other.law.mode() / scale - shift, FIT.law.mode(), atol=1e-4)
    assert other.loglik + 300 * np.log(scale).sum() == pytest.approx(FIT.loglik, abs=1e-4)


def test_a_positive_column_far_from_zero_gets_a_power_that_still_bends_it():
    near, far = (
        med.fit(G[:, 0] + shift, transform="power", fixed={"rho": 0}) for shift in (1e4, 1e9)
    )
    assert far.loglik == pytest.approx(near.loglik, abs=0.1)
    assert far.loglik > med.fit(G[:, 0], fixed={"rho": 0}).loglik + 20


def test_weights_count_rows_and_zeros_are_noted():
    x, counts = X.round(), np.arange(300) % 3
    weighted = med.fit(x, weights=counts, transform="power", penalty=2)
    repeated = med.fit(x.loc[x.index.repeat(counts)], transform="power", penalty=2)
    assert_allclose(weighted.summary(), repeated.summary(), rtol=1e-4)
    assert "Column 'positive' is 0 in" in repr(weighted)
    assert weighted.loglik == pytest.approx(weighted.law.logpdf(x) @ counts)


def test_powers_count_in_the_criteria_and_the_tests():
    plain, logged = med.fit(X, penalty=2), med.fit(X, transform={"positive": "log"}, penalty=2)
    assert (FIT.n_params, logged.n_params) == (plain.n_params + 2, plain.n_params)
    table = med.compare({"plain": plain, "power": FIT})
    assert table.loc["power", "aic"] == pytest.approx(2 * 9 - 2 * FIT.law.logpdf(X).sum())
    assert FIT.likelihood_ratio_test(logged).df == FIT.likelihood_ratio_test(plain).df == 2
    symmetric = med.fit(X, transform="power", fixed={"rho": 0})
    assert FIT.symmetry_test().statistic == pytest.approx(
        2 * (FIT.loglik - symmetric.loglik), abs=1e-3
    )
    with pytest.raises(ValueError, match="no special case"):
        logged.likelihood_ratio_test(med.fit(X, fixed={"rho": 0}))


def test_the_papers_solver_gives_the_same_fit():
    other = med.fit(X, "coordinate", transform="power", penalty=2)
    assert (other.method, other.loglik) == ("coordinate", pytest.approx(FIT.loglik))


def test_it_is_saved_whole(tmp_path):
    FIT.save(tmp_path / "fit.med")
    FIT.law.save(tmp_path / "law.med")
    for other in (med.load(tmp_path / "fit.med"), pickle.loads(pickle.dumps(FIT))):
        assert str(other) == str(FIT)
    assert np.array_equal(med.load(tmp_path / "law.med").logpdf(X), FIT.law.logpdf(X))


def test_the_checks_accept_a_logarithm_for_log_normal_data_and_reject_none():
    x = np.exp(RNG.normal(0, 0.7, size=(1000, 2)))
    logged, plain = (med.fit(x, transform=choice, fixed={"rho": 0}) for choice in ("log", None))
    assert [fit.goodness_of_fit().rejected for fit in (logged, plain)] == [False, True]
    pvalues = [depth.predictive_check(fit, n_replicates=19).pvalue for fit in (logged, plain)]
    assert pvalues[0] > pvalues[1] == 0.05


def test_a_mode_at_the_edge_of_the_data_is_noted():
    assert "rises up to the edge" in repr(
        med.fit(RNG.gamma(0.5, size=500), transform="power", penalty=2)
    )
    assert "rises up to the edge" not in repr(FIT)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transform": "sqrt"}, "must be one of"),
        ({"transform": True}, "must be one of"),
        ({"transform": "log"}, "'signed' has negative values"),
        ({"transform": {"positive": "logit"}}, "between 0 and 1"),
        ({"transform": {"other": "log"}}, r"\['positive', 'signed'\]"),
        ({"transform": ["log"]}, "1 entries for 2"),
        ({"transform": "power", "fixed": {"mu": [0, 0]}}, 'only "rho" and "df"'),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        med.fit(X, **options)


def test_a_dask_array_is_refused():
    with pytest.raises(ValueError, match=r"x.compute\(\)"):
        med.fit(da.from_array(X.values), transform="log")
