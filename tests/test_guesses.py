"""A name from another library is told the call to use, and that call works as it is typed."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import med
from med._report import Report
from med._report._guess_table import ADVICE

pytestmark = pytest.mark.filterwarnings("ignore::med.MEDWarning")

LAW = med.MED(
    [1, 2], [[0.2, 0.05], [0.05, 0.1]], [0.2**0.5, 0.05 / 0.2**0.5], 0.7, names=["a", "b"]
)
X = pd.DataFrame(LAW.rvs(300, rng=0), columns=["a", "b"])
QUICK = {"draws": 100, "engine": "laplace"}
CODE = re.compile("`(.*?)`")

# For each section of the table: the name that its advice uses, and a result that gets it.
RESULTS = {
    "Report": ("result", lambda: med.expectile_backtest(X.a, np.full(300, 1.2), 0.9)),
    "Multivariate": ("law", lambda: LAW.given({})),
    "Univariate": ("law", lambda: LAW.marginal("a")),
    "MED": ("law", lambda: LAW),
    "TransformedDistribution": ("law", lambda: made("TransformedFit").law),
    "Mixture": ("law", lambda: made("TransformedMixture").base),
    "TransformedMixture": (
        "law",
        lambda: med.MEDMixture(2, transform="log").fit(np.exp(pd.concat([X, X + 3]))).law_,
    ),
    "Fit": ("fit", lambda: med.fit(X)),
    "TransformedFit": ("fit", lambda: med.fit(np.exp(X), transform="log")),
    "Regression": ("model", lambda: med.regress("a ~ b", X)),
    "ExpectileCurves": ("curves", lambda: med.regress_expectile("a ~ b", X, [0.5, 0.9])),
    "Posterior": ("post", lambda: med.posterior_expectile(X, 0.5, [1, 0], **QUICK)),
    "DerivedPosterior": ("post", lambda: made("GroupPosteriors").contrast(0, 1)),
    "ModePosterior": ("post", lambda: made("Fit").posterior(**QUICK)),
    "TransformedPosterior": ("post", lambda: made("TransformedFit").posterior(**QUICK)),
    "CoefficientPosterior": ("post", lambda: made("ExpectileCurves").posterior(draws=100)),
    "RegressionPosterior": ("post", lambda: made("Regression").posterior(**QUICK)),
    "GroupPosteriors": ("groups", lambda: med.posterior_mode(X, by=np.arange(300) % 2, **QUICK)),
    "Contour": ("contour", lambda: med.expectile_contour(X, 0.5, **QUICK)),
    "Tail": ("tail", lambda: med.fit_tail(1 + np.random.default_rng(0).pareto(3, 2000))),
    "TailEstimate": ("result", lambda: made("Tail").quantile(0.999)),
}


@cache
def made(section):
    return RESULTS[section][1]()


def advice_on(result, guess):
    method, _, keyword = guess.partition(".")
    with pytest.raises(TypeError if keyword else AttributeError) as error:
        getattr(result, method)(**{keyword: None}) if keyword else getattr(result, guess)
    return str(error.value)


def run(code, section):
    name, result = RESULTS[section][0], made(section)
    is_regression = name == "model"
    nested = med.regress("a ~ 1", X) if is_regression else None
    if name == "fit" and "nested" in code:
        options = {"transform": "log"} if section == "TransformedFit" else {}
        nested = med.fit(np.exp(X) if options else X, fixed={"rho": 0}, **options)
    names = {"np": np, "x": X[:3].abs(), "data": X, "new": X[:3], "row": X.iloc[0]}
    names |= {"values": {"a": 1.0}, "label": 0, "other_label": 1, "level": 0.999, "nested": nested}
    return eval(code, names | {"result": result, name: result})


def test_every_section_has_a_result():
    assert set(RESULTS) == set(ADVICE)


@pytest.mark.parametrize("section", RESULTS)
def test_each_guess_names_calls_that_run(section):
    """The inherited guesses too, so that none of them misleads a subclass."""
    result, calls = made(section), set()
    for key in result.__med_guess_keys__():
        for guess in " ".join(ADVICE.get(key, {})).split():
            if key != section and hasattr(result, guess):
                continue
            named = CODE.findall(advice_on(result, guess))
            assert named, guess
            calls.update(named)
    assert calls
    for code in calls:
        run(code, section)


def first_call(section, guess):
    return run(CODE.search(advice_on(made(section), guess))[1], section)


def test_the_calls_give_what_was_asked_for():
    fit = made("Fit")
    assert first_call("Fit", "mu") == pytest.approx(fit.params[:2].to_numpy())
    assert first_call("Fit", "rho") == fit.params["rho"]
    assert first_call("Fit", "rvs").shape == (100, 2)
    lower, upper = first_call("Fit", "conf_int").to_numpy().T
    assert ((lower < fit.params) & (fit.params < upper)).all()
    assert first_call("Fit", "bse").to_numpy() == pytest.approx(np.diag(fit.cov_params()) ** 0.5)


def test_a_transformed_fit_is_sent_to_the_mode_in_the_datas_units():
    fit = made("TransformedFit")
    mode = first_call("TransformedFit", "mu")
    assert fit.law.logpdf(mode) > fit.law.logpdf(fit.law.inverse_transform(fit.law.base.mu))
    for section in ("TransformedFit", "TransformedDistribution", "TransformedPosterior"):
        for guess in ("sigma", "nu", "rho"):
            assert "the transformed columns" in advice_on(made(section), guess)


def test_a_regression_is_told_both_kinds_of_interval():
    message = advice_on(made("Regression"), "predict.interval")
    band, (low, high) = (run(code, "Regression") for code in CODE.findall(message))
    assert low < band.lower.iloc[0, 0] < band.upper.iloc[0, 0] < high


def test_other_errors_are_left_alone():
    class Broken(Report):
        summary = _headline = None

        @property
        def value(self):
            return [].missing

    with pytest.raises(AttributeError, match="'list' object has no attribute 'missing'"):
        _ = Broken().value
    with pytest.raises(AttributeError, match=r"^'Fit' object has no attribute 'nonsense'$"):
        _ = made("Fit").nonsense
    with pytest.raises(TypeError, match="unexpected keyword argument 'nonsense'"):
        made("Regression").predict(nonsense=1)
    assert not hasattr(made("Fit"), "rvs")


@pytest.mark.parametrize("section", ["Fit", "TransformedDistribution"])
def test_an_object_whose_fields_are_not_yet_set_merely_lacks_attributes(section):
    assert not hasattr(object.__new__(type(made(section))), "mu")
