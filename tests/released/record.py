"""Record what a release promises: the files that it stores, and the calls that it accepts.

Run it once for each release, with that release on the path, and never change what it wrote:

    PYTHONPATH=<a checkout of the release> python tests/released/record.py <commit>
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
from sklearn.dummy import DummyRegressor

import med
from med import depth
from med.cli._main import _parser

X = pd.DataFrame(
    [[(7 * i % 31) / 8 + (i % 5) ** 2 / 4, np.sqrt(11 * i % 37) + i % 3] for i in range(60)],
    columns=["height", "mass"],
)
CLASSES = np.where(np.arange(60) % 5 < 3, "low", "high")
LABELLED = X.assign(kind=CLASSES)
EXTENDED = LABELLED.assign(k=np.arange(60) % 3, t=np.sin(np.arange(60)))
RUN = {"chains": 2, "draws": 50, "warmup": 200, "engine": "embedded"}


def stored_objects():
    """Results of each kind that users keep."""
    holed = pd.concat([X, X[:1] * np.nan])
    heavy = med.MED([1, 2], [[2, 0.5], [0.5, 1]], [1, -1], 0.6, df=4, names=X.columns)
    return {
        "law": med.MED([1, 2], [[2, 0.5], [0.5, 1]], [1, -1], 0.6),
        "student_law": heavy,
        "fit": med.fit(holed, penalty=2, nan_policy="omit"),
        "fixed_fit": med.fit(X, weights=np.arange(60) % 3, fixed={"mu": [3, 5]}, penalty=1),
        "student_fit": med.fit(heavy.rvs(80, rng=0), tails="student", penalty=2),
        "mode": med.posterior_mode(X, log_likelihood=True, **RUN),
        "student_mode": med.posterior_mode(X, tails="student", tempering=0.5, **RUN),
        "expectile": med.posterior_expectile(X, 0.5, [1, 0], **RUN),
        "contour": med.expectile_contour(X, 0.5, 4, **RUN),
        "classifier": med.MEDClassifier(alpha=0.1, null_class="low").fit(X, CLASSES),
        "regressor": med.ExpectileRegressor(0.8, 2, med.trim(0.1)).fit(X[["mass"]], X["height"]),
        "mixture": med.MEDMixture(2, tails="student").fit(X),
        "averaged": med.MEDClassifierCV(0.2, "low", cv=2).fit(X, CLASSES),
        "regression": (
            regression := med.regress("height ~ log1p(mass) + kind", LABELLED, penalty=2)
        ),
        "regression_draws": regression.posterior(**RUN),
        "curves": med.regress_expectile("height ~ s(mass) + kind", LABELLED, [0.3, 0.7]),
        "tail": med.fit_tail(np.linspace(0.003, 1, 300) ** -0.3),
        "backtest": med.expectile_backtest(X["height"], 3, 0.6, rival=X["mass"]),
        "prior": med.Prior(mu_mean=[1, 2], rho_beta=(1, 1)),
        "regression_regions": depth.RegressionRegions(n_directions=8).fit(np.arange(60), X),
    }


def further_objects(objects):
    """Rarer results, chosen so that every class that a release can store is in some file."""
    law, fit, mode = objects["student_law"], objects["fit"], objects["mode"]
    solid = X.assign(third=np.cos(np.arange(60)))
    dated = EXTENDED.set_axis(pd.date_range("2024-01-01", periods=60))
    terms = "bs(mass, df=4) + standardize(t):kind + C(k, Treatment(reference=1))"
    used_marginal = law.marginal("mass")
    used_marginal.cdf(0.0)  # fills its tables, which a pickle holds too
    used_joint = med.MED([0, 0, 0], np.eye(3), [1, 1, 1], 0.5).marginal(columns=[0, 2])
    used_joint.logpdf(X.values)
    return {
        "dask_fit": med.fit(da.from_array(law.rvs(300, rng=0), chunks=(100, 2))),
        "local": med.posterior_mode(X, model="local", groups=np.arange(60) // 3, draws=50),
        "serial_expectile": med.posterior_expectile(X, 0.5, [1, 0], serial=True, **RUN),
        "shrunk_classifier": med.MEDClassifier(0.2, "low", tails="student", cv=2).fit(X, CLASSES),
        "sigmoid_regressor": med.ExpectileRegressor(0.3, 1.5, med.sigmoid(2)).fit(
            X[["mass"]], X["height"]
        ),
        "dated_regression": med.regress(f"height ~ {terms}", dated, fixed={"rho": 0}),
        "curves_draws": objects["curves"].posterior(chains=2, draws=50),
        "tail_estimate": objects["tail"].expectile([0.99, 0.999]),
        "mixture_density": objects["mixture"].law_,
        "marginal": law.marginal([1, 2]),
        "used_marginal": used_marginal,
        "two_piece_marginal": med.MED([0], [[2]], [1], 0.5).marginal([1]),
        "joint_marginal": used_joint,
        "density_region": law.highest_density_region(),
        "ellipsoid": mode.region(),
        "diagnostics": mode.diagnostics,
        "loo": mode.loo(),
        "normality_test": fit.normality_test(),
        "summary": fit.summary(),
        "band": objects["regression"].band(LABELLED),
        "monte_carlo": med.monte_carlo_expectile(np.arange(100.0), 0.9),
        "hall_weiss": med.hall_weiss(3, 1),
        "scorer": med.expectile_scorer(0.8),
        "warning": med.BoundaryWarning("at the boundary"),
        "region": depth.expectile_region(X, 0.1),
        "solid_region": depth.expectile_region(solid, 0.1),
        "counted_region": depth.cone_quantile(np.vstack([X, [1e36, 4]]), 0.5, np.eye(2)),
        "model_region": depth.expectile_region(med.MED([0, 0, 0], np.eye(3), [1, 1, 1], 0.5), 0.1),
        "conditional_region": depth.RegressionRegions(n_directions=30)
        .fit(np.arange(60), solid)
        .region(30, 0.1),
        "predictive_check": depth.predictive_check(fit, X, n_replicates=19),
        "discriminant_check": depth.discriminant_check(objects["classifier"], X, CLASSES),
    }


def further_results(name, stored):
    """The numbers that a user gets from one of `further_objects`."""
    points = np.random.default_rng(0).normal([3, 4, 0], [2, 2, 0.5], (40, 3))
    if name in ("solid_region", "model_region", "conditional_region"):
        return [stored.contains(points - [3, 4, 0] * np.array(name == "model_region"))]
    if name == "counted_region":
        return [stored.contains(X.values)]
    if name == "region":
        return [stored.contains(X), stored.area]
    if name in ("density_region", "ellipsoid"):
        return [stored.contains(X), stored.volume]
    if name in ("marginal", "two_piece_marginal", "hall_weiss"):
        return [stored.cdf([1.5, 4]), stored.ppf(0.9), stored.mean()]
    if name in ("joint_marginal", "mixture_density"):
        return [stored.logpdf(X.values)]
    if name == "dask_fit":
        return [stored.summary(cov="sandwich")[["estimate", "std_error"]]]
    if name in ("local", "serial_expectile", "curves_draws", "tail_estimate"):
        return [stored.summary()[["lower", "upper"]]]
    if name in ("predictive_check", "normality_test"):
        return [stored.pvalue]
    return {
        "shrunk_classifier": lambda: [stored.predict_proba(X), stored.threshold_],
        "sigmoid_regressor": lambda: [stored.predict(X[["mass"]])],
        "dated_regression": lambda: [
            stored.summary()[["estimate", "std_error"]],
            stored.predict(EXTENDED[:20]),
            stored.residuals.index.day,
        ],
        "diagnostics": lambda: [stored.ess_bulk, stored.divergences],
        "loo": lambda: [stored.elpd_loo, stored.pointwise, stored.pareto_k],
        "summary": lambda: [stored],
        "band": lambda: [stored.lower, stored.upper],
        "monte_carlo": lambda: [stored.summary()],
        "scorer": lambda: [stored(DummyRegressor().fit(X, X["mass"]), X, X["mass"])],
        "warning": lambda: [isinstance(stored, med.BoundaryWarning), len(str(stored))],
        "discriminant_check": lambda: [stored.summary().select_dtypes("number")],
    }[name]()


# Their classes inherit their methods from pandas, SciPy, scikit-learn or Python.
OF_OTHER_LIBRARIES = ["summary", "hall_weiss", "scorer", "warning"]
MAIN_OBJECTS = [
    *("law", "student_law", "fit", "fixed_fit", "student_fit", "mode", "student_mode"),
    *("expectile", "contour", "classifier", "regressor", "regression_regions", "prior"),
    *("mixture", "averaged", "regression", "regression_draws", "curves", "tail", "backtest"),
]


def results(name, stored):
    """The numbers that a user gets from a stored object."""
    if name not in MAIN_OBJECTS:
        return further_results(name, stored)
    if name.endswith("law"):
        return [stored.logpdf(X), stored.mean(), stored.cov(), stored.marginal([1, 2]).ppf(0.9)]
    if name.endswith("fit"):
        errors = [stored.summary(cov=cov)["std_error"] for cov in ("observed", "sandwich")]
        totals = [stored.loglik, stored.aic, stored.bic, stored.normality_test().pvalue]
        return [stored.law.logpdf(X.values), stored.trace, stored.cov_params(), *errors, totals]
    if name == "contour":
        return [stored.estimate, stored.mean, *stored.band(), stored.regions()[1].volume]
    if name == "classifier":
        return [stored.predict_proba(X), stored.predict(X) == "low", stored.threshold_]
    if name == "regressor":
        return [stored.predict(X[["mass"]]), stored.coef_, stored.intercept_]
    if name == "regression_regions":
        return [stored.region(30, 0.1).area, stored.region(5, 0.2).contains(X)]
    if name == "mixture":
        return [stored.score_samples(X), stored.predict_proba(X)]
    if name == "averaged":
        return [stored.predict_proba(X), stored.pvalue(X)]
    if name in ("regression", "regression_draws", "curves"):
        return [stored.coef, stored.predict(LABELLED), *stored.band(LABELLED)]
    if name in ("tail", "backtest"):
        return [stored.summary()]
    if name == "prior":
        return [stored.mu_mean, stored.rho_beta]
    table = stored.summary()[["mean", "sd", "lower", "upper", "r_hat"]]
    found = [stored.draws, stored.region().volume, table, stored.diagnostics.ess_bulk]
    return found + ([stored.predictive(3, rng=0)] if name.endswith("mode") else [])


def surface(objects):
    """Every public function, class, method and attribute, with the parameters that it takes."""
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (med, depth, med.stan)
        for name in module.__all__
    } | {f"med.results.{name}": None for name in med.results.__all__}
    for label, instance in objects.items():
        if label in OF_OTHER_LIBRARIES:
            continue
        for name in dir(instance):
            member = getattr(type(instance), name, None)
            home = getattr(member, "__module__", None) or "med"
            # From Python 3.12, the fields of a named tuple say that they come from `collections`.
            ours = home.startswith(("med", "collections")) or name == "score"
            if not name.startswith("_") and ours and not name.endswith("_request"):
                public[f"{label}.{name}"] = member if inspect.isroutine(member) else None
    return {name: _parameters(member) for name, member in public.items()}


def _parameters(member):
    try:
        parameters = inspect.signature(member).parameters.values()
    except (TypeError, ValueError):
        return []
    if member in (med.Fit, med.Posterior, depth.Region):  # results are not constructed
        return []
    return [
        [p.name, p.kind.name, getattr(p.default, "__name__", repr(p.default))] for p in parameters
    ]


def flags():
    """Each command's flags, with their choices."""
    commands = _parser()._subparsers._group_actions[0].choices
    return {
        f"{command} {flag}": list(action.choices or [])
        for command, parser in commands.items()
        for flag, action in parser._option_string_actions.items()
    }


if __name__ == "__main__":
    folder = Path(__file__).with_name(sys.argv[1])
    folder.mkdir()
    objects, expected = stored_objects(), {}
    objects |= further_objects(objects)
    for name, stored in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored))
        found = results(name.removeprefix("used_"), stored)
        expected[name] = [np.asarray(r, dtype=float).tolist() for r in found]
        # By now the object has filled its caches, and a pickle holds those too.
        if name in ("fit", "mode", "expectile", "classifier", "averaged", "mixture", "regression"):
            (folder / f"used_{name}.pickle").write_bytes(pickle.dumps(stored))
        if name.endswith("law"):
            stored.save(folder / f"{name}.json")
        elif hasattr(stored, "save"):
            stored.save(folder / f"{name}.med")
    (folder / "results.json").write_text(json.dumps(expected) + "\n")
    calls = {"surface": surface(objects), "flags": flags()}
    (folder / "calls.json").write_text(json.dumps(calls) + "\n")
