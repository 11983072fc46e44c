import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean_is, central_gradient, random_law
from numpy.testing import assert_allclose
from scipy import signal, stats

import med
from med._input._observations import as_data
from med.bayes.engines._diagnostics import Diagnostics
from med.bayes.engines._rhat_ess import e_bfmi, rhat_and_ess
from med.bayes.posteriors._arviz import _arviz
from med.bayes.posteriors._expectile_contour import outward_normal
from med.expectiles._geometric import ExpectileProblem

LAW = random_law(2, 0.8)
FRAME = pd.DataFrame(LAW.rvs(400, rng=0), columns=["a", "b"])
OPTIONS = {"rng": 0, "engine": "embedded"}


@pytest.fixture(scope="module")
def post():
    return med.posterior_mode(FRAME, log_likelihood=True, **OPTIONS)


def assert_same_posterior(first, second, unit=1.0):
    """Means agree within Monte Carlo error, and so do standard deviations."""
    a, b = first.summary()[:2], second.summary()[:2]
    error = np.sqrt(1 / a["ess_bulk"].values + 1 / b["ess_bulk"].values)
    assert np.all(np.abs(first.mean - second.mean / unit) < 4.5 * error * a["sd"].values)
    assert np.all(np.abs(np.log(a["sd"].values * unit / b["sd"].values)) < 4.5 * error)


def test_the_posterior_sits_on_the_likelihood(post):
    found, fitted = post.summary(), med.fit(FRAME).summary()
    assert post.converged
    assert post.reliable
    assert list(found.index) == list(fitted.index)
    assert np.all(np.abs(found["mean"] - fitted["estimate"]) < found["sd"])
    assert_allclose(post.interval(), found[["lower", "upper"]][:2])
    assert post.region(0.9).contains(post.draws).mean() == pytest.approx(0.9, abs=1e-3)
    assert post.region().contains(pd.DataFrame({"b": post.mean[1:], "a": post.mean[:1]})).all()


def test_default_priors_are_free_of_units(post):
    unit = np.array([1e-9, 1e9])
    assert_same_posterior(post, med.posterior_mode(FRAME * unit, **OPTIONS), unit)


def test_a_tight_prior_in_the_users_units_is_obeyed():
    belief = 100 * FRAME.mean() + [-10, 10]
    prior = med.Prior(mu_mean=belief[["b", "a"]], mu_cov=0.01 * np.eye(2))
    with pytest.warns(med.MEDWarning, match="does not fit"):
        post = med.posterior_mode(100 * FRAME, prior, fixed={"rho": 0}, **OPTIONS)
    assert_allclose(post.mean, belief, atol=0.1)
    assert list(post.idata.posterior.data_vars) == ["mu", "sigma"]
    assert post.predictive(3).shape == (3, 2)


def test_predictive_draws_mix_the_laws_of_the_posterior(post):
    means = [post._law(k).mean() for k in range(0, 4000, 2)]
    draws = post.predictive((100, 100), rng=0)
    assert draws.shape == (100, 100, 2)
    assert_mean_is(draws.reshape(-1, 2), np.mean(means, axis=0))


@pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")
def test_a_seed_fixes_the_draws_and_a_short_run_says_what_to_do():
    with pytest.warns(med.ConvergenceWarning, match="raise draws"):
        first = med.posterior_mode(FRAME["a"], chains=1, draws=20, warmup=100, **OPTIONS)
    second = med.posterior_mode(FRAME["a"], chains=1, draws=20, warmup=100, **OPTIONS)
    assert not first.converged
    assert np.array_equal(first.draws, pickle.loads(pickle.dumps(second)).draws)


def test_each_sign_of_trouble_has_its_remedy():
    assert not Diagnostics(0, 1.005, 2000).problems
    assert "target_accept" in Diagnostics(3, 1.0, 2000).problems[0]
    assert "warmup" in Diagnostics(0, np.nan, 2000).problems[0]
    assert "raise draws" in Diagnostics(0, 1.0, 2000, ess_tail=90).problems[0]
    assert "E-BFMI" in Diagnostics(0, 1.0, 2000, e_bfmi=0.1).problems[0]
    assert "tree depth" in Diagnostics(0, 1.0, 2000, saturated=0.2).problems[0]


def test_saturated_trees_are_counted(post):
    statistics = post._run.statistics | {"tree_depth": np.tile([10, 9, 3, 3], (4, 250))}
    deep = replace(post, _run=replace(post._run, statistics=statistics))
    assert (post.diagnostics.saturated, deep.diagnostics.saturated) == (0, 0.25)
    assert not deep.converged


def test_e_bfmi_is_two_less_twice_the_autocorrelation_of_the_energy():
    energy = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(1, 10**5)))
    assert e_bfmi(energy) == pytest.approx(0.2, abs=4.5 * 2 * np.sqrt(0.19 / 10**5))


