import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import assert_mean_is, random_law, random_map
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from med import MED

SIGMA = [[2, 0.6, -0.3], [0.6, 1, 0.2], [-0.3, 0.2, 0.5]]
laws = st.builds(random_law, st.integers(1, 5), st.floats(0, 0.999), st.integers(0, 999))
heavy_laws = st.builds(lambda law, df: replace(law, df=df), laws, st.sampled_from([1, 4.5, np.inf]))


def standard(d, rho):
    return MED(np.zeros(d), np.eye(d), np.eye(d)[0], rho)


def test_logpdf_matches_forty_digit_values():
    law = MED([1, -2, 0.5], SIGMA, [1, 2, -1], 0.85)
    x = [[1, -2, 0.5], [0, 0, 0], [-3, -6, 4], [40, 10, -25]]
    expected = [-3.2586843062154935, -14.76610070223612, -8.604986171479482, -1526.6983322415267]
    assert_allclose(law.logpdf(x), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("d", "rho", "mean", "first", "other"),
    [  # by 40-digit quadrature
        (2, 0.8, -1.3559700002079207, 2.466900914091688, 1.25),
        (3, 0.01, -0.010639072568392385, 1.000086831387041, 1.0000250012500782),
        (10, 0.9, -3.468225274919127, 4.315207816065605, 1.392864458385019),
        (200, 0.999, -69.00250047874893, 286.71014007892865, 1.9144065430551345),
    ],
)
def test_moments_match_quadrature(d, rho, mean, first, other):
    law = standard(d, rho)
    assert_allclose(law.mean(), mean * np.eye(d)[0], rtol=1e-12)
    assert_allclose(law.cov(), np.diag([first] + [other] * (d - 1)), rtol=1e-11)


def test_mean_is_right_where_the_hypergeometric_form_overflows():
    law = standard(1000, 0.999999)
    assert_mean_is(law.rvs(2000, rng=0)[:, 0], law.mean()[0])


def test_density_integrates_to_one():
    law = random_law(2, 0.9)
    grid = np.linspace(-60, 60, 1500)
    density = law.pdf(np.stack(np.meshgrid(grid, grid), axis=-1))
    assert integrate.trapezoid(integrate.trapezoid(density, grid), grid) == pytest.approx(1, 1e-5)


def test_rho_zero_is_the_gaussian():
    law = random_law(3, 0.0)
    x, peer = law.rvs(5, rng=0), stats.multivariate_normal(law.mu, law.sigma)
    assert_allclose(law.logpdf(x), peer.logpdf(x))
    assert law.entropy() == pytest.approx(peer.entropy())


@pytest.mark.parametrize("d", [1, 4])
def test_entropy_regions_and_outlier_pvalues_agree_with_draws(d):
    law = random_law(d, 0.9)
    x = law.rvs(50_000, rng=1)
    region = law.highest_density_region(0.8)
    assert_mean_is(-law.logpdf(x), law.entropy())
    assert_mean_is(region.contains(x), 0.8)
    assert_mean_is(region.contains(x) / law.pdf(x), region.volume)
    assert_mean_is(law.outlier_pvalue(x) < 0.05, 0.05)


