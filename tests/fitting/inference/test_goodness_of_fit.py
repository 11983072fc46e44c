import pickle
from pathlib import Path

import dask.array
import numpy as np
import pytest
from helpers import LEVEL, central_gradient, random_law, random_map
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import med
from med.fitting.inference._goodness_of_fit import goodness_of_fit

ADVICE = 'model="local"'
GAMMA = np.random.default_rng(0).gamma([3, 6], size=(1000, 2))


def scores(law, x, fixed):
    """Finite differences of the log density in every parameter that is not fixed."""
    d, upper = law.dim, np.triu_indices(law.dim)

    def logpdf(step):
        mu, nu, (rho, df), half = *np.split(step, [d, 2 * d, 2 * d + 2])[:3], np.zeros((d, d))
        half[upper] = step[2 * d + 2 :]
        mu, rho = law.mu + mu * ("mu" not in fixed), law.rho + rho * ("rho" not in fixed)
        return med.MED(mu, law.sigma + half + half.T, law.nu + nu, rho, law.df + df).logpdf(x)

    return central_gradient(logpdf, np.zeros(2 * d + 2 + len(upper[0]))).T


def probes(law, x):
    """Those of the χ², and last the slope."""
    d, s, factor = law.dim, np.sqrt(1 - law.rho**2), np.linalg.cholesky(law.sigma)
    z, unit = np.linalg.solve(factor, (x - law.mu).T).T, np.linalg.solve(factor, law.nu)
    unit = unit * (law.rho > 0)
    t, w, r = z @ unit, z @ linalg.null_space(unit[None]), np.linalg.norm(z, axis=1)
    median = d * stats.f(d, law.df).median() if law.df < np.inf else stats.chi2(d).median()
    spread = np.sqrt(median / stats.chi2(d).median())
    u, v = t * s / spread, w * np.sqrt((1 + s) / 2) / spread
    squared, loss = u**2 + np.sum(v**2, axis=1), r * (r + law.rho * t)
    even = [u**0, u, u**2, squared]
    terms = [*even, u**3, u * squared, *(f * column for f in even for column in v.T)]
    fall = -t / r * np.sqrt(loss) * np.exp(-loss / (2 * d * (0.65 * spread) ** 2))
    return np.column_stack([*terms * np.exp(-squared / (0.81 * max(d, 2))), fall])


@pytest.mark.parametrize(
    ("d", "rho", "df", "fixed"),
    [
        (1, 0.6, np.inf, ()),
        (2, 0.95, 4, ()),
        (3, 0.7, np.inf, ()),
        (2, 0.7, np.inf, ("mu", "rho")),
        (2, 0, 5, ("rho",)),
    ],
)
def test_the_statistics_are_those_of_a_monte_carlo_projection(d, rho, df, fixed):
    law = random_law(d, rho, df=df)
    draws, x = law.rvs(300_000, rng=0), law.rvs(2000, rng=1)
    x = x + 0.3 * np.sin(3 * (x - law.mu))[:, ::-1] + 0.1
    basis, seen = (np.column_stack([np.ones(len(y)), scores(law, y, fixed)]) for y in (draws, x))
    projection = np.linalg.lstsq(basis, probes(law, draws), rcond=1e-6)[0]
    cov = np.cov((probes(law, draws) - basis @ projection).T)
    total = (probes(law, x) - seen @ projection).sum(axis=0) / np.sqrt(len(x))
    found = goodness_of_fit(law, x - law.mu, np.ones(len(x)), fixed)
    inverse, rank = linalg.pinvh(cov[:-1, :-1], rtol=1e-10, return_rank=True)
    assert found.df == rank
    assert found.statistic == pytest.approx(total[:-1] @ inverse @ total[:-1], rel=0.1)
    overshoot = total[-1] / np.sqrt(cov[-1, -1]) if rho else 0
    assert found.overshoot == pytest.approx(overshoot, abs=4.5 * np.sqrt(2000 / 300_000))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(0, 99), st.sampled_from([3, np.inf]))
def test_the_statistics_do_not_depend_on_units_or_axes(d, seed, df):
    law, a = random_law(d, 0.8, seed, df=df), random_map(d, seed)[0]
    a = np.logspace(-9, 9, d)[:, None] * a
    moved = med.MED(np.zeros(d), a @ law.sigma @ a.T, a @ law.nu, law.rho, df)
    x = law.rvs(500, rng=seed) - law.mu
    first, second = (
        goodness_of_fit(law, x, np.ones(500)),
        goodness_of_fit(moved, x @ a.T, np.ones(500)),
    )
    assert second.statistic == pytest.approx(first.statistic, rel=1e-6)
    assert second.overshoot == pytest.approx(first.overshoot, abs=1e-6)
    assert second.pvalue == pytest.approx(first.pvalue, abs=1e-3)


