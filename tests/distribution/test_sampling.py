import tracemalloc

import numpy as np
import pytest
from helpers import LEVEL, assert_mean_is, random_law
from scipy import integrate, stats

from med.distribution._sampling import check_rejection, log_envelope


@pytest.mark.parametrize("method", ["exact", "rejection"])
@pytest.mark.parametrize(("d", "rho"), [(1, 0.9), (2, 0.0), (2, 0.97), (3, 0.8), (6, 0.5)])
def test_radius_and_angle_follow_the_density(method, d, rho):
    law = random_law(d, rho)
    x = law.rvs(30_000, rng=2, method=method)
    z = np.linalg.solve(np.linalg.cholesky(law.sigma), np.c_[law.nu, (x - law.mu).T])
    cos = z[:, 0] @ z[:, 1:] / np.linalg.norm(z[:, 1:], axis=0)
    assert stats.kstest(law.loss(x), stats.chi2(d).cdf).pvalue > LEVEL
    assert_mean_is((law.loss(x) - d) * cos, 0)
    assert_mean_is(x, law.mean())
    centred = x - law.mean()
    assert_mean_is(centred[:, :, None] * centred[:, None], law.cov())
    if d == 1:
        assert_mean_is(cos > 0, 1 / (1 + np.sqrt((1 + rho) / (1 - rho))))
        return
    grid = np.linspace(0, np.pi, 5000)
    density = np.sin(grid) ** (d - 2) * (1 + rho * np.cos(grid)) ** (-d / 2)
    cdf = integrate.cumulative_trapezoid(density, grid, initial=0)
    assert stats.kstest(np.interp(np.arccos(cos), grid, cdf / cdf[-1]), "uniform").pvalue > LEVEL


@pytest.mark.parametrize("method", ["exact", "rejection"])
def test_a_seed_fixes_the_draws(method):
    law = random_law(3, 0.5)
    assert np.array_equal(law.rvs(9, 1, method), law.rvs(9, np.random.default_rng(1), method))


def test_a_hopeless_rejection_request_names_the_other_method():
    with pytest.raises(ValueError, match='method="exact"'):
        random_law(30, 0.9).rvs(10, method="rejection")


def test_rejection_holds_only_one_batch_of_proposals():
    tracemalloc.start()
    x = random_law(10, 0.9).rvs(100, rng=0, method="rejection")  # 90 MB of proposals
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert x.shape == (100, 10)
    assert peak < 10e6


def envelope_constant(law):
    """The greatest ratio of the density to the proposal's, which is reached at the mode."""
    return law.pdf(law.mu) / stats.multivariate_normal(law.mu, law.sigma / (1 - law.rho)).pdf(
        law.mu
    )


@pytest.mark.parametrize(("d", "rho"), [(1, 0.9), (2, 0.0), (5, 0.7)])
def test_the_envelope_touches_the_density(d, rho):
    assert np.exp(log_envelope(d, rho)) == pytest.approx(envelope_constant(random_law(d, rho)))


def test_rejection_makes_as_many_proposals_as_the_envelope_needs_and_repeats_none():
    class CountingGenerator(np.random.Generator):
        normals = 0

        def standard_normal(self, size):
            self.normals += np.prod(size)
            return super().standard_normal(size)

    law, rng, n = random_law(3, 0.8), CountingGenerator(np.random.PCG64(0)), 50_000
    x = law.rvs(n, rng, "rejection")
    # The last batch asks for a fifth more proposals than it expects to need.
    assert 0.98 < rng.normals / (3 * n * envelope_constant(law)) < 1.2
    assert len(np.unique(x[:, 0])) == n


def test_the_limit_of_rejection_is_three_billion_random_numbers():
    most = 3e9 / (10 * envelope_constant(random_law(10, 0.9)))
    check_rejection(int(0.99 * most), 10, 0.9)
    with pytest.raises(ValueError, match=r"limit of 3e\+09"):
        check_rejection(int(1.01 * most), 10, 0.9)
