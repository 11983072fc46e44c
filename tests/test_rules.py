"""The rules that every public function follows, from one table."""

import inspect
import io
import os
import pickle
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import random_law
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from threadpoolctl import threadpool_info

import med
from med import depth
from med._runtime._progress import progress_bar

pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # the runs are short

LAW = med.MED([50, 40], [[90, 20], [20, 60]], [1, 1], 0.5)
X = np.round(LAW.rvs(80, rng=1))
CLASSES, RESPONSE = np.arange(80) % 2, X @ [1, 2] + np.arange(80) % 7
RUN = {"rng": 0, "chains": 1, "draws": 30, "warmup": 60, "engine": "embedded"}
FIT = med.fit(X, penalty=2)


def drawn(ax):
    return np.concatenate([line.get_xydata().ravel() for line in ax.lines])


def two_posteriors():
    return (med.posterior_mode(half, fixed={"rho": 0}, **RUN) for half in (X[:40], X[40:]))


# Each takes a table of two columns and options, and returns numbers. Those in AFFINE return
# numbers that no change of units can alter.
AFFINE = {
    "fit": lambda x, **o: med.fit(x, penalty=2, **o).law.rho,
    "expectile_depth": lambda x, **o: depth.expectile_depth(x[:9], x, **o),
    "halfspace_depth": lambda x, **o: depth.halfspace_depth(x[:9], x, **o),
    "cone_depth": lambda x, **o: depth.cone_depth(x[:9], x, **o),
    "mquantile_depth": lambda x, **o: depth.mquantile_depth(x[:9], x, 2, med.trim(0.1), **o),
    "expectile_region": lambda x, **o: depth.expectile_region(x, 0.1, **o).contains(x[:40]),
    "halfspace_region": lambda x, **o: depth.halfspace_region(x, 0.1, **o).contains(x[:40]),
    "cone_quantile": lambda x, **o: depth.cone_quantile(x, 0.3, **o).contains(x[:40]),
    "mquantile_region": lambda x, **o: depth.mquantile_region(
        x, 0.1, 2, np.sqrt, tol=1e-3, **o
    ).contains(x[:40]),
    "outliers": lambda x, **o: depth.outliers(x, **o)[:80],
    "kernel_expectile": lambda x, **o: med.kernel_expectile(x, np.arange(len(x)), x[:3], 0.8, **o),
    "RegressionRegions": lambda x, **o: (
        depth.RegressionRegions(n_directions=8)
        .fit(np.arange(len(x)), x, **o)
        .region(3, 0.1)
        .contains(x[:40])
    ),
    "dd_plot": lambda x, **o: depth.dd_plot(x, x[:30], **o).collections[0].get_offsets().data,
}
OTHERS = {
    "expectile": lambda x, **o: med.expectile(x, 0.8, axis=0, **o),
    "expectile_level": lambda x, **o: med.expectile_level(x, 45, axis=0, **o),
    "mquantile": lambda x, **o: med.mquantile(x, 0.8, 3, axis=0, **o),
    "mquantile_level": lambda x, **o: med.mquantile_level(x, 45, 3, axis=0, **o),
    "geometric_expectile": lambda x, **o: med.geometric_expectile(x, 0.5, [1, 0], **o),
    "transformed fit": lambda x, **o: med.fit(x, penalty=2, transform="power", **o).law.mode(),
    "autofit": lambda x, **o: med.autofit(x, **o).law.mode(),
    "compare": lambda x, **o: med.compare({"a": med.fit(x, penalty=2, **o)})["aic"],
    "posterior_mode": lambda x, **o: med.posterior_mode(x, **RUN, **o).draws,
    "local posterior_mode": lambda x, **o: med.posterior_mode(x, model="local", **RUN, **o).draws,
    "posterior_expectile": lambda x, **o: med.posterior_expectile(x, 0.5, [1, 0], **RUN, **o).draws,
    "expectile_contour": lambda x, **o: med.expectile_contour(x, 0.5, 3, **RUN, **o).draws,
    "predictive_check": lambda x, **o: depth.predictive_check(
        FIT, x, 0, n_replicates=19, **o
    ).summary(),
    "bexplot": lambda x, **o: drawn(depth.bexplot(x, margins=False, **o)),
    "eboxplot": lambda x, **o: drawn(depth.eboxplot(x, **o)),
    "contour_plot": lambda x, **o: drawn(depth.contour_plot(x, [0.1], **o)),
    "cone_plot": lambda x, **o: drawn(depth.cone_plot(x, [0.5], **o)),
}
# Points to evaluate, and scikit-learn's estimators, have no rows to drop.
NO_POLICY = {
    "MED": LAW.logpdf,
    "MEDClassifier": lambda x: med.MEDClassifier().fit(x, CLASSES).predict_proba(x),
    "MEDClassifierCV": lambda x: med.MEDClassifierCV(cv=2).fit(x, CLASSES).predict_proba(x),
    "MEDMixture": lambda x: med.MEDMixture(2, shrinkage=0.3).fit(x).predict_proba(x),
    "ExpectileRegressor": lambda x: med.ExpectileRegressor(0.8).fit(x, RESPONSE).predict(x),
    "evidence_check": lambda x: (
        med.evidence_check(med.MEDClassifier().fit(x, CLASSES), x, 1 - CLASSES).cllr
    ),
    "discriminant_check": lambda x: (
        depth.discriminant_check(med.MEDClassifier().fit(x, CLASSES), x, CLASSES).depths
    ),
}
CALLS = AFFINE | OTHERS | NO_POLICY
LOSSES = stats.pareto(3).rvs(1000, 0)
FRAME = pd.DataFrame(X, columns=["a", "b"])
# These take no table, or only a frame.
NO_TABLE = {
    "law_expectile": lambda: med.law_expectile(stats.gumbel_r(), [0.1, 0.9]),
    "hall_weiss": lambda: med.hall_weiss(2, 1).ppf(0.3),
    "trim": lambda: med.mquantile(X[:, 0], 0.8, 2, distortion=med.trim(0.1)),
    "sigmoid": lambda: med.mquantile(X[:, 0], 0.8, 2, distortion=med.sigmoid(2)),
    "monte_carlo_expectile": lambda: med.monte_carlo_expectile(X[:, 0], 0.8).summary(),
    "regress": lambda: med.regress("a ~ b + C(b > 40)", FRAME, penalty=2).summary(),
    "regress_expectile": lambda: med.regress_expectile("a ~ s(b)", FRAME, [0.3, 0.7]).band(),
    "fit_tail": lambda: med.fit_tail(LOSSES, serial=True).summary(),
    "expectile_loss": lambda: med.expectile_loss(X[:, 0], X[:, 1], 0.9),
    "expectile_scorer": lambda: med.expectile_scorer(0.9)(
        med.ExpectileRegressor().fit(X, CLASSES), X, CLASSES
    ),
    "expectile_backtest": lambda: med.expectile_backtest(X[:, 0], 50, 0.7, X[:, 1]).summary(),
    "rolling_expectile": lambda: med.rolling_expectile(X[:, 0], 0.9, 20),
    "contrast": lambda: med.contrast(*two_posteriors()).draws,
    "likelihood_ratio": lambda: med.likelihood_ratio(X[:3], *two_posteriors()).astype(float),
    "ranks": lambda: depth.ranks(X[:, 0]),
    "ee_plot": lambda: drawn(depth.ee_plot(X[:, 0], X[:, 1])),
}

