from itertools import pairwise

import numpy as np
import pytest
from helpers import random_law
from numpy.testing import assert_allclose
from scipy import integrate, stats

import med
from med.expectiles import _black_box, _families

TAU = np.array([1e-12, 1e-4, 0.3, 0.5, 0.5 + 1e-13, 0.8, 1 - 1e-9])
SHAPES = {
    "beta": [(2, 3), (0.5, 0.4)],
    "betaprime": [(2, 3)],
    "binom": [(12, 0.3), (1, 0.9), (4, 1), (0, 0.5)],
    "burr": [(2, 0.5)],
    "burr12": [(2, 1.5)],
    "chi2": [(1,)],
    "f": [(3, 5)],
    "fisk": [(3,)],
    "gamma": [(0.3,), (500,)],
    "genpareto": [(0.4,), (0,), (-0.5,), (1e-9,)],
    "geom": [(0.01,), (1,)],
    "invgamma": [(3,)],
    "invweibull": [(3,)],
    "lognorm": [(2,)],
    "lomax": [(1.5,)],
    "nbinom": [(0.4, 0.2)],
    "pareto": [(1.05,), (30,)],
    "poisson": [(0.1,), (400,), (0,)],
    "randint": [(-3, 8), (2, 3)],
    "t": [(1.2,), (1e6,)],
    "triang": [(0.3,), (0,), (1,)],
    "weibull_min": [(0.5,), (8,)],
    "yulesimon": [(9,)],
    "zipf": [(8,)],
}
CLOSED = [med.hall_weiss(2, 1)] + [
    getattr(stats, name)(*shapes)
    for name in _families.FAMILIES
    if name != "hall_weiss"
    for shapes in SHAPES.get(name, [()])
]


@pytest.mark.parametrize("law", CLOSED, ids=lambda law: f"{law.dist.name}{law.args}")
def test_every_closed_form_agrees_with_quadrature_or_summation(law, monkeypatch):
    closed = med.law_expectile(law, TAU)
    monkeypatch.delitem(_families.FAMILIES, law.dist.name)
    atol = 1e-11 * (law.support()[0] < 0)  # a root at zero has no relative error
    assert_allclose(closed, med.law_expectile(law, TAU), rtol=1e-9, atol=atol)


def level_by_quadpack(pdf, e, low, high, points=()):
    def side(a, b):
        cuts = [a, *(p for p in points if a < p < b), b]
        pieces = pairwise(cuts)
        return sum(integrate.quad(lambda t: abs(t - e) * pdf(t), *p, epsabs=0)[0] for p in pieces)

    return side(low, e) / (side(low, e) + side(e, high))


@pytest.mark.parametrize(
    ("law", "points"),
    [
        (stats.skewnorm(4, loc=3, scale=2), [3]),
        (stats.dgamma(0.5), [0]),
        (stats.trapezoid(0.2, 0.7), [0.2, 0.7]),
        (stats.gumbel_r(), [-5, 0]),
        (stats.truncnorm(1, 4), []),
        (stats.rv_histogram(([3, 0, 1], [0, 1, 2, 4]), density=False), [1, 2]),
    ],
)
def test_laws_with_kinks_gaps_and_poles_are_integrated(law, points):
    low, high = np.clip(law.support(), -90, 90)
    for tau in (1e-6, 0.3, 0.99):
        level = level_by_quadpack(law.pdf, med.law_expectile(law, tau), low, high, points)
        assert level == pytest.approx(tau, rel=1e-7)


def test_levels_at_the_limit_of_floating_point():
    assert med.law_expectile(stats.t(2), 1e-200) == pytest.approx(-(2e-200**-0.5), rel=1e-11)
    assert med.law_expectile(stats.uniform(), 1e-200) == pytest.approx(1e-100, rel=1e-11, abs=0)
    assert med.law_expectile(stats.pareto(3), 1e-200) == pytest.approx(1, rel=1e-14)
    assert list(med.law_expectile(stats.expon(2), [0, 1])) == [2, np.inf]
    assert list(med.law_expectile(stats.skellam(2, 3), [0, 1])) == [-np.inf, np.inf]


