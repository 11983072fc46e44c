"""`med.evidence_check`, and how it gets likelihood ratios from any classifier."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import BernoulliNB, CategoricalNB, GaussianNB, MultinomialNB
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._input import Array, as_counts, as_labels, as_weights, check_aligned, valid
from .._runtime import warn
from ._discriminant import Discriminant
from ._evidence_result import EvidenceCheck
from ._folds import Indices
from ._training_overlap import training_overlap
from ._validation import new_data


def evidence_check(
    model: Any,
    X: Any,
    y: ArrayLike,
    *,
    classes: Sequence[Any] | None = None,
    priors: Mapping[Any, float] | ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
) -> EvidenceCheck:
    """Score a classifier's likelihood ratios on rows that it was not fitted to.

    The main measure is Cllr = ½ mean log₂(1 + 1/LR) + ½ mean log₂(1 + LR), where the first mean is
    over the numerator's class and the second over the denominator's. A ratio of 1 for every row
    costs 1, so ratios that cost more are misleading.

    Parameters
    ----------
    model : fitted classifier
        `MEDClassifierCV`, `MEDClassifier`, or any classifier with `predict_proba`. It may be
        inside a scikit-learn pipeline or search.
    X : array_like, shape (n, d)
        Held-out rows. Training rows among them get a warning if the classifier is one of this
        package's. Those of other classifiers cannot be recognised. If rows come in groups, hold out
        whole groups.
    y : array_like, shape (n,)
        The true class of each row.
    classes : pair of labels, optional
        The classes in the numerator and the denominator. Rows of other classes are left out. By
        default they are the two in `y`, with the null class first, or else in sorted order.
    priors : dict, Series or array_like, optional
        For a classifier from another package: the class proportions or counts that its
        probabilities assume, such as ``y_train.value_counts()``. An array is in the order of
        `classes_`. The ratio is the posterior odds divided by these prior odds. Discriminant
        analysis and naive Bayes record their priors. For other models the default is the
        proportions in `y`, with a warning. This package's ratios need no priors, and ignore them.
    sample_weight : array_like, shape (n,), optional
        How many observations each row counts as. Weights that average below 1 are scaled up to
        average 1.

    Returns
    -------
    EvidenceCheck
        Cllr, its minimum, the rates of misleading evidence, and their plots.

    Notes
    -----
    The verdict on calibration comes from a logistic regression of the class on the log ratio.
    Calibrated ratios have slope 1, and no intercept beyond the log odds of the classes' sizes. A
    likelihood-ratio test of both (Cox, 1958) rejects at the 5% level; for a slope above 1, the
    score test must agree. A slope below 1 means that the ratios are too strong, and one above 1
    that they are too weak. An intercept means that they are biased towards one class. The verdict
    names the fault that explains more. With many rows, even a small fault is clear.

    Ratios that pass are still called miscalibrated if Cllr exceeds its minimum by over 0.02, and
    by a deviance of over 4(k + 1), where k counts the steps of the isotonic regression that gives
    the minimum.

    References
    ----------
    Brümmer, N. and du Preez, J. (2006). Application-independent evaluation of speaker detection.
    Computer Speech and Language 20.

    Examples
    --------
    >>> from sklearn.datasets import load_breast_cancer
    >>> from med import MEDClassifier
    >>> X, y = load_breast_cancer(return_X_y=True)
    >>> model = MEDClassifier().fit(X[::2, :2], y[::2])
    >>> round(evidence_check(model, X[1::2, :2], y[1::2]).cllr, 1)
    0.5
    """
    check_aligned(X, y, "y")
    classifier, features = _final_classifier(model, X)
    known = np.asarray(classifier.classes_).tolist()
    ours = isinstance(classifier, Discriminant)
    # For our classifiers these are the checked rows, and for others their log probabilities.
    table = new_data(classifier, features) if ours else _log_probabilities(classifier, features)
    codes = _positions(as_labels(y, "y", len(table)).tolist(), known, "y")
    weights: Array = np.ones(len(codes))
    if sample_weight is not None:
        weights = as_weights(sample_weight, len(codes), X, "sample_weight")
    totals = np.bincount(codes, weights, len(known)).astype(float)
    first, second = _compared_classes(classes, known, totals)
    if ours and classes is None and _is_null(classifier, second):
        first, second = second, first
    pair = known[first], known[second]
    used = np.isin(codes, (first, second)) & (weights > 0)

    if ours:
        ratios = classifier.log_likelihood_ratio(features, classes=pair)[used]
        doubts, notes = _overlap_remarks(classifier, table[used], codes[used])
    else:
        prior, doubts = _assumed_priors(classifier, priors, known, totals)
        prior_odds = prior[first] / prior[second]
        numerator, denominator = table[used, first], table[used, second]
        with np.errstate(invalid="ignore"):
            ratios = numerator - denominator - np.log(prior_odds)
        notes = [
            f"The model's odds were divided by prior odds of {prior_odds:.3g}. Whether it was "
            "fitted to these rows could not be checked."
        ]
        if (neither := np.isneginf(numerator) & np.isneginf(denominator)).any():
            ratios[neither] = 0
            notes.append(f"{neither.sum()} row(s) with no chance of either class got the ratio 1.")
    if np.isnan(ratios).any():
        row = np.flatnonzero(used)[np.isnan(ratios).argmax()]
        raise ValueError(f"the model gives no ratio (NaN) for row {row} of X; drop that row")
    if others := np.sum(~np.isin(codes, (first, second))):
        notes.append(f"Left out {others} row(s) of other classes.")
    counts = as_counts(weights[used])
    result = EvidenceCheck(pair, valid.frozen(ratios), codes[used] == first, counts, doubts, notes)
    for doubt in result.doubts:
        warn(doubt)
    return result


def _final_classifier(model: Any, X: Any) -> tuple[Any, Any]:
    """The classifier inside any pipelines and searches, and the rows as it receives them."""
    if hasattr(model, "__sklearn_tags__") and hasattr(model, "fit"):
        check_is_fitted(model)
    if isinstance(model, FrozenEstimator):
        return _final_classifier(model.estimator, X)
    if hasattr(model, "best_estimator_"):
        return _final_classifier(model.best_estimator_, X)
    if isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            if hasattr(step, "transform"):  # others, such as "passthrough", leave the rows alone
                X = step.transform(X)
        return _final_classifier(model[-1], X)
    if not (hasattr(model, "predict_proba") and hasattr(model, "classes_")):
        raise TypeError(
            "model must be a fitted classifier with predict_proba and classes_, but got "
            f"{type(model).__name__}; CalibratedClassifierCV gives probabilities to one without"
        )
    return model, X


def _is_null(classifier: Discriminant, position: int) -> bool:
    label = classifier.classes_.tolist()[position]
    return position == classifier.null_index or bool(label == classifier.null_class)


def _positions(labels: list[Any], known: list[Any], argument: str) -> Indices:
    position = {label: k for k, label in enumerate(known)}
    for label in labels:
        if label not in position:
            raise ValueError(f"{argument} has the label {label!r}, but the model knows {known}")
    return np.array([position[label] for label in labels], dtype=int)


def _compared_classes(classes: Any, known: list[Any], totals: Array) -> tuple[int, int]:
    """The positions of the numerator's class and the denominator's."""
    if classes is None:
        pair = np.flatnonzero(totals)
        if len(pair) < 2:
            raise ValueError("y has only 1 class with any weight; the check needs rows of two")
        if len(pair) > 2:
            raise ValueError(
                f"y has {len(pair)} classes, but a ratio compares two; name them, as in "
                f"classes={known[pair[0]], known[pair[1]]}"
            )
    else:
        if np.ndim(classes) != 1 or len(classes) != 2 or len(set(classes)) != 2:
            raise ValueError(f"classes must be two different labels, but got {classes!r}")
        pair = _positions(list(classes), known, "classes")
        if not totals[pair].all():
            empty = known[pair[totals[pair].argmin()]]
            raise ValueError(f"y has no row of class {empty!r} with any weight; add some")
    return int(pair[0]), int(pair[1])


def _log_probabilities(classifier: Any, X: Any) -> Array:
    """The log probability (n, n_classes) of each class, up to a constant in each row."""
    with np.errstate(divide="ignore"):
        # A probability that has been rounded to 0 would make a finite ratio infinite.
        if isinstance(classifier, LogisticRegression | LinearDiscriminantAnalysis):
            scores = classifier.decision_function(X)
            scores = scores if scores.ndim == 2 else np.c_[np.zeros(len(scores)), scores]
        elif hasattr(classifier, "predict_log_proba"):
            scores = classifier.predict_log_proba(X)
        else:
            scores = np.log(np.asarray(classifier.predict_proba(X), dtype=float))
    if np.shape(scores)[1:] != (len(classifier.classes_),):
        raise ValueError("model must give one probability for each row and class, of one output")
    return np.asarray(scores, dtype=float)


def _assumed_priors(
    classifier: Any, priors: Any, known: list[Any], totals: Array
) -> tuple[Array, list[str]]:
    """The priors, up to a factor, in another package's probabilities; and a doubt if guessed."""
    if priors is not None:
        if hasattr(priors, "items"):
            by_label = dict(priors.items())
            if set(by_label) != set(known):
                raise ValueError(f"priors must have the labels {known}, but has {list(by_label)}")
            priors = [by_label[label] for label in known]
        vector = valid.as_vector(priors, "priors", len(known))
        return valid.as_within(vector, "priors", "(0, inf)"), []
    if isinstance(classifier, LinearDiscriminantAnalysis | QuadraticDiscriminantAnalysis):
        return classifier.priors_, []
    if isinstance(classifier, GaussianNB):
        return classifier.class_prior_, []
    if isinstance(classifier, BernoulliNB | CategoricalNB | MultinomialNB):
        return np.exp(classifier.class_log_prior_), []
    if getattr(classifier, "class_weight", None) is not None:
        raise ValueError(
            "the model was fitted with class_weight, so its priors are not the classes' "
            "proportions; pass as priors each class's total weight in training, which is the same "
            'for all under "balanced"'
        )
    return totals, [
        f"{type(classifier).__name__} does not record its priors, so the proportions in y were "
        "taken for them. The ratios are wrong if it was trained on others. Pass the training "
        "counts, as in priors=collections.Counter(y_train)."
    ]


def _overlap_remarks(classifier: Any, x: Array, codes: Indices) -> tuple[list[str], list[str]]:
    """The doubts and the notes about rows that equal the classifier's training rows."""
    rows = classifier.class_rows_
    training_codes = np.repeat(np.arange(len(rows)), list(map(len, rows)))
    compared = np.isin(training_codes, codes)
    matches, beyond_chance = training_overlap(
        x, codes, np.vstack(rows)[compared], training_codes[compared]
    )
    if beyond_chance:
        return [
            f"{matches} of the {len(x)} rows are training rows of the model, so its ratios look "
            "better than they are. Check held-out rows, as from train_test_split."
        ], []
    note = f"{matches} row(s) equal a training row, which chance can explain in data with repeats."
    return [], [note] if matches else []
