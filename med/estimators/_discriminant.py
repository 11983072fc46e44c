"""The base class of the classifiers: it checks the classes, and turns scores into decisions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .._input import (
    Array,
    Observations,
    as_counts,
    as_labels,
    check_seen_together,
    overlap_doubts,
    valid,
)
from .._runtime import filters_lock, import_library, warn
from .._storage import SavedEstimator
from ..plots import Group, Picture, with_complete_rows
from ._class_laws import informative_columns, rows_seen_together
from ._display import PlainDisplay
from ._folds import Groups, Indices, Mask
from ._validation import MissingCells, feature_names, new_data, training_data


class Discriminant(MissingCells, SavedEstimator, PlainDisplay, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    # Under metadata routing, `fit` requests `groups` by default, as scikit-learn's GroupKFold does.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    __med_fitted__: ClassVar[tuple[str, ...]] = (
        *("n_features_in_", "features_", "classes_", "priors_", "class_rows_"),
        *("_null", "threshold_", "doubts_"),
    )
    alpha: float | None
    null_class: Any
    null_index: int | None
    priors: ArrayLike | None

    def _read_training_data(
        self, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Array, Indices, Array, Mask]:
        """Set `classes_`, `priors_`, `features_` and `class_rows_`.

        Returns the rows of positive weight after `_model_rows`, their positions in `classes_`,
        their frequency weights, and a mask of those rows in X.
        """
        x, labels, weights = training_data(self, X, y, sample_weight)
        with filters_lock:
            check_classification_targets(labels)
        null = self._null_label(np.unique(labels).tolist())
        used = weights > 0
        x, labels, counts = x[used], labels[used], as_counts(weights[used])
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("y has only 1 class with any weight; a classifier needs two")
        if null is not None and null not in self.classes_.tolist():
            raise ValueError(f"the null class {null!r} has no rows with any weight")
        self._null = 0 if null is None else self.classes_.tolist().index(null)
        self.priors_ = self._checked_priors(np.bincount(codes, counts).astype(float))
        if np.isnan(x).any():
            check_seen_together(Observations(x, feature_names(self), counts, used), "X")
        self.features_ = informative_columns(x)
        if not len(self.features_):
            raise ValueError("every feature of X is constant, so no class can be told from another")

        self.class_rows_ = [x[codes == k] for k in range(len(self.classes_))]
        return self._model_rows(x), codes, counts, used

    def _unobserved_doubts(self) -> list[str]:
        """Doubts about features that are rarely observed together, or never in some class."""
        lacking = [not rows_seen_together(self._model_rows(x)) for x in self.class_rows_]
        x = self._model_rows(np.vstack(self.class_rows_))
        doubts = overlap_doubts(
            Observations(x, self._used_names(), None, np.ones(len(x), dtype=bool))
        )
        if not any(lacking):
            return doubts
        return [
            *doubts,
            f"class {', '.join(map(repr, self.classes_[lacking].tolist()))} never has some "
            "feature, or some two in the same row, so its missing cells are completed from the "
            "rows of all classes; add rows that have those features, or drop them",
        ]

    def _new_rows(self, X: ArrayLike) -> Array:
        """The checked rows to classify, with a warning if any is far from the training rows."""
        x = self._model_rows(new_data(self, X))
        if (far := _far_beyond(x, self._model_rows(np.vstack(self.class_rows_)))).any():
            row, j = np.argwhere(far)[0]
            warn(
                f"{far.any(axis=1).sum()} row(s) of X lie far beyond all training rows, so their "
                f"results are extrapolations. Row {row} has {x[row, j]:g} in column "
                f"{self._used_names()[j]!r}: check the value and its units."
            )
        return x

    def _model_rows(self, x: Array) -> Array:
        """The rows in the features on which the classes are modelled, those of `features_`."""
        return x[:, self.features_]

    @staticmethod
    def _read_groups(groups: Any, X: Any, n: int) -> Groups:
        return None if groups is None else as_labels(groups, "groups", n, X)

    def _used_names(self) -> tuple[str, ...]:
        names = feature_names(self)
        return tuple(names[j] for j in self.features_)

    def _null_label(self, labels: list[Any]) -> Any:
        if self.null_index is not None:
            if self.null_class is not None:
                raise ValueError("give null_class or null_index, not both")
            if valid.as_count(self.null_index, "null_index", least=0) >= len(labels):
                raise ValueError(f"null_index must be below the number of classes, {len(labels)}")
            return labels[self.null_index]
        if self.null_class is None and self.alpha is not None:
            raise ValueError(f"alpha needs null_class, one of {labels}, or its position null_index")
        if self.null_class is not None and self.null_class not in labels:
            raise ValueError(
                f"null_class must be one of {labels}, but got {self.null_class!r}. If a wrapper "
                "has recoded the labels, give the class's position among them as null_index"
            )
        return self.null_class

    def _checked_priors(self, totals: Array) -> Array:
        if self.priors is not None:
            labels = tuple(map(str, self.classes_))
            given: Any = self.priors
            if isinstance(given, Mapping):
                given = import_library("pandas").Series(given)
            totals = valid.as_vector(given, "priors", len(labels), labels)
            valid.as_within(totals, "priors", "(0, inf)")
        return np.asarray(totals / totals.sum())

    def _null_log_ratio(self, scores: Array) -> Array:
        """The log score of the null class less that of the best other class, for each row."""
        return np.asarray(scores[:, self._null] - np.delete(scores, self._null, axis=1).max(axis=1))

    def _compared_classes(self, classes: Any) -> tuple[int, int | None]:
        """The positions of the two classes named; by default the null class, and None."""
        if classes is None:
            return self._null, None
        labels = self.classes_.tolist()
        named = np.asarray(classes, dtype=object)
        if named.shape != (2,) or any(c not in labels for c in named) or named[0] == named[1]:
            raise ValueError(
                f"classes must be two different labels from {labels}, such as "
                f"{tuple(labels[:2])}, but got {classes!r}"
            )
        return labels.index(named[0]), labels.index(named[1])

    def _scores(self, x: Array) -> Array:
        """Log scores (n, n_classes) of rows from `_model_rows`. The largest is predicted."""
        raise NotImplementedError

    def decision_function(self, X: ArrayLike) -> Array:
        """The score of each class. The class with the largest is predicted.

        For a `MEDClassifier` with two classes and no `alpha`, the score is
        ``log(priors_[1] / priors_[0]) - log_likelihood_ratio(X)``. For `MEDClassifierCV` that holds
        only roughly, because its probabilities are calibrated separately and have no bounds.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n, n_classes) or (n,)
            For two classes there is one score, which is positive for the second class.
        """
        scores = self._scores(self._new_rows(X))
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The label of each row.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n,)
            Labels from `classes_`.
        """
        best = self._scores(self._new_rows(X)).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """The logarithm of `predict_proba`.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n, n_classes)
            Log probabilities, in the order of `classes_`.
        """
        return np.asarray(special.log_softmax(self._scores(self._new_rows(X)), axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n, n_classes)
            Probabilities, in the order of `classes_`.
        """
        return np.exp(self.predict_log_proba(X))

    def plot(self, ax: Any = None, *, color: Any = None) -> Any:
        """Draw each class's training rows and any fitted distribution, with the decision boundary.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw the first two features. By default a new figure is made, which is a pair
            grid if there are more than two features.
        color : Matplotlib colour or list of them, optional
            One colour for all, or one for each class.

        Returns
        -------
        Axes, or ndarray of Axes
            The axes drawn on.
        """
        check_is_fitted(self)
        laws = getattr(self, "laws_", [None] * len(self.classes_))
        samples = [
            Observations(x, self._used_names(), None, np.ones(len(x), dtype=bool))
            for x in map(self._model_rows, self.class_rows_)
        ]
        groups = [
            Group(f"class {label}", law, rows)
            for label, law, rows in zip(self.classes_, laws, samples, strict=True)
        ]
        return Picture(with_complete_rows(groups), self._scores, color).plot(ax, "contours")


def _far_beyond(x: Array, training: Array) -> Mask:
    """The cells of `x` that are beyond the range of their training column by many times its width.

    The multiple is twice the ratio of that width to the interquartile range, since a long tail
    often sets new records. It is greater for under 150 training rows, which may hide such a tail.
    """
    low, high = np.nanmin(training, axis=0), np.nanmax(training, axis=0)
    width, multiple = high - low, max(2, 300 / len(training))
    with np.errstate(over="ignore", divide="ignore"):
        widths_beyond = np.maximum(low - x, x - high) / width
        far = np.asarray(widths_beyond > multiple)  # quartiles are costly, so screen first
        for j in np.flatnonzero(far.any(axis=0)):
            iqr = np.ptp(np.nanquantile(training[:, j], [0.25, 0.75]))
            far[:, j] = widths_beyond[:, j] > multiple * (width[j] / iqr)
    return far