@pytest.mark.filterwarnings("ignore::DeprecationWarning:arviz")
def test_arviz_summarises_compares_and_saves(post, tmp_path):
    az = _arviz()
    with pytest.warns(med.MEDWarning, match="does not fit"):
        gaussian = med.posterior_mode(FRAME, fixed={"rho": 0}, log_likelihood=True, **OPTIONS)
    assert "mu[a]" in az.summary(post.idata).index
    assert post.idata.sample_stats["diverging"].dtype == bool
    assert_allclose(post.idata.observed_data["x"], FRAME)
    assert az.compare({"gaussian": gaussian.idata, "med": post.idata}).index[0] == "med"
    assert az.loo(post.idata, pointwise=True).pareto_k.shape == (400,)
    post.idata.to_netcdf(str(tmp_path / "post.nc"))
    saved = az.from_netcdf(str(tmp_path / "post.nc")).posterior["mu"]
    assert np.array_equal(saved.sel(column="b").values.ravel(), post.draws[:, 1])


@pytest.mark.filterwarnings("ignore::DeprecationWarning:arviz", "ignore::UserWarning:arviz")
def test_student_tails_are_recovered_recommended_and_ranked_first():
    law = random_law(2, 0.7, df=3)
    x = law.rvs(400, rng=0)
    with pytest.warns(med.MEDWarning, match="does not fit"):
        posts = {"gaussian": med.posterior_mode(x, log_likelihood=True, **OPTIONS)}
    posts["student"] = med.posterior_mode(x, tails="student", log_likelihood=True, **OPTIONS)
    assert 'tails="student"' in repr(posts["gaussian"].summary())
    df = posts["student"].summary().loc["df"]
    assert abs(df["mean"] - 3) < 4 * df["sd"]
    assert np.mean(law.outlier_pvalue(posts["student"].predictive(9999, rng=0)) < 0.01) > 0.003
    assert _arviz().compare({t: post.idata for t, post in posts.items()}).index[0] == "student"


def test_the_calibrated_expectile_has_the_spread_of_the_bootstrap():
    x = np.random.default_rng(0).normal(size=(2000, 2)) @ [[30, 10], [0, 5]]
    post = med.posterior_expectile(x, 0.7, [1, 2], **OPTIONS)
    rng = np.random.default_rng(1)
    boot = [med.geometric_expectile(rng.choice(x, len(x)), 0.7, [1, 2]) for _ in range(600)]
    ratios = np.linalg.eigvals(np.linalg.solve(np.cov(np.transpose(boot)), np.cov(post.draws.T)))
    assert_allclose(ratios, 1, atol=4.5 * np.sqrt(2 / 600))


def test_the_calibrated_expectile_follows_the_units_and_the_papers_does_not():
    def sample(scale, **options):
        return med.posterior_expectile(FRAME * scale, 0.9, [1, 0], **OPTIONS, **options)

    assert_same_posterior(sample(1), sample(1e-9), 1e-9)
    small, large = sample(1, calibrate=False), sample(1e9, calibrate=False)
    assert_allclose(large.draws.std(axis=0), small.draws.std(axis=0), rtol=0.1)
    assert "Not calibrated" in repr(large)


def test_in_one_dimension_the_posterior_is_on_the_ordinary_expectile():
    post = med.posterior_expectile(FRAME["a"] + 1e6, 0.8, 1, **OPTIONS)
    assert abs(post.mean[0] - 1e6 - stats.expectile(FRAME["a"], 0.9)) < 0.15 * post.draws.std()


def test_the_contour_lies_in_its_band_and_is_the_same_at_any_n_jobs():
    contour = med.expectile_contour(FRAME, 0.9, 8, **OPTIONS)
    assert_allclose(contour.estimate[2], med.geometric_expectile(FRAME, 0.9, [0, 1]))
    assert all(r.contains(e) for r, e in zip(contour.regions(0.1), contour.estimate, strict=True))
    inner, outer = contour.band()
    assert np.all(np.sum((outer - inner) * (contour.mean - FRAME.mean().values), axis=1) > 0)
    shared = med.expectile_contour(FRAME, 0.9, 8, n_jobs=2, **OPTIONS)
    assert np.array_equal(contour.draws, shared.draws)
    assert contour.plot().get_xlabel() == "a"


def test_the_normal_of_the_contour_matches_finite_differences():
    problem = ExpectileProblem.checked(as_data(FRAME), 0.9, [np.cos(1), np.sin(1)], None)

    def curve(angle):
        return replace(problem, unit=np.r_[np.cos(angle), np.sin(angle)]).estimate()

    tangent = central_gradient(curve, np.ones(1))[0]
    assert outward_normal(problem, problem.estimate()) @ tangent == pytest.approx(0, abs=1e-6)


def test_posteriors_overlay_in_different_colours(post):
    ax = post.plot(post.plot(), label="$again$")
    ax.figure.canvas.draw()
    assert len({line.get_color() for line in ax.lines if line.get_marker() == "+"}) == 2
    assert post.plot(columns=["b"]).get_xlabel() == "b"


