import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import stanli
from helpers import central_gradient, central_hessian, random_law
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

import med
from med import depth, stan
from med.bayes.engines._interface import program
from med.bayes.targets._mode import mode_target
from med.cli import main
from med.distribution import radial_of
from med.fitting import Objective, UnconstrainedParams, WhitenedRows


def simulated(n, seed=0, **options):
    rng = np.random.default_rng(seed)
    x, g = rng.normal(3, size=n), rng.choice(["u", "v"], n)
    a, b = random_law(2, 0.8, **options).rvs(n, rng).T + np.outer([1, -2], x) + (g == "v")
    return pd.DataFrame({"a": a, "b": b, "x": x, "g": g})


FRAME = simulated(400)
MODEL = med.regress("a + b ~ x + g", FRAME)
DESIGN = np.column_stack([np.ones(400), FRAME["x"], FRAME["g"] == "v"])


@pytest.mark.parametrize("df", [np.inf, 4])
@pytest.mark.parametrize("d", [1, 3])
def test_the_likelihood_has_its_derivatives_in_the_slopes(d, df):
    rng, law = np.random.default_rng(0), random_law(d, 0.7)
    params = UnconstrainedParams.of(
        law.mu, np.linalg.cholesky(law.sigma), law.nu, 0.7, radial_of(d, df)
    )
    params = replace(params, coef=rng.normal(size=(2, d)))
    objective = Objective(WhitenedRows(rng.normal(size=(d + 2, 25)), np.full(25, 0.04), terms=2))
    _, gradient, hessian = objective.hessian(params)

    def moved(step):
        return objective.value(params.retract(step))

    assert_allclose(gradient, central_gradient(moved, 0 * gradient), rtol=1e-6, atol=1e-6)
    assert_allclose(hessian, central_hessian(moved, 0 * gradient), rtol=1e-4, atol=1e-3)
    assert_allclose(objective.row_gradients(params, objective.sample.y).mean(axis=1), gradient)


@pytest.mark.parametrize(
    "options", [{}, {"tails": "student"}, {"penalty": 2, "fixed": {"nu": [1, 0]}}]
)
def test_an_intercept_alone_is_the_plain_fit(options):
    frame, weights = simulated(300, df=5), np.arange(300) % 3
    ours = med.regress("a + b ~ 1", frame, weights=weights, **options)
    plain = med.fit(frame[["a", "b"]], weights=weights, **options)
    assert (ours.loglik, ours.n_params) == (pytest.approx(plain.loglik), plain.n_params)
    for cov in ("observed", "sandwich"):
        assert_allclose(ours.summary(cov=cov), plain.summary(cov=cov), rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize(("right", "columns"), [("x + g", [0, 1, 2]), ("0 + x", [1])])
def test_without_skew_it_is_least_squares(right, columns):
    x, model = DESIGN[:, columns], med.regress(f"a + b ~ {right}", FRAME, fixed={"rho": 0})
    coef, bread = np.linalg.lstsq(x, FRAME[["a", "b"]])[0], np.linalg.inv(x.T @ x)
    residuals = FRAME[["a", "b"]].to_numpy() - x @ coef
    assert_allclose(model.coef, coef, rtol=1e-9)
    assert_allclose(model.cov_params(), np.kron(residuals.T @ residuals / 400, bread), rtol=1e-6)
    white = bread @ (x.T * residuals[:, 0] ** 2) @ x @ bread
    assert_allclose(model.cov_params("sandwich").loc["a", "a"], white, rtol=1e-6)


@pytest.mark.parametrize("n", [400, 9000])
def test_no_other_coefficients_are_likelier(n):
    frame = simulated(n, df=4).assign(a=lambda f: f["a"] * (1 + f["x"] / 4))
    model, x = med.regress("a + b ~ x", frame, "student"), np.column_stack([np.ones(n), frame["x"]])

    def energy(flat):
        return -model.errors.logpdf(frame[["a", "b"]] - x @ flat.reshape(2, 2)).sum()

    assert model.logpdf(frame).sum() == pytest.approx(model.loglik)
    assert optimize.minimize(energy, model.coef.to_numpy().ravel()).fun > -model.loglik - 1e-7


@given(st.sampled_from([1e-9, 1, 1e9]), st.sampled_from([0, 1e7]), st.sampled_from(["g", "0 + g"]))
def test_units_offsets_and_coding_change_nothing(unit, offset, coding):
    frame = FRAME.assign(x=(FRAME["x"] + offset) * unit, a=(FRAME["a"] + offset) / unit)
    model = med.regress(f"a + b ~ x + {coding}", frame)
    assert_allclose(model.residuals * [unit, 1], MODEL.residuals, atol=1e-5)
    assert_allclose(model.band().upper["b"], MODEL.band().upper["b"], atol=1e-5)


def test_student_tails_ignore_a_wild_row():
    wild = FRAME.assign(a=FRAME["a"].mask(FRAME.index == 7, 1e9))
    assert med.regress("a + b ~ x + g", wild, "student").coef.loc["x", "a"] == pytest.approx(
        1, abs=0.2
    )


def test_the_conditional_law_has_the_predicted_mode_and_mean():
    for row in (FRAME.iloc[7], FRAME[7:8], FRAME.iloc[7].to_dict()):
        assert_allclose(MODEL.law(row).mode(), MODEL.predict().iloc[7])
        assert_allclose(MODEL.law(row).mean(), MODEL.predict(FRAME, "mean").iloc[7])
    with pytest.raises(ValueError, match="one row"):
        MODEL.law(FRAME)


def test_nested_models_are_tested_and_others_refused():
    smaller = med.regress("a + b ~ 0 + x", FRAME)
    test = MODEL.likelihood_ratio_test(smaller)
    assert (test.df, test.statistic) == (4, pytest.approx(2 * (MODEL.loglik - smaller.loglik)))
    symmetric = MODEL.likelihood_ratio_test(med.regress(MODEL.formula, FRAME, fixed={"rho": 0}))
    assert symmetric.pvalue == pytest.approx(MODEL.symmetry_test().pvalue)
    with pytest.raises(ValueError, match="terms that this fit lacks"):
        smaller.likelihood_ratio_test(MODEL)
    with pytest.raises(ValueError, match="different data"):
        MODEL.likelihood_ratio_test(med.regress("a + b ~ x", FRAME[1:]))
    table = med.compare(
        {"none": med.fit(FRAME[["a", "b"]], penalty=2), "x": smaller, "both": MODEL}
    )
    assert table.index[0] == "both"


def test_errors_that_are_no_med_are_noted():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3, 4000)
    assert "spread" in repr(med.regress("y ~ x", {"x": x, "y": rng.normal(0, 1 + x)}))
    assert "near their mode" in repr(med.regress("y ~ x", {"x": x, "y": rng.gumbel(x)}))
    assert len(repr(MODEL).splitlines()) == 1


