"""What both classifiers do: read the classes, and turn scores into decisions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .._input import Array, as_data, as_labels, valid
from .._runtime import filters_lock, load
from .._storage import SavedEstimator
from ..plots import Group, Picture
from ._class_laws import informative_columns
from ._display import PlainDisplay
from ._folds import Groups, Mask, Rows
from ._validation import feature_names, new_data, training_data


class Discriminant(SavedEstimator, PlainDisplay, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    # With metadata routing, groups arrive unasked, as they do at scikit-learn's group splitters.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    __med_fitted__: ClassVar[tuple[str, ...]] = (
        *("n_features_in_", "features_", "classes_", "priors_", "class_rows_"),
        *("_null", "threshold_", "doubts_"),
    )
    alpha: float | None
    null_class: Any
    null_index: int | None
    priors: ArrayLike | None

    def _read(self, X: Any, y: Any, sample_weight: Any) -> tuple[Array, Rows, Array, Mask]:
        """The features in use, the class and the weight of each row, and which rows of X count."""
        x, labels, weights = training_data(self, X, y, sample_weight)
        with filters_lock:
            check_classification_targets(labels)
        null, used = self._null_label(np.unique(labels).tolist()), weights > 0
        x, labels, weights = x[used], labels[used], weights[used]
        weights = weights / min(weights.mean(), 1)
        self.classes_, codes = np.unique(labels, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError("y has only 1 class with any weight; a classifier needs two")
        if null is not None and null not in self.classes_.tolist():
            raise ValueError(f"the null class {null!r} has no rows with any weight")
        self._null = 0 if null is None else self.classes_.tolist().index(null)
        self.priors_ = self._checked_priors(np.bincount(codes, weights).astype(float))
        self.features_ = informative_columns(x, weights)
        if not len(self.features_):
            raise ValueError("every feature of X is constant, so no class can be told from another")

        self.class_rows_ = [x[codes == k] for k in range(len(self.classes_))]
        return x[:, self.features_], codes, weights, used

    @staticmethod
    def _read_groups(groups: Any, X: Any, n: int) -> Groups:
        return None if groups is None else as_labels(groups, "groups", n, X)

    def _names(self) -> tuple[str, ...]:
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
                given = load("pandas").Series(given)
            totals = valid.as_vector(given, "priors", len(labels), labels)
            valid.as_within(totals, "priors", "(0, inf)")
        return np.asarray(totals / totals.sum())

    def _ratio(self, scores: Array) -> Array:
        return np.asarray(scores[:, self._null] - np.delete(scores, self._null, axis=1).max(axis=1))

    def _features(self, X: ArrayLike) -> Array:
        return new_data(self, X)[:, self.features_]

    def _scores(self, x: Array) -> Array:
        raise NotImplementedError

    def decision_function(self, X: ArrayLike) -> Array:
        """Scores whose largest is predicted. For two classes one score, positive for the second."""
        scores = self._scores(self._features(X))
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The label of each row."""
        best = self._scores(self._features(X)).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """The logarithm of `predict_proba`."""
        return np.asarray(special.log_softmax(self._scores(self._features(X)), axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each class, shape (n, n_classes)."""
        return np.exp(self.predict_log_proba(X))

    def plot(self, ax: Any = None) -> Any:
        """Draw each class's training rows and any fitted law, with the decision boundary.

        Above two features this is a pair grid, and an array of its axes is returned. With `ax`,
        the first two features are drawn there.
        """
        check_is_fitted(self)
        laws = getattr(self, "laws_", [None] * len(self.classes_))
        groups = [
            Group(f"class {label}", law, as_data(rows[:, self.features_], names=self._names()))
            for label, law, rows in zip(self.classes_, laws, self.class_rows_, strict=True)
        ]
        return Picture(groups, self._scores).plot(ax, "contours")
