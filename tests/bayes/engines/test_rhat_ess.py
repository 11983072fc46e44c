"""Diagnostics of many scalars at once. test_posteriors.py compares those of one with ArviZ's."""

import numpy as np
from scipy import stats

from med.bayes.engines import diagnose, rhat_and_ess
from med.bayes.engines._rhat_ess import _normal_scores


def test_each_scalar_gets_the_diagnostics_that_it_has_alone():
    draws = np.random.default_rng(0).normal(size=(3, 801, 20))
    draws[..., :5] = draws[..., :5].cumsum(axis=1)
    draws[..., 3:9] = draws[..., 3:9].round()
    draws[..., 10:12] = 1  # equal ends of neighbouring scalars must not count as one tie
    alone = np.hstack([rhat_and_ess(draws[..., [k]]) for k in range(20)])
    np.testing.assert_allclose(rhat_and_ess(draws), alone, rtol=1e-9)


def test_a_draw_that_is_nan_or_a_tail_that_overflowed_is_a_problem():
    for count, value, fails in [(1, 0, False), (1, np.nan, True), (300, np.inf, True)]:
        draws = np.random.default_rng(0).normal(size=(4, 1000, 1))
        draws.flat[np.random.default_rng(1).choice(4000, count, replace=False)] = value
        assert bool(diagnose(rhat_and_ess(draws), {}).problems) == fails


def test_tied_draws_share_their_mean_rank():
    draws = np.random.default_rng(0).poisson(3, (3, 2, 50)) * 1.0
    ranks = stats.rankdata(draws.reshape(3, 100), axis=1).reshape(draws.shape)
    np.testing.assert_allclose(_normal_scores(draws)[0], stats.norm.ppf((ranks - 3 / 8) / 100.25))
