"""Each Stan program's log density and gradient against NumPy and SciPy."""

import doctest
import re
from dataclasses import replace

import numpy as np
import pytest
import stanli
from helpers import LEVEL, assert_mean_is, central_gradient, central_hessian, random_law
from numpy.testing import assert_allclose
from scipy import linalg, stats

import med
from med import stan
from med._input._observations import as_data
from med.bayes.engines._interface import program
from med.bayes.posteriors._expectile import expectile_target
from med.bayes.targets._centred import Centred
from med.bayes.targets._laplace_approximation import derivatives
from med.bayes.targets._mode import mode_target
from med.bayes.targets._transformed import power_target
from med.expectiles._geometric import ExpectileProblem
from med.fitting import Objective, WhitenedRows, law_in_data_units, maximise_transformed


def assert_same_density(model, twin):
    """Equal up to a constant, with the same gradient."""
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (3, model.n_unconstrained))
    values, gradients = zip(*map(model.log_prob_grad, points), strict=True)
    assert np.ptp(np.array(values) - [twin(q) for q in points]) < 1e-5
    assert_allclose(gradients[0], central_gradient(twin, points[0], 1e-4), rtol=1e-4, atol=1e-4)


def assert_both_engines_match(target, twin):
    model = stanli.Model(stan_code=program(target.program), data=target.data)
    assert_same_density(model, twin)
    assert_same_density(model, lambda z: target.log_density(z[None])[0])


def natural_parameters(z, target, whitening):
    """The sampler's vector as (mu, triangle of the precision, rho * whitened nu, any df)."""
    stan_data = target.data
    params = (
        Centred(stan_data).params_at((stan_data["centre"] + stan_data["root"] @ z)[None]).params(0)
    )
    law = law_in_data_units(whitening, params, {})
    slant = linalg.solve(linalg.sqrtm(law.sigma), law.rho * law.nu)
    rest = [slant] * stan_data["skewed"] + [[law.df]] * stan_data["free_df"]
    return np.concatenate([law.mu, np.linalg.inv(law.sigma)[np.triu_indices(law.dim)], *rest])


