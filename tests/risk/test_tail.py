import numpy as np
import pytest
from helpers import assert_mean_is, shared_table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, signal, stats

import med
from med.risk._pareto import ParetoTail, second_order

RNG = np.random.default_rng(0)
LOSSES = stats.t(3).rvs(5000, RNG)
TAIL = med.fit_tail(LOSSES)


def test_the_medical_claims_give_the_reference_values():
    # Computed apart from this package, from the formulas of Girard et al. (2022).
    tail = med.fit_tail(shared_table("soa")["size"])
    assert (tail.k, tail.reliable) == (163, True)
    assert_allclose(tail._sample.second_order, [-0.2022, 0.5116], atol=1e-4)
    assert float(tail.index) == pytest.approx(0.3190, abs=5e-5)
    assert tail.expectile(1 - 1e-5).estimate == pytest.approx(2_829_656, rel=1e-6)


def test_the_second_order_estimate_matches_plain_sums():
    logs = np.sort(np.log(stats.burr12(3, 1).rvs(600, 1)))[::-1]

    def estimate(k, scale):
        s = [
            scale((np.mean((logs[:k] - logs[k]) ** j) / f) ** (1 / j))
            for j, f in ((1, 1), (2, 2), (3, 6))
        ]
        t = (s[0] - s[1]) / (s[1] - s[2])
        return -abs(3 * (t - 1) / (t - 3))

    ks = range(int(600**0.995), int(600**0.999) + 1)
    paths = [np.array([estimate(k, scale) for k in ks]) for scale in (np.log, np.positive)]
    steadier = min(paths, key=lambda path: np.sum((path - np.median(path)) ** 2))
    assert second_order(logs)[0] == pytest.approx(steadier[-1])


@pytest.mark.parametrize("index", [0.2, 0.45, 0.7])
def test_the_extrapolation_is_right_for_a_known_burr_tail(index):
    law, p = stats.burr12(1 / index, 1), 1e-5  # its quantile is (1/p − 1)^γ, so ρ = −1 and b = 1
    tail = ParetoTail(index, law.isf(0.02), 0.02, -1.0, 1.0, law.mean())
    shortfall = integrate.quad(lambda s: law.isf(p * s), 0, 1)[0]
    expected = [law.isf(p), shortfall, med.law_expectile(law, 1 - p)]
    assert_allclose([tail.quantile(p), tail.shortfall(p), tail.expectile(p)], expected, rtol=3e-3)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_intervals_cover():
    law, rng = stats.invweibull(3), np.random.default_rng(1)
    truth = med.law_expectile(law, 0.9995)
    ends = np.array(
        [med.fit_tail(law.rvs(2000, rng)).expectile(0.9995).interval() for _ in range(300)]
    )
    assert_mean_is((ends[:, 0] < truth) & (truth < ends[:, 1]), 0.95)


@given(st.sampled_from([1e-9, 3.0, 1e9]), st.booleans(), st.booleans())
def test_units_order_and_side_change_nothing(unit, lower, rounded):
    losses = LOSSES.round(1) if rounded else LOSSES
    sign, side = (-1, "lower") if lower else (1, "upper")
    levels = np.array([0.999, 0.9999])
    plain = med.fit_tail(losses).shortfall(levels)
    moved = med.fit_tail(sign * unit * losses[::-1], side=side).shortfall(
        1 - levels if lower else levels
    )
    assert_allclose(moved.estimate, sign * unit * plain.estimate, rtol=1e-7)
    assert_allclose(moved.interval(), sign * unit * plain.interval()[:, ::sign], rtol=1e-7)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_rounding_moves_the_index_far_less_than_it_moves_hills_estimate():
    def estimates(losses):
        top = np.sort(losses)[::-1]
        return float(med.fit_tail(losses, 200).index), np.log(top[:200] / top[200]).mean()

    samples = stats.t(3).rvs((40, 5000), 0)
    ours, hill = np.mean(
        [np.subtract(estimates(np.round(2 * x) / 2), estimates(x)) ** 2 for x in samples], axis=0
    )
    assert ours < hill / 4


