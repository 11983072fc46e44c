"""Each remedy that a message names works when it is typed as the message has it."""

import ast
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats
from sklearn import datasets
from sklearn.base import BaseEstimator
from sklearn.model_selection import KFold

import med

OPTION = re.compile(r'\b([a-z_]+)=("\w+"|True|False|\d+(?:\.\d+)?|\([\d, ]+\))')


def sample(law, n):
    """The quantiles of a law in a random order, which is a sample with no bad luck."""
    return np.random.default_rng(n).permutation(law.ppf((np.arange(n) + 0.5) / n))


NORMAL, SKEWED = sample(stats.norm, 200), sample(stats.gamma(9), 200) ** 0.8
HEAVY, EDGE = sample(stats.t(2.5), 300), sample(stats.expon, 400)
MILDLY_HEAVY = sample(stats.t(9), 3000)
SHORT_EDGE = stats.expon.ppf(np.linspace(0.01, 0.99, 50))
GUMBEL = sample(stats.gumbel_r, 3000)
SERIES = np.convolve(sample(stats.norm, 603), np.ones(4), "valid")
CLUSTERED = np.repeat(sample(stats.pareto(3), 1000), 4) * np.linspace(1, 1.01, 4000)
GAPPED = np.r_[np.nan, SKEWED]
WIDE, CLASSES = np.random.default_rng(0).normal(size=(24, 4)), np.arange(24) % 2
FLAT = np.c_[NORMAL[:60], SKEWED[:60] * (np.arange(60) % 2)]
TWO_GAPPED = np.c_[GAPPED, np.roll(GAPPED, 7)]
# Each row lacks one of three columns.
NONE_COMPLETE = np.where(np.tile(np.eye(3), (20, 1)), np.nan, NORMAL[:180].reshape(60, 3))
QUICK = {"chains": 4, "draws": 200, "engine": "laplace"}


def table(y):
    return {"y": y, "x": np.random.default_rng(1).uniform(0, 3, len(y))}


UNEVEN = table(NORMAL) | {"y": NORMAL * (0.2 + table(NORMAL)["x"])}


def regress(y, formula="y ~ x", **options):
    return med.regress(formula, table(y), **options)


def curves(y, formula="y ~ x", **options):
    return med.regress_expectile(formula, table(y), **options)


def classify(x, **options):
    return med.MEDClassifier(**options).fit(x, np.arange(len(x)) % 2)


def cluster(x, **options):
    return med.MEDMixture(**options).fit(np.reshape(x, (-1, 1)))


