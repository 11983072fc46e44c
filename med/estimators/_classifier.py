"""Discriminant analysis with one MED for each class."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from .._input import Array, as_data, valid
from .._runtime import filters_lock, warn
from .._storage import SavedEstimator
from ..fitting import Tails
from ..plots import plot_groups
from ._class_laws import (
    ClassFitter,
    distinct,
    informative_columns,
    variances,
    weighted_order_statistic,
)
from ._folds import null_folds
from ._validation import new_data, training_data


class MEDClassifier(SavedEstimator, ClassifierMixin, BaseEstimator, kind="MEDClassifier"):  # type: ignore[misc]
    """Classify by the likelihoods of one fitted MED for each class.

    By default this is Bayes' rule. With `alpha` and `null_class` it is the likelihood-ratio test
    of Arbel et al. (2023), section 7.3.

    Parameters
    ----------
    alpha : float, optional
        The share of the null class to reject.
    null_class : label, optional
        A row is given this label unless its likelihood ratio against the best other class falls
        to the α-quantile of the null class's own ratios. **Inside wrappers that recode labels**
        as 0, 1, …, such as bagging or ``cross_val_predict(method="predict_proba")``, this would
        name another class: use `null_index` there.
    null_index : int, optional
        The null class by its position among the sorted labels, which recoding does not change.
    cv : int, splitter or list of (train, test) indices, optional
        Take that quantile from held-out folds of the null class. The in-sample quantile, the
        paper's, rejects too often on small data.
    priors : array_like, shape (n_classes,), optional
        For Bayes' rule, in the order of `classes_`. By default the classes' shares of the data.
    tails : {"gaussian", "student"}
        As in `med.fit`; each class gets its own degrees of freedom.
    penalty : float
        As in `med.fit`. It keeps small classes off the boundary ρ = 1.
    fixed : dict, optional
        Values of "rho" or "df" to hold. ``{"rho": 0}`` with Gaussian tails is quadratic
        discriminant analysis.
    degenerate : {"shrink", "raise"}
        What to do with a class that has a constant or collinear feature, or fewer than d + 2
        distinct rows. "shrink" warns, and gives it a Gaussian with d extra pseudo-observations
        that have the pooled within-class variances.
    progress : bool

    Attributes
    ----------
    classes_, priors_ : ndarray, shape (n_classes,)
    laws_ : list of MED
        One for each class, on the features in `features_`.
    features_ : ndarray of int
        The features used: all but those that are constant or collinear over the whole data.
    class_rows_ : list of ndarray
        The training rows of each class.
    shrunk_ : ndarray of bool, shape (n_classes,)
        Which classes were degenerate.
    threshold_ : float or None
        The test's critical value of `log_likelihood_ratio`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> MEDClassifier().fit(X, y).predict(X[[0, 75, 149]])
    array([0, 1, 2])
    """

    null_index: int | None = None  # for pickles that lack it

    def __init__(
        self,
        alpha: float | None = None,
        null_class: Any = None,
        *,
        null_index: int | None = None,
        cv: Any = None,
        priors: ArrayLike | None = None,
        tails: Tails = "gaussian",
        penalty: float = 2.0,
        fixed: Mapping[str, float] | None = None,
        degenerate: Literal["shrink", "raise"] = "shrink",
        progress: bool = True,
    ) -> None:
        self.alpha = alpha
        self.null_class = null_class
        self.null_index = null_index
        self.cv = cv
        self.priors = priors
        self.tails = tails
        self.penalty = penalty
        self.fixed = fixed
        self.degenerate = degenerate
        self.progress = progress

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the classes. Weights count rows; if they average below 1 they are scaled up to it."""
        valid.check_choice(self.tails, "tails", ("gaussian", "student"))
        valid.check_choice(self.degenerate, "degenerate", ("shrink", "raise"))
        x, labels, weights = training_data(self, X, y, sample_weight)
        with filters_lock:
            check_classification_targets(labels)
        null, rows = self._null_label(np.unique(labels).tolist()), np.flatnonzero(weights)
        x, labels, weights = x[rows], labels[rows], weights[rows]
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
        x = x[:, self.features_]
        groups = [distinct(x[codes == k], weights[codes == k]) for k in range(len(self.classes_))]
        fitter = self._fitter(groups, variances(x, weights))
        obstacles = [fitter.obstacle(*group) for group in groups]
        self.shrunk_ = np.array([obstacle is not None for obstacle in obstacles])
        for label, obstacle in zip(self.classes_.tolist(), obstacles, strict=True):
            if obstacle and self.degenerate == "raise":
                raise ValueError(
                    f'class {label!r} is degenerate: {obstacle}; use degenerate="shrink"'
                )
            if obstacle:
                warn(f"class {label!r} gets a shrunk Gaussian, because {obstacle}")
        self.laws_ = []
        for label, group in zip(self.classes_.tolist(), groups, strict=True):
            try:
                self.laws_.append(fitter.law(*group, f"class {label!r}: "))
            except ValueError as error:
                raise ValueError(f"class {label!r} cannot be fitted: {error}") from None
        self.threshold_ = None
        if self.alpha is not None:
            own = codes == self._null
            self.threshold_ = self._threshold(fitter, x[own], weights[own], rows[own])
        return self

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
            totals = valid.as_vector(self.priors, "priors", len(labels), labels)
            valid.as_within(totals, "priors", "(0, inf)")
        return np.asarray(totals / totals.sum())

    def _fitter(self, groups: list[tuple[Array, Array]], total: Array) -> ClassFitter:
        if self.fixed is not None and (
            not isinstance(self.fixed, Mapping) or set(self.fixed) - {"rho", "df"}
        ):
            raise ValueError(f'fixed can hold only "rho" and "df", but got {self.fixed!r}')
        sizes = [weights.sum() for _, weights in groups]
        pooled = np.average([variances(*group) for group in groups], axis=0, weights=sizes)
        names = getattr(self, "feature_names_in_", valid.display_names(None, self.n_features_in_))
        return ClassFitter(
            {
                "penalty": valid.as_scalar(self.penalty, "penalty", "[0, inf)"),
                "fixed": self.fixed,
                "tails": self.tails,
            },
            self.progress,
            np.where(pooled > 1e-20 * total, pooled, total / 100),
            tuple(names[j] for j in self.features_),
        )

    def _threshold(self, fitter: ClassFitter, x: Array, weights: Array, rows: Any) -> float:
        """The critical ratio, from the null class's rows, weights and positions in X."""
        alpha = valid.as_scalar(self.alpha, "alpha", "(0, 1)")
        if self.cv is None:
            ratios = self._ratio(self._log_densities(x))
            return weighted_order_statistic(ratios, weights, alpha * (weights.sum() - 1))
        parts = []
        for train, test in null_folds(self.cv, x, rows):
            scores = self._log_densities(x[test])  # the other classes' laws never saw these rows
            scores[:, self._null] = fitter.law(*distinct(x[train], weights[train])).logpdf(x[test])
            parts.append([self._ratio(scores), weights[test]])
        ratios, held = np.hstack(parts)
        held *= min(1, weights.sum() / held.sum())  # a row held out twice is still one row
        # A new row falls below the k-th of n held-out ones with probability k / (n + 1).
        return weighted_order_statistic(ratios, held, alpha * (held.sum() + 1) - 1)

    def _log_densities(self, x: Array) -> Array:
        # A row so far away that every density would overflow is drawn in along its own ray.
        centre, spread = self.laws_[0].mu, np.sqrt(np.diag(self.laws_[0].sigma))
        excess = np.max(np.abs(x - centre) / 1e100 / spread, axis=1, keepdims=True)
        x = np.where(excess > 1, centre + (x - centre) / np.maximum(excess, 1), x)
        return np.column_stack([law.logpdf(x) for law in self.laws_])

    def _ratio(self, scores: Array) -> Array:
        return np.asarray(scores[:, self._null] - np.delete(scores, self._null, axis=1).max(axis=1))

    def log_likelihood(self, X: ArrayLike) -> Array:
        """The log density of each row under each class, shape (n, n_classes)."""
        return self._log_densities(new_data(self, X)[:, self.features_])

    def log_likelihood_ratio(self, X: ArrayLike) -> Array:
        """The log density under the null class (by default the first) less the best other's."""
        return self._ratio(self.log_likelihood(X))

    def _scores(self, X: ArrayLike) -> Array:
        scores = self.log_likelihood(X)
        if self.threshold_ is None:
            return np.asarray(scores + np.log(self.priors_))
        scores[:, self._null] -= self.threshold_
        return scores

    def decision_function(self, X: ArrayLike) -> Array:
        """Scores whose largest is predicted. For two classes one score, positive for the second."""
        scores = self._scores(X)
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """The label of each row."""
        best = self._scores(X).argmax(axis=1)
        return np.asarray(self.classes_[best])

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """The logarithm of `predict_proba`."""
        return np.asarray(special.log_softmax(self._scores(X), axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """Posterior probabilities. For a test, they use the priors that its threshold implies."""
        return np.exp(self.predict_log_proba(X))

    def plot(self, ax: Any = None) -> Any:
        """Draw each class's training rows with its contours, μ and ν, as in the paper's Figure 6.

        Above two features this is a pair grid, and an array of its axes is returned. With `ax`,
        the first two features are drawn there.
        """
        check_is_fitted(self)
        data = [as_data(rows[:, self.features_]) for rows in self.class_rows_]
        titles = [f"class {label}" for label in self.classes_]
        return plot_groups(list(zip(titles, self.laws_, data, strict=True)), ax, "contours")