def test_the_boundary_of_a_region_is_a_level_set_that_encloses_its_volume():
    law = random_law(2, 0.95)
    region = law.highest_density_region(0.9)
    x, y = region.boundary(5000).T
    assert_allclose(law.loss(np.c_[x, y]), region.threshold)
    assert (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2 == pytest.approx(region.volume, 1e-5)


@given(heavy_laws, st.integers(0, 99))
def test_affine_maps_change_the_density_by_the_jacobian(law, seed):
    a, b = random_map(law.dim, seed)
    x = law.rvs(4, rng=seed)
    expected = law.logpdf(x) - np.linalg.slogdet(a)[1]
    assert_allclose(law.affine(a, b).logpdf(x @ a.T + b), expected, atol=1e-8)


@given(laws)
def test_the_density_lies_between_the_gaussian_bounds_of_proposition_5(law):
    x, d, rho = law.rvs(20, rng=0), law.dim, law.rho
    lower, upper = law.pdf_bounds(x)
    assert np.all((lower <= law.pdf(x) * (1 + 1e-12)) & (law.pdf(x) <= upper * (1 + 1e-12)))
    s = np.sqrt(1 - rho**2)
    envelope = s * ((1 + s) / 2) ** (d / 2 - 1) * (1 - rho) ** (-d / 2)
    assert_allclose(
        upper, envelope * stats.multivariate_normal(law.mu, law.sigma / (1 - rho)).pdf(x)
    )
    narrow = stats.multivariate_normal(law.mu, law.sigma / (1 + rho))
    assert_allclose(lower, law.pdf(law.mu) * np.exp(narrow.logpdf(x) - narrow.logpdf(law.mu)))


@pytest.mark.parametrize("k", [1, 2, 4])
def test_a_conditional_is_proportional_to_the_density_on_its_subspace(k):
    law, rng = random_law(4, 0.9), np.random.default_rng(k)
    basis, t = rng.normal(size=(4, k)), rng.normal(size=(10, k))
    assert np.ptp(law.conditional(basis).logpdf(t) - law.logpdf(law.mu + t @ basis.T)) < 1e-10


def test_the_conditional_across_the_asymmetry_is_gaussian():
    assert standard(3, 0.9).conditional(np.eye(3)[:, 1:]).rho == 0


def test_units_do_not_matter():
    law, scale = random_law(2, 0.7), np.array([1e-9, 1e9])
    x = law.rvs(5, rng=0)
    assert_allclose(law.affine(np.diag(scale)).logpdf(x * scale), law.logpdf(x))


def test_shapes_are_never_squeezed():
    one, two = standard(1, 0.5), standard(2, 0.5)
    assert [one.rvs(s).shape for s in (1, (10, 3), 0, ())] == [(1, 1), (10, 3, 1), (0, 1), (1,)]
    assert [one.logpdf(np.ones(s)).shape for s in ((), 1, 4, (4, 1))] == [(), (1,), (4,), (4,)]
    assert [two.logpdf(np.ones(s)).shape for s in (2, (1, 2), (0, 2))] == [(), (1,), (0,)]


def test_a_point_too_far_for_floating_point_has_density_zero():
    assert standard(2, 0.5).pdf([-1e300, 1e300]) == 0
    narrow = MED([0, 0], 1e-40 * np.eye(2), [1, 0], 0.5)  # here the loss is inf - inf
    assert narrow.pdf([-1e300, 1e300]) == 0


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_columns_are_matched_by_name(frame):
    law = random_law(2, 0.5, names=["a", "b"])
    assert law.logpdf(frame({"b": [2.0], "a": [1.0]})) == law.logpdf([1, 2])
    with pytest.raises(ValueError, match="labelled"):
        law.logpdf(frame({"a": [2.0], "c": [1.0]}))


def test_labelled_parameters_are_matched_by_name():
    sigma = pd.DataFrame([[4, 1], [1, 2]], index=["b", "a"], columns=["b", "a"])
    law = MED(pd.Series({"a": 1, "b": 2}), sigma, pd.Series({"b": 0, "a": 1}), 0.5)
    assert law == MED([1, 2], [[2, 1], [1, 4]], [1, 0], 0.5, names=["a", "b"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": [[1, 0.5], [0, 1]]}, "sigma is not symmetric"),
        ({"sigma": [[1, 2], [2, 1]]}, "sigma is not positive definite"),
        ({"sigma": [[0.1, 0.3], [0.3, 0.9]]}, "sigma is not positive definite"),
        ({"sigma": [1, 1]}, "sigma must have shape"),
        ({"nu": [0, 0]}, "nu is zero"),
        ({"nu": [1]}, "nu must have shape"),
        ({"rho": 1}, "rho must lie in"),
        ({"rho": np.nan}, "rho must lie in"),
        ({"mu": [0, np.inf]}, "mu has an infinite"),
    ],
)
def test_bad_parameters_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        MED(**({"mu": [0, 0], "sigma": np.eye(2), "nu": [1, 0], "rho": 0.5} | change))


def test_a_column_is_not_broadcast_into_two_points():
    with pytest.raises(ValueError, match=r"shape \(\.\.\., 2\)"):
        standard(2, 0.5).logpdf([[1], [2]])


def test_a_law_is_immutable_even_after_pickling():
    mu = np.zeros(2)
    law = pickle.loads(pickle.dumps(MED(mu, np.eye(2), [1, 0], 0.5)))
    assert mu.flags.writeable
    with pytest.raises(AttributeError):
        law.rho = 0.1
    with pytest.raises(ValueError, match="read-only"):
        law.mu[0] = 1


@given(law=heavy_laws)
def test_saving_loses_nothing(law, tmp_path):
    law.save(tmp_path / "a law.json")
    assert MED.load(tmp_path / "a law.json") == law


def test_version_1_files_open_and_later_ones_are_refused(tmp_path):
    record = {"format": "med.MED", "version": 1, "names": ["é"], "df": None}
    record |= {"mu": [1.0], "sigma": [[4.0]], "nu": [-2.0], "rho": 0.5}
    path = tmp_path / "law.json"
    path.write_text(json.dumps(record))
    assert MED.load(path) == MED(1, 4, -1, 0.5, names=["é"])
    path.write_text(json.dumps(record | {"version": 99}))
    with pytest.raises(ValueError, match="upgrade"):
        MED.load(path)


@pytest.mark.parametrize(
    "edit", [{"df": True}, {"rho": False}, {"mu": [True, 0]}, {"names": [1, 2]}, {"version": True}]
)
def test_a_saved_law_with_a_value_of_the_wrong_type_is_refused(edit, tmp_path):
    path = tmp_path / "law.json"
    random_law(2, 0.5).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | edit))
    with pytest.raises(ValueError, match=next(iter(edit))):
        MED.load(path)
