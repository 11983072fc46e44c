"""The rules that every public function follows, from one table."""

import io
import sys
import time

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_info

import med
from med import depth
from med._progress import progress_bar

pytestmark = pytest.mark.filterwarnings("ignore::med.ConvergenceWarning")  # the runs are short

LAW = med.MED([50, 40], [[90, 20], [20, 60]], [1, 1], 0.5)
X = np.round(LAW.rvs(80, rng=1))
CLASSES, RESPONSE = np.arange(80) % 2, X @ [1, 2] + np.arange(80) % 7
RUN = {"rng": 0, "chains": 1, "draws": 30, "warmup": 60, "engine": "embedded"}
FIT = med.fit(X, penalty=2)


def drawn(ax):
    return np.concatenate([line.get_xydata().ravel() for line in ax.lines])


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
    "posterior_mode": lambda x, **o: med.posterior_mode(x, **RUN, **o).draws,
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
    "ExpectileRegressor": lambda x: med.ExpectileRegressor(0.8).fit(x, RESPONSE).predict(x),
    "discriminant_check": lambda x: (
        depth.discriminant_check(med.MEDClassifier().fit(x, CLASSES), x, CLASSES).depths
    ),
}
CALLS = AFFINE | OTHERS | NO_POLICY


def test_the_table_covers_every_public_function_that_takes_a_table():
    rest = {
        "law_expectile",
        "hall_weiss",
        "trim",
        "sigmoid",
        "monte_carlo_expectile",
        "ranks",
        "ee_plot",
    }
    rest |= {
        "Fit",
        "Posterior",
        "Prior",
        "Region",
        "MEDWarning",
        "BoundaryWarning",
        "ConvergenceWarning",
    }
    assert set(CALLS) | rest == {*med.__all__, *depth.__all__}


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


@pytest.mark.parametrize(
    "name", [*AFFINE, "MEDClassifier", "ExpectileRegressor", "discriminant_check"]
)
def test_units_and_offsets_change_nothing(name):
    for x in (X * [1e-9, 1e9], X + 1e9):
        assert_allclose(CALLS[name](x), CALLS[name](X), rtol=1e-6, atol=1e-6)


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
