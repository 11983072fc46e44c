import numpy as np
import pytest
from helpers import random_law
from numpy.testing import assert_allclose
from scipy import stats

import med
from med import depth

LAWS = [random_law(1, 0.8), random_law(2, 0.9, df=4), random_law(3, 0.7)]


def test_a_gaussians_depth_is_the_level_of_its_mahalanobis_distance():
    law = stats.multivariate_normal([1, 2, 3], random_law(3, 0).sigma)
    levels = np.array([0.5, 0.3, 0.01, 1e-6])
    way = np.linalg.cholesky(law.cov) @ [0.6, 0, 0.8]
    points = law.mean - np.outer(med.law_expectile(stats.norm(), levels), way)
    assert_allclose(depth.expectile_depth(points, law), levels, rtol=1e-4)
    assert depth.expectile_depth([1e300, 0, 0], law) == 0


@pytest.mark.parametrize("law", LAWS, ids=lambda law: f"d = {law.dim}")
def test_a_region_reaches_the_expectile_of_each_projection(law):
    region, directions = (
        depth.expectile_region(law, 0.05),
        np.random.default_rng(0).normal(size=(3, law.dim)),
    )
    assert_allclose(
        region.support(directions), [law.marginal(u).expectile(0.95) for u in directions], atol=2e-4
    )
    if law.dim < 3:
        assert_allclose(depth.expectile_depth(region.vertices, law), 0.05, rtol=2e-4)
    points = law.rvs(200, 0)
    assert np.all(region.contains(points) == (depth.expectile_depth(points, law) >= 0.05))
    assert depth.expectile_region(law, 0.6).is_empty


@pytest.mark.parametrize("law", LAWS, ids=lambda law: f"d = {law.dim}")
def test_a_large_samples_depth_approaches_the_laws(law):
    points = law.rvs(10, 1)
    assert_allclose(
        depth.expectile_depth(points, law.rvs(200_000, 2)),
        depth.expectile_depth(points, law),
        atol=0.005,
    )


def test_distributions_that_differ_only_in_their_tails_keep_their_own_depths():
    for df in (3, 30, 3):
        point = [med.law_expectile(stats.t(df), 0.99), 0]
        law = stats.multivariate_t([0, 0], df=df)
        assert_allclose(depth.expectile_depth(point, law), 0.01, rtol=1e-4)


def test_other_guesses_work_or_name_the_call_to_use():
    law = LAWS[1]
    x = law.rvs(100, random_state=0)
    assert_allclose(x, law.rvs(100, 0))
    fit = med.fit(x, penalty=2)
    assert (
        depth.predictive_check(fit, n_replicates=19).pvalue
        == depth.predictive_check(fit, x, n_replicates=19).pvalue
    )
    with pytest.raises(TypeError, match=r"law\.rvs"):
        depth.halfspace_depth(x, law)
    with pytest.raises(TypeError, match="its distribution"):
        depth.expectile_depth(x, fit)
    with pytest.raises(ValueError, match="df > 1"):
        depth.expectile_region(random_law(2, 0.5, df=1), 0.1)