@pytest.mark.parametrize("family", [stats.norm, stats.gumbel_l])
def test_location_and_scale_are_honoured(family):
    expected = 1e-3 + 1e-9 * med.law_expectile(family(), TAU)
    assert_allclose(med.law_expectile(family(1e-3, scale=1e-9), TAU), expected, rtol=1e-15)


def test_random_variables_agree_with_frozen_laws():
    gamma = stats.make_distribution(stats.gamma)(a=2)
    for variable, frozen in [
        (stats.Normal(mu=1, sigma=2), stats.norm(1, 2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
        (1 - 3 * gamma, stats.pearson3(-np.sqrt(2), -5, np.sqrt(18))),
    ]:
        assert_allclose(med.law_expectile(variable, TAU), med.law_expectile(frozen, TAU), rtol=1e-9)


def test_a_mixture_with_a_distant_spike():
    parts = [stats.Normal(), stats.Normal(mu=1000, sigma=1e-3), stats.Uniform(a=2, b=3)]
    law = stats.Mixture(parts, weights=[0.7, 0.01, 0.29])
    points = [-9, 2, 3, 9, 999.99]
    level = level_by_quadpack(law.pdf, med.law_expectile(law, 0.8), -40, 1000.01, points)
    assert level == pytest.approx(0.8, rel=1e-8)


def test_a_heavy_discrete_tail_is_exact():
    for law in (stats.zipf(2.2), stats.betanbinom(3, 1.5, 2)):
        e = med.law_expectile(law, 0.9)
        atoms = np.arange(np.floor(e) + 1)
        shortfall = (e - atoms) @ law.pmf(atoms)
        assert shortfall / (2 * shortfall + law.mean() - e) == pytest.approx(0.9, rel=1e-11)


def test_the_location_of_a_med_is_its_expectile_and_marginals_work():
    assert med.law_expectile(med.MED(1e9, 4, 1, 0.6), 0.8) == pytest.approx(1e9, abs=1e-6)
    margin = random_law(3, 0.9).marginal([1, -1, 2])
    assert med.law_expectile(margin, 0.5) == pytest.approx(margin.mean(), rel=1e-9)
    level = level_by_quadpack(margin.pdf, med.law_expectile(margin, 0.01), -200, 200, [-10, 0, 10])
    assert level == pytest.approx(0.01, rel=1e-7)


def test_hall_weiss_is_a_whole_scipy_law():
    law = med.hall_weiss(3, 2, scale=2)
    assert law.sf(4) == pytest.approx((2**-3 + 2**-5) / 2)
    assert law.cdf(law.ppf(0.3)) == pytest.approx(0.3)
    assert law.mean() == pytest.approx(law.expect())


@pytest.mark.parametrize(
    "law",
    [stats.cauchy(), stats.t(1), stats.pareto(0.9), stats.levy_l(), stats.zipf(2), stats.alpha(9)],
)
def test_a_law_without_a_mean_is_refused(law):
    with pytest.raises(ValueError, match="no finite mean"):
        med.law_expectile(law, 0.7)


def test_wrong_slow_and_invalid_laws_are_refused(monkeypatch):
    class Leaky(stats.rv_continuous):
        def _pdf(self, x):
            return 0.99 * np.ones_like(x)

    with pytest.raises(ValueError, match=r"integrates to 0\.99"):
        med.law_expectile(Leaky(a=0, b=1, name="norm"), 0.7)
    with pytest.raises(ValueError, match="invalid parameters"):
        med.law_expectile(stats.norm(scale=-1), 0.7)
    monkeypatch.setattr(_black_box, "_MAX_SECONDS", -1)
    with pytest.raises(ValueError, match="monte_carlo_expectile"):
        med.law_expectile(stats.gumbel_r(), 0.7)


def test_a_custom_discrete_law_needs_no_private_name_of_scipy(monkeypatch):
    class Die(stats.rv_discrete):
        def _pmf(self, k):
            return np.full(np.shape(k), 1 / 6)

    law = Die(a=1, b=6)()
    monkeypatch.setattr(law.dist, "freeze", lambda: law)  # SciPy's own constructor reads `_stats`
    for owner in stats.rv_discrete.__mro__:
        if "_stats" in vars(owner):
            monkeypatch.delattr(owner, "_stats")
    assert med.law_expectile(law, 0.8) == pytest.approx(med.expectile(np.arange(1, 7), 0.8))
