import numpy as np
import pytest
from helpers import LEVEL, random_law
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from med import MED
from med.distribution._projection import UnitLevelSet, projection_halves
from med.distribution._projection_quadrature import quadrature_halves
from med.distribution._radial import radial_of


def test_univariate_tails_keep_their_relative_accuracy():
    law = MED(0, 1, 1, 0.6)
    left, right = 0.4**-0.5, 1.6**-0.5
    assert law.cdf(-50) == pytest.approx(4 / 3 * special.ndtr(-50 / left), rel=1e-12, abs=0)
    assert law.sf(25) == pytest.approx(2 / 3 * special.ndtr(-25 / right), rel=1e-12, abs=0)
    assert law.cdf(0.7) == pytest.approx(integrate.quad(law.pdf, -40, 0.7, points=[0])[0])
    assert list(law.ppf([0, 1])) == [-np.inf, np.inf]
    assert list(law.cdf([-np.inf, np.inf])) == [0, 1]
    assert law.cdf(np.zeros((3, 1))).shape == (3,)


@pytest.mark.parametrize(("d", "rho"), [(1, 0.9), (2, 0.9), (3, 0.999999), (4, 0.3), (40, 0.99)])
def test_a_marginal_has_the_right_draws_moments_and_quantiles(d, rho):
    law, w = random_law(d, rho), np.random.default_rng(d).normal(size=d)
    margin = law.marginal(w)
    assert stats.kstest(law.rvs(20_000, rng=0) @ w, margin.cdf).pvalue > LEVEL
    grid = np.linspace(margin.ppf(1e-18), margin.isf(1e-18), 200_001)
    moments = [integrate.simpson(margin.pdf(grid) * grid**k, x=grid) for k in range(3)]
    assert_allclose(moments, [1, margin.mean(), margin.var() + margin.mean() ** 2], rtol=1e-8)
    q = np.array([1e-300, 1e-40, 1e-5, 0.2, 0.5, 0.9])
    assert_allclose(margin.cdf(margin.ppf(q)), q, rtol=1e-9)
    assert_allclose(margin.sf(margin.isf(q)), q, rtol=1e-9)


@pytest.mark.parametrize("x", [-25.0, -1.0, 0.0, 1e-3, 0.4, 12.0])
def test_a_marginal_density_is_the_joint_one_integrated(x):
    law = MED([0, 0, 0], np.eye(3), [1, 1, 0], 0.9)
    t = np.linspace(-4.2, 4.2, 1400)
    nodes, weights = np.sinh(t), np.cosh(t) * (t[1] - t[0])
    grid = np.stack(np.broadcast_arrays(x, nodes[:, None], nodes), axis=-1)
    expected = weights @ law.pdf(grid) @ weights
    assert law.marginal([1, 0, 0]).pdf(x) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize(("d", "rho"), [(2, 0.99), (3, 0.999999), (25, 0.8)])
def test_the_quadrature_finds_the_gaussian_margin_across_the_asymmetry(d, rho):
    _, upper = projection_halves(random_law(d, rho)._form.radial, rho, 0.0, 1.0)
    x = np.array([0, 0.01, 1, 5, 30])
    gaussian = stats.norm(scale=np.sqrt(2 / (1 + np.sqrt(1 - rho**2))))
    assert_allclose(upper.logpdf(x), gaussian.logpdf(x), atol=2e-9)
    assert_allclose(upper.tail(x), gaussian.sf(x), rtol=2e-9)


@pytest.mark.parametrize(
    ("d", "rho", "df", "angle"),
    [
        (2, 0.01, np.inf, 2.1),
        (2, 0.9999, 1.0, 1.5),
        (3, 0.9, 4.0, 0.0),
        (3, 0.999999, np.inf, 1.2),
        (7, 0.99, 1000.0, 2.8),
        (20, 0.5, 0.3, 0.4),
    ],
)
def test_a_few_points_by_quadrature_agree_with_the_table(d, rho, df, angle, monkeypatch):
    halves = quadrature_halves(radial_of(d, df), rho, np.cos(angle), np.sin(angle))
    with monkeypatch.context() as patch:  # the reference takes finer steps than a usual table
        patch.setattr(UnitLevelSet, "step", 0.3 / np.sqrt(d + 2))
        tables = halves[0].table.halves
    shares = np.r_[1 - np.geomspace(1e-12, 0.5, 12), np.geomspace(0.3, 1e-12, 8), 1e-25, 1e-290]
    for half, table in zip(halves, tables, strict=True):
        x = table.inverse_tail(table.mass * shares)
        x = np.append(x[x < 1e100], 0)
        assert_allclose(half.tail(x), table.tail(x), rtol=1e-9)
        assert_allclose(half.logpdf(x), table.logpdf(x), rtol=0, atol=1e-9)
        assert_allclose(table.tail(half.inverse_tail(table.tail(x))), table.tail(x), rtol=1e-9)


@pytest.mark.parametrize("df", [np.inf, 3.0])
@pytest.mark.parametrize("d", [2, 3, 20])
def test_a_few_points_need_no_table(d, df, monkeypatch):
    monkeypatch.delattr("med.distribution._projection_quadrature.projection_halves")
    margin = random_law(d, 0.95, df=df).marginal("x1")
    q = np.array([0, 1e-6, 0.025, 0.5, 0.99, 1])
    assert_allclose(margin.cdf(margin.ppf(q)), q, rtol=1e-9)
    assert_allclose(margin.sf(margin.isf(q)), q, rtol=1e-9)
    assert np.all(margin.pdf(margin.interval()) > 0)


def test_the_margin_along_the_asymmetry_has_the_tail_of_proposition_8():
    law = MED([0, 0], np.eye(2), [1, 0], 0.5)
    limit = law.logpdf([30, 0]) + np.log(2 * np.pi / 1.25) / 2
    assert law.marginal([1, 0]).logpdf(30) == pytest.approx(limit, abs=1e-3)


def test_ppf_above_one_dimension_points_to_marginal():
    with pytest.raises(ValueError, match="marginal"):
        random_law(2, 0.5).ppf(0.5)
