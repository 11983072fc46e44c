"""`med.evidence_check`."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import med


def sample(sizes, seed):
    y = np.repeat(np.arange(len(sizes)), sizes)
    return np.random.default_rng(seed).normal(size=(len(y), 2)) + y[:, None], y


X, Y = sample([160, 40], 0)
NEW_X, NEW_Y = sample([60, 90], 1)


class Given:
    """A classifier whose features are its log probabilities."""

    classes_ = ("a", "b")
    predict_proba = staticmethod(np.exp)
    predict_log_proba = staticmethod(np.asarray)


def check_of(ratios, is_first, **options):
    scores = np.c_[np.minimum(ratios, 0), -np.maximum(ratios, 0)]
    labels = np.where(is_first, "a", "b")
    return med.evidence_check(Given(), scores, labels, priors=[1, 1], **options)


def slow_cllr(ratios, is_first):
    first = [math.log2(1 + math.exp(-r)) for r in ratios[is_first]]
    second = [math.log2(1 + math.exp(r)) for r in ratios[~is_first]]
    return (np.mean(first) + np.mean(second)) / 2


def slow_cllr_min(ratios, is_first):
    """By the max-min formula of isotonic regression, on the log ratio of each interval."""

    def pooled(low, high):
        inside = (low <= ratios) & (ratios <= high)
        with np.errstate(divide="ignore"):
            return np.log(inside[is_first].mean()) - np.log(inside[~is_first].mean())

    values = set(ratios)
    best = {
        r: max(min(pooled(a, b) for b in values if b >= r) for a in values if a <= r)
        for r in values
    }
    return slow_cllr(np.array([best[r] for r in ratios]), is_first)


ROWS = st.lists(
    st.tuples(st.sampled_from([-np.inf, -30, -1, 0, 0.5, 2, np.inf]), st.integers(1, 3)),
    min_size=1,
    max_size=7,
)


@pytest.mark.filterwarnings("ignore:Class .* has only")
@settings(max_examples=40, derandomize=True, deadline=None)
@given(ROWS, ROWS)
def test_costs_match_their_definitions_with_ties_infinities_and_weights(first, second):
    ratios, counts = np.array(first + second).T
    is_first = np.arange(len(ratios)) < len(first)
    check = check_of(ratios, is_first, sample_weight=counts)
    repeated = np.repeat(ratios, counts.astype(int)), np.repeat(is_first, counts.astype(int))
    assert check.cllr == pytest.approx(slow_cllr(*repeated))
    assert check.cllr_min == pytest.approx(slow_cllr_min(*repeated))
    assert check.misleading["a"] == pytest.approx(np.mean(repeated[0][repeated[1]] < 0))
    assert check.misleading["b"] == pytest.approx(np.mean(repeated[0][~repeated[1]] > 0))
    assert_allclose(check.summary(), check_of(*repeated).summary(), atol=1e-12)
    swapped = check_of(ratios, is_first, sample_weight=counts, classes=("b", "a"))
    assert (swapped.cllr, swapped.cllr_min) == pytest.approx((check.cllr, check.cllr_min))


# True log ratios of two normal classes, at their quantiles.
TRUE = stats.norm(2, 2).ppf((np.arange(500) + 0.5) / 500)
TRUE, IS_FIRST = np.r_[TRUE, -TRUE], np.arange(1000) < 500


@pytest.mark.parametrize(
    ("ratios", "words"),
    [
        (TRUE, "no clear miscalibration"),
        (4 * TRUE, "too strong"),
        (TRUE / 4, "too weak"),
        (TRUE + 2, "towards class 'a'"),
        (TRUE - 2, "towards class 'b'"),
        (-TRUE, "worse than no evidence"),
        (0 * TRUE, "almost no evidence"),
        (np.r_[-np.inf, TRUE[1:]], "1 row(s) no chance of their true class"),
    ],
)
def test_the_verdict_names_the_fault(ratios, words):
    assert words in repr(check_of(ratios, IS_FIRST))


def test_the_summary_has_the_usual_standard_errors_and_intervals():
    table = check_of(TRUE, IS_FIRST).summary(0.9)
    error = stats.sem(np.log2(1 + np.exp(-TRUE[IS_FIRST]))) / np.sqrt(2)
    assert table.loc["cllr", "std_error"] == pytest.approx(error)
    interval = stats.binomtest(np.sum(TRUE[IS_FIRST] < 0), 500).proportion_ci(0.9)
    assert_allclose(table.loc["misleading[a]", ["lower", "upper"]], interval)


@pytest.mark.parametrize("kind", [GaussianNB, LinearDiscriminantAnalysis])
def test_recorded_priors_are_removed(kind):
    model = kind().fit(X, Y)
    probs = model.predict_proba(NEW_X)
    expected = np.log(probs[:, 0] / probs[:, 1] / 4)
    assert_allclose(med.evidence_check(model, NEW_X, NEW_Y).log_ratios, expected)


def test_other_priors_are_given_or_doubted():
    model = LogisticRegression().fit(X, Y)
    far = 100 * NEW_X  # where probabilities round to 0 and 1
    for priors in ([0.8, 0.2], Counter(Y), pd.Series({1: 40, 0: 160})):
        check = med.evidence_check(model, far, NEW_Y, priors=priors)
        assert_allclose(check.log_ratios, -model.decision_function(far) - np.log(4))
    with pytest.warns(med.MEDWarning, match="does not record its priors"):
        guessed = med.evidence_check(model, X, Y)
    assert not guessed.reliable
    assert guessed.cllr == pytest.approx(med.evidence_check(model, X, Y, priors=[4, 1]).cllr)
    with pytest.raises(ValueError, match="class_weight"):
        med.evidence_check(LogisticRegression(class_weight="balanced").fit(X, Y), X, Y)


@pytest.mark.parametrize("null", [{}, {"null_class": 1}, {"null_index": 1}])
def test_our_ratios_keep_their_sign(null):
    model = med.MEDClassifier(fixed={"rho": 0}, **null).fit(X, Y)
    check = med.evidence_check(model, NEW_X, NEW_Y)
    assert check.classes == ((1, 0) if null else (0, 1))
    assert_allclose(check.log_ratios, model.log_likelihood_ratio(NEW_X))


def test_a_pipeline_in_a_search_gives_its_own_ratios_and_knows_its_training_rows():
    pipeline = make_pipeline(PCA(), "passthrough", med.MEDClassifier(fixed={"rho": 0}))
    search = GridSearchCV(pipeline, {"pca__whiten": [True]}, cv=2).fit(X, Y)
    check = med.evidence_check(search, NEW_X, NEW_Y)
    assert_allclose(check.log_ratios, -search.decision_function(NEW_X) - np.log(4))
    with pytest.warns(med.MEDWarning, match="200 of the 200 rows are training rows"):
        med.evidence_check(search, X[::-1], Y[::-1])
    with pytest.warns(med.MEDWarning, match="10 of the 160 rows are training rows"):
        med.evidence_check(search, np.r_[NEW_X, X[:10]], np.r_[NEW_Y, Y[:10]])


def test_coarse_rows_that_repeat_by_chance_are_not_taken_for_training_rows():
    model = med.MEDClassifier(fixed={"rho": 0}).fit(X.round(), Y)
    assert "chance can explain" in repr(med.evidence_check(model, NEW_X.round(), NEW_Y))
    with pytest.warns(med.MEDWarning, match="are training rows"):
        med.evidence_check(model, X.round(), Y)


def test_two_classes_among_several():
    model = med.MEDClassifier(fixed={"rho": 0}).fit(*sample([40, 40, 40], 2))
    x, y = sample([20, 20, 20], 3)
    check, densities = med.evidence_check(model, x, y, classes=(2, 0)), model.log_likelihood(x)
    assert_allclose(check.log_ratios, (densities[:, 2] - densities[:, 0])[y != 1])
    assert med.evidence_check(model, x[y != 1], y[y != 1]).cllr == pytest.approx(check.cllr)
    with pytest.raises(ValueError, match=r"as in classes=\(0, 1\)"):
        med.evidence_check(model, x, y)
    tree = DecisionTreeClassifier(random_state=0).fit(*sample([40, 40, 40], 2))
    check = med.evidence_check(tree, x, y, classes=(2, 0), priors=[1, 1, 1])
    assert np.array_equal(check.log_ratios == 0, tree.predict(x[y != 1]) == 1)


def test_bad_input_is_refused():
    model = GaussianNB().fit(X, Y)
    for y, options, words in [
        (Y + 1, {}, "y has the label 2"),
        (0 * Y, {}, "only 1 class"),
        (Y[1:], {}, "y must have shape"),
        (Y, {"classes": (0, 0)}, "two different labels"),
        (Y, {"classes": (0, 1), "sample_weight": Y}, "no row of class 0"),
        (Y, {"priors": {0: 1}}, "priors must have the labels"),
        (Y, {"priors": [0, 1]}, "priors"),
    ]:
        with pytest.raises(ValueError, match=words):
            med.evidence_check(model, X, y, **options)
    with pytest.raises(TypeError, match="predict_proba"):
        med.evidence_check(LinearSVC().fit(X, Y), X, Y)
    with pytest.raises(NotFittedError):
        med.evidence_check(med.MEDClassifier(), X, Y)
    with pytest.raises(ValueError, match="no ratio"):
        check_of(np.r_[np.nan, TRUE[1:]], IS_FIRST)


def test_a_saved_check_opens_whole(tmp_path):
    check = check_of(np.r_[-np.inf, TRUE[1:]], IS_FIRST)
    check.save(tmp_path / "check.med")
    assert str(med.load(tmp_path / "check.med")) == str(check)


def test_the_plots_show_the_misleading_rates_and_the_supported_ratios():
    check = check_of(3 * TRUE, IS_FIRST)
    tippett, calibration = Figure().subplots(1, 2)
    x, y = check.plot(tippett).lines[-1].get_data()
    assert y[x <= 0][-1] == pytest.approx(check.misleading["b"])
    x, y = check.plot(calibration, "calibration").lines[2].get_data()
    assert np.polyfit(x, y, 1)[0] == pytest.approx(1 / 3, abs=0.03)


def verdicts(sizes, distance, factor, repeats):
    """The reports on true log ratios of two normal classes, multiplied by `factor`."""
    rng, is_first = np.random.default_rng(0), np.repeat([True, False], sizes)
    means = np.where(is_first, 1, -1) * distance**2 / 2
    for _ in range(repeats):
        yield check_of(factor * rng.normal(means, distance), is_first)._opening()[0]


@pytest.mark.parametrize(("sizes", "distance"), [((10, 10), 2), ((20, 500), 2), ((50, 50), 4)])
def test_calibrated_ratios_are_seldom_called_miscalibrated(sizes, distance):
    assert sum("They are" in text for text in verdicts(sizes, distance, 1, 400)) <= 0.05 * 400


def test_mild_overconfidence_is_found_and_measured():
    assert sum("too strong" in text for text in verdicts((600, 1600), 1, 1 / 0.78, 40)) >= 36
    assert "too strong (calibration slope 0.70, p = " in repr(check_of(TRUE / 0.7, IS_FIRST))


def test_a_fault_that_no_shift_or_rescaling_mends_is_found():
    # Ratios of 1/3 and 3 are reported. In truth half of them are 1, and half 0 or infinite.
    ratios = np.log(3) * np.array([1, 1, -1, 1, -1, -1]) + 1e-3 * np.array([1, 0, 0, 0, 0, -1])
    counts = [200, 100, 100, 100, 100, 200]
    check = check_of(np.repeat(ratios, counts), np.arange(800) < 400)
    assert "miscalibrated in part of their range" in repr(check)
