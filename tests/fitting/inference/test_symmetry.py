import numpy as np
import pytest
from helpers import LEVEL, random_law
from scipy import optimize, stats

import med
from med.fitting.inference._likelihood_ratio import lower_end


def test_heavy_tails_reject_normality_but_not_symmetry():
    x = random_law(2, 0, df=3).rvs(1000, rng=0)
    fit = med.fit(x, tails="student")
    assert fit.normality_test().pvalue < 1e-20
    assert fit.symmetry_test().pvalue > LEVEL
    with pytest.warns(med.MEDWarning, match='tails="student"'):
        assert not med.fit(x).symmetry_test().reliable


@pytest.mark.parametrize("fixed", [{}, {"df": 6}])
def test_the_statistic_is_the_gain_over_scipys_symmetric_law(fixed):
    x = random_law(1, 0.5, df=4).rvs(300, rng=0)
    fit = med.fit(x, tails="student", fixed=fixed)

    def cost(p):
        return -stats.t.logpdf(x, fixed.get("df", np.exp(p[2])), p[0], np.exp(p[1])).sum()

    statistic = 2 * (fit.loglik + optimize.minimize(cost, [0, 0, 1]).fun)
    assert fit.symmetry_test().statistic == pytest.approx(statistic, abs=1e-6)
    assert fit.symmetry_test().pvalue == pytest.approx(stats.chi2(1).sf(statistic), rel=1e-5)


@pytest.mark.parametrize(("d", "tails"), [(1, "gaussian"), (4, "gaussian"), (3, "student")])
def test_the_interval_for_rho_leaves_out_zero_just_when_the_test_rejects(d, tails):
    fit = med.fit(random_law(d, 0.2).rvs(400, rng=0), tails=tails)
    p = fit.symmetry_test().pvalue
    assert fit.summary(1 - 0.99 * p).loc["rho", "lower"] == 0
    assert fit.summary(1 - 1.01 * p).loc["rho", "lower"] > 0


@pytest.mark.parametrize(("d", "length"), [(1, 1), (2, 0), (5, 0.5), (5, 3), (3, 40)])
def test_the_interval_for_the_length_of_a_normal_mean_is_exact(d, length):
    quantiles = stats.ncx2(d, max(length**2, 1e-12)).ppf((np.arange(500) + 0.5) / 500)
    z = stats.norm.ppf(0.95)
    covered = [lower_end(r, 1, r**2, d, 0.9) <= length <= r + z for r in np.sqrt(quantiles)]
    assert np.mean(covered) == pytest.approx(0.9, abs=2.1 / 500)


def test_a_symmetric_fit_has_no_direction_and_no_test():
    fit = med.fit(random_law(2, 0.5).rvs(100, rng=0), fixed={"rho": 0})
    assert fit.summary().loc[["nu[x1]", "nu[x2]"]].isna().all(axis=None)
    with pytest.raises(ValueError, match="rho and nu free"):
        fit.symmetry_test()


@pytest.mark.parametrize("n", [100, 3000])
def test_standard_errors_at_a_nearly_hard_edge_come_with_a_caution(n):
    x = np.random.default_rng(0).exponential(size=n)
    with pytest.warns(med.MEDWarning, match="hard edge"):
        fit = med.fit(x, penalty=2)
    assert fit.converged
    assert not fit.reliable
    for errors in (fit.summary, fit.cov_params):
        with pytest.warns(med.MEDWarning, match="hard edge"):
            errors()
    assert "hard edge" in repr(fit)
    assert med.fit(np.log(x), penalty=2).reliable
