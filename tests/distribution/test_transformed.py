"""The maps of the columns, and the distribution in the data's units."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import med
from med._input import as_data
from med.distribution import Transformation, TransformedDistribution

RNG = np.random.default_rng(0)
COLUMNS = {
    "positive": RNG.gamma(2, size=200),
    "signed": RNG.gumbel(size=200),
    "share": RNG.beta(2, 5, size=200),
}
MAPS = [
    *(("positive", choice) for choice in ("log", -1.0, 0.4, 2.0)),
    *(("signed", choice) for choice in (-0.5, 0.0, 0.6, 2.0, 2.5)),
    ("share", "logit"),
]


def transformation(*maps):
    data = as_data(np.column_stack([COLUMNS[name] for name, _ in maps]))
    return Transformation.of([choice for _, choice in maps], data)


def law_of(*maps, df=4):
    """Wide enough that much of its mass lies beyond the knots."""
    d = len(maps)
    base = med.MED(np.full(d, 0.1), 0.2 * (np.eye(d) + 0.5), [1, -0.3][:d], 0.6, df)
    return TransformedDistribution(base, transformation(*maps))


@pytest.mark.parametrize("power", [-1, 0, 0.5, 2, 2.7])
def test_between_the_knots_the_maps_are_scipys(power):
    x, y = COLUMNS["positive"], COLUMNS["signed"]
    maps = transformation(("positive", power), ("signed", power))
    z = maps.forward(np.c_[x, y])[0]
    assert_allclose(z[:, 0], stats.boxcox(x / maps.scale[0], power), atol=1e-12)
    t = (y - maps.centre[1]) / maps.scale[1]
    assert_allclose(z[:, 1], stats.yeojohnson(t, power), atol=1e-12)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.sampled_from(MAPS), st.floats(-1000, 1000))
def test_each_map_is_onto_and_has_the_stated_slope(column, z):
    maps, z = transformation(column), np.array([z])
    x = maps.inverse(z)
    back, log_slope = maps.forward(x)
    assert_allclose(back, z, rtol=1e-7, atol=1e-12)
    step = 1e-6 * max(abs(z[0]), 1)
    assert_allclose(
        np.exp(log_slope), 2 * step / (maps.inverse(z + step) - maps.inverse(z - step)), rtol=1e-3
    )


@pytest.mark.parametrize("column", MAPS, ids=str)
def test_in_one_column_the_density_moments_and_expectiles_match_quadrature(column):
    margin = law_of(column).marginal("x1")
    edges = margin.ppf(
        [0, 1e-9, 1e-6, 1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1 - 1e-4, 1 - 1e-6, 1]
    )

    def mean_of(f, breaks=()):
        ends = np.sort([*edges, *breaks])
        parts = integrate.tanhsinh(lambda x: f(x) * margin.pdf(x), ends[:-1], ends[1:], maxlevel=6)
        return parts.integral.sum()

    assert mean_of(np.ones_like) == pytest.approx(1, abs=1e-5)
    assert margin.mean() == pytest.approx(mean_of(lambda x: x), abs=1e-4 * margin.std())
    e = margin.expectile(0.9)
    assert abs(mean_of(lambda x: (x - e) * np.where(x > e, 0.9, 0.1), [e])) < 1e-4 * margin.std()
    assert_allclose(margin.cdf(edges[3:-3]), [1e-4, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99])


PAIRS = [(MAPS[0], MAPS[6]), (MAPS[2], MAPS[9])]


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_in_two_columns_the_density_integrates_to_one_and_draws_follow_it(pair):
    law = law_of(*pair)
    axes = [
        law.inverse_transform(np.tile(np.sinh(np.linspace(-6, 6, 801))[:, None], 2))[:, j]
        for j in (0, 1)
    ]
    density = law.pdf(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    margin = integrate.simpson(density, x=axes[1])
    assert integrate.simpson(margin, x=axes[0]) == pytest.approx(1, abs=1e-4)
    assert_allclose(margin[300:500], law.marginal("x1").pdf(axes[0][300:500]), rtol=1e-3)
    draws = law.rvs(5000, rng=0)
    assert (draws[:, 0] > 0).all()
    assert all(
        stats.kstest(draws[:, j], law.marginal(columns=[j]).cdf).pvalue > 1e-3 for j in (0, 1)
    )


@pytest.mark.parametrize("df", [4, np.inf])
@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_the_mode_maximises_the_density_in_the_datas_units(pair, df):
    law = law_of(*pair, df=df)
    start = law.inverse_transform(law.base.mu)
    best = optimize.minimize(lambda x: -law.logpdf(x), start, method="Nelder-Mead", tol=1e-10)
    assert_allclose(law.mode(), best.x, atol=1e-6)


def test_a_log_normal_is_a_special_case():
    base = med.MED([0.1], [[0.25]], [1], 0)
    law, truth = (
        TransformedDistribution(base, transformation(MAPS[0])),
        stats.lognorm(0.5, scale=np.exp(0.1)),
    )
    x = np.array([0.2, 1, 4])
    assert_allclose(law.logpdf(x), truth.logpdf(x))
    assert_allclose(
        [law.mode()[0], law.mean()[0], law.cov()[0, 0]], [np.exp(-0.15), *truth.stats()], rtol=1e-5
    )
    assert_allclose(med.law_expectile(law, 0.95), med.law_expectile(truth, 0.95), rtol=1e-5)
    region = law.highest_density_region(0.9)
    ends = region.boundary()[:, 0]
    assert np.diff(truth.cdf(ends)) == pytest.approx(0.9, abs=0.003)
    assert truth.pdf(ends[0]) == pytest.approx(truth.pdf(ends[1]))
    assert region.volume == pytest.approx(np.ptp(ends), rel=0.01)
    far = optimize.brentq(lambda v: truth.pdf(v) - truth.pdf(12), 1e-3, 0.8)
    assert law.outlier_pvalue(12) == pytest.approx(truth.sf(12) + truth.cdf(far), rel=0.1)


def test_regions_and_outlier_pvalues_agree_with_draws():
    law = law_of(*PAIRS[0])
    draws, region = law.rvs(400_000, rng=1), law.highest_density_region(0.8)
    # The stated error of 0.002, and as much again from these draws.
    assert stats.kstest(law.outlier_pvalue(draws), "uniform").statistic < 0.005
    assert region.contains(draws).mean() == pytest.approx(0.8, abs=0.005)
    assert_allclose(law.outlier_pvalue(region.boundary(20)), 0.2)


def test_a_zero_has_a_finite_density_and_a_negative_value_none():
    law = law_of(*PAIRS[1])
    least = COLUMNS["positive"].min()
    assert law.logpdf([0, 0.3]) == pytest.approx(law.logpdf([least / 2, 0.3]))
    assert np.isfinite(law.logpdf([[1, 0], [1, 1], [1e-300, 0.5], [1e100, 0.5]])[[0, 1, 3]]).all()
    assert law.pdf([[-1, 0.3], [1, 1.5], [1e-300, 0.5]]).tolist() == [0, 0, 0]
    assert law.marginal("x1").cdf([-1, 0, np.inf]).tolist() == [0, 0, 1]
    assert law.outlier_pvalue([-1, 0.3]) == 0


def test_columns_are_matched_by_name_and_sums_are_refused():
    frame = pd.DataFrame(COLUMNS)
    law = med.fit(frame, transform={"share": "logit", "positive": "log"}, penalty=2).law
    assert_allclose(law.logpdf(frame[["share", "signed", "positive"]]), law.logpdf(frame.values))
    assert_allclose(law.transform(frame)[:, :2], np.c_[np.log(frame.positive), frame.signed])
    pair = law.marginal(["share", "positive"])
    assert (pair.names, pair.rvs(3, 0).shape) == (("share", "positive"), (3, 2))
    assert law.marginal([0, 0, 1]).ppf(0.5) == law.marginal("share").ppf(0.5)
    with pytest.raises(ValueError, match="take draws"):
        law.marginal([1, 1, 0])