def test_a_missing_cmdstan_gives_the_install_command():
    with pytest.raises(RuntimeError, match="install_cmdstan"):
        med.posterior_mode(FRAME, engine="cmdstan")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prior": "flat"}, "prior"),
        ({"prior": {"mu_sd": 1}}, "key of prior"),
        ({"prior": {"sigma_df": 0.5}}, "sigma_df"),
        ({"fixed": {"rho": 0.5}}, "can fix only"),
        ({"draws": 10**9}, "limit"),
        ({"chains": 0}, "chains"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        med.posterior_mode(FRAME, **options)


def sample_in_two_processes(engine, folder, **environment):
    code = (
        "import med, numpy; x = numpy.random.default_rng(0).normal(size=99);"
        f"print(med.posterior_expectile(x, 0.5, 1, rng=0, engine='{engine}').draws.sum())"
    )
    options = {"cwd": folder, "env": os.environ | environment, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen([sys.executable, "-c", code], **options) for _ in range(2)]
    return [float(run.communicate()[0]) for run in runs]


def test_two_processes_sample_alike_with_no_writable_home(tmp_path):
    (tmp_path / "a file").touch()
    home = str(tmp_path / "a file" / "home")  # not even root can create it
    first, second = sample_in_two_processes("embedded", tmp_path, HOME=home, XDG_CACHE_HOME=home)
    assert first == second


@pytest.mark.cmdstan
def test_two_processes_share_one_compilation_under_a_path_with_spaces(tmp_path):
    cache = tmp_path / "my cache"
    first, second = sample_in_two_processes("cmdstan", tmp_path, MED_CACHE_DIR=str(cache))
    assert first == second
    assert len(list(cache.glob("med_*"))) == 1


@pytest.mark.cmdstan
@pytest.mark.filterwarnings(
    "ignore:This distribution does not fit"
)  # some of these models are wrong
@pytest.mark.parametrize("columns", [["a"], ["a", "b"]])
@pytest.mark.parametrize(
    "sample",
    [
        med.posterior_mode,
        lambda x, **options: med.posterior_mode(x, tails="student", **options),
        lambda x, **options: med.posterior_mode(x, "paper", fixed={"rho": 0}, **options),
        lambda x, **options: med.posterior_expectile(x, 0.9, np.ones(x.shape[1]), **options),
    ],
    ids=["mode", "student", "gaussian", "expectile"],
)
def test_the_engines_agree_and_auto_prefers_cmdstan(sample, columns, capfd):
    compiled, embedded = sample(FRAME[columns], rng=1), sample(FRAME[columns], **OPTIONS)
    assert compiled.engine == "cmdstan"
    a, b = compiled.summary(), embedded.summary()
    error = a["sd"] * np.sqrt(1 / a["ess_bulk"] + 1 / b["ess_bulk"])
    assert np.all(np.abs(a["mean"] - b["mean"]) < 4.5 * error)
    assert np.all(np.abs(a["sd"] - b["sd"]) < 4.5 * error)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("carry", [-0.5, 0.2, 0.9])
def test_r_hat_and_the_effective_sample_size_are_arvizs(carry):
    noise = np.random.default_rng(0).standard_t(3, (4, 501))
    chains = np.round(signal.lfilter([1], [1, -carry], noise), 1)
    expected = [float(_arviz().rhat(chains)), float(_arviz().ess(chains))]
    expected.append(float(_arviz().ess(chains, method="tail", prob=(0.05, 0.95))))
    assert_allclose(np.ravel(rhat_and_ess(chains[..., None])), expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # a lopsided posterior mixes slowly
def test_an_expectile_beyond_nearly_all_rows_is_flagged():
    with pytest.warns(med.MEDWarning, match="lopsided"):
        post = med.posterior_expectile(np.arange(20), 0.995, 1, target_accept=0.999, **OPTIONS)
    assert not post.reliable
    with pytest.raises(TypeError, match="calibrate"):
        med.posterior_expectile(FRAME, 0.5, [1, 0], calibrate="False")


@pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")
def test_a_low_expectile_beside_a_pile_of_zeros_has_the_interval_of_the_bootstrap():
    rng = np.random.default_rng(0)
    x = np.r_[np.zeros(2500), rng.exponential(size=500)]
    resampled = med.expectile(rng.choice(x, (1000, len(x))), 0.01, axis=1)
    post = med.posterior_expectile(x, tau=0.01, **OPTIONS)
    assert post.reliable
    expected = np.quantile(resampled, [0.025, 0.975])
    assert_allclose(post.interval()[0], expected, atol=resampled.std() / 2)


@pytest.mark.parametrize(("name", "low"), [("e_bfmi", 0.1), ("ess_tail", 50)])
def test_a_run_that_lacks_a_diagnostic_does_not_hide_that_of_another(name, low):
    healthy, poor = Diagnostics(0, 1.0, 1000), Diagnostics(0, 1.0, 1000, **{name: low})
    assert len(poor.problems) == 1
    for runs in ([healthy, poor], [poor, healthy]):
        assert Diagnostics.worst(runs).problems == poor.problems
