import numpy as np
import pytest
from helpers import LEVEL, assert_mean_is, random_law
from numpy.testing import assert_allclose
from scipy import integrate, stats

import med
from med.distribution._projection import projection_halves


@pytest.mark.parametrize("df", [0.7, 5, 100])
def test_rho_zero_is_scipys_multivariate_t(df):
    law = random_law(3, 0, df=df)
    x, peer = law.rvs(5, rng=0), stats.multivariate_t(law.mu, law.sigma, df)
    assert_allclose(law.logpdf(x), peer.logpdf(x), rtol=1e-12)
    assert law.entropy() == pytest.approx(peer.entropy(), rel=1e-11)


def test_huge_df_is_the_gaussian_law():
    light, x = random_law(3, 0.8), np.ones(3)
    heavy = random_law(3, 0.8, df=1e14)
    for quantity in (
        lambda f: f.logpdf(x),
        med.MED.entropy,
        med.MED.cov,
        lambda f: f.outlier_pvalue(x),
    ):
        assert_allclose(quantity(heavy), quantity(light), rtol=1e-9)


@pytest.mark.parametrize("method", ["exact", "rejection"])
def test_draws_moments_entropy_regions_and_the_expectile_agree(method):
    law = random_law(2, 0.8, df=9)
    x = law.rvs(60_000, 0, method)
    region, centred = law.highest_density_region(0.9), x - law.mean()
    assert stats.kstest(law.loss(x) / 2, stats.f(2, 9).cdf).pvalue > LEVEL
    assert_mean_is(centred, 0)
    assert_mean_is(centred[:, :, None] * centred[:, None], law.cov())
    assert_mean_is(-law.logpdf(x), law.entropy())
    assert_mean_is(region.contains(x) / law.pdf(x), region.volume)
    assert_mean_is(region.contains(x), 0.9)
    assert_mean_is(
        [med.geometric_expectile(b, 0.8, law.nu, law.sigma) for b in np.split(x, 12)], law.mu
    )


def test_moments_that_do_not_exist_are_refused():
    with pytest.raises(ValueError, match="only for df > 1"):
        random_law(2, 0.5, df=1).mean()
    with pytest.raises(ValueError, match="only for df > 2"):
        random_law(2, 0.5, df=2).marginal([1, 0]).var()
    with pytest.raises(ValueError, match="no finite mean"):
        med.law_expectile(random_law(1, 0.5, df=1), 0.7)


@pytest.mark.parametrize(("d", "df"), [(1, 3), (2, 1.5), (4, 6)])
def test_marginals_have_the_right_draws_and_both_tails(d, df):
    law, w = random_law(d, 0.9, df=df), np.arange(1, d + 1)
    margin, q = law.marginal(w), np.array([1e-100, 1e-12, 0.3, 0.9])
    assert stats.kstest(law.rvs(20_000, rng=0) @ w, margin.cdf).pvalue > LEVEL
    assert_allclose(margin.cdf(margin.ppf(q)), q, rtol=1e-9)
    assert_allclose(margin.sf(margin.isf(q)), q, rtol=1e-9)
    assert margin.sf(30) == pytest.approx(
        integrate.quad(margin.pdf, 30, np.inf, epsabs=0)[0], rel=1e-7
    )
    assert med.law_expectile(margin, 0.5) == pytest.approx(margin.mean(), rel=1e-8)


def test_the_margin_across_the_asymmetry_is_students():
    _, upper = projection_halves(random_law(3, 0.8, df=2.5)._form.radial, 0.8, 0.0, 1.0)
    x, peer = np.array([0, 0.3, 7, 1e20]), stats.t(2.5, scale=np.sqrt(1.25))
    assert_allclose(upper.logpdf(x), peer.logpdf(x), atol=2e-9)
    assert_allclose(upper.tail(x), peer.sf(x), rtol=2e-9)


def test_a_conditional_gains_degrees_of_freedom():
    law, basis = random_law(4, 0.9, df=3), np.eye(4)[:, :2]
    t, sliced = np.random.default_rng(0).normal(size=(9, 2)), law.conditional(basis)
    assert sliced.df == 5
    assert np.ptp(sliced.logpdf(t) - law.logpdf(law.mu + t @ basis.T)) < 1e-10
