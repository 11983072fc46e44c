"""What small results print."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris

import med
from med import depth
from med._report import as_text
from med.results import GoodnessOfFit, LikelihoodRatioTest


@pytest.mark.parametrize(
    ("pvalue", "text"), [(1e-9, "p < 0.001"), (0.123456, "p = 0.12"), (1.0, "p > 0.99")]
)
def test_a_test_prints_as_one_rounded_line(pvalue, text):
    assert repr(LikelihoodRatioTest(10 / 3, 2, pvalue, False, "rho = 0")) == (
        f"Likelihood-ratio test of 'rho = 0': statistic = 3.33 on 2 df, {text} (not reliable)"
    )
    assert repr(GoodnessOfFit(10 / 3, 2, -1 / 3, pvalue)).endswith(
        f"3.33 on 2 df, overshoot = -0.33, {text}"
    )


def test_an_estimate_without_an_error_has_five_digits_and_a_dash():
    table = pd.DataFrame({"estimate": [0.3648883, 1234567.0], "std_error": np.nan})
    assert as_text(table).to_numpy().tolist() == [["0.36489", "-"], ["1234567", "-"]]


def test_a_discriminant_check_prints_its_counts_and_not_its_rows():
    X, y = load_iris(return_X_y=True)
    check = depth.discriminant_check(med.MEDClassifier().fit(X[:, :2], y), X[:, :2], y)
    assert str(check).startswith("Discriminant check of 150 rows")
    assert "\n" not in str(check) + check._repr_html_()


def test_a_control_variate_is_named_only_if_there_is_one():
    draws = np.random.default_rng(0).normal(size=1000)
    assert "control" not in repr(med.monte_carlo_expectile(draws, 0.75))
    assert "control variate: mean" in repr(med.monte_carlo_expectile(draws, 0.75, mean=0))


def test_the_envelope_has_the_colour_of_its_legend_entry():
    ax = med.fit(med.MED([0], [[1]], [1], 0.5).rvs(300, rng=0)).plot(kind="qq")
    swatch = ax.get_legend().legend_handles[-1]
    assert swatch.get_facecolor() == pytest.approx(ax.collections[0].get_facecolor()[0])
