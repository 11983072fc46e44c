"""Box probabilities against quadrature, SciPy, exact margins and simulation."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import med
from med.distribution import _box_probability_rules
from med.distribution._box_probability import box_probability
from med.distribution._box_probability_faces import probability_by_faces
from med.distribution._standard_form import StandardForm

INF, NAN = np.inf, np.nan
both_tails = pytest.mark.parametrize("df", [INF, 3.0])


def make_law(d, rho, df):
    rng = np.random.default_rng(d)
    root, direction = rng.normal(size=(d, 2 * d)) / np.sqrt(2 * d), rng.normal(size=d)
    sigma = root @ root.T
    nu = np.linalg.cholesky(sigma) @ direction / np.linalg.norm(direction)
    return med.MED(rng.normal(size=d) / 10, sigma, nu, rho, df)


def probability(law, lower=-INF, upper=INF, known=NAN):
    arrays = (np.full(len(law.mu), values, dtype=float) for values in (known, lower, upper))
    return box_probability(StandardForm.of(law), *arrays)


def quadrature(law, lower, upper, nodes=60):
    points, weights = special.roots_sh_legendre(nodes)
    axes = [a + (b - a) * points for a, b in zip(lower, upper, strict=True)]
    total = law.pdf(np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes)))
    for width in np.subtract(upper, lower):
        total = width * weights @ total.reshape(nodes, -1)
    return total.item()


@both_tails
@pytest.mark.parametrize(("d", "rho"), [(2, 0.6), (2, 0.99), (3, 0.6), (3, 0.99)])
def test_agrees_with_quadrature(d, rho, df):
    law, lower, upper = make_law(d, rho, df), [-3, -1, -2][:d], [1, 4, 2][:d]
    assert probability(law, lower, upper) == pytest.approx(quadrature(law, lower, upper), abs=1e-5)


@both_tails
@pytest.mark.parametrize("rho", [0.6, 0.999])
def test_conditional_agrees_with_quadrature(rho, df):
    law = make_law(2, rho, df)
    given, split = law.mu - 30 * law.nu if rho > 0.9 else (2.0, 0.5)
    below, above = (
        integrate.quad(lambda y: law.pdf([given, y]), *limits)[0]
        for limits in [(-INF, split), (split, INF)]
    )
    value = probability(law, upper=[INF, split], known=[given, NAN])
    assert value == pytest.approx(below / (below + above), abs=1e-5)


@both_tails
@pytest.mark.parametrize(("d", "rho"), [(2, 0.99), (3, 0.3), (3, 0.95)])
@pytest.mark.parametrize(
    ("lower", "upper"), [(0.5, INF), (-INF, 1), ([-1, 0.3, -INF], [2, 1, INF])]
)
def test_the_faces_agree_with_the_whole_box(d, rho, df, lower, upper, monkeypatch):
    law, (lower, upper) = (
        make_law(d, rho, df),
        (np.full(3, end, float)[:d] for end in (lower, upper)),
    )
    if rho < 0.9:  # a strong asymmetry may be left to the other rule
        assert probability_by_faces(StandardForm.of(law), lower, upper) is not None
    value = probability(law, lower, upper)
    monkeypatch.setattr("med.distribution._box_probability.probability_by_faces", lambda *_: None)
    assert value == pytest.approx(probability(law, lower, upper), abs=1e-5)


def test_a_narrow_conditional_is_normalised():
    law = make_law(2, 0.999, 1.0)
    known = [law.mu[0] - 300 * law.nu[0], NAN]
    halves = probability(law, upper=[INF, 0], known=known), probability(law, [-INF, 0], known=known)
    assert sum(halves) == pytest.approx(1, abs=2e-5)


@both_tails
@pytest.mark.parametrize(("d", "tolerance"), [(3, 1e-5), (6, 1e-3)])
def test_agrees_with_scipy_without_asymmetry(d, tolerance, df):
    law, upper = make_law(d, 0.0, df), np.linspace(0, 2, d)
    expected = stats.multivariate_t.cdf(
        upper, law.mu, law.sigma, min(df, 1e9), maxpts=30000, random_state=0
    )
    assert probability(law, upper=upper) == pytest.approx(expected, abs=tolerance)


@both_tails
@pytest.mark.parametrize("d", [1, 3, 8])
def test_both_far_tails_of_a_margin(d, df):
    law, others = make_law(d, 0.99, df), [INF] * (d - 1)
    low, high = law.marginal(columns=[0]).ppf([1e-6, 1 - 1e-6])
    assert probability(law, upper=[low, *others]) == pytest.approx(1e-6, rel=0.05)
    assert probability(law, lower=[high, *np.negative(others)]) == pytest.approx(1e-6, rel=0.05)


@both_tails
def test_agrees_with_simulation(df):
    law, n = make_law(5, 0.9, df), 400_000
    x = law.rvs(n, random_state=0)
    share = np.all((x > -3) & (x <= 2), axis=1).mean()
    assert probability(law, -3, 2) == pytest.approx(share, abs=4 * 0.5 / np.sqrt(n))


def test_conditional_of_many_columns_is_a_ratio_of_densities():
    law = make_law(5, 0.8, 4.0)
    points, weights = special.roots_legendre(30)
    rows = np.full((30, 5), NAN)
    rows[:, 0], rows[:, 1] = 1.5, points
    joint = weights @ np.exp(law.logpdf(rows, nan_policy="marginalize"))
    limits = np.array([INF, 1, INF, INF, INF])
    value = probability(law, -limits, limits, known=[1.5, NAN, NAN, NAN, NAN])
    assert value == pytest.approx(joint / law.marginal(columns=[0]).pdf(1.5), abs=1e-3)


@pytest.mark.parametrize("d", [3, 5])
def test_is_deterministic_and_free_of_units(d):
    law, units = make_law(d, 0.7, 5.0), np.geomspace(1e-9, 1e9, d)
    rescaled = med.MED(law.mu * units, law.sigma * np.outer(units, units), law.nu * units, 0.7, 5.0)
    assert probability(rescaled, upper=units) == pytest.approx(probability(law, upper=1), abs=1e-9)


@both_tails
@pytest.mark.parametrize("d", [2, 4])
def test_empty_whole_and_remote_boxes(d, df):
    law = make_law(d, 0.5, df)
    assert probability(law) == 1
    assert probability(law, 1, 1) == probability(law, 1, 0) == 0
    assert probability(law, 0, 1, known=1) == 1
    assert probability(law, 0, 1, known=0) == 0
    assert probability(law, lower=1e300) < 1e-100
    assert probability(law, upper=1e300) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("correlation", [-0.999999, 0.999999])
def test_orthant_of_nearly_collinear_columns(correlation):
    law = med.MED([0, 0], [[1, correlation], [correlation, 1]], [1, correlation], 0.0)
    expected = 1 / 4 + np.arcsin(correlation) / (2 * np.pi)
    assert probability(law, upper=0) == pytest.approx(expected, abs=1e-5)


def test_refuses_given_values_beyond_the_precision():
    with pytest.raises(ValueError, match="check their units"):
        probability(make_law(2, 0.5, INF), upper=[INF, 0], known=[1e12, NAN])


def test_warns_when_the_tolerance_is_missed(monkeypatch):
    monkeypatch.setattr(_box_probability_rules, "_NODES", (4, 6, 8))
    monkeypatch.setattr("med.distribution._box_probability_faces._NODES", (4, 6, 8))
    with pytest.warns(med.MEDWarning, match="may be off by"):
        probability(make_law(2, 0.9, INF), upper=1)


def test_refuses_too_many_columns():
    with pytest.raises(ValueError, match="the limit is 100"):
        probability(make_law(101, 0.5, INF), upper=1)
