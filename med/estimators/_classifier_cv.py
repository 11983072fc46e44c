"""`med.MEDClassifierCV`."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.validation import check_is_fitted

from .._input import Array, MissingPolicy, Observations, Seed, blocks, valid
from .._report import table_with_notes
from .._runtime import parallel_map, single_threaded, warn
from ..distribution import Transformation
from ._calibration import Calibration
from ._column_powers import symmetrising_powers
from ._discriminant import Discriminant
from ._ensemble import (
    MemberFitter,
    ModelAverage,
    TransformedOptions,
    candidates,
    member_scores,
    with_priors,
)
from ._folds import Groups, Indices, class_folds, divide_ties, group_codes, group_leak_doubts
from ._options import check_features
from .em import MixtureOptions

if TYPE_CHECKING:
    import pandas as pd

# The null class is never rejected at odds above 19 to 1 in its favour (a probability of 95%), which
# would add to the type I error and gain almost no power.
_MAX_THRESHOLD = math.log(19)
_MIN_CLASS_ROWS = 5  # one for each of the default five folds


class MEDClassifierCV(
    Discriminant,
    kind="MEDClassifierCV",
    renamed={"_settings": "_member_options", "_blend": "_average", "_held_out": "_cv_metrics"},
    added=[{"nan_policy"}, {"_balanced_average", "_calibration", "log_ratio_bounds_"}, {"_powers"}],
):
    """A classifier with calibrated probabilities, which needs no tuning.

    It averages up to twelve models, from skewed MEDs and mixtures to linear discriminant analysis,
    with heavy and light tails. Some of them see the features after a power transformation. Their
    weights, a temperature and an intercept for each class minimise the cross-validated log loss.
    It takes up to 1000 features, even if a class has fewer rows.

    Parameters
    ----------
    alpha : float, optional
        Make `predict` a test. It rejects the null class where `pvalue` is at most α, unless that
        class is still 19 times as probable as any other. A new row of it is then rejected with
        probability at most α, whatever its distribution and however few the rows. Probabilities
        do not depend on α. If the classes lie far apart, the error rate can be well below α.
    null_class : label, optional
        A random third of this class, and at least 1/α − 1 rows, is kept out of the fit to
        calibrate `pvalue`. Inside wrappers that recode labels as 0, 1, …, use `null_index`.
    null_index : int, optional
        The null class by its position among the sorted labels.
    cv : int, splitter or list of (train, test) indices
        An integer gives stratified folds, which keep each of `fit`'s `groups` whole.
    priors : array_like, shape (n_classes,), optional
        In the order of `classes_`. By default the classes' proportions in the data.
    n_jobs : int, optional
        The number of joblib workers that share the folds.
    random_state : int, RandomState or Generator
        The seed of the folds and of the rows kept out. None takes a fresh one.
    nan_policy : {"raise", "omit", "marginalize"}
        "marginalize" fits and predicts from the observed cells of each row, and assumes that the
        others are missing at random. "omit" leaves incomplete rows out of the fit, and refuses
        to predict them.
    progress : bool
        Whether to show a progress bar during a long fit.

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
    priors_ : ndarray, shape (n_classes,)
    features_ : ndarray of int
        The features used: all but those that are constant or collinear over the whole data.
    class_rows_ : list of ndarray
        The training rows of each class.
    weights_ : ndarray
        The weight of each model of `summary`. One that would be below 1% is 0.
    temperature_ : float
        Above 1, the average was too confident, and is softened.
    log_ratio_bounds_ : tuple of float
        The least and the greatest value of ``log_likelihood_ratio(X)``.
    threshold_ : float or None
        The test rejects where the log odds of the null class against the best other are below it.
    power_ : float or None
        The cross-validated fraction of the other classes' rows that the test rejects. With few rows
        of the null class, one odd row can make it low.
    doubts_ : list of str
        Why not to trust the probabilities: classes that cannot be cross-validated, or folds that
        divide a group.

    Notes
    -----
    Missing cells are treated as in `MEDClassifier`. For speed, all the models share the same
    completions of the incomplete rows. These come from one shrunk, symmetric model of each class in
    each fold.

    References
    ----------
    Guo, C., Pleiss, G., Sun, Y. and Weinberger, K. Q. (2017). On calibration of modern neural
    networks. Proceedings of the 34th International Conference on Machine Learning.

    Vovk, V., Gammerman, A. and Shafer, G. (2005). Algorithmic Learning in a Random World. Springer.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> MEDClassifierCV().fit(X, y).predict(X[[0, 75, 149]])
    array([0, 1, 2])
    """

    __med_fitted__ = (
        *Discriminant.__med_fitted__,
        *("_settings", "_members", "_blend", "_held_out", "_null_ratios"),
        *("weights_", "temperature_", "power_"),
        *("_balanced_average", "_calibration", "log_ratio_bounds_", "_powers"),
    )
    _powers: Transformation | None = None  # of the transformed models

    def __init__(
        self,
        alpha: float | None = None,
        null_class: Any = None,
        *,
        null_index: int | None = None,
        cv: Any = 5,
        priors: ArrayLike | None = None,
        n_jobs: int | None = None,
        random_state: Seed | np.random.RandomState = 0,
        nan_policy: MissingPolicy = "raise",
        progress: bool = True,
    ) -> None:
        self.alpha = alpha
        self.null_class = null_class
        self.null_index = null_index
        self.cv = cv
        self.priors = priors
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.nan_policy = nan_policy
        self.progress = progress

    @single_threaded()
    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the models and their average.

        With `groups`, the rows that calibrate `pvalue` are whole groups too.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The training rows.
        y : array_like, shape (n,)
            The class of each row.
        sample_weight : array_like, shape (n,), optional
            How many observations each row counts as. Weights that average below 1 are scaled up
            to average 1.
        groups : array_like, shape (n,), optional
            Labels of the rows that `cv` must keep together, such as those of one patient. See
            `MEDClassifier.fit` for splitters, pipelines and searches.

        Returns
        -------
        self
            The fitted estimator.
        """
        x, codes, counts, used = self._read_training_data(X, y, sample_weight)
        groups = self._read_groups(groups, X, len(used))
        check_features(x.shape[1])
        rng = valid.as_rng(self.random_state)
        calibration_counts = self._calibration_counts(
            counts * (codes == self._null), None if groups is None else groups[used], rng
        )
        calibration = np.repeat(x, calibration_counts, axis=0)
        for_training = counts > calibration_counts
        counts = counts - calibration_counts
        x, codes, counts = x[for_training], codes[for_training], counts[for_training]
        used[np.flatnonzero(used)] = for_training
        if np.isnan(x).all(axis=0).any():
            raise ValueError(
                "some feature is observed only in the rows that calibrate the p-value; drop it"
            )

        sizes, seed = np.bincount(codes, counts), valid.child_seeds(rng, 1)[0]
        self._member_options = options = candidates(x.shape[1])
        cv = 5 if self.cv is None else self.cv
        folds = class_folds(cv, x, codes, used, (X, y), groups, rng)
        leak_doubts = group_leak_doubts(cv, folds, used, groups)
        if groups is None and isinstance(cv, numbers.Integral):
            x, codes, counts, folds = divide_ties(x, codes, counts, folds, rng)
        self._powers = symmetrising_powers(x, counts)
        fitter = MemberFitter(x, codes, counts, options, self._powers, self._used_names(), seed)
        n_jobs = valid.as_jobs(self.n_jobs)
        parts = parallel_map(
            fitter.held_out_scores, folds, label="Folds", n_jobs=n_jobs, progress=self.progress
        )
        test_index = np.concatenate([np.empty(0, dtype=int), *(test for _, test in folds)])
        scores = np.hstack([np.empty((len(self._member_options), 0, len(sizes))), *parts])
        # A row that is held out twice is still one row.
        test_codes = codes[test_index]
        test_counts = counts[test_index] / np.bincount(test_index)[test_index]
        equal_counts = test_counts * (sizes.mean() / sizes)[test_codes]
        # Ratios have an average of their own, in which the priors play no part.
        self._balanced_average = ModelAverage.fitted(scores, test_codes, equal_counts)
        self._calibration = Calibration.fitted(
            self._balanced_average.scores(scores), test_codes, test_counts
        )
        self.log_ratio_bounds_ = self._calibration.bounds(self._null)
        prior_counts = equal_counts * len(sizes) * self.priors_[test_codes]
        scores = self._fit_average(with_priors(scores, self.priors_), test_codes, prior_counts)
        self._members = fitter.laws(self.weights_ + self._balanced_average.weights > 0)

        self._null_ratios = np.sort(self._null_log_ratio(self._log_proba(calibration)))
        self.threshold_ = None
        self.power_: float | None = None
        if self.alpha is not None:
            rank = np.sum(np.arange(1, len(calibration) + 2) / (len(calibration) + 1) <= self.alpha)
            self.threshold_ = min(float(self._null_ratios[rank - 1]), _MAX_THRESHOLD)
            others = test_codes != self._null
            rejected = self._null_log_ratio(scores[others]) < self.threshold_
            self.power_ = (
                float(np.average(rejected, weights=counts[test_index][others]))
                if others.any()
                else np.nan
            )
        self.doubts_ = self._class_doubts(sizes, test_codes, cv)
        self.doubts_ += leak_doubts + self._unobserved_doubts()
        for doubt in self.doubts_:
            warn(doubt)
        return self

    def _class_doubts(self, sizes: NDArray[Any], tested_codes: Indices, cv: Any) -> list[str]:
        """Doubts about the classes that cross-validation could not calibrate."""
        doubts, small = [], sizes < _MIN_CLASS_ROWS
        if small.any():
            doubts.append(
                f"class {', '.join(map(repr, self.classes_[small].tolist()))} has fewer than "
                f"{_MIN_CLASS_ROWS} rows, so its probabilities cannot be calibrated; add rows, or "
                "merge it with another"
            )
        untested = ~small & ~np.isin(np.arange(len(sizes)), tested_codes)
        if untested.any():
            doubts.append(
                f"class {', '.join(map(repr, self.classes_[untested].tolist()))} is never held out "
                "with other rows of it left to train on, so its probabilities cannot be "
                "calibrated; give it two or more groups or distinct rows"
                + ("" if isinstance(cv, int) else ", and use cv=5")
            )
        return doubts

    def _calibration_counts(
        self, counts: Array, groups: Groups, rng: np.random.Generator
    ) -> Indices:
        """How many of each row's observations calibrate the p-value. Their values play no part."""
        if self.null_class is None and self.null_index is None:
            return np.zeros(len(counts), dtype=int)
        alpha = 0.5 if self.alpha is None else valid.as_scalar(self.alpha, "alpha", "(0, 1)")
        total = int(counts.sum())
        min_rows = max(math.ceil(1 / alpha - 1e-9), 2) - 1
        if 1 / (min_rows + 1) > alpha:  # the smallest p-value must be at most α, after rounding
            min_rows += 1
        if np.any(counts % 1) or total > 10**7:
            raise ValueError(
                "a guaranteed error needs the null class's weights to be whole counts, of at most "
                "10**7 in all; drop sample_weight, or use MEDClassifier"
            )
        if total < min_rows + 3:
            raise ValueError(
                f"the null class has {total} rows, but this guarantee needs {min_rows + 3} at the "
                "least; add rows, or raise alpha"
            )
        n_calibration = max(min_rows, total // 3)
        if groups is None:
            return np.asarray(rng.multivariate_hypergeometric(counts.astype(int), n_calibration))
        codes = group_codes(groups)
        group_rank = rng.permutation(codes.max() + 1)[codes]
        last = np.searchsorted(np.cumsum(np.bincount(group_rank, counts)), n_calibration)
        if counts[group_rank > last].sum() < 3:
            raise ValueError(
                f"the null class has too few groups to keep {n_calibration} rows out in whole "
                "groups; add groups, or raise alpha"
            )
        return np.where(group_rank <= last, counts, 0).astype(int)

    def _fit_average(self, scores: Array, codes: Indices, counts: Array) -> Array:
        """Fit the average to the members' held-out scores, and return its own."""
        self._average = ModelAverage.fitted(scores, codes, counts)
        self.weights_, self.temperature_ = self._average.weights, self._average.temperature
        scores = np.concatenate([scores, self._average.scores(scores)[None]])
        weights = counts / counts.sum()
        self._cv_metrics = {
            "log_loss": -scores[:, np.arange(len(codes)), codes] @ weights,
            "error": (scores.argmax(axis=2) != codes) @ weights,
        }
        if not len(codes):  # an empty sum would read as a perfect score
            self._cv_metrics = {name: np.full(len(scores), np.nan) for name in self._cv_metrics}
        return np.asarray(scores[-1])

    def _member_scores(self, x: Array) -> Array:
        return member_scores(self._members, self._member_options, self._powers, x)

    def _log_proba(self, x: Array) -> Array:
        result = np.empty((len(x), len(self.classes_)))
        for rows in blocks(len(x), 2):
            scores = with_priors(self._member_scores(x[rows]), self.priors_)
            result[rows] = self._average.scores(scores)
        result[np.isnan(x).all(axis=1)] = np.log(self.priors_)  # which need no temperature
        return result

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
        return self._log_proba(self._new_rows(X))

    def log_likelihood_ratio(self, X: ArrayLike, classes: Any = None) -> Array:
        """The calibrated log likelihood ratio of the null class against the best other class.

        The null class is by default the first, so for two classes the sign is opposite to that of
        `decision_function`, which also includes the priors. The ratio depends on neither the priors
        nor the classes' shares of the data. It lies within `log_ratio_bounds_`: a ratio against a
        class of n training rows is at most n + 1.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.
        classes : pair of labels, optional
            The classes of the numerator and of the denominator.

        Returns
        -------
        ndarray, shape (n,)
            Natural logarithms, positive where the row favours the class of the numerator.
        """
        x = self._new_rows(X)
        if not hasattr(self, "_calibration"):
            raise ValueError(
                "this classifier was stored by a release that had no likelihood ratios; "
                "fit it again"
            )
        first, second = self._compared_classes(classes)
        result = np.empty(len(x))
        for rows in blocks(len(x), 2):
            scores = self._balanced_average.scores(self._member_scores(x[rows]))
            result[rows] = self._calibration.log_ratio(scores, first, second)
        result[np.isnan(x).all(axis=1)] = 0
        return result

    def _scores(self, x: Array) -> Array:
        scores = self._log_proba(x)
        if self.threshold_ is not None:
            scores[:, self._null] -= self.threshold_ - _tie_tolerance(self.threshold_)
        return scores

    def pvalue(self, X: ArrayLike) -> Array:
        """For each row, the conformal p-value of the hypothesis that it is of the null class.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n,)
            The p-values. The smallest possible is 1 / (1 + the number of calibration rows).
        """
        ratios = self._null_log_ratio(self.predict_log_proba(X))
        if not len(self._null_ratios):
            raise ValueError("p-values need null_class or null_index; set one, and fit again")
        null_ratios = self._null_ratios - _tie_tolerance(self._null_ratios)
        n_below = np.searchsorted(null_ratios, ratios, "right")
        return np.asarray((1 + n_below) / (len(null_ratios) + 1))

    def summary(self) -> pd.DataFrame:
        """Each model with its weight, and its cross-validated log loss and error.

        Those of the average are slightly optimistic, since it was chosen on the same folds.

        Returns
        -------
        DataFrame
            One row for each model, and a last one for their average.
        """
        check_is_fitted(self)
        columns = {"weight": np.append(self.weights_, 1), **self._cv_metrics}
        labels = [*map(_member_label, self._member_options), "average"]
        x = self._model_rows(np.vstack(self.class_rows_))
        notes = Observations(x, None, None, np.ones(len(x), dtype=bool)).notes
        return table_with_notes(columns, labels, [*self.doubts_, *notes])


def _tie_tolerance(ratio: Any) -> Any:
    """A row that ties with a calibration row must count as a tie, whatever the rounding."""
    return 1e-9 * (1 + np.abs(ratio))


def _member_label(options: MixtureOptions) -> str:
    shape = "symmetric" if options.skew == "never" else "skewed"
    label = f"{options.n_components} {shape}, df {options.df:g}, shrinkage {options.shrinkage:g}"
    if options.correlation_shrinkage:
        label += f", correlations × {1 - options.correlation_shrinkage:g}"
    return f"{label}, transformed" if isinstance(options, TransformedOptions) else label