# Each makes an object that users keep, and overrides the ARGUMENTS that do not suit its methods.
LINE = {"tau": 0.9, "level": 0.9, "x": [45.0, 60.0], "w": [1], "basis": [1], "A": [[2]]}
FORMULA = {"row": {"b": 40}, "data": FRAME, "nested": med.regress("a ~ 1", FRAME), "x": "b"} | RUN
RESULTS = {
    "law": (lambda: LAW.affine(np.eye(2)), {}),
    "univariate law": (lambda: med.MED([50], [[90]], [1], 0.5, 5), LINE),
    "marginal": (lambda: LAW.marginal([1, 2]), LINE),
    "Student marginal": (lambda: replace(LAW, df=5).marginal([1, 2]), LINE),
    "density region": (LAW.highest_density_region, {}),
    "fit": (lambda: med.fit(X, penalty=2), {}),
    "Student fit": (lambda: med.fit(X, penalty=2, tails="student"), {}),
    "normality test": (lambda: med.fit(X).normality_test(), {}),
    "posterior of the mode": (lambda: med.posterior_mode(X, **RUN), {}),
    "local posterior": (lambda: med.posterior_mode(X, model="local", **RUN), {}),
    "posterior of an expectile": (lambda: med.posterior_expectile(X, 0.5, [1, 0], **RUN), {}),
    "posteriors of groups": (
        lambda: med.posterior_expectile(X, 0.5, [1, 0], by=CLASSES, **RUN),
        {"a": 0, "b": 1},
    ),
    "contrast": (lambda: med.contrast(*two_posteriors()), {}),
    "credible region": (lambda: med.posterior_expectile(X, 0.5, [1, 0], **RUN).region(), {}),
    "contour": (lambda: med.expectile_contour(X, 0.5, 3, **RUN), {}),
    "Monte Carlo expectile": (lambda: med.monte_carlo_expectile(X[:, 0], 0.8), {}),
    "expectile region": (lambda: depth.expectile_region(X, 0.1), {}),
    "halfspace region": (lambda: depth.halfspace_region(X, 0.1), {}),
    "M-quantile region": (lambda: depth.mquantile_region(X, 0.1, 2, med.trim(0.1), tol=1e-2), {}),
    "smooth region": (lambda: depth.mquantile_region(X, 0.1, 2, med.sigmoid(2), tol=1e-2), {}),
    "cone quantile": (lambda: depth.cone_quantile(X, 0.3), {}),
    "regression regions": (
        lambda: depth.RegressionRegions(n_directions=8).fit(np.arange(80), X),
        {"X": np.arange(80), "Y": X},
    ),
    "predictive check": (lambda: depth.predictive_check(FIT, X, 0, n_replicates=19), {}),
    "discriminant check": (
        lambda: depth.discriminant_check(med.MEDClassifier().fit(X, CLASSES), X, CLASSES),
        {},
    ),
    "evidence check": (
        lambda: med.evidence_check(med.MEDClassifier().fit(X, CLASSES), X + 0.5, CLASSES),
        {},
    ),
    "classifier": (lambda: med.MEDClassifier().fit(X, CLASSES), {}),
    "averaged classifier": (lambda: med.MEDClassifierCV(0.2, 0, cv=2).fit(X, CLASSES), {}),
    "mixture": (lambda: med.MEDMixture(2).fit(X), {}),
    "mixture law": (lambda: med.MEDMixture(2).fit(X).law_, {}),
    "joint marginal": (lambda: random_law(3, 0.7).marginal(["x3", "x1"]), {}),
    "regression": (lambda: med.regress("a ~ b", FRAME, penalty=2), FORMULA),
    "posterior of a regression": (lambda: med.regress("a ~ b", FRAME).posterior(**RUN), FORMULA),
    "expectile curves": (lambda: med.regress_expectile("a ~ s(b)", FRAME), FORMULA),
    "tail": (lambda: med.fit_tail(LOSSES), {"level": 0.999, "given": LOSSES}),
    "estimate in a tail": (lambda: med.fit_tail(LOSSES).expectile([0.999, 0.9999]), {}),
    "backtest": (lambda: med.expectile_backtest(X[:, 0], 50, 0.7, X[:, 1]), {}),
    "regressor": (lambda: med.ExpectileRegressor(0.8).fit(X, RESPONSE), {}),
}
ARGUMENTS = {"x": X[:3], "X": X, "y": CLASSES, "points": X[:3], "q": [0.1, 0.9], "rng": 0}
ARGUMENTS |= {"w": [1, 2], "basis": [1, 2], "A": np.eye(2), "directions": np.eye(2)}
ARGUMENTS |= {"x0": 3, "alpha": 0.1, "nested": med.fit(X, fixed={"rho": 0})}
ARGUMENTS |= {"values": {0: 45.0}, "f": lambda law: law.mu}
NOT_QUESTIONS = {"fit", "save", "load", "holding"}