@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("kind", ["default", "paper", "own", "symmetric"])
def test_the_mode_program_is_the_likelihood_times_the_stated_priors(d, kind):
    x = 3 * random_law(d, 0.6).rvs(25, rng=0)
    cov = np.atleast_2d(np.cov(x.T, bias=True))
    own = {"mu_mean": np.ones(d), "mu_cov": np.eye(d) + 1, "sigma_df": 7, "rho_beta": (5, 3)}
    own["sigma_scale"] = np.eye(d) + 2
    stan_data = {
        "paper": {"sigma_df": d, "sigma_scale": np.eye(d), "rho_beta": (1, 1)},
        "own": own,
    }.get(kind) or {"mu_mean": x.mean(0), "mu_cov": 100 * cov, "sigma_df": d + 1}
    stan_data = {"sigma_scale": cov / 10, "rho_beta": (d, d / 2 + 2)} | stan_data

    def natural(q):
        return natural_parameters(q, target, whitening)

    def twin(q):
        mu, triangle, a = np.split(natural(q), [d, d + d * (d + 1) // 2])
        precision = np.zeros((d, d))
        precision[np.triu_indices(d)] = precision.T[np.triu_indices(d)] = triangle
        sigma, rho = np.linalg.inv(precision), np.linalg.norm(a)
        total = med.MED(mu, sigma, linalg.sqrtm(sigma) @ a if rho else mu, rho).logpdf(x).sum()
        if kind == "paper":
            total += stats.t(2).logpdf(mu).sum()
        else:
            total += stats.multivariate_normal(stan_data["mu_mean"], stan_data["mu_cov"]).logpdf(mu)
        scale = np.linalg.inv(stan_data["sigma_scale"])
        total += stats.wishart(stan_data["sigma_df"], scale).logpdf(precision)
        if rho:
            total += stats.beta(*stan_data["rho_beta"]).logpdf(rho) - (d - 1) * np.log(rho)
        return total + np.linalg.slogdet(central_gradient(natural, q, 1e-4))[1]

    prior, fixed = {"paper": "paper", "own": own}.get(kind), {"symmetric": {"rho": 0}}.get(kind)
    target, whitening = mode_target(med.fit(x, fixed=fixed, penalty=2)._solution, prior, 1.0)
    assert_both_engines_match(target, twin)


@pytest.mark.parametrize("d", [1, 3])
@pytest.mark.parametrize(("calibrate", "weighted"), [(False, False), (True, False), (True, True)])
def test_the_expectile_program_is_the_med_likelihood_of_a_location(d, calibrate, weighted):
    law = random_law(d, 0.9)
    x = law.rvs(25, rng=0)
    counts = 1 + weighted * (np.arange(25) % 3)
    data = as_data(x, weights=counts if weighted else None)
    problem = ExpectileProblem.checked(data, law.rho, law.nu, law.sigma)
    target, centre, factor = expectile_target(problem, calibrate)
    factor = factor @ np.linalg.inv(target.data["report"])

    def twin(z):
        mu = centre + factor @ target.data["spread"] @ z
        total = med.MED(mu, factor @ factor.T, law.nu, law.rho).logpdf(x) @ counts
        return total + (0 if calibrate else stats.t(2).logpdf(mu).sum())

    assert_both_engines_match(target, twin)


@pytest.mark.parametrize("fixed", [{}, {"df": 4}, {"df": np.inf}])
def test_student_tails_and_tempering_change_only_the_likelihood_and_the_prior_of_df(fixed):
    x = random_law(2, 0.6, df=4).rvs(40, rng=0)
    fit = med.fit(x, fixed=fixed, penalty=2, tails="student")
    target, whitening = mode_target(fit._solution, {"df_gamma": (3, 0.5)}, 0.5)
    priors = Centred(target.data | {"free_df": 0})

    def twin(z):
        q = target.data["centre"] + target.data["root"] @ z
        law = law_in_data_units(whitening, Centred(target.data).params_at(q[None]).params(0), {})
        assert law.df == pytest.approx(fixed.get("df", np.exp(q[-1])))
        of_df = 0 if fixed else stats.gamma(3, scale=2).logpdf(law.df) + q[-1]
        return priors.params_at(q[None, :7]).log_prior[0] + 0.5 * law.logpdf(x).sum() + of_df

    assert_both_engines_match(target, twin)


@pytest.mark.parametrize("tails", ["gaussian", "student"])
def test_the_approximation_has_the_posteriors_derivatives_and_sits_at_its_mode(tails):
    x = random_law(2, 0.6, df=6).rvs(200, rng=0)
    target, _ = mode_target(med.fit(x, penalty=2, tails=tails)._solution, None, 1.0)
    stan_data, centred = target.data, Centred(target.data)
    objective = Objective(WhitenedRows(stan_data["x"][:, 1:].T.copy(), np.full(200, 1 / 200)))

    def energy(q):
        return -target.log_density(
            np.linalg.solve(stan_data["root"], q - stan_data["centre"])[None]
        )[0]

    _, gradient, hessian = derivatives(centred, objective, 200, q := stan_data["centre"] + 0.05)
    assert_allclose(gradient, central_gradient(energy, q), atol=1e-4)
    assert_allclose(hessian, central_hessian(energy, q), atol=0.05)
    assert np.abs(central_gradient(energy, stan_data["centre"]) @ stan_data["root"]).max() < 0.1
    assert_allclose(
        centred.starting_point(centred.params_at(q[None]).params(0), 0.999), q, atol=1e-9
    )


def log_prior_of_plain_location(mu, log_variances):
    """The plain programs' prior of mu and K, with the Jacobian from log K."""
    variances = np.exp(log_variances)
    of_variances = stats.invgamma.logpdf(variances, 1) + log_variances
    return np.sum(of_variances + stats.norm.logpdf(mu, scale=np.sqrt(variances)))


def test_the_plain_mode_program_is_the_likelihood_times_the_papers_priors():
    x = random_law(2, 0.6).rvs(10, rng=0)

    def reference(q):
        mu, log_variances, (a, b, c), (logit_rho,), direction = np.split(q, [2, 4, 7, 8])
        lower = np.array([[np.exp(a), 0], [b, np.exp(c)]])  # how Stan stores a cov_matrix
        sigma, rho = np.linalg.inv(lower @ lower.T), 1 / (1 + np.exp(-logit_rho))
        return (
            med.MED(mu, sigma, np.linalg.cholesky(sigma) @ direction, rho).logpdf(x).sum()
            + log_prior_of_plain_location(mu, log_variances)
            + stats.wishart.logpdf(lower @ lower.T, 2, np.eye(2))
            + stats.lognorm.logpdf(np.linalg.norm(direction), 0.2)
            + (3 * a + 2 * c + np.log(rho * (1 - rho)))  # the Jacobians of Omega and rho
        )

    data = {"n": 10, "d": 2, "x": x}
    assert_same_density(stanli.Model(stan_code=program("mode_plain.stan"), data=data), reference)


def test_the_plain_expectile_program_is_the_likelihood_times_the_papers_prior():
    x, nu = random_law(2, 0.6).rvs(10, rng=0), np.array([-1.0, 2.0])

    def reference(q):
        log_likelihood = med.MED(q[:2], np.eye(2), nu, 0.6).logpdf(x).sum()
        return log_likelihood + log_prior_of_plain_location(q[:2], q[2:])

    data = {"n": 10, "d": 2, "x": x, "rho": 0.6, "nu": nu}
    model = stanli.Model(stan_code=program("expectile_plain.stan"), data=data)
    assert_same_density(model, reference)


USER_MODEL = """
functions {
#include med_functions.stan
}
data { int d; matrix[5, d] x; matrix[d, d] Sigma; vector[d] centre; }
parameters { vector[d] mu; vector[d] nu; real level; }
model {
  x ~ med(mu, Sigma, nu + 2, inv_logit(level));
  x ~ med_student(mu, Sigma, nu + 2, inv_logit(level), 3);
  target += -0.5 * (dot_self(nu) + square(level));
}
generated quantities { vector[d] draw = med_rng(centre, Sigma, rep_vector(1, d), 0.8); }
"""


@pytest.mark.parametrize("d", [1, 3])
def test_users_can_include_the_density_and_the_sampler(d):
    sigma, centre = random_law(d, 0).sigma, np.arange(d)
    law = med.MED(centre, sigma, np.ones(d), 0.8)
    data = {"d": d, "x": law.rvs(5, rng=0), "Sigma": sigma, "centre": centre}
    model = stanli.Model(stan_code=USER_MODEL, data=data, include_paths=stan.DIRECTORY)

    def twin(q):
        at = med.MED(q[:d], sigma, q[d:-1] + 2, 1 / (1 + np.exp(-q[-1])))
        return (
            sum(replace(at, df=df).logpdf(data["x"]).sum() for df in (3, np.inf))
            - q[d:] @ q[d:] / 2
        )

    assert_same_density(model, twin)
    draws = model.sample(chains=1, warmup=50, samples=4000, max_depth=1, refresh=0)["draw"]
    assert_mean_is(draws, law.mean())
    assert stats.kstest(law.loss(draws), stats.chi2(d).cdf).pvalue > LEVEL


# The target is linear in `weights`, so its gradient lists the log densities, constants included.
EVERY_DENSITY = """
functions {
#include med_functions.stan
}
data {
  int d; matrix[5, d] x; vector[d] mu; matrix[d, d] Sigma; vector[d] nu; real rho; real df;
  matrix[d, d] L; vector[d] v; matrix[5, d] locations;
}
parameters { vector[9] weights; }
model {
  target += weights[1] * med_lpdf(x | mu, Sigma, nu, rho);
  target += weights[2] * med_cholesky_lpdf(x | mu, cholesky_decompose(Sigma), nu, rho);
  target += weights[3] * med_free_lpdf(x | mu, L, v);
  target += weights[4] * med_student_lpdf(x | mu, Sigma, nu, rho, df);
  target += weights[5] * med_student_free_lpdf(x | mu, L, v, df);
  target += weights[6] * med_rows_lpdf(x | locations, Sigma, nu, rho);
  target += weights[7] * med_free_rows_lpdf(x | locations, L, v);
  target += weights[8] * med_student_rows_lpdf(x | locations, Sigma, nu, rho, df);
  target += weights[9] * med_student_free_rows_lpdf(x | locations, L, v, df);
}
"""


@pytest.mark.parametrize("d", [1, 3])
def test_every_density_for_users_is_normalised_and_equals_logpdf(d):
    rng = np.random.default_rng(d)
    factor, v = np.tril(rng.uniform(0.5, 2, (d, d))), rng.normal(size=d)
    x, locations, mu = rng.normal(size=(5, d)), rng.normal(size=(5, d)), rng.normal(size=d)
    sigma = np.linalg.inv(factor @ (np.eye(d) + np.outer(v, v)) @ factor.T)
    light = med.MED(mu, sigma, np.linalg.solve(factor.T, v), np.sqrt(v @ v / (1 + v @ v)))
    heavy = replace(light, df=3.5)
    data = {"d": d, "x": x, "mu": mu, "Sigma": light.sigma, "nu": 2 * light.nu, "rho": light.rho}
    data |= {"df": heavy.df, "L": factor, "v": v, "locations": locations}
    model = stanli.Model(stan_code=EVERY_DENSITY, data=data, include_paths=stan.DIRECTORY)

    shifted = x - locations + mu
    cases = [(light, x)] * 3 + [(heavy, x)] * 2 + [(light, shifted)] * 2 + [(heavy, shifted)] * 2
    expected = [law.logpdf(rows).sum() for law, rows in cases]
    assert_allclose(model.log_prob_grad(np.ones(9))[1], expected, rtol=1e-10)


def test_the_example_in_the_package_docstring_runs():
    failed, attempted = doctest.testmod(stan)
    assert attempted > 0
    assert failed == 0


def test_the_example_in_the_header_of_the_functions_is_a_med_likelihood_with_a_normal_prior():
    text = (stan.DIRECTORY / "med_functions.stan").read_text()
    header = re.sub(r"(?m)^ \* *", "", text[: text.index(" */")])
    law = random_law(2, 0.6)
    x = law.rvs(5, rng=0)
    data = {"n": 5, "x": x, "Sigma": law.sigma, "nu": law.nu, "rho": law.rho}
    source = header[header.index("functions {") :]
    model = stanli.Model(stan_code=source, data=data, include_paths=stan.DIRECTORY)
    assert_same_density(model, lambda mu: replace(law, mu=mu).logpdf(x).sum() - mu @ mu / 200)


@pytest.mark.parametrize("tails", ["gaussian", "student"])
def test_weights_in_the_mode_program_are_repeated_rows(tails):
    x, counts = random_law(2, 0.6, df=6).rvs(40, rng=0), 1 + np.arange(40) % 3
    fit = med.fit(x, weights=counts, penalty=2, tails=tails)
    target, _ = mode_target(fit._solution, None, 1.0)
    rows = np.repeat(target.data["x"], counts, axis=0)
    data = target.data | {"n": len(rows), "x": rows, "weights": np.ones(len(rows))}
    repeated = stanli.Model(stan_code=program("mode.stan"), data=data)
    assert_both_engines_match(target, lambda z: repeated.log_prob_grad(z)[0])


def power_case(d, **options):
    """Weighted rows: a positive column with a zero, one of both signs, and a third positive one."""
    x = np.exp(random_law(3, 0.6, df=6).rvs(60, rng=0) / 8)[:, :d] - [0, 1, 0][:d]
    x[0, 0], counts = 0, 1 + np.arange(60) % 3 / 2
    transform = ["power", "power", "log"][:d]
    solution = maximise_transformed(as_data(x, weights=counts), transform, penalty=2, **options)
    return x, counts, solution


@pytest.mark.parametrize(
    ("d", "options"),
    [
        (1, {}),
        (3, {"tails": "student"}),
        (2, {"tails": "student", "fixed": {"df": 4}}),
        (2, {"fixed": {"rho": 0}}),
    ],
)
def test_the_transformed_program_is_the_transformed_likelihood_times_the_priors(d, options):
    x, counts, solution = power_case(d, **options)
    target, posterior = power_target(solution, {"rho_beta": (1.5, 3)}, 0.7)

    def twin(z):
        q = (target.data["centre"] + target.data["root"] @ z)[None]
        law = posterior.laws_at(q).law(0, None)
        of_powers = stats.norm(1, 1 / solution.rows.link_spread).logpdf(law.powers[:2]).sum()
        of_med = posterior.centred.params_at(posterior.split(q)[0]).log_prior[0]
        return 0.7 * law.logpdf(x) @ counts + of_powers + of_med

    assert_both_engines_match(target, twin)


def test_the_joint_posterior_of_the_powers_has_the_right_derivatives():
    target, posterior = power_target(power_case(2, tails="student")[2], None, 1.0)

    def energy(q):
        return -posterior.log_density(q[None])[0]

    _, gradient, hessian = posterior.derivatives(q := target.data["centre"] + 0.02)
    assert_allclose(gradient, central_gradient(energy, q), atol=1e-3)
    assert_allclose(hessian, central_hessian(energy, q), atol=0.05, rtol=1e-3)
