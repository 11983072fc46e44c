"""`med.fit(nan_policy="marginalize")`."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import med
from med import depth

LAW = med.MED([1, 2, 3], np.eye(3) + 0.7, [1, 0, -1], 0.7)
USE = {"nan_policy": "marginalize"}


def with_gaps(x, seed=0):
    """Cells go missing at random, given the first column."""
    chance = 0.5 * stats.rankdata(x[:, 0])[:, None] / len(x)
    hidden = np.random.default_rng(seed).random(x.shape) < chance
    return np.where(hidden & (np.arange(x.shape[1]) > 0), np.nan, x)


X = pd.DataFrame(with_gaps(LAW.rvs(300, rng=0)), columns=["a", "b", "c"])
FIT = med.fit(X, **USE)


def test_a_gaussian_with_one_incomplete_column_has_andersons_closed_form():
    x = X[["a", "b"]].to_numpy()
    seen = x[~np.isnan(x[:, 1])]
    line = stats.linregress(*seen.T)
    fit = med.fit(x, fixed={"rho": 0}, **USE)
    assert_allclose(
        fit.law.mu, [x[:, 0].mean(), line.intercept + line.slope * x[:, 0].mean()], atol=2e-3
    )
    assert fit.law.sigma[0, 1] == pytest.approx(line.slope * x[:, 0].var(), abs=5e-3)


@pytest.mark.parametrize("options", [{}, {"tails": "student"}, {"transform": "power"}], ids=str)
def test_the_estimate_and_its_errors_are_those_of_the_exact_observed_likelihood(options):
    """Along the first few axes of the stated covariance, the likelihood is a unit parabola."""
    base = med.MED([1, 2], [[1, 0.6], [0.6, 1]], [1, -1], 0.7, 4 if "tails" in options else np.inf)
    x = with_gaps(base.rvs(600, rng=1))
    x = np.exp(x / 3) if "transform" in options else x
    solution = med.fit(x, **options, **USE)._solution
    assert solution.loglik == pytest.approx(solution.distribution.logpdf(x, **USE).sum())
    for axis in solution.cov_factor(sandwich=False).T:
        moved = (solution.after(0.1 * sign * axis) for sign in (1, -1))
        ahead, behind = (
            s.distribution.logpdf(x, **USE).sum()
            - s.total_penalty
            + solution.total_penalty
            - solution.loglik
            for s in moved
        )
        assert abs(ahead - behind) / 0.2 < 0.1  # the distance to the maximum, in standard errors
        assert -(ahead + behind) / 0.01 == pytest.approx(1, abs=0.1)


def test_with_no_missing_cell_nothing_changes():
    whole = X.dropna()
    assert str(med.fit(whole, penalty=2, **USE)) == str(med.fit(whole, penalty=2))


def test_units_order_and_weights_do_not_matter():
    scale, counts = np.array([1e-9, 1, 1e9]), 1 + np.arange(300) % 2
    assert_allclose(med.fit(X[::-1] * scale, **USE).law.mu / scale, FIT.law.mu, atol=1e-5)
    weighted, repeated = (
        med.fit(X, weights=counts, **USE),
        med.fit(X.loc[X.index.repeat(counts)], **USE),
    )
    assert_allclose(weighted.summary(cov="sandwich"), repeated.summary(cov="sandwich"), atol=1e-3)


def test_the_summary_counts_the_rows_and_the_tests_use_the_observed_cells(tmp_path):
    fit = med.fit(pd.concat([X, X[:1] * np.nan]), **USE)
    assert fit.n == 300
    assert f"Uses {X.isna().any(axis=1).sum()} incomplete row(s)" in str(fit)
    assert "missing at random" in str(fit)
    assert "Left out 1 row(s)" in str(fit)
    gaussian = med.fit(X, fixed={"rho": 0}, **USE)
    statistic = pytest.approx(2 * (FIT.loglik - gaussian.loglik))
    assert FIT.symmetry_test().statistic == statistic
    assert FIT.likelihood_ratio_test(gaussian).statistic == statistic
    assert list(med.compare({"gaussian": gaussian, "skewed": FIT}).index) == ["skewed", "gaussian"]
    FIT.save(tmp_path / "fit.med")
    assert str(med.load(tmp_path / "fit.med")) == str(FIT)


def test_autofit_takes_incomplete_rows():
    fit = med.autofit(np.exp(X[["a", "b"]][:200]), **USE)
    assert fit.reliable
    assert fit.candidates.index[0].startswith("Power")


@pytest.mark.parametrize("kind", ["contours", "qq"])
def test_a_plot_shows_the_complete_rows_and_says_so(kind):
    fit, complete = med.fit(X[["a", "b"]], **USE), X.b.notna().sum()
    with pytest.warns(med.MEDWarning, match=f"only the {complete} complete rows of 300"):
        ax = fit.plot(Figure().subplots(), kind=kind)
    assert complete in [len(dots.get_offsets()) for dots in ax.collections]


def test_the_predictive_check_hides_no_missing_cells():
    with pytest.raises(ValueError, match="incomplete"):
        depth.predictive_check(FIT)


def test_what_cannot_be_estimated_is_refused():
    with pytest.raises(ValueError, match='nan_policy="marginalize"'):
        med.fit(X)
    with pytest.raises(ValueError, match="column 'c' of x is never observed"):
        med.fit(X.assign(c=np.nan), **USE)
    with pytest.raises(ValueError, match="'b' and column 'c' of x are never observed in the same"):
        med.fit(X.assign(c=X.c.where(X.b.isna())), **USE)
    with pytest.raises(ValueError, match="too few rows"):
        med.fit(X[:4].assign(b=[1, 2, np.nan, 5], c=[3, 1, 2, 0]), **USE)
    with pytest.raises(ValueError, match="in memory"):
        med.fit(da.from_array(X.values), **USE)
    with pytest.raises(ValueError, match="must be one of"):
        med.geometric_expectile(X, 0.5, [1, 0, 0], **USE)


def test_two_columns_that_are_seen_together_in_few_rows_are_doubted():
    x = LAW.rvs(200, rng=2)
    x[3:100, 1], x[100:, 2] = np.nan, np.nan
    with pytest.warns(med.MEDWarning):
        fit = med.fit(x, fixed={"rho": 0}, **USE)
    assert "only 3 row(s)" in " ".join(fit.doubts)