def test_a_weight_is_a_repeated_row():
    weights = np.random.default_rng(0).integers(4, size=100)
    weighted = med.fit(GAMMA[:100], weights=weights, penalty=2)._solution.goodness_of_fit
    repeated = med.fit(np.repeat(GAMMA[:100], weights, axis=0), penalty=2)._solution.goodness_of_fit
    assert vars(weighted) == pytest.approx(vars(repeated), rel=1e-4)


@pytest.mark.parametrize("held", [None, "mu", "sigma", "nu", "rho"])
def test_on_true_meds_the_statistics_have_their_null_laws(held):
    law = random_law(2, 0.7)
    fixed = {held: getattr(law, held)} if held else None
    found = [
        med.fit(law.rvs(500, rng=k), fixed=fixed, start=law)._solution.goodness_of_fit
        for k in range(25)
    ]
    assert stats.kstest([f.statistic for f in found], stats.chi2(found[0].df).cdf).pvalue > LEVEL
    assert stats.kstest([f.overshoot for f in found], stats.norm.cdf).pvalue > LEVEL


def test_a_wrong_fixed_mode_is_misfit():
    law = random_law(2, 0.7)
    fixed = {"mu": law.mu + 0.5 * law.nu, "rho": law.rho}
    assert med.fit(law.rvs(1000, rng=0), fixed=fixed)._solution.goodness_of_fit.rejected


@pytest.mark.parametrize("tails", ["gaussian", "student"])
def test_the_summary_of_skewed_data_has_the_note_and_the_fit_does_not_pay_for_it(tails):
    fit = med.fit(GAMMA, tails=tails)
    assert "_misfit" not in vars(fit)
    assert ADVICE in repr(fit.summary())


@pytest.mark.filterwarnings("ignore:rho is within")
def test_fine_rounding_is_not_misfit_and_counts_are():
    x = med.MED([0, 0], np.eye(2), [1, 1], 0.8).rvs(50_000, rng=0)
    assert ADVICE not in repr(med.fit(np.round(x / 0.3)))
    assert med.fit(
        np.random.default_rng(0).poisson(2, 1000), penalty=2
    )._solution.goodness_of_fit.rejected


@pytest.mark.parametrize("d", [1, 2, 5])
def test_the_fewest_rows_raise_no_alarm_at_the_boundary_or_inside(d):
    x = np.random.default_rng(0).exponential(size=(d + 2, d))
    with pytest.warns(med.BoundaryWarning):
        at_boundary = med.fit(x)
    assert ADVICE not in repr(at_boundary) + repr(med.fit(x, penalty=2))


def test_dask_fits_are_tested_on_their_subsample_whatever_its_weights():
    with dask.config.set(scheduler="synchronous"):
        skewed = med.fit(dask.array.from_array(GAMMA, chunks=(400, 2)))
        law, grid = random_law(1, 0.6), np.linspace(-8, 8, 20_000)[:, None]
        grouped = med.fit(dask.array.from_array(grid), weights=1e4 * law.pdf(grid))
    assert skewed._solution.goodness_of_fit.statistic == pytest.approx(
        med.fit(GAMMA)._solution.goodness_of_fit.statistic, rel=1e-3
    )
    assert grouped._solution.goodness_of_fit.pvalue > LEVEL


@pytest.mark.parametrize("name", ["fit", "fixed_fit", "student_fit", "used_fit"])
def test_a_released_fit_is_tested_as_a_new_one_is(name):
    old = pickle.loads((Path(__file__).parents[2] / f"released/2b76cf0/{name}.pickle").read_bytes())
    data = old._solution.data
    new = med.fit(data.values, weights=data.weights, **old.__med_model__().options)
    assert vars(old._solution.goodness_of_fit) == pytest.approx(
        vars(new._solution.goodness_of_fit), rel=1e-3
    )


def test_the_posterior_of_skewed_data_warns_and_is_not_reliable():
    with pytest.warns(med.MEDWarning) as caught:
        post = med.posterior_mode(GAMMA, chains=1, draws=50, warmup=100)
    assert any(ADVICE in str(warning.message) for warning in caught)
    assert not post.reliable
    assert repr(post).count(ADVICE) == 1
