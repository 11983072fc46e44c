import itertools
import pickle

import numpy as np
import pandas as pd
import pymanopt
import pytest
from helpers import central_gradient, central_hessian, random_law, random_map, shared_table
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn import datasets

import med

METHODS = ["joint", "coordinate"]
LAW = random_law(2, 0.8)
X = LAW.rvs(400, rng=0)
SUBSETS = [s for k in range(5) for s in itertools.combinations(["mu", "sigma", "nu", "rho"], k)]


class PlainModel:
    """A bivariate MED in the paper's own parameters, with those in `fixed` left out."""

    def __init__(self, law, fixed=()):
        angle = np.arctan2(law.nu[1], law.nu[0])
        self.full = np.r_[law.mu, law.sigma[np.triu_indices(2)], angle, law.rho]
        self.free = ~np.isin(["mu"] * 2 + ["sigma"] * 3 + ["nu", "rho"], list(fixed))
        self.theta = self.full[self.free]

    def law(self, theta):
        p = self.full.copy()
        p[self.free] = theta
        return med.MED(p[:2], [p[2:4], p[3:5]], [np.cos(p[5]), np.sin(p[5])], p[6])

    def reported(self, theta):
        law = self.law(theta)
        return np.r_[law.mu, law.sigma[np.triu_indices(2)], law.nu, law.rho]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("label", "loglik", "rho"), [(0, -6435.545984163, 0.9459567), (1, -5071.363795983, 0.9897874)]
)
def test_both_solvers_reach_the_banknote_maxima(method, label, loglik, rho):
    notes = shared_table("banknote")
    fit = med.fit(notes[notes["class"] == label].drop(columns="class"), method)
    assert fit.converged
    assert (fit.loglik, fit.law.rho) == pytest.approx((loglik, rho), abs=1e-6)


@pytest.mark.parametrize("d", [1, 3])
def test_the_solvers_agree(d):
    x = random_law(d, 0.8).rvs(300, rng=0)
    first, second = (med.fit(x, method) for method in METHODS)
    assert first.loglik == pytest.approx(second.loglik, abs=1e-8)
    for fit in (first, second):
        assert fit.converged
        assert fit.loglik == pytest.approx(fit.law.logpdf(x).sum())
        assert fit.trace[-1] == pytest.approx(-fit.loglik)


@pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # the runs are cut short
@pytest.mark.parametrize("penalty", [0, 2])
@pytest.mark.parametrize(
    ("method", "accelerate"), [("joint", True), ("coordinate", True), ("coordinate", False)]
)
def test_the_trace_is_the_objective_of_each_iterate_and_falls(method, accelerate, penalty):
    start = med.MED(LAW.mu + 1, 2 * LAW.sigma, LAW.nu + 0.5, 0.3)
    options = {"start": start, "accelerate": accelerate, "penalty": penalty}
    fits = [med.fit(X, method, max_iter=sweeps, **options) for sweeps in (1, 2, 3)]
    laws = [start] + [fit.law for fit in fits]
    objective = [-law.logpdf(X).sum() - penalty * np.log(1 - law.rho**2) for law in laws]
    ends = [0] + [len(fit.trace) - 1 for fit in fits]
    assert_allclose(fits[-1].trace[ends], objective, rtol=1e-12)
    assert np.all(np.diff(objective) < 0)
    assert np.all(np.diff(fits[-1].trace) <= 0)


def test_plain_sweeps_use_pymanopt_on_both_manifolds_and_say_when_they_stop_short(monkeypatch):
    seen, run = set(), pymanopt.optimizers.TrustRegions.run

    def spy(self, problem, **options):
        seen.add(type(problem.manifold).__name__)
        return run(self, problem, **options)

    monkeypatch.setattr(pymanopt.optimizers.TrustRegions, "run", spy)
    with pytest.warns(med.ConvergenceWarning, match="max_iter"):
        fit = med.fit(X, "coordinate", accelerate=False, max_iter=5)
    assert seen == {"SymmetricPositiveDefinite", "Sphere"}
    assert not fit.converged
    assert len(fit.trace) == 1 + 5 * 4
    # In the first sweep mu and sigma start at their best, and the rho block sets the direction.
    assert np.all(np.diff(fit.trace[4:]) < 0)