def test_clusters_are_noted_and_widen_the_interval():
    series = signal.lfilter([1], [1, -0.8], stats.t(2.5).rvs(20_000, 2))
    plain, serial = (med.fit_tail(series, serial=s) for s in (False, True))
    assert "serial=True" in repr(plain)
    assert np.ptp(serial.index.interval()) > 1.5 * np.ptp(plain.index.interval())


def test_the_matching_level_gives_the_quantile():
    levels = np.array([0.999, 0.99999])
    assert_allclose(
        TAIL.expectile(TAIL.expectile_level(levels)).estimate, TAIL.quantile(levels).estimate
    )


def test_the_marginal_shortfall_of_a_student_pair():
    market, own = stats.multivariate_t(shape=[[1, 0.7], [0.7, 1]], df=3).rvs(100_000, 3).T
    law = stats.t(3)
    truth = 0.7 * law.expect(lb=law.isf(1e-5), conditional=True)
    lower, upper = med.fit_tail(own).marginal_shortfall(market, 1 - 1e-5).interval()
    assert lower < truth < upper < 2 * truth
    with pytest.warns(med.MEDWarning, match="independent"):
        assert not TAIL.marginal_shortfall(LOSSES[::-1], 0.9999).reliable


@pytest.mark.parametrize(
    ("losses", "cause"),
    [
        (RNG.normal(size=5000), "light"),
        (RNG.random(5000), "bounded"),
        (stats.pareto(0.6).rvs(5000, RNG), "no mean"),
        (np.minimum(LOSSES, 8), "capped"),
        (np.round(LOSSES / 3) * 3, "rounded"),
        (stats.pareto(2).ppf(np.linspace(0.01, 0.99, 30)), "few tail points"),
        (LOSSES + 1000, "far from 0"),
    ],
)
def test_each_cause_of_doubt_is_named(losses, cause):
    with pytest.warns(med.MEDWarning) as caught:
        tail = med.fit_tail(losses)
    assert any(cause in str(warning.message) for warning in caught)
    assert not tail.quantile(0.9999).reliable
    assert len(tail.summary())
    assert len(tail.plot()) == 3
    if cause == "no mean":
        with pytest.raises(ValueError, match="use quantile"):
            tail.expectile(0.9999)


def test_what_cannot_be_done_is_refused():
    for call, message in [
        (lambda: TAIL.expectile(0.9), "med.expectile"),
        (lambda: TAIL.quantile(0.0001), "near 1"),
        (lambda: med.fit_tail(-np.abs(LOSSES)), "0 positive values"),
        (lambda: med.fit_tail(np.ones(500)), "equal"),
        (lambda: med.fit_tail(LOSSES, k=4000), "k must be below"),
        (lambda: med.fit_tail([*LOSSES, np.nan]), "missing"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_the_sample_expectile_says_when_a_level_is_beyond_it():
    med.expectile(LOSSES, [0, 1 - 1 / 5000, 1])
    for level in (0.9999, 0.0001):
        with pytest.warns(med.MEDWarning, match="fit_tail"):
            med.expectile(LOSSES, level)


def test_a_tail_saves(tmp_path):
    for result in (TAIL, TAIL.expectile(0.9999)):
        result.save(tmp_path / "tail.med")
        assert str(med.load(tmp_path / "tail.med")) == str(result)


def test_long_spells_of_volatility_get_one_warning_that_fits():
    volatility = np.repeat([1, 1, 3, 1, 1, 1, 3, 1], 500)
    losses = volatility * np.random.default_rng(0).standard_t(3, 4000)
    with pytest.warns(med.MEDWarning, match="divide each loss by its volatility") as caught:
        med.fit_tail(losses, serial=True)
    assert len(caught) == 1
    assert med.fit_tail(losses / volatility, serial=True).reliable
