import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean_is, random_law
from matplotlib.path import Path
from numpy.testing import assert_allclose
from scipy import integrate

from med.distribution import MarginalDensity
from med.plots._density import pair_contours


@pytest.mark.parametrize(("rho", "df"), [(0, np.inf), (0.9, np.inf), (0.99, 3)])
def test_the_density_is_the_integral_over_the_other_column(rho, df):
    law = random_law(3, rho, df=df, names=["a", "b", "c"])
    rows = pd.DataFrame(np.vstack([law.rvs(4, 0), law.mu]), columns=law.names)
    expected = [
        integrate.quad(lambda b, r=r: law.pdf([r[0], b, r[2]]), -np.inf, np.inf)[0]
        for r in rows.values
    ]
    assert_allclose(law.marginal(["c", "a"]).pdf(rows[["a", "c"]]), expected, rtol=1e-6)
    assert_allclose(law.marginal(columns=[0, 1, 2]).logpdf(rows), law.logpdf(rows))


@pytest.mark.parametrize(("d", "rho", "df"), [(2, 0.8, 9), (4, 0.999999, np.inf), (60, 0.9, 2)])
def test_one_column_agrees_with_the_tabulated_marginal(d, rho, df):
    law = random_law(d, rho, df=df)
    margin = law.marginal("x1")
    x = margin.ppf([1e-9, 0.01, 0.5, 0.99, 1 - 1e-6])
    assert_allclose(MarginalDensity.of(law, [0]).logpdf(x[:, None]), margin.logpdf(x), atol=1e-6)


@pytest.mark.parametrize(("rho", "df"), [(0.9, np.inf), (0.9999, np.inf), (0.7, 1.5)])
def test_the_drawn_contours_hold_their_shares(rho, df):
    law = random_law(5, rho, df=df)
    draws = law.marginal(["x4", "x2"]).rvs(20_000, 1)
    for curve, prob in zip(pair_contours(law, [3, 1]), (0.5, 0.8, 0.95), strict=True):
        assert_mean_is(Path(curve).contains_points(draws), prob)


def test_a_wrong_guess_is_told_the_call_to_use():
    law = random_law(3, 0.5, names=["a", "b", "c"])
    assert law.marginal("b").mean() == pytest.approx(law.mean()[1])
    with pytest.raises(ValueError, match=r"columns=\["):
        law.marginal([0, 1])
    with pytest.raises(ValueError, match=r"\['a', 'b', 'c'\]"):
        law.marginal("BMI")
