import tracemalloc

import numpy as np
import pytest
from helpers import LEVEL, assert_mean_is, random_law
from scipy import integrate, stats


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