def answers(result, arguments):
    """What each of the package's public properties and methods gives, as text."""
    found = {"repr": repr(result)}
    for name in dir(type(result)):
        owner = next(kind for kind in type(result).__mro__ if name in vars(kind))
        ours = owner.__module__.startswith(("med.", "depth."))
        if not ours or name.startswith(("_", "set_")) or name in NOT_QUESTIONS:
            continue
        try:
            value = getattr(result, name)
            if inspect.ismethod(value):
                wanted = inspect.signature(value).parameters
                given = {key: v for key, v in (ARGUMENTS | arguments).items() if key in wanted}
                value = value(**given)
        except (ValueError, AttributeError) as refusal:  # such as `ppf` in the plane
            value = refusal
        except TypeError as refusal:  # a posterior with no distribution has no `apply` or `logpdf`
            if "this posterior has no" not in str(refusal):
                raise
            value = refusal
        found[name] = type(value).__name__ if name in ("plot", "idata") else repr(value)
    return found


def test_the_table_covers_every_public_function():
    classes = {"load", "Fit", "Posterior", "Prior", "Region"}
    classes |= {"MEDWarning", "BoundaryWarning", "ConvergenceWarning"}
    named = {name.split()[-1] for name in CALLS}
    assert {*named, *NO_TABLE, *classes} == {*med.__all__, *depth.__all__}