def test_the_predictive_check_sees_the_residuals():
    banana = FRAME.assign(b=FRAME["b"] + 2 * MODEL.residuals["a"] ** 2)
    assert depth.predictive_check(MODEL, FRAME, n_replicates=39).pvalue > 0.05
    wrong = med.regress(MODEL.formula, banana, fixed={"rho": 0})
    assert depth.predictive_check(wrong, banana, n_replicates=39).pvalue <= 0.05


@pytest.mark.parametrize("right", ["x + g", "0 + x"])
def test_the_stan_program_is_the_likelihood_of_the_regression(right):
    solution = med.regress(f"a + b ~ {right}", FRAME, "student", {"df": 5}, penalty=2)._fit.solution
    target, _ = mode_target(solution, None, 1.0)
    model = stanli.Model(stan_code=program(target.program), data=target.data)
    z = np.random.default_rng(0).normal(size=(4, target.dim))
    assert np.ptp([model.log_prob_grad(row)[0] for row in z] - target.log_density(z)) < 1e-6
    assert (
        np.abs(model.log_prob_grad(0 * z[0])[1]).max() < 0.2
    )  # the approximation sits at the mode


@pytest.mark.filterwarnings("ignore::med.MEDWarning")  # the last formula is a wrong model
@pytest.mark.parametrize(
    ("right", "engine"),
    [
        ("x + g", "embedded"),
        ("x + 0 + g", "laplace"),
        ("0 + x", "embedded"),
        pytest.param("x + g", "cmdstan", marks=pytest.mark.cmdstan),
    ],
)
def test_the_posterior_of_many_rows_agrees_with_the_fit(right, engine):
    model = med.regress(f"a + b ~ {right}", simulated(2500).eval("x = x * 1e6"))
    post, table = model.posterior(engine=engine), model.summary()[: model.coef.size]
    assert (post.engine, post.converged) == (engine, True)
    assert np.all(np.abs(post.mean - table["estimate"]) < 0.3 * table["std_error"])
    assert_allclose(post.draws.std(axis=0), table["std_error"], rtol=0.12)
    assert_allclose(post.band().lower, model.band().lower, atol=0.05)


