"""Conditional distributions, probabilities and imputation, through the public methods."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import med
from med._input import as_data
from med.distribution import Mixture, Transformation, TransformedDistribution
from med.plots import style

NAMES = ["a", "b", "c"]
SIGMA = np.array([[1, 0.5, -0.2], [0.5, 2, 0.3], [-0.2, 0.3, 0.5]])
SKEWED = med.MED([0, 1, -1], SIGMA, [1, -1, 0.5], 0.8, names=NAMES)
HEAVY = med.MED([1, -1, 0], SIGMA / 2, [0, 1, 1], 0.6, 5, names=NAMES)
MIXTURE = Mixture(np.array([0.6, 0.4]), (SKEWED, HEAVY))
LOG_OF_B = Transformation.of(
    {"b": "log"}, as_data(pd.DataFrame(np.exp(SKEWED.rvs(200, 0)), columns=NAMES), "x")
)
LAWS = {
    "gaussian": SKEWED,
    "student": HEAVY,
    "mixture": MIXTURE,
    "transformed": TransformedDistribution(HEAVY, LOG_OF_B),
}
each_law = pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)


def axis(law, column, n):
    """Midpoints and widths of cells that cover a column, with an edge at 1 for b, else at 0."""
    t = (np.arange(n) + 0.5) * 10 / n - 5
    if column == "b" and isinstance(law, TransformedDistribution):
        b = np.exp(np.sinh(t) / 2)
        return b, b * np.cosh(t) * 5 / n
    return np.sinh(t) + (column == "b"), np.cosh(t) * 10 / n


@each_law
def test_one_column_left_agrees_with_quadrature(law):
    b, widths = axis(law, "b", 20_000)
    density = law.pdf(np.column_stack(np.broadcast_arrays(-0.7, b, 0.2)))
    density /= density @ widths
    mass, given = density * widths, law.given({"c": 0.2, 0: -0.7})
    assert_allclose(given.pdf(b[8000:12000]), density[8000:12000], rtol=1e-6)
    assert_allclose(given.cdf(1), mass[b < 1].sum(), atol=1e-6)
    assert_allclose(given.probability({"b": 1}), mass[b > 1].sum(), atol=1e-6)
    assert_allclose(given.mean(), mass @ b, rtol=1e-6)
    assert_allclose(given.var(), mass @ (b - mass @ b) ** 2, rtol=1e-5)
    assert_allclose(given.mode(), b[density.argmax()], rtol=2e-3, atol=1e-3)
    assert_allclose(law.given({"a": -0.7}).given({"c": 0.2}).mean(), given.mean())
    assert_allclose(law.impute([-0.7, np.nan, 0.2])[1], given.ppf(0.5), atol=2e-3)


@each_law
def test_two_columns_left_agree_with_quadrature(law):
    (b, b_widths), (c, c_widths) = axis(law, "b", 1000), axis(law, "c", 400)
    points = np.stack(np.broadcast_arrays(-0.7, b[:, None], c), axis=-1)
    density, areas = law.pdf(points), np.outer(b_widths, c_widths)
    density /= np.sum(density * areas)
    mass, given = density * areas, law.given({"a": -0.7})
    assert_allclose(given.pdf(points[480, ::50, 1:]), density[480, ::50], rtol=1e-5)
    assert_allclose(given.mean(), [mass.sum(axis=1) @ b, mass.sum(axis=0) @ c], atol=1e-4)
    assert_allclose(given.cdf([1, 0]), mass[:500, :200].sum(), atol=1e-4)
    assert_allclose(given.sf([1, 0]), mass[500:, 200:].sum(), atol=1e-4)
    # Student tails on a logarithm rise again next to 0, and `mode` passes over that spike.
    highest = density[np.abs(b) > 1e-3].max()
    assert 1 - 1e-5 < given.pdf(given.mode()) / highest < 1.01
    margin = law.marginal(["b", "a"]).given({"a": -0.7})
    assert_allclose(margin.pdf(b[400:600]), (density @ c_widths)[400:600], rtol=1e-4)
    draws = given.rvs(5000, 0)
    assert stats.kstest(draws[:, 0], margin.cdf).pvalue > 1e-3
    assert_allclose(np.mean(np.all(draws < [1, 0], axis=1)), mass[:500, :200].sum(), atol=0.025)
    if not isinstance(law, TransformedDistribution):
        cov = np.cov(points[..., 1:].reshape(-1, 2).T, aweights=mass.ravel(), ddof=0)
        assert_allclose(given.cov(), cov, atol=1e-4)


@pytest.mark.parametrize("df", [np.inf, 1.5])
def test_without_asymmetry_the_textbook_formulas_hold(df):
    sigma = np.eye(4) + 0.5
    given = med.MED(np.zeros(4), sigma, np.ones(4), 0, df).given({0: 3})
    stretch = 1 if df == np.inf else (df + 3**2 / 1.5) / (df + 1)
    shape = stretch * (sigma[1:, 1:] - 0.5**2 / 1.5)
    assert given.names == ("x2", "x3", "x4")
    assert_allclose(given.mean(), 1, rtol=1e-6)
    assert_allclose(given.cov(), shape / (1 - 2 / (df + 1)), rtol=1e-6)
    w, levels = np.array([1, -2, 0.5]), [1e-8, 0.1, 0.7]
    expected = stats.t(df + 1, w.sum(), np.sqrt(w @ shape @ w))
    assert_allclose(expected.cdf(given.marginal(w).ppf(levels)), levels, rtol=1e-5)


def test_a_box_in_the_data_units_is_the_box_of_the_transformed_limits():
    law = LAWS["transformed"]
    expected = HEAVY.probability([0, -np.inf, -np.inf], [np.inf, np.log(0.5), np.inf])
    assert_allclose(law.probability({"a": 0, "b": -3}, {"b": 0.5}), expected)
    assert law.probability({"a": 0}, {"b": -1}) == 0
    assert_allclose(law.marginal(["b", "a"]).probability({"a": 0}, {"b": 0.5}), expected)


def test_cdf_matches_columns_by_name_and_uses_the_exact_margin():
    points = pd.DataFrame({"c": [np.inf, np.inf], "a": [-9, np.inf], "b": [np.inf, np.inf]})
    assert_allclose(SKEWED.cdf(points), [SKEWED.marginal("a").cdf(-9), 1], rtol=1e-12)


def test_a_mixture_scores_and_completes_incomplete_rows():
    row = np.array([[-0.7, np.nan, np.nan]])
    expected = MIXTURE.marginal("a").logpdf(-0.7)
    assert_allclose(MIXTURE.logpdf(row, nan_policy="marginalize"), expected, atol=1e-5)
    values, weights = MIXTURE.__med_complete__(row, stats.qmc.Sobol(5, rng=0).random(4096)[None])
    assert_allclose(weights[0] @ values[0, :, 1:], MIXTURE.given({"a": -0.7}).mean(), atol=0.02)


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_impute_keeps_the_frame(library):
    columns = {"c": [0.1, None, None], "a": [1, 2, None], "b": [0.3, 0.7, 1.1]}
    frame, law = pytest.importorskip(library).DataFrame(columns), LAWS["transformed"]
    if library == "pandas":
        frame.index = ["u", "u", "v"]
    before = np.array(frame.to_numpy(), float)
    median, completions = law.impute(frame), law.impute(frame, size=2, rng=0)
    for filled in (median, *completions):
        assert type(filled) is type(frame)
        assert list(filled.columns) == list(columns)
        assert library != "pandas" or filled.index.equals(frame.index)
        assert np.isfinite(filled.to_numpy()).all()
        assert_array_equal(filled.to_numpy()[~np.isnan(before)], before[~np.isnan(before)])
    assert_array_equal(frame.to_numpy(), before)
    assert_allclose(
        median.to_numpy()[2, 1], law.given({"b": 1.1}).marginal("a").ppf(0.5), atol=0.01
    )


def test_random_completions_follow_each_rows_conditional():
    x = np.array([[-2, np.nan, 0], [1, 2, 3], [1.5, np.nan, 0.5]])
    completions = MIXTURE.impute(x, size=3000, rng=0)
    assert_array_equal(completions[:, 1], np.tile(x[1], (3000, 1)))
    for i in (0, 2):
        expected = MIXTURE.given({"a": x[i, 0], "c": x[i, 2]})
        assert stats.kstest(completions[:, i, 1], expected.cdf).pvalue > 1e-3


def test_a_conditional_is_plotted_and_pickled():
    given = pickle.loads(pickle.dumps(LAWS["transformed"].given(pd.Series({"a": 0.0}))))
    with style.without_pyplot():
        ax = given.plot()
        assert given.given({"c": 0}).plot().get_xlabel() == "b"
    heights = [given.logpdf(line.get_xydata()) for line in ax.lines[:3]]
    assert max(np.ptp(height) for height in heights) < 0.1
    assert_allclose(np.mean(given.logpdf(given.rvs(4000, 1)) > heights[0].mean()), 0.5, atol=0.03)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SKEWED.given([0, 90]), "name its columns"),
        (lambda: SKEWED.given({"z": 0}), "different ones of"),
        (lambda: SKEWED.given({"a": np.nan}), "leave that column out"),
        (lambda: SKEWED.given(dict.fromkeys(NAMES, 0)), "every column"),
        (lambda: SKEWED.given({"a": 1e6}), "check its units"),
        (lambda: LAWS["transformed"].given({"b": -1}), "rules it out"),
        (lambda: SKEWED.conditional({"a": 0}), "law.given"),
        (lambda: SKEWED.probability({"a": 1}, {"a": 0}), "swap them"),
        (lambda: SKEWED.probability([0, 1]), "pass a dict"),
        (lambda: med.MED([0, 0], np.eye(2), [1, 0], 0, 1).given({0: 0}).var(), "exists only"),
    ],
)
def test_bad_input_says_what_to_type(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@each_law
def test_a_given_value_that_is_absurdly_far_out_gets_a_warning(law):
    for far in (-100, 100):
        with pytest.warns(med.MEDWarning, match=f"value {far} is far out .* column 'c'"):
            law.given({"b": 1}).given({"c": far})
        law.impute([[np.nan, 1, far]])
    for rare in law.marginal("a").ppf([1e-4, 1 - 1e-4]):
        law.given({"a": rare})


def test_a_value_in_a_small_distant_component_is_not_far_out():
    distant = SKEWED.affine(np.eye(3), [100, 0, 0])
    Mixture(np.array([0.999, 0.001]), (SKEWED, distant)).given({"a": 100})


@each_law
def test_impute_says_what_to_type_for_a_frame_with_more_columns(law):
    x = pd.DataFrame({"sex": ["f", "m"], "c": [0, np.nan], "b": 1.0, "a": 0.0})
    with pytest.raises(ValueError, match="as in x") as error:
        law.impute(x)
    exec(str(error.value).partition("as in ")[2], {"x": x, "law": law})
    assert x.notna().all(axis=None)


@pytest.mark.parametrize("name", ["gaussian", "transformed"])
def test_outlier_pvalue_says_what_to_type_for_incomplete_rows(name):
    x = pd.DataFrame({"a": [0, np.nan], "b": 1.0, "c": 0.0})
    with pytest.raises(ValueError, match=r"NaN.*law.outlier_pvalue\(x.dropna\(\)\)"):
        LAWS[name].outlier_pvalue(x)
    assert LAWS[name].outlier_pvalue(x.dropna()).shape == (1,)


@each_law
def test_half_of_a_column_lies_below_its_median(law):
    for column in (law.marginal("b"), law.given({"a": 0, "c": 0})):
        assert column.cdf(column.median()) == pytest.approx(0.5)