def outcome(call, **options):
    """All that the user reads, from warnings, an error or the result; and whether it ran."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result, ran = call(**options), True
            text = "" if isinstance(result, BaseEstimator) else repr(result)
        except (ValueError, TypeError) as error:
            text, ran = str(error), False
    return [str(warning.message) for warning in caught] + text.splitlines(), ran


def said(call, **options):
    lines, ran = outcome(call, **options)
    assert ran, lines
    return "\n".join(lines)


@dataclass
class Case:
    """`call` gives a message with the words `says`, after which its remedies stand.

    Each remedy is an option of `call`, unless the message sends the user to `elsewhere`.
    """

    says: str
    call: Callable
    elsewhere: Callable | None = None


def nested_test(x, **options):
    return med.fit(x, **options).likelihood_ratio_test(med.fit(x, fixed={"rho": 0}, **options))


def grouped(estimator, **options):
    x, rows = np.c_[NORMAL[:60]], np.arange(60)
    return estimator(**options).fit(x, rows % 2, groups=rows // 4)


def incomplete_posterior(x=TWO_GAPPED[:60], **options):
    short = {"nan_policy": "marginalize", "chains": 1, "draws": 20, "warmup": 20}
    return med.posterior_mode(x, **short | options)


ALL_BUT_ODD_ROWS = [(np.arange(10, 60), np.arange(0, 10, 2))]
FILLED = np.r_[WIDE[:, :3], [[9.97e36, 0, 0], [9.97e36, 1, 9.97e36]]]

CASES = [
    Case("Before you report them", partial(classify, WIDE[:, :3])),
    Case(
        "The rows barely thin out",
        partial(cluster, sample(stats.uniform, 1000), n_components="auto"),
    ),
    Case(", and use cv=5", partial(grouped, med.MEDClassifierCV, cv=ALL_BUT_ODD_ROWS)),
    Case(
        "and never all of them",
        partial(grouped, med.MEDClassifier, alpha=0.2, null_class=1, cv=ALL_BUT_ODD_ROWS),
    ),
    Case(
        "groups that it holds out",
        partial(grouped, med.MEDClassifier, alpha=0.2, null_class=1, cv=KFold(4)),
    ),
    Case(
        "for the exact distorted depth",
        partial(
            med.depth.mquantile_depth,
            [[0, 0]],
            sample(stats.norm, 6002).reshape(-1, 2),
            distortion=med.trim(0.1),
        ),
    ),
    Case("to keep the fit inside", partial(med.fit, SHORT_EDGE)),
    Case("found no interior maximum", partial(med.fit, SHORT_EDGE)),
    Case("found no interior maximum", partial(regress, SHORT_EDGE)),
    Case("found no interior maximum", partial(classify, EDGE[:60, None], penalty=0)),
    Case("has a natural limit, also", partial(classify, EDGE[:60, None], penalty=0)),
    Case("which have no logarithm", partial(med.fit, NORMAL, transform="log")),
    Case("a logit needs shares", partial(med.fit, SKEWED, transform="logit")),
    Case(
        "change their units with the powers",
        partial(med.fit, SKEWED, transform="power", fixed={"mu": [1.7]}),
    ),
    Case(
        "transform needs model",
        partial(med.posterior_mode, SKEWED, model="local", transform="log", **QUICK),
    ),
    Case(
        "for a prior on the mode",
        partial(med.posterior_mode, SKEWED, {"mu_mean": [5], "mu_cov": [[1]]}, transform="log"),
        partial(med.posterior_mode, SKEWED, {"mu_mean": [5], "mu_cov": [[1]]}),
    ),
    Case("rho is at its cap", partial(med.fit, SHORT_EDGE)),
    Case(
        "Raise max_iter, or use",
        partial(med.fit, SKEWED, method="coordinate", accelerate=False, max_iter=8),
    ),
    Case("heavier tails than this distribution", partial(med.fit, HEAVY)),
    Case("heavier tails than this distribution", partial(regress, HEAVY)),
    Case("heavier tails than this distribution", partial(med.posterior_mode, HEAVY, **QUICK)),
    Case("A fit with", partial(med.posterior_mode, MILDLY_HEAVY, **QUICK)),
    Case("heavy tails can pass for skew", lambda **o: med.fit(HEAVY, **o).symmetry_test()),
    Case("heavy tails can pass for skew", lambda **o: regress(HEAVY, **o).symmetry_test()),
    Case("again with penalty", lambda **o: med.fit(SHORT_EDGE, **o).normality_test()),
    Case("again with penalty", lambda **o: regress(SHORT_EDGE, **o).symmetry_test()),
    Case("again with penalty", partial(nested_test, SHORT_EDGE)),
    Case("a finite df in fixed needs", partial(med.fit, HEAVY, fixed={"df": 4})),
    Case("a finite df in fixed needs", partial(regress, HEAVY, fixed={"df": 4})),
    Case("a finite df in fixed needs", partial(cluster, HEAVY, fixed={"df": 4})),
    Case("a finite df in fixed needs", partial(classify, HEAVY[:, None], fixed={"df": 4})),
    Case("or drop such rows with", partial(med.fit, GAPPED)),
    Case(
        "missing cells need",
        partial(
            med.fit,
            TWO_GAPPED,
            method="coordinate",
            nan_policy="marginalize",
        ),
    ),
    Case("use the observed cells with", partial(med.fit, TWO_GAPPED)),
    Case(
        "for the density of the observed cells",
        partial(med.MED([0], [[1]], [1], 0.5).logpdf, GAPPED),
    ),
    Case("or drop such rows with", partial(med.posterior_mode, GAPPED, model="local")),
    Case("the local model needs complete", partial(incomplete_posterior, model="local")),
    Case("tempering cannot go with missing", partial(incomplete_posterior, tempering=0.5)),
    Case("needs whole weights on rows", partial(incomplete_posterior, weights=np.full(60, 1.5))),
    Case(
        "parameters is above the limit",
        partial(incomplete_posterior, weights=np.r_[3e6, np.ones(59)]),
    ),
    Case(
        "no complete row with any weight",
        partial(classify, NONE_COMPLETE, nan_policy="omit", fixed={"rho": 0}),
    ),
    Case("or drop such values with", partial(med.expectile, GAPPED, 0.9)),
    Case("or skip such rows with", partial(med.rolling_expectile, np.roll(GAPPED, 50), 0.9, 20)),
    Case("are pooled into one sample", partial(med.expectile, pd.DataFrame(WIDE), 0.9)),
    Case("the regions are too narrow", partial(med.posterior_mode, SERIES, model="local")),
    Case("the regions are too narrow", partial(med.posterior_expectile, SERIES, tau=0.7, **QUICK)),
    Case("the regions are too narrow", partial(curves, SERIES)),
    Case("The large losses come in clusters", partial(med.fit_tail, CLUSTERED)),
    Case("serial and groups need", partial(med.posterior_mode, SERIES, serial=True)),
    Case(
        "act through the calibration",
        partial(med.posterior_expectile, SERIES, tau=0.7, serial=True, calibrate=False, **QUICK),
    ),
    Case(
        "must be a fitted distribution of the data",
        lambda model="local": med.depth.predictive_check(
            med.posterior_mode(SKEWED, model=model, **QUICK), n_replicates=19
        ),
    ),
    Case(
        "random numbers; use",
        partial(med.MED(np.zeros(30), np.eye(30), np.eye(30)[0], 0.99).rvs, 10, method="rejection"),
    ),
    Case("probabilities will be far too confident", partial(classify, WIDE)),
    Case("is degenerate", partial(classify, FLAT, degenerate="raise")),
    Case(
        "with no new peak",
        lambda **o: cluster(
            GUMBEL[:600] ** 3 / 50 + GUMBEL[:600], n_components="auto", **o
        ).summary(),
    ),
    Case(
        "they are outliers",
        partial(cluster, np.r_[NORMAL - 4, NORMAL + 4, 300, 303], n_components=2),
    ),
    Case(
        "Transform a heavy-tailed response",
        partial(curves, np.r_[NORMAL, 40], "y ~ 1"),
        partial(regress, np.r_[NORMAL, 40], "y ~ 1"),
    ),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.says)
def test_each_option_that_a_message_names_works_and_ends_the_message(case):
    lines = [line for line in outcome(case.call)[0] if case.says in line]
    assert lines
    remedies = OPTION.findall(lines[0].partition(case.says)[2]) or OPTION.findall(lines[0])
    assert remedies
    for name, value in remedies:
        after = said(case.elsewhere or case.call, **{name: ast.literal_eval(value)})
        assert case.says not in after
        assert f"{name}={value}" not in after


# The words of a message, the result that says them, and the names that its remedy may use.
CALLS = [
    ("observed errors mislead", lambda: med.regress("y ~ x", UNEVEN), {}),
    ('") for them', lambda: regress(GUMBEL), {}),
    ("For that, use", lambda: med.fit(GUMBEL), {"x": GUMBEL}),
    ("For that, use", lambda: med.posterior_mode(GUMBEL, **QUICK), {"x": GUMBEL}),
]


@pytest.mark.parametrize(("says", "call", "names"), CALLS, ids=[row[0] for row in CALLS])
@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_each_call_that_a_message_names_runs_and_does_not_repeat_the_advice(says, call, names):
    result = call()
    line = next(line for line in repr(result).splitlines() if says in line)
    typed = re.search(r"[Uu]se (\w+\(.*?\))", line)[1]
    names = names | {"summary": result.summary, "posterior_mode": med.posterior_mode}
    after = said(lambda: eval(typed, names))
    assert OPTION.search(typed)[0] not in after


@pytest.mark.parametrize("call", [partial(med.fit, SKEWED), partial(regress, SKEWED)])
def test_a_stopped_fit_and_its_test_name_only_max_iter(call):
    for stopped in (call, lambda **options: call(**options).symmetry_test()):
        lines = [line for line in outcome(stopped, max_iter=1)[0] if "max_iter" in line]
        assert len(lines) == 2
        assert not OPTION.search(" ".join(lines))
        assert "max_iter" not in said(stopped, max_iter=100)


def test_a_stopped_classifier_names_an_option_that_it_has(monkeypatch):
    stopped = partial(med.fitting.maximise_likelihood, max_iter=1)
    monkeypatch.setattr("med.estimators._class_laws.maximise_likelihood", stopped)
    call = partial(classify, SKEWED[:, None])
    text = said(call)
    assert "stopped before" in text
    assert "max_iter" not in text
    name, value = OPTION.search(text).groups()
    assert "stopped before" not in said(call, **{name: ast.literal_eval(value)})


def test_a_classifier_that_stops_on_incomplete_rows_converges_without_the_rare_feature():
    """The second feature is seen in four rows of each class, so its fit moves slowly."""
    x = np.c_[NORMAL[:60], np.where(np.arange(60) < 8, NORMAL[:60] + SKEWED[::-1][:60], np.nan)]
    call = partial(classify, nan_policy="marginalize", fixed={"rho": 0})
    assert "Drop the features that are most often missing" in said(call, x=x)
    assert "did not converge" not in said(call, x=x[:, :1])


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_a_posterior_with_no_complete_row_plots_the_columns_that_it_names():
    posterior = incomplete_posterior(NONE_COMPLETE)
    with pytest.raises(ValueError, match="no row is complete") as error:
        posterior.plot()
    columns = ast.literal_eval(str(error.value).partition("columns=")[2])
    assert posterior.plot(Figure().subplots(), columns=columns).has_data()


@pytest.mark.parametrize("days", [np.arange(40)[::-1], np.arange(40) * 7 % 40, np.arange(40) % 20])
def test_each_method_named_for_dates_out_of_order_works(days):
    series = pd.Series(NORMAL[:40], pd.to_datetime(days, unit="D"))
    lines = outcome(partial(med.rolling_expectile, series, 0.9, 5))[0]
    methods = re.findall(r" (\.\w+\(.*?\))", lines[0])
    assert len(methods) == 2
    for method in methods:
        mended = eval("series" + method, {"series": series})
        assert "order" not in said(partial(med.rolling_expectile, mended, 0.9, 5))


def test_fill_values_that_are_set_to_nan_and_omitted_end_the_warning():
    call = partial(med.depth.cone_depth, [[0, 0, 0]], cone=np.eye(3) + 0.2)
    assert 'to NaN, and pass nan_policy="omit"' in said(call, data=FILLED)
    assert "huge" not in said(call, data=np.where(FILLED > 1e30, np.nan, FILLED), nan_policy="omit")


EDGE_CALLS = {
    "fit": lambda y: med.fit(y, penalty=2),
    "regress": lambda y: regress(y, "y ~ 1", penalty=2),
    "local": lambda y: med.posterior_mode(y, model="local", draws=100),
}


@pytest.mark.parametrize("call", EDGE_CALLS.values(), ids=EDGE_CALLS)
def test_logarithms_are_advised_only_where_they_exist_and_remove_the_edge(call):
    assert "take logarithms" in said(partial(call, EDGE))
    assert "edge" not in said(partial(call, np.log(EDGE)))
    for y, side in [(np.r_[0, EDGE], "lower"), (EDGE - 1, "lower"), (20 - EDGE, "upper")]:
        text = said(partial(call, y))
        assert f"natural {side} limit" in text
        assert "logarithms" not in text


@pytest.mark.parametrize("call", EDGE_CALLS.values(), ids=EDGE_CALLS)
@pytest.mark.parametrize("limit", [0, 5])
def test_rows_tied_at_a_limit_are_set_apart(call, limit):
    y = limit + np.r_[np.zeros(100), EDGE]
    text = said(partial(call, y))
    assert "logarithms" not in text
    value = float(re.search(r"is exactly (\S+) in 20% of the rows; leave those rows out", text)[1])
    assert "is exactly" not in said(partial(call, y[y != value]))


AUTOFIT_ADVISED = [
    ("found no interior maximum", SHORT_EDGE, med.fit),
    ("rho is at its cap", SHORT_EDGE, med.fit),
    ("nearly hard edge", EDGE, EDGE_CALLS["fit"]),
    ("nearly hard edge", 20 - EDGE, EDGE_CALLS["fit"]),
    ("nearly hard edge", np.exp(EDGE), partial(med.fit, transform="log", penalty=2)),
    ("p-value assumes", SHORT_EDGE, lambda x: med.fit(x).normality_test()),
    ("p-value assumes", SHORT_EDGE, nested_test),
    ("this test assumes", SHORT_EDGE, lambda x: med.fit(x).goodness_of_fit()),
]


@pytest.mark.parametrize(("says", "x", "call"), AUTOFIT_ADVISED)
def test_a_boundary_or_an_edge_points_to_autofit_which_ends_the_matter(says, x, call):
    assert "med.autofit(x)" in next(line for line in outcome(partial(call, x))[0] if says in line)
    result = med.autofit(x)
    assert result.reliable
    assert not re.search("autofit|logarithms|transform it|hard edge", str(result))


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_the_local_modes_edge_points_to_the_posterior_of_autofit():
    x = sample(stats.lognorm(1.5), 400)
    assert "use med.autofit(x).posterior()" in said(partial(EDGE_CALLS["local"], x))
    posterior = med.autofit(x).posterior(draws=200, warmup=200)
    ((lower, upper),) = posterior.interval()
    assert lower < np.exp(-(1.5**2)) < upper
    assert not re.search("autofit|edge", repr(posterior))


def test_autofit_is_not_advised_where_it_cannot_replace_the_call():
    for call in (
        lambda: regress(SHORT_EDGE).symmetry_test(),
        partial(EDGE_CALLS["regress"], EDGE),
        partial(classify, EDGE[:60, None], penalty=0),
    ):
        text = said(call)
        assert "hard edge" in text
        assert "autofit" not in text


def test_a_transformed_fit_is_not_told_to_transform_and_its_ties_are_in_the_datas_units():
    call = partial(med.fit, transform="log", penalty=2)
    text = said(partial(call, np.exp(EDGE)))
    assert "hard edge" in text
    assert not re.search("logarithms|transform it|a transformation", text)
    assert "is exactly 1 in 20%" in said(partial(call, np.exp(np.r_[np.zeros(100), EDGE])))


def test_the_mixture_that_autofit_names_finds_the_clusters():
    x = np.exp(np.r_[NORMAL - 4, NORMAL + 4] / 4)
    typed = re.search(r"form clusters.* use (med.*\))", said(partial(med.autofit, x)))[1]
    assert len(eval(typed).fit(x[:, None]).modes()) == 2


def test_both_ways_to_the_depth_of_a_transformed_distribution_work():
    law, points = med.fit(SKEWED, transform="log").law, np.array([[5.0], [7.0]])
    with pytest.raises(TypeError, match="no exact expectile depth"):
        med.depth.expectile_region(law, 0.2)
    with pytest.raises(TypeError, match="no exact expectile depth") as error:
        med.depth.expectile_depth(points, law)
    draws, base, z = (
        eval(typed, {"law": law, "points": points})
        for typed in re.findall(r"law\.\w+(?:\(.*?\))?", str(error.value))
    )
    for distribution, at, given in ((law, points, draws), (base, z, base)):
        ends = distribution.marginal("x1").expectile([0.2, 0.8])[:, None]
        assert med.depth.expectile_depth(ends, given) == pytest.approx(0.2, abs=0.01)
        assert (med.depth.expectile_depth(at, given) > 0).all()


def test_counts_are_not_told_to_leave_out_one_value_after_another():
    text = said(partial(med.fit, sample(stats.poisson(0.8), 200), penalty=2))
    assert "discrete data" in text


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_one_doubt_does_not_hide_another():
    def doubts(y, tau, **options):
        rows = {"y": y, "g": ["b"] * 2 + ["a"] * (len(y) - 2)}
        return " ".join(med.regress_expectile("y ~ g", rows, tau, **options).doubts)

    for other, text in {
        "rows lie beyond": doubts(NORMAL, 0.9999),
        "A few rows make up": doubts(np.r_[NORMAL, 40], 0.5),
        "too persistent": doubts(np.cumsum(NORMAL), 0.5, serial=True),
        "groups are worth": doubts(NORMAL, 0.5, groups=np.arange(200) // 34),
    }.items():
        assert "fewer than five" in text
        assert other in text
    assert "A few rows make up" not in doubts(NORMAL, 0.5)
    scarce = np.c_[sample(stats.expon, 100), np.random.default_rng(0).normal(size=(100, 3))]
    local = " ".join(med.posterior_mode(scarce, model="local", draws=100).doubts)
    assert "an edge" in local
    assert "too few rows" in local


def ordered_pair(n=1500):
    """A loan is at most the price, and mostly close to it. Neither comes near its own limit."""
    price = sample(stats.lognorm(0.3, scale=1000), n)
    gap = np.random.default_rng(1).permutation(sample(stats.expon(scale=100), n))
    return pd.DataFrame({"age": np.roll(price, 1) / 25, "loan": price - gap, "price": price})


@pytest.mark.parametrize("call", ["fit", "local"])
def test_an_edge_across_columns_names_them_and_leaving_one_out_ends_it(call):
    x = ordered_pair()
    line = next(line for line in outcome(partial(EDGE_CALLS[call], x))[0] if "edge" in line)
    assert "across columns, chiefly 'loan' and 'price'" in line
    assert "report expectiles or medians" in line
    assert not re.search("logarithms|autofit", line)
    assert "edge" not in said(partial(EDGE_CALLS[call], x.drop(columns="loan")))


@pytest.mark.parametrize("call", ["fit", "local"])
def test_an_edge_in_each_of_two_columns_is_not_one_across_them(call):
    text = said(partial(EDGE_CALLS[call], np.c_[EDGE, np.roll(EDGE, 1)]))
    assert "take logarithms of it. That changes which mode is estimated." in text


def test_two_models_that_name_each_other_both_give_a_way_out():
    """The terms of loans, in months, which pile up just short of their limit."""
    x = np.repeat([*range(6, 61, 6), 72], [30, 150, 90, 350, 50, 940, 30, 860, 20, 1930, 1])
    assert 'tails="student" may' not in said(partial(med.autofit, x))
    for call, other in ((med.autofit, 'model="local"'), (EDGE_CALLS["local"], "autofit(x).post")):
        line = next(line for line in outcome(partial(call, x))[0] if other in line)
        assert line.endswith("report expectiles or medians instead of a mode.")


def test_a_penalised_fit_warns_of_each_of_its_doubts():
    with pytest.warns(med.MEDWarning, match="nearly hard edge") as caught:
        fit = med.fit(EDGE, penalty=2)
    assert [str(warning.message) for warning in caught] == fit.doubts


MODE_CALLS = {
    "fit": partial(med.fit, penalty=2),
    "autofit": med.autofit,
    "posterior": partial(med.posterior_mode, fixed={"rho": 0}, **QUICK),
    "posterior of a fit": lambda x: med.fit(x, fixed={"rho": 0}).posterior(**QUICK),
    "local": EDGE_CALLS["local"],
}


@pytest.mark.parametrize("call", MODE_CALLS.values(), ids=MODE_CALLS)
@pytest.mark.parametrize("law", [stats.bernoulli(0.5), stats.bernoulli(0.08), stats.randint(1, 5)])
def test_a_discrete_column_is_named_and_leaving_it_out_ends_the_matter(call, law):
    x = pd.DataFrame({"size": NORMAL, "stage": np.roll(sample(law, 200), 1)})
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(x)
        except ValueError as error:  # the local model has no peak to fit
            text = loud = str(error)
        else:
            assert not result.reliable
            text, loud = repr(result), " ".join(str(warning.message) for warning in caught)
    for lines in (text, loud):
        assert f"'stage' takes only {x.stage.nunique()} distinct values" in lines
        assert not re.search('other rows|those rows|form clusters|model="local"', lines)
    assert "distinct" not in said(partial(call, x[["size"]]))


def test_rounded_columns_small_samples_classifiers_and_mixtures_are_not_called_discrete():
    iris = datasets.load_iris()
    for x in (*np.split(iris.data, 3), (40 + 5 * NORMAL).round(), NORMAL[:5]):
        assert "distinct" not in said(partial(med.fit, x, fixed={"rho": 0}))
    x = np.c_[NORMAL, np.roll(sample(stats.randint(1, 5), 200), 1)]
    assert "distinct" not in said(partial(classify, x))
    assert "distinct" not in said(lambda: med.MEDMixture(1).fit(x))


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
@pytest.mark.parametrize("by", [None, np.arange(3000) % 2])
def test_the_local_model_is_advised_with_the_groups_and_missing_rows_of_the_call(by):
    x = np.r_[np.nan, sample(stats.gumbel_r, 2999)]
    result = med.posterior_mode(x, by=by, nan_policy="omit", transform=1, **QUICK)
    typed = re.search(r"use (posterior_mode\(.*?\))", result.doubts[0])[1]
    local = eval(typed, {"posterior_mode": med.posterior_mode, "x": x, "by": by})
    assert local.reliable
    assert isinstance(local, med.results.GroupPosteriors) == (by is not None)
    assert ("rows named base" in str(result)) == (by is None)
    with pytest.raises(ValueError, match="the local model needs complete rows"):
        med.posterior_mode(x, by=by, model="local", nan_policy="marginalize")


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_the_candidates_agree_with_the_fit_and_say_why_a_model_is_passed_over():
    spiked = med.autofit(np.r_[np.zeros(100), EDGE])
    assert not spiked.reliable
    assert not spiked.candidates.reliable.any()
    assert not med.compare({"auto": spiked}).reliable.any()
    assert "Every model: Column 'x1' has a spike of zeros" in repr(spiked.candidates)
    table = med.autofit(EDGE).candidates
    explained = [note.partition(": ")[0] for note in table.attrs["notes"][1:]]
    assert "MED" in explained
    assert explained == list(table.index[~table.reliable])


def test_large_scores_and_modes_keep_their_digits():
    fit = med.autofit(3000 + 1000 * NORMAL, weights=np.full(200, 60))
    assert f"{fit.candidates.score.iloc[0]:.1f}"[:-1] in repr(fit.candidates)
    assert "e+" not in repr(fit.candidates)
    assert "x1 = 3000 (2860 to 3140)" in repr(med.autofit(3000 + 1000 * NORMAL))


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
def test_a_short_run_is_called_not_converged_and_a_misfit_not_reliable():
    short = med.posterior_mode(NORMAL, **QUICK | {"draws": 80})
    misfit = med.posterior_mode(GUMBEL, engine="laplace")
    for post, caveat in ((short, "(not converged)"), (misfit, "(not reliable)")):
        for result in (post, post.apply(lambda law: law.mu, draws=20)):
            labels = result.plot(Figure().subplots()).get_legend_handles_labels()[1]
            assert labels[0].endswith(f"region {caveat}")
    # As released, this column says whether the rank can be trusted, for whatever reason.
    assert not med.compare({"short": short})["reliable"].item()


@pytest.mark.filterwarnings("ignore::med.MEDWarning")
@pytest.mark.parametrize("skewed", [0, 1])
def test_the_contours_of_a_skewed_sample_peak_near_its_mode(skewed):
    x = np.c_[NORMAL, NORMAL]
    x[:, skewed] = np.roll(sample(stats.lognorm(1.2), 200), 1)  # mode 0.24, median 1, mean 2
    ax = med.posterior_mode(x, model="local", draws=100).plot(Figure().subplots())
    innermost = ax.lines[0].get_xydata()[:, skewed]
    assert 0 < innermost.min() < innermost.max() < 1


# Messages with a `name=value` that no case follows, and why.
NOT_FOLLOWED = {
    "or groups, not both": "repeats what the user gave",
    "cannot go with weights": "repeats what the user gave",
    'posterior_mode(x, model="local", by=by': "has its own test",
    "a stored fit of a Dask array": "needs a Dask array and a stored file",
    "has no meaning with": "repeats what the user gave",
    "needs the rows in memory": "repeats what the user gave",
    "would hold more than the limit": "repeats what the user gave",
    "needs its own figure": "repeats what the user gave",
    "A first run failed": "reports what was done",
    "may be faster": "needs 10,000 rows on Stan",
    "likely to be much faster": "needs a long run on Stan",
    'engine="laplace", ': "the remedy for a posterior of many hours still runs for minutes",
    "needs a Stan engine": "needs an installation without Stan",
    "cannot run": "depends on whether CmdStan is installed",
    "tries again and shows": "needs a broken CmdStan",
    "cannot be refitted to incomplete rows": "no public call reaches it",
    "has no distribution of the data": "no public call reaches it",
    ', or use tails="student"': "a singular scale matrix depends on rounding in the linear algebra",
    "only calibrated ratios have bounds": "an AttributeError, which test_calibration.py follows",
    "_repr_html_ needs": "only tells a notebook to show the plain repr",
}


def messages(node):
    """The text of each string in the code, apart from docstrings. A formatted value reads {}."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else "{}" for part in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    else:
        for child in ast.iter_child_nodes(node):
            yield from messages(child)


def names_a_remedy(text):
    is_sentence = text.count(" ") > 1 and not re.search(r"^<|^\w+\(|\n", text)
    computed = re.search(r"(?i)\b(pass|use|try|with) [a-z_]+=\{\}", text)
    return is_sentence and bool(OPTION.search(text) or computed)


def test_every_remedy_in_the_source_has_a_case():
    package = Path(med.__file__).parent
    files = [*package.rglob("*.py"), *Path(med.depth.__file__).parent.rglob("*.py")]
    files = [file for file in files if not {"cli", "formulas"} & set(file.parts[-3:])]
    files = [file for file in files if file.name != "_guess_table.py"]  # see test_guesses.py
    texts = [text for file in files for text in messages(ast.parse(file.read_text("utf-8")))]
    advice = [text for text in texts if names_a_remedy(text)]
    assert len(advice) > 25
    known = [case.says for case in CASES] + [row[0] for row in CALLS]
    known += [
        *NOT_FOLLOWED,
        "Use shrinkage=3",
        "or keep this order with",
        "set those values to NaN",
        "The data form clusters",
        "no exact expectile depth",
    ]  # the last five have their own tests
    assert [text for text in advice if not any(words in text for words in known)] == []
