"""Folds are checked, groups stay whole, and labels are displayed as text."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, cross_validate

import med
from med.estimators import _ensemble
from med.estimators._folds import class_folds, null_folds
from med.estimators.em import MixtureOptions

ROWS = np.arange(60)
Y, GROUPS = ROWS % 2, np.array(list("abcdefghij"))[ROWS // 6]
X = np.random.default_rng(0).normal(size=(60, 1)) + Y[:, None]
SPLITS = list(GroupKFold(3).split(X, Y, GROUPS))
both_classifiers = pytest.mark.parametrize(
    "make",
    [
        lambda cv: med.MEDClassifierCV(cv=cv),
        lambda cv: med.MEDClassifier(0.2, 0, cv=cv, fixed={"rho": 0}),
    ],
    ids=["averaged", "plain"],
)


@pytest.fixture(autouse=True)
def one_member(monkeypatch):
    monkeypatch.setattr(_ensemble, "_CANDIDATES", [MixtureOptions(1, 30, skew="never")])


@both_classifiers
@pytest.mark.parametrize(
    ("cv", "message"),
    [
        ([], "holds out no rows"),
        ([(ROWS, [])], "holds out no rows"),
        ([([], ROWS)], "no rows to train on"),
        ([(ROWS[:30], ROWS[30:] + 1)], "position 60"),
        ([(ROWS[:30], [-1])], "position -1"),
        ([(ROWS[1:] < 30, ROWS[1:] >= 30)], "mask of 59"),
        ([(ROWS[:31], ROWS[30:])], "row 30"),
        ([(ROWS[:30], ROWS[30:] + 0.5)], "integer"),
        ([1, 2], "pair"),
        ("5", "splitter"),
        (PredefinedSplit(ROWS[:50] % 3), "made for 50"),
        (GroupKFold(3), "groups=groups"),
    ],
)
def test_bad_folds_are_refused(make, cv, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make(cv).fit(X, Y)


@both_classifiers
def test_a_generator_serves_one_fit(make):
    model = make(iter(SPLITS)).fit(X, Y)
    assert np.all(model.predict_proba(X) == make(SPLITS).fit(X, Y).predict_proba(X))
    with pytest.raises(ValueError, match="spent"):
        model.fit(X, Y)


@both_classifiers
@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
def test_groups_are_routed_to_the_inner_folds(make, cv):
    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_validate(
            make(cv), X, Y, cv=GroupKFold(3), params={"groups": GROUPS}, return_estimator=True
        )
    train = SPLITS[0][0]
    direct = make(cv).fit(X[train], Y[train], groups=GROUPS[train])
    assert np.all(found["estimator"][0].predict_proba(X) == direct.predict_proba(X))


@pytest.mark.parametrize("cv", [3, 20, GroupKFold(3)])
def test_groups_stay_whole_and_each_row_is_held_out_once(cv):
    used, rng = ROWS % 7 > 0, np.random.default_rng(0)
    for folds in (
        class_folds(cv, X[used], Y[used], used, (X, Y), GROUPS, rng),
        null_folds(cv, X[used], used, GROUPS),
    ):
        assert sorted(np.concatenate([test for _, test in folds])) == list(range(used.sum()))
        assert all(set(GROUPS[used][a]).isdisjoint(GROUPS[used][b]) for a, b in folds)


@both_classifiers
def test_folds_that_divide_a_group_are_doubted(make):
    with pytest.warns(med.MEDWarning, match="too hopeful"):
        assert make(list(KFold(4).split(X))).fit(X, Y, groups=GROUPS).doubts_


def test_classes_that_are_never_held_out_get_no_score():
    with pytest.warns(med.MEDWarning, match="class 0, 1 is never held out"):
        model = med.MEDClassifierCV().fit(X, Y, groups=Y)
    assert model.summary()["log_loss"].isna().all()


def test_whole_groups_calibrate_the_pvalue():
    model = med.MEDClassifierCV(0.2, 0)
    kept = model._calibration_counts(np.ones(60), GROUPS, np.random.default_rng(0))
    assert sorted(kept.reshape(10, 6).sum(axis=1)) == [0] * 6 + [6] * 4
    assert len(model.fit(X, Y, groups=GROUPS)._null_ratios) == 12


@pytest.mark.parametrize(
    "make",
    [
        lambda: med.MEDClassifier(null_class="$a$"),
        med.MEDClassifierCV,
        med.MEDMixture,
        med.ExpectileRegressor,
    ],
)
def test_a_dollar_in_an_estimators_display_is_text(make):
    model = make()
    for markup in (model._repr_html_(), model._repr_mimebundle_()["text/html"]):
        assert markup.startswith('<div class="tex2jax_ignore mathjax_ignore">')
    with sklearn.config_context(display="text"):
        assert list(model._repr_mimebundle_()) == ["text/plain"]


def test_a_dollar_in_a_results_headline_is_text():
    markup = med.fit(pd.DataFrame(X, columns=["$a$"]), fixed={"rho": 0})._repr_html_()
    assert markup.startswith('<div class="tex2jax_ignore mathjax_ignore"><p><strong>')
