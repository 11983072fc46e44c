"""Record what a release promises: the files that it stores, and the calls that it accepts.

Run it once for each release, with that release on the path, and never change what it wrote:

    PYTHONPATH=<a checkout of the release> python tests/released/record.py <commit>
"""

import inspect
import json
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import med
from med import depth
from med.cli._main import _parser

X = pd.DataFrame(
    [[(7 * i % 31) / 8 + (i % 5) ** 2 / 4, np.sqrt(11 * i % 37) + i % 3] for i in range(60)],
    columns=["height", "mass"],
)
CLASSES = np.where(np.arange(60) % 5 < 3, "low", "high")
LABELLED = X.assign(kind=CLASSES)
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


def results(name, stored):
    """The numbers that a user gets from a stored object."""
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
    law, fit, mode = objects["law"], objects["fit"], objects["mode"]
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (med, depth)
        for name in module.__all__
    }
    instances = objects | {
        "marginal": law.marginal([1, 0]),
        "density_region": law.highest_density_region(),
        "normality_test": fit.normality_test(),
        "ellipsoid": mode.region(),
        "diagnostics": mode.diagnostics,
        "monte_carlo": med.monte_carlo_expectile(np.arange(100.0), 0.9),
        "region": depth.expectile_region(X, 0.1),
        "predictive_check": depth.predictive_check(fit, X, n_replicates=19),
        "discriminant_check": depth.discriminant_check(objects["classifier"], X, CLASSES),
    }
    for label, instance in instances.items():
        for name in dir(instance):
            member = getattr(type(instance), name, None)
            home = getattr(member, "__module__", None) or "med"
            ours = home.startswith("med") or name == "score"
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
    for name, stored in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(stored))
        expected[name] = [np.asarray(r, dtype=float).tolist() for r in results(name, stored)]
        # By now the object has filled its caches, and a pickle holds those too.
        if name in ("fit", "mode", "expectile"):
            (folder / f"used_{name}.pickle").write_bytes(pickle.dumps(stored))
        if name.endswith("law"):
            stored.save(folder / f"{name}.json")
        elif hasattr(stored, "save"):
            stored.save(folder / f"{name}.med")
    (folder / "results.json").write_text(json.dumps(expected) + "\n")
    calls = {"surface": surface(objects), "flags": flags()}
    (folder / "calls.json").write_text(json.dumps(calls) + "\n")