@pytest.mark.parametrize("name", CALLS)
def test_every_container_gives_the_same_result_with_no_side_effects(name, capfd):
    frozen, writable = np.asfortranarray(X, dtype=np.float32), X.copy()
    frozen.flags.writeable = False
    before = np.random.get_state()[1].copy(), np.geterr(), threadpool_info()  # noqa: NPY002
    expected = CALLS[name](writable)
    strided = np.repeat(X.astype(np.uint8), 2, axis=0)[::2]
    frames = pd.DataFrame(X, columns=["a", "b"]).convert_dtypes(), pl.DataFrame(X, ["a", "b"])
    for form in (X.tolist(), frozen, strided, *frames):
        assert_allclose(CALLS[name](form), expected, rtol=1e-9, atol=1e-12)
    assert_array_equal(writable, X)
    assert_array_equal(np.random.get_state()[1], before[0])  # noqa: NPY002
    assert np.geterr() == before[1]
    assert all(pool in threadpool_info() for pool in before[2])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", CALLS)
def test_bad_values_are_refused(name):
    last = np.arange(160).reshape(80, 2) == 159
    for x, message in [
        (np.where(last, np.nan, X), "missing|NaN"),
        (np.ma.array(X, mask=last), "missing|NaN"),
        (list(np.ma.array(X, mask=last)), "missing|NaN"),
        (np.where(last, np.inf, X), "infinit"),
        (pd.DataFrame({"a": X[:, 0], "b": "text"}), "column 'b'|text"),
        (X + 1j, "[Cc]omplex"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            CALLS[name](x)


@pytest.mark.parametrize("name", [*AFFINE, *OTHERS])
def test_nan_policy_drops_incomplete_rows(name):
    padded = np.vstack([X, [np.nan, np.nan]])
    assert_allclose(CALLS[name](padded, nan_policy="omit"), CALLS[name](X), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", [*AFFINE, *(name for name in NO_POLICY if name != "MED")])
def test_units_and_offsets_change_nothing(name):
    for x in (X * [1e-9, 1e9], X + 1e9):
        assert_allclose(CALLS[name](x), CALLS[name](X), rtol=1e-6, atol=1e-6)


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
@pytest.mark.parametrize("name", RESULTS)
def test_a_result_survives_pickling_after_every_method_was_used(name):
    make, arguments = RESULTS[name]
    result = make()
    expected = answers(result, arguments)
    assert answers(pickle.loads(pickle.dumps(result)), arguments) == expected


def test_every_call_is_safe_from_several_threads_at_once_and_changes_no_setting():
    script = Path(__file__).with_name("rules_in_threads.py")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2", "MPLBACKEND": "Agg"}
    run = subprocess.run(
        [sys.executable, "-X", "faulthandler", script],
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert run.returncode == 0, run.stderr


def test_a_progress_bar_appears_only_in_a_terminal_and_only_after_two_seconds(monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    with progress_bar("Shown", 2, True) as shown, progress_bar("Hidden", 2, False) as hidden:
        shown(1)
        assert terminal.getvalue() == ""
        time.sleep(2.1)
        shown(1)
        hidden(1)
    assert "Shown" in terminal.getvalue()
    assert "Hidden" not in terminal.getvalue()