def test_results_save_plot_and_compare(tmp_path):
    post = MODEL.posterior(engine="embedded", draws=500)
    for result in (MODEL, post):
        result.save(tmp_path / "result.med")
        loaded = med.load(tmp_path / "result.med")
        assert str(loaded) == str(result)
        assert_allclose(loaded.predict(FRAME), result.predict())
    assert post.idata.posterior["coef"].sel(term="x", column="b").mean() == pytest.approx(
        -2, abs=0.2
    )
    assert post.loo().elpd_loo == pytest.approx(-MODEL.aic / 2, abs=2)
    assert post.predictive(FRAME[:5], 7, rng=0).shape == (7, 5, 2)
    assert len(MODEL.plot()) == 5
    assert [label.get_text() for label in MODEL.plot(x="g", kind="fit").get_xticklabels()] == [
        "u",
        "v",
    ]


def test_the_command_fits_a_formula(tmp_path, capsys):
    FRAME.rename(columns={"x": "the x"}).to_csv(path := tmp_path / "rows.csv", index=False)
    command = ["fit", str(path), "--formula", "a + b ~ `the x` + g"]
    assert main([*command, "--json", "--posterior", "--plot", str(tmp_path / "fit.png")]) == 0
    (record,) = json.loads(capsys.readouterr().out)
    assert record["coef"]["b"]["g[T.v]"] == pytest.approx(MODEL.coef.loc["g[T.v]", "b"])
    assert main([*command[:3], "a ~ .", "--by", "g"]) == 0
    assert "g = v\nMED regression" in capsys.readouterr().out
    assert main([*command[:3], "a ~ z"]) == 1
    assert "column 'z'" in capsys.readouterr().err


def test_the_manuals_random_intercept_model_runs(request):
    page = (request.config.rootpath / "docs" / "regression.md").read_text("utf-8")
    rng, law, group = np.random.default_rng(0), random_law(2, 0.7), np.arange(300) % 15
    effects, x = rng.normal(size=(15, 2)), rng.normal(size=(300, 1))
    data = {"n": 300, "d": 2, "k": 1, "J": 15, "x": x, "group": group + 1}
    data["y"] = x * [1, -2] + effects[group] + law.rvs(300, rng) - law.mu
    code = page.split("```stan")[1].split("```")[0]
    model = stanli.Model(stan_code=code, data=data, include_paths=stan.DIRECTORY)
    draws = model.sample(chains=2, seed=0, warmup=300, samples=300, refresh=0)
    assert np.all(np.abs(draws["B"].mean(axis=0) - [1, -2]) < 4 * draws["B"].std(axis=0))
    assert stats.pearsonr(draws["intercept"].mean(axis=0).ravel(), effects.ravel()).statistic > 0.8


@pytest.mark.parametrize(
    ("call", "df"),
    [
        ("med_rows(mu, Sigma, nu, rho)", np.inf),
        ("med_student_rows(mu, Sigma, nu, rho, 3)", 3),
        ("med_free_rows(mu, L, v)", np.inf),
        ("med_student_free_rows(mu, L, v, 3)", 3),
    ],
)
def test_the_stan_functions_take_a_location_for_each_row(call, df):
    law, x = random_law(2, 0.7, df=df), np.random.default_rng(0).normal(size=(4, 2))
    params = UnconstrainedParams.of(
        law.mu, np.linalg.cholesky(law.sigma), law.nu, law.rho, radial_of(2, df)
    )
    lower = np.linalg.cholesky(params.precision_factor.T @ params.precision_factor)
    data = {"x": x, "Sigma": law.sigma, "nu": law.nu, "rho": law.rho, "L": lower}
    data["v"] = np.linalg.solve(lower, params.precision_factor.T @ params.v)
    code = (
        "functions {\n#include med_functions.stan\n}\n"
        "data { matrix[4, 2] x; matrix[2, 2] Sigma; vector[2] nu; real rho;"
        " matrix[2, 2] L; vector[2] v; }\n"
        f"parameters {{ matrix[4, 2] mu; }} model {{ x ~ {call}; }}"
    )
    model = stanli.Model(stan_code=code, data=data, include_paths=stan.DIRECTORY)
    expected = law.logpdf(x - np.arange(8).reshape(2, 4).T + law.mu).sum()
    assert model.log_prob_grad(np.arange(8.0))[0] == pytest.approx(expected)


def test_a_penalised_fit_with_a_nearly_hard_edge_warns():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=2000)
    with pytest.warns(med.MEDWarning, match="nearly hard edge"):
        model = med.regress("y ~ x", {"x": x, "y": x + rng.exponential(size=2000)}, penalty=2)
    assert not model.reliable