@given(st.integers(1, 4), st.integers(0, 999))
def test_the_fit_is_affine_equivariant(d, seed):
    x, (a, b) = random_law(d, 0.7, seed).rvs(150, rng=seed), random_map(d, seed)
    direct, mapped = med.fit(x @ a.T + b, penalty=1).law, med.fit(x, penalty=1).law.affine(a, b)
    for name in ("mu", "sigma", "nu", "rho"):
        assert_allclose(getattr(direct, name), getattr(mapped, name), atol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_wild_units_change_only_the_rounding(method):
    plain, scale = med.fit(X), np.array([1e-9, 1e9])
    scaled = med.fit(X * scale, method)
    assert_allclose(scaled.summary().iloc[:2] / scale[:, None], plain.summary().iloc[:2], rtol=1e-6)
    assert med.fit(X + 1e9, method).loglik == pytest.approx(plain.loglik, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("names", SUBSETS[:-1], ids="+".join)
def test_fixed_fits_are_maxima_with_the_right_standard_errors(method, names):
    other = med.MED(LAW.mu + 0.1, 1.2 * LAW.sigma, LAW.nu + 0.1, 0.7)
    fit = med.fit(X, method, fixed={name: getattr(other, name) for name in names})
    model = PlainModel(fit.law, names)
    assert fit.converged
    assert fit.n_params == len(model.theta)
    assert_allclose(model.full[~model.free], PlainModel(other).full[~model.free])

    scores = central_gradient(lambda theta: model.law(theta).logpdf(X), model.theta)
    assert_allclose(scores.sum(axis=1), 0, atol=1e-3)
    bread = np.linalg.inv(-central_hessian(lambda t: model.law(t).logpdf(X).sum(), model.theta))
    change = central_gradient(model.reported, model.theta)
    for kind, cov in (("observed", bread), ("sandwich", bread @ scores @ scores.T @ bread)):
        assert_allclose(fit.cov_params(kind), change.T @ cov @ change, rtol=2e-3, atol=1e-6)


def test_everything_fixed_just_evaluates_the_law():
    fit = med.fit(X, fixed=LAW)
    assert (fit.loglik, fit.n_params) == pytest.approx((LAW.logpdf(X).sum(), 0))
    assert not fit.summary()["std_error"].any()


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_direction_against_the_data_gives_rho_zero(method):
    fit = med.fit(X, method, fixed={"nu": -LAW.nu})
    assert fit.law.rho == 0
    assert fit.loglik == pytest.approx(med.fit(X, fixed={"rho": 0}).loglik)


def test_rho_fixed_at_zero_is_the_gaussian_fit_and_the_null_of_the_normality_test():
    null, full = med.fit(X, fixed={"rho": 0}), med.fit(X)
    assert_allclose(null.law.mu, X.mean(axis=0))
    assert_allclose(null.law.sigma, np.cov(X.T, bias=True))
    assert_allclose(null.summary()["std_error"][:2], X.std(axis=0) / 20)
    assert (null.aic, null.bic) == pytest.approx(np.array([10, 5 * np.log(400)]) - 2 * null.loglik)
    expected = stats.chi2(2).sf(2 * (full.loglik - null.loglik))
    assert full.normality_test().pvalue == pytest.approx(expected, rel=1e-8, abs=0)


def test_weights_count_rows():
    counts = np.random.default_rng(0).integers(0, 4, len(X))
    weighted, repeated = med.fit(X, weights=counts), med.fit(np.repeat(X, counts, axis=0))
    assert weighted.bic == pytest.approx(repeated.bic)
    assert_allclose(weighted.summary(cov="sandwich"), repeated.summary(cov="sandwich"), rtol=1e-6)


def hard_data():
    rng = np.random.default_rng(0)
    yield datasets.load_iris().data[:, :2]
    yield datasets.load_wine().data[:, [0, 2, 4]]
    yield rng.normal(size=(300, 2)) + np.outer(rng.random(300) < 0.4, [4, 1])
    yield np.exp(0.4 * rng.normal(size=(300, 3)))
    yield np.round(2 * rng.standard_t(3, size=(200, 2)))


@pytest.mark.filterwarnings("ignore::med.BoundaryWarning")
@pytest.mark.parametrize("x", list(hard_data()))
def test_no_random_start_finds_a_better_interior_maximum(x):
    rng, d = np.random.default_rng(1), x.shape[1]
    starts = [
        {"mu": rng.choice(x), "nu": x.std(0) * rng.normal(size=d), "rho": rng.uniform(0.2, 0.95)}
        for _ in range(12)
    ]
    rivals, fit = [med.fit(x, start=start) for start in starts], med.fit(x)
    assert all(fit.converged and fit.loglik > r.loglik - 1e-6 for r in rivals if r.converged)


@pytest.mark.parametrize(
    ("n", "d", "rho"), [(20_000, 2, 0.6), (20_000, 2, 0.9995), (1500, 12, 0.8)]
)
def test_the_shortcuts_for_large_data_find_the_maximum_near_the_truth(n, d, rho):
    law = random_law(d, rho)
    x = law.rvs(n, rng=0)
    fit = med.fit(x)
    assert fit.converged
    assert fit.loglik == pytest.approx(med.fit(x, start=law).loglik, abs=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_without_an_interior_maximum_the_fit_warns_and_a_penalty_helps(method):
    x = stats.expon.ppf(np.linspace(0.01, 0.99, 50))  # a hard edge at 0
    with pytest.warns(med.BoundaryWarning, match="penalty=") as caught:
        fit = med.fit(x, method)
    assert caught[0].filename == __file__
    assert (fit.at_boundary, fit.converged) == (True, False)
    assert fit.loglik == pytest.approx(fit.law.logpdf(x).sum())
    assert fit.summary()["std_error"].isna().all()

    inside = med.fit(x, method, penalty=2)
    assert (inside.at_boundary, inside.converged) == (False, True)

    def cost(p):
        law = med.MED(p[0], np.exp(p[1]), -1, np.tanh(abs(p[2])))
        return -law.logpdf(x).sum() - 2 * np.log(1 - law.rho**2)

    best = optimize.minimize(cost, [0.5, 0, 1], method="Nelder-Mead", options={"fatol": 1e-9})
    assert inside.trace[-1] == pytest.approx(best.fun, abs=1e-6)


@pytest.mark.filterwarnings("ignore::med.BoundaryWarning")
@pytest.mark.filterwarnings("ignore:rho is within")
@given(st.integers(0, 999))
def test_a_fit_to_fifty_lognormal_draws_does_not_stick_at_zero_skew(seed):
    law = med.fit(np.random.default_rng(seed).lognormal(size=50)).law
    assert law.rho * np.sign(law.nu[0]) < -0.5


@pytest.mark.filterwarnings("ignore:.*distinct values")
def test_a_symmetric_grid_with_a_point_at_the_centre_is_fitted():
    grid = np.array(list(itertools.product(range(-2, 3), repeat=2)))
    fit = med.fit(grid, penalty=2)
    assert fit.converged
    assert fit.loglik >= med.fit(grid, fixed={"rho": 0}).loglik - 1e-9


def test_names_reach_the_summary_escaped_and_missing_rows_are_reported():
    frame = pd.DataFrame(X, columns=["<b>", "c"]).astype({"c": "Float64"})
    frame.loc[3, "c"] = pd.NA
    with pytest.raises(ValueError, match=r"row 3, column 'c'.*nan_policy"):
        med.fit(frame)
    fit = pickle.loads(pickle.dumps(med.fit(frame, nan_policy="omit")))
    assert fit.n == 399
    assert "Left out 1 row" in repr(fit)
    assert fit.summary().index[0] == "mu[<b>]"
    assert "mu[&lt;b&gt;]" in fit._repr_html_()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (np.c_[X, np.full(400, 0.1)], {}, "column 2 of x is constant"),
        (np.c_[X, X @ [0.3, 1e5] + 7], {}, "column 2 of x is collinear"),
        (X[:3], {}, "too few rows"),
        (X * 1e200, {}, "rescale"),
        (X, {"weights": -np.ones(400)}, "weights must be finite and not negative"),
        (X, {"weights": np.ones((400, 1))}, "weights must have shape"),
        (X, {"fixed": {"rh": 0}}, "key of fixed"),
        (X, {"start": random_law(3, 0.5)}, "start"),
        (X, {"penalty": -1}, "penalty"),
        (X, {"method": "newton"}, "method"),
    ],
)
def test_bad_input_is_named(x, options, message):
    with pytest.raises(ValueError, match=message):
        med.fit(x, **options)


def test_the_normality_test_doubts_itself_at_the_boundary():
    with pytest.warns(med.BoundaryWarning):
        fit = med.fit(np.arange(20) ** 2)
    with pytest.warns(med.MEDWarning, match="too small"):
        assert not fit.normality_test().reliable


def test_a_penalty_stays_inside_even_for_many_rows_with_a_hard_edge():
    rng = np.random.default_rng(0)
    for x in (
        rng.exponential(size=100_000),
        np.c_[rng.poisson(0.5, 10_000), rng.normal(size=10_000)],
    ):
        with pytest.warns(med.MEDWarning, match="nearly hard edge|distinct values"):
            fit = med.fit(x, penalty=2)
        assert (fit.converged, fit.at_boundary) == (True, False)
        assert fit.law.logpdf(x).sum() == pytest.approx(fit.loglik, abs=0.01)


def test_printed_estimates_have_the_digits_that_their_errors_need():
    row = str(med.fit(X + 1e9)).splitlines()[2].split()
    assert float(row[3]) < float(row[1]) < float(row[4])
