"""The paper's plain coordinate descent. No joint Newton step is there to hide a wrong block."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import random_law
from numpy.testing import assert_allclose, assert_array_equal

import med
from med.fitting.optimizers import _coordinate_descent

may_stop_early = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")


def plain_fit(x, sweeps, **options):
    return med.fit(x, "coordinate", accelerate=False, max_iter=sweeps, **options)


@pytest.mark.parametrize(("d", "n", "df"), [(1, 200, 4), (3, 300, np.inf)])
def test_plain_sweeps_reach_the_maximum(d, n, df):
    x = random_law(d, 0.7, df=df).rvs(n, rng=0)
    tails = "student" if np.isfinite(df) else "gaussian"
    plain, joint = plain_fit(x, 1000, tails=tails), med.fit(x, tails=tails)
    assert plain.converged
    assert plain.law.logpdf(x).sum() == pytest.approx(joint.loglik, abs=1e-8)
    for name in ("mu", "sigma", "nu", "rho", "df"):
        assert_allclose(getattr(plain.law, name), getattr(joint.law, name), atol=1e-4)


@may_stop_early
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("start_rho", [0, 0.5])
def test_plain_sweeps_leave_rho_zero_when_the_starting_direction_is_wrong(d, start_rho):
    law = random_law(d, 0.8)
    x = law.rvs(300, rng=0)
    fit = plain_fit(x, 12, start={"nu": -law.nu, "rho": start_rho})
    assert fit.loglik > med.fit(x, fixed={"rho": 0}).loglik + 1
    assert fit.law.nu @ np.linalg.solve(law.sigma, law.nu) > 0


@may_stop_early
@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize("free", ["mu", "sigma", "nu", "rho", "df"])
def test_each_block_reaches_its_own_maximum_in_one_sweep(free, d):
    law = random_law(d, 0.97, df=8)
    x = law.rvs(300, rng=0)
    fixed = {n: getattr(law, n) for n in ("mu", "sigma", "nu", "rho", "df") if n != free}
    start = {"nu": -law.nu} if (free, d) == ("nu", 1) else {}
    block = plain_fit(x, 1, fixed=fixed, tails="student", start=start)
    best = med.fit(x, fixed=fixed, tails="student", start=law)
    assert block.law.logpdf(x).sum() == pytest.approx(best.loglik, abs=1e-6)


@may_stop_early
def test_a_block_that_goes_uphill_is_not_taken(monkeypatch):
    def uphill(problem, state):
        return replace(state, mu=state.mu + 3)

    monkeypatch.setattr(_coordinate_descent, "_update_mu", uphill)
    x = random_law(2, 0.8).rvs(100, rng=0)
    fit = plain_fit(x, 2)
    assert_allclose(fit.law.mu, x.mean(axis=0))
    assert_array_equal(fit.trace[1::4], fit.trace[:-1:4])
    assert fit.trace[-1] == pytest.approx(-fit.law.logpdf(x).sum(), rel=1e-12)
