"""Serial, clustered and weighted rows: the variance of their sums, and the posteriors on it."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import stanli
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import med
from med._input._dependence import Dependence
from med._input._observations import as_data
from med.bayes.engines._interface import program
from med.bayes.targets._expectile import expectile_target
from med.expectiles._geometric import ExpectileProblem

RUN = {"chains": 2, "warmup": 150, "draws": 1000, "engine": "embedded"}
X = np.random.default_rng(0).gamma(4, size=(300, 2))
GROUPS = np.arange(300) // 10

pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # the runs are short


def autoregression(carry, shape, seed=0):
    return signal.lfilter([1], [1, -carry], np.random.default_rng(seed).normal(size=shape), axis=0)


def root_of_mean(x, serial=False, groups=None, weights=None):
    data = as_data(x, weights=weights)
    influence = (data.values - data.counts @ data.values / data.total) / data.total
    return Dependence.checked(data, serial, groups).cov_factor(influence, data.counts, influence)


def test_the_serial_root_is_the_projection_on_slow_cosines():
    x = autoregression(0.5, (200, 2))
    root, df = root_of_mean(x, serial=True)
    cosines = np.sqrt(2) * np.cos(
        np.pi * np.outer(np.arange(1, df + 1), np.arange(200) + 0.5) / 200
    )
    assert_allclose(root, cosines @ x / 200 / np.sqrt(df), atol=1e-14)


def test_the_clustered_root_is_the_jackknife_over_groups():
    groups = np.random.default_rng(0).geometric(0.2, len(X))
    labels = np.unique(groups)
    moves = np.array([X[groups != label].mean(axis=0) - X.mean(axis=0) for label in labels])
    root, df = root_of_mean(X, groups=groups)
    assert_allclose(root.T @ root, moves.T @ moves * (1 - 1 / len(labels)))
    assert 3 <= df < len(labels) - 1


@pytest.mark.parametrize("carry", [-0.5, 0, 0.6, 0.9])
def test_the_serial_interval_of_a_mean_covers(carry):
    series = autoregression(carry, (1000, 400)).T
    roots = [root_of_mean(x, serial=True) for x in series]
    ends = [np.linalg.norm(root) * stats.t.ppf(0.975, df) for root, df in roots]
    coverage = np.mean(np.abs(series.mean(axis=1)) < ends)
    assert coverage == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 400))


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.sampled_from([{}, {"serial": True}, {"groups": GROUPS}]))
def test_the_root_follows_a_change_of_units(seed, declared):
    x, units = autoregression(0.7, (300, 2), seed), np.array([[1e-6, 0], [3e-6, 1e6]])
    (root, df), (moved, moved_df) = (root_of_mean(v, **declared) for v in (x, x @ units))
    assert_allclose(moved @ np.linalg.inv(units), root, atol=1e-10)
    assert moved_df == pytest.approx(df)


@pytest.mark.parametrize(
    "labels",
    [
        [f"firm {g}" for g in GROUPS],
        [(g // 5, g % 5) for g in GROUPS],
        [g // 2 if g % 2 else str(g // 2) for g in GROUPS],
        pd.Categorical(GROUPS, categories=range(50)),
        pd.Series(pd.to_datetime(GROUPS, unit="D", utc=True)),
        pd.MultiIndex.from_arrays([GROUPS // 5, GROUPS % 5]),
        GROUPS / 7,
    ],
    ids=["text", "tuples", "mixed", "categories", "dates", "index", "floats"],
)
def test_labels_of_any_kind_give_the_same_groups(labels):
    assert_array_equal(Dependence.checked(as_data(X), False, labels).groups, GROUPS)


def test_rows_that_are_left_out_take_their_labels_with_them():
    x = np.vstack([[np.nan, 1], [50, 50], X])
    extra = {"weights": np.r_[1, 0, np.ones(300)], "nan_policy": "omit"}
    holed = med.posterior_expectile(x, 0.5, [1, 0], groups=[None, 99, *GROUPS], **extra, **RUN)
    whole = med.posterior_expectile(X, 0.5, [1, 0], groups=GROUPS, weights=np.ones(300), **RUN)
    assert_array_equal(holed.draws, whole.draws)
    assert "within 30 groups" in repr(holed)


def test_the_influence_is_the_derivative_in_a_rows_weight():
    weights, step = np.arange(300) % 3 + 1.0, 1e-4 * (np.arange(300) == 7)
    problem = ExpectileProblem.checked(as_data(X, weights=weights), 0.8, [1, 2], None)
    up, down = (med.geometric_expectile(X, 0.8, [1, 2], weights=weights + s) for s in (step, -step))
    assert_allclose(problem.influence(problem.estimate())[7], (up - down) / 2e-4, rtol=1e-5)
    assert problem.estimate() is problem.estimate()


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("d", [1, 2])
def test_weights_give_the_job_of_repeated_rows(grouped, d):
    def job(rows, weights):
        data = as_data(X[rows, :d], weights=weights)
        dependence = Dependence.checked(data, False, GROUPS[rows] if grouped else None)
        problem = ExpectileProblem.checked(data, 0.8, np.ones(d), None)
        made, _, factor = expectile_target(problem, True, dependence)
        model = stanli.Model(stan_code=program(made.program), data=made.data)
        return factor, *model.log_prob_grad(np.ones(d))

    weights = np.random.default_rng(1).integers(0, 5, 300)
    repeated = job(np.repeat(np.arange(300), weights), None)
    for found, expected in zip(job(np.arange(300), weights), repeated, strict=True):
        assert_allclose(found, expected, rtol=1e-7)


def test_rows_copied_within_groups_add_no_information():
    copied = med.posterior_expectile(
        X.repeat(9, 0), 0.6, [1, 0], groups=np.arange(2700) // 9, **RUN
    )
    plain = med.posterior_expectile(X, 0.6, [1, 0], **RUN)
    assert_allclose(copied.draws.std(axis=0), plain.draws.std(axis=0), rtol=0.12)


@pytest.mark.parametrize("tau", [0.1, 0.5, 0.9])
def test_tau_is_the_level_of_the_ordinary_expectile(tau):
    post = med.posterior_expectile(X[:, 0], tau=tau, serial=True, **RUN)
    assert abs(post.mean[0] - stats.expectile(X[:, 0], tau)) < 0.2 * post.draws.std()
    assert f"tau = {tau} " in repr(post)


def test_the_heading_gives_the_level_that_rho_means():
    assert "tau = 0.25 (rho = 0.5)" in repr(med.posterior_expectile(X[:, 0], 0.5, -3, **RUN))


def test_undeclared_dependence_is_noted_but_not_for_independent_or_sorted_rows():
    def sample(x, **declared):
        return med.posterior_expectile(x, tau=0.7, **declared, **RUN)

    x = autoregression(0.6, 1000)
    plain, aware = sample(x), sample(x, serial=True)
    assert "serial=True" in repr(plain.summary())
    assert aware.reliable
    assert aware.draws.std() > 1.4 * plain.draws.std()
    for rows in (np.sort(x), np.random.default_rng(0).permutation(x)):
        assert "serial" not in repr(sample(rows))


@pytest.mark.parametrize(
    ("x", "declared", "message"),
    [
        (autoregression(1, (300, 2)), {"serial": True}, "too persistent"),
        (X + np.linspace(0, 8, 300)[:, None], {"serial": True}, "too persistent"),
        (X, {"groups": GROUPS // 6}, "worth only 5"),
        (X, {"groups": np.maximum(np.arange(300), 200)}, "worth only 2"),
        (X[:30], {"serial": True}, "too short"),
    ],
    ids=["random walk", "trend", "few groups", "one large group", "short"],
)
def test_too_little_independent_information_is_unreliable(x, declared, message):
    with pytest.warns(med.MEDWarning, match=message):
        assert not med.posterior_expectile(x, 0.5, [1, 0], **declared, **RUN).reliable
    with pytest.warns(med.MEDWarning, match=message):
        contour = med.expectile_contour(x, 0.5, 3, **declared, **RUN)
    assert not contour.reliable
    assert message in repr(contour)


def test_identical_groups_are_unreliable():
    with pytest.warns(med.MEDWarning) as caught:
        post = med.posterior_expectile(np.tile(X[:10, 0], 30), tau=0.6, groups=GROUPS, **RUN)
    assert not post.reliable
    assert any("no width" in str(warning.message) for warning in caught)


def width(contour, *level, **options):
    inner, outer = contour.band(*level, **options)
    return np.linalg.norm(outer - inner, axis=1)


def test_the_simultaneous_band_has_the_width_of_the_bootstrap():
    contour, rng = med.expectile_contour(X, 0.6, 8, **RUN), np.random.default_rng(0)
    resamples = [rng.choice(X, len(X)) for _ in range(300)]
    curves = [[med.geometric_expectile(x, 0.6, u) for u in contour.directions] for x in resamples]
    errors = np.sum((curves - contour.estimate) * contour._normals, axis=2)
    largest = np.quantile(np.abs(errors / errors.std(axis=0)).max(axis=1), 0.9)
    ratio = width(contour, 0.9, simultaneous=True) / width(contour, 0.9)
    assert_allclose(ratio, largest / stats.norm.ppf(0.95), rtol=0.1)
    assert contour.reliable
    legend = contour.plot(simultaneous=True).get_legend()
    assert "95% simultaneous band" in [text.get_text() for text in legend.get_texts()]


def test_the_simultaneous_band_of_a_mean_is_scheffes():
    x = np.random.default_rng(0).normal(size=(1000, 2))
    contour = med.expectile_contour(x, 0, 24, **RUN | {"chains": 1, "warmup": 50, "draws": 50})
    expected = np.sqrt(stats.chi2.ppf(0.9, 2) / stats.chi2.ppf(0.9, 1))
    ratio = width(contour, 0.9, simultaneous=True) / width(contour, 0.9)
    assert_allclose(ratio, expected, rtol=0.02)


def test_a_released_contour_has_a_simultaneous_band():
    path = Path(__file__).parents[2] / "released" / "2b76cf0" / "contour.pickle"
    contour = pickle.loads(path.read_bytes())
    assert np.all(width(contour, simultaneous=True) > width(contour))
    assert_array_equal(contour.band(simultaneous=True), replace(contour).band(simultaneous=True))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"tau": None}, TypeError, "rho and direction"),
        ({"rho": 0.5}, TypeError, "not both"),
        ({"tau": 1}, ValueError, "tau must lie"),
        ({"x": X}, ValueError, "tau needs one column"),
        ({"serial": "no"}, TypeError, "serial"),
        ({"serial": True, "groups": GROUPS}, ValueError, "not both"),
        ({"serial": True, "calibrate": False}, ValueError, "calibrate=True"),
        ({"groups": GROUPS[1:]}, ValueError, "groups must have shape"),
        ({"groups": "firm"}, ValueError, "groups must have shape"),
        ({"groups": GROUPS % 2}, ValueError, "at least 3"),
        ({"groups": [[g] for g in GROUPS]}, TypeError, "one label a row"),
        ({"groups": ["a", np.nan] * 150}, ValueError, "missing label in row 1"),
        ({"x": pd.Series(X[:, 0]), "groups": pd.Series(GROUPS)[::-1]}, ValueError, "order"),
        ({"weights": np.full(300, 1 / 300)}, ValueError, "count observations"),
    ],
)
def test_bad_options_are_named(options, error, message):
    with pytest.raises(error, match=message):
        med.posterior_expectile(**{"x": X[:, 0], "tau": 0.9} | options)
