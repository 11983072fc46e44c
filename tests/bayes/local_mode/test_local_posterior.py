import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats
from sklearn.datasets import load_breast_cancer

import med

pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # few draws
MODE = np.array([3.0, 5.0])


def gamma(n, seed=0):
    return np.random.default_rng(seed).gamma([4, 6], size=(n, 2))


def local(x, **options):
    return med.posterior_mode(x, model="local", **{"chains": 1, "draws": 400} | options)


@pytest.mark.parametrize(
    "spoil",
    [lambda x: x, np.round, lambda x: np.vstack([x, 1e6 * x[:30]])],
    ids=["plain", "rounded", "outliers"],
)
@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_regions_cover_the_mode_of_a_skewed_law(spoil):
    covered = sum(local(spoil(gamma(600, k))).region().contains(MODE) for k in range(30))
    assert covered >= stats.binom(30, 0.95).ppf(0.001)


def test_the_posterior_closes_in_on_the_mode():
    few, many = local(gamma(1000)), local(gamma(50_000))
    assert many.bandwidth < few.bandwidth
    assert many.region().volume < few.region().volume / 5
    assert many.region(0.999).contains(MODE)


def test_benign_texture_peaks_near_17():
    cells = load_breast_cancer(as_frame=True).frame
    post = local(cells.loc[cells.target == 1, ["mean radius", "mean texture"]])
    assert post.summary().loc["mu[mean texture]", "lower"] < 17 < post.interval()[1, 1]
    assert list(post.idata.posterior["column"]) == ["mean radius", "mean texture"]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(1, 4), st.integers(0, 999))
def test_the_draws_follow_any_affine_map(d, seed):
    rng = np.random.default_rng(seed)
    x, shift = rng.gamma(6, size=(1500, d)), 1e3 * rng.normal(size=d)
    matrix = rng.normal(size=(d, d)) + 3 * np.eye(d)
    units = 10.0 ** rng.integers(-9, 9, d)
    moved = local((x @ matrix + shift) * units).draws
    assert_allclose((moved / units - shift) @ np.linalg.inv(matrix), local(x).draws, atol=1e-3)


def test_weights_count_rows():
    x = np.round(gamma(3000), 1)
    rows, counts = np.unique(x, axis=0, return_counts=True)
    order = np.random.default_rng(0).permutation(len(rows))
    weighted = local(rows[order], weights=counts[order], draws=4000)
    assert_allclose(weighted.interval(), local(x, draws=4000).interval(), atol=0.06)


def test_a_prior_combines_with_the_data_as_normals_do():
    x = gamma(20_000)
    flat, mean = local(x, draws=8000), np.array([3.2, 4.9])
    cov = np.cov(flat.draws.T)
    post = local(x, draws=8000, prior={"mu_mean": mean, "mu_cov": cov})
    assert_allclose(post.mean, (flat.mean + mean) / 2, atol=4 * np.sqrt(cov.max() / 8000))
    assert_allclose(np.cov(post.draws.T), cov / 2, atol=0.04 * cov.max())


def test_tempering_and_a_narrow_bandwidth_widen_the_region():
    x = gamma(5000)
    plain, narrow = local(x), local(x, bandwidth=0.4)
    assert local(x, tempering=0.5).region().volume == pytest.approx(2 * plain.region().volume)
    assert narrow.bandwidth == 0.4
    assert narrow.region().volume > plain.region().volume


def test_repeated_rows_in_groups_add_no_certainty():
    x = gamma(1500)
    repeated = local(np.repeat(x, 4, axis=0), groups=np.repeat(np.arange(1500), 4), bandwidth=0.7)
    ratio = repeated.region().volume / local(x, bandwidth=0.7).region().volume
    assert 0.75 < ratio < 1.33


def test_serial_dependence_is_noted_until_it_is_declared():
    x = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=5000))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", med.MEDWarning)
        plain = local(x)
    declared = local(x, serial=True)
    assert "pass serial=True" in repr(plain)
    assert "pass serial=True" not in repr(declared)
    assert declared.region().volume > 1.3 * plain.region().volume


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda rng: rng.normal(size=(1000, 2)) + rng.choice([0, 4], (1000, 1)), "second mode"),
        (lambda rng: rng.exponential(size=2000), "edge"),
        (lambda rng: np.abs(rng.normal(size=(2000, 2))), "edge"),
        (lambda rng: rng.normal(size=(25, 2)), "too few rows"),
        (lambda rng: rng.normal(size=(150, 5)), "too few rows"),
        (lambda rng: np.round(rng.normal(0.3, 1, size=(20_000, 2))), "rounded too coarsely"),
    ],
)
def test_it_says_when_it_cannot_be_trusted(make, message):
    with pytest.warns(med.MEDWarning) as caught:
        post = local(make(np.random.default_rng(0)))
    assert any(message in str(warning.message) for warning in caught)
    assert not post.reliable
    assert message in str(post)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "paper"}, 'prior="paper" has no meaning'),
        ({"prior": med.Prior(rho_beta=(1, 1))}, "rho_beta has no meaning"),
        ({"fixed": {"rho": 0}}, "fixed has no meaning"),
        ({"log_likelihood": True}, "log_likelihood has no meaning"),
        ({"bandwidth": 0}, "bandwidth must"),
        ({"bandwidth": 0.01}, "bandwidth leaves too few"),
        ({"draws": 10**9}, "limit"),
        ({"model": "kernel"}, "model must"),
        ({"model": "med", "serial": True}, 'need model="local"'),
    ],
)
def test_options_that_do_not_apply_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        med.posterior_mode(gamma(300), **{"model": "local"} | options)


def test_data_with_no_smooth_peak_are_refused():
    x = gamma(500)
    for bad, message in [
        (np.where(np.arange(500)[:, None] < 400, 0, x), "tied"),
        (pd.DataFrame({"a": x[:, 0], "b": 1.0}), "column 'b' of x is constant"),
        (np.random.default_rng(0).normal(size=(500, 11)), "limit of 10"),
    ]:
        with pytest.raises(ValueError, match=message):
            local(bad)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_a_peak_out_of_reach_does_not_look_certain():
    x = np.random.default_rng(0).beta(1, 3, 5000)  # the density rises all the way to its edge
    post = med.posterior_mode(x, model="local", bandwidth=0.1, draws=200)
    assert not post.reliable
    assert post.region().volume > 1e-3


@pytest.mark.parametrize(("sign", "side"), [(1, "lower"), (-1, "upper")])
def test_the_advice_names_the_column_with_the_edge_not_the_most_skewed(sign, side):
    rng = np.random.default_rng(0)
    tailed = rng.normal(size=2000) + 8 * (rng.random(2000) < 0.02) * rng.exponential(size=2000)
    x = np.column_stack([tailed, sign * (5 + np.abs(rng.normal(size=2000)))])
    with pytest.warns(med.MEDWarning, match=f"column 'x2' has a natural {side} limit"):
        med.posterior_mode(x, model="local")
