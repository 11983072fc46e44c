"""`med.MEDClassifierCV`."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._input import Array, Names, Seed, blocks, valid
from .._report import table_with_notes
from .._runtime import parallel_map, warn
from ._discriminant import Discriminant
from ._ensemble import Blend, candidates, fit_members, member_scores
from ._folds import Groups, Rows, class_folds, group_codes, leak_doubts
from ._settings import check_features
from .em import Setting

if TYPE_CHECKING:
    import pandas as pd

# Rejecting at better odds than these would spend α and gain almost no power.
_CERTAIN = math.log(19)


class MEDClassifierCV(Discriminant, kind="MEDClassifierCV"):
    """A classifier with calibrated probabilities, which needs no tuning.

    It averages up to ten models, from mixtures of skewed laws to linear discriminant analysis,
    with heavy and light tails. Their weights, and a temperature, minimise the cross-validated log
    loss. It takes up to 1000 features, even if a class has fewer rows.

    Parameters
    ----------
    alpha : float, optional
        Make `predict` a test. It rejects the null class where `pvalue` is at most α, unless that
        class is still 19 times as probable as any other. A new row of it is then rejected with
        probability at most α, whatever its law and however few the rows. Probabilities do not
        depend on α.
    null_class : label, optional
        A random third of this class, and at least 1/α − 1 rows, is kept out of the fit to
        calibrate `pvalue`. Inside wrappers that recode labels as 0, 1, …, use `null_index`.
    null_index : int, optional
        The null class by its position among the sorted labels.
    cv : int, splitter or list of (train, test) indices
        An integer gives stratified folds, which keep each of `fit`'s `groups` whole.
    priors : array_like, shape (n_classes,), optional
        In the order of `classes_`. By default the classes' shares of the data.
    n_jobs : int, optional
        The number of joblib workers that share the folds.
    random_state : int, RandomState or Generator
        The seed of the folds and of the rows kept out. None takes a fresh one.
    progress : bool

    Attributes
    ----------
    classes_ : ndarray, shape (n_classes,)
    priors_ : ndarray, shape (n_classes,)
    features_ : ndarray of int
        The features used: all but those that are constant or collinear over the whole data.
    class_rows_ : list of ndarray
        The training rows of each class.
    weights_ : ndarray
        The weight of each model of `summary`.
    temperature_ : float
        Above 1, the average was too confident, and is softened.
    threshold_ : float or None
        The test rejects where the log odds of the null class against the best other are below it.
    power_ : float or None
        The cross-validated share of the other classes' rows that the test rejects. With few rows of
        the null class, one odd row can make it low.
    doubts_ : list of str
        Why not to trust the probabilities: classes that cannot be cross-validated, or folds that
        divide a group.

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
    )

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
        progress: bool = True,
    ) -> None:
        self.alpha = alpha
        self.null_class = null_class
        self.null_index = null_index
        self.cv = cv
        self.priors = priors
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.progress = progress

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the models and their average. Weights count rows, as in `MEDClassifier`.

        `groups` labels the rows that `cv` must keep together, such as those of one patient. The
        rows that calibrate `pvalue` are then whole groups too.
        """
        x, codes, weights, used = self._read(X, y, sample_weight)
        groups = self._read_groups(groups, X, len(used))
        check_features(x.shape[1])
        rng = valid.as_rng(self.random_state)
        kept_out = self._kept_out(
            weights * (codes == self._null), None if groups is None else groups[used], rng
        )
        calibration = np.repeat(x, kept_out, axis=0)
        left = weights > kept_out
        x, codes, weights = x[left], codes[left], (weights - kept_out)[left]
        used[np.flatnonzero(used)] = left

        sizes, seed = np.bincount(codes, weights), valid.child_seeds(rng, 1)[0]
        self._settings = candidates(x.shape[1], sizes.max())
        cv = 5 if self.cv is None else self.cv
        folds = class_folds(cv, x, codes, used, (X, y), groups, rng)
        work = partial(_fold, x, codes, weights, self._settings, self._names(), self.priors_, seed)
        options: dict[str, Any] = {"n_jobs": valid.as_jobs(self.n_jobs), "progress": self.progress}
        self._members, *parts = parallel_map(work, [None, *folds], label="Folds", **options)
        held = np.concatenate([np.empty(0, dtype=int), *(test for _, test in folds)])
        scores = np.hstack([np.empty((len(self._settings), 0, len(sizes))), *parts])
        # Each class counts by its prior, and a row that is held out twice is still one row.
        counts = weights * (self.priors_ * weights.sum() / sizes)[codes]
        scores = self._cross_validate(scores, codes[held], counts[held] / np.bincount(held)[held])

        self._null_ratios, self.threshold_ = (
            np.sort(self._ratio(self._log_proba(calibration))),
            None,
        )
        self.power_: float | None = None
        if self.alpha is not None:
            rank = np.sum(np.arange(1, len(calibration) + 2) / (len(calibration) + 1) <= self.alpha)
            self.threshold_ = min(float(self._null_ratios[rank - 1]), _CERTAIN)
            others = codes[held] != self._null
            rejected = self._ratio(scores[others]) < self.threshold_
            self.power_ = (
                float(np.average(rejected, weights=weights[held][others]))
                if others.any()
                else np.nan
            )
        few = [repr(label) for label in self.classes_[sizes < 5].tolist()]
        self.doubts_ = [
            f"class {', '.join(few)} has fewer than 5 rows, so its probabilities cannot be "
            "calibrated; add rows, or merge it with another"
        ] * bool(few)
        untested = (sizes >= 5) & ~np.isin(np.arange(len(sizes)), codes[held])
        if untested.any():
            self.doubts_.append(
                f"class {', '.join(map(repr, self.classes_[untested].tolist()))} is never held out "
                "with other rows of it left to train on, so its probabilities cannot be "
                "calibrated; give it two or more groups or distinct rows"
                + ("" if isinstance(cv, int) else ", and use cv=5")
            )
        self.doubts_ += leak_doubts(cv, folds, used, groups)
        for doubt in self.doubts_:
            warn(doubt)
        return self

    def _kept_out(self, counts: Array, groups: Groups, rng: np.random.Generator) -> Rows:
        """How many of each row's observations calibrate the p-value. Their values play no part."""
        if self.null_class is None and self.null_index is None:
            return np.zeros(len(counts), dtype=int)
        alpha = 0.5 if self.alpha is None else valid.as_scalar(self.alpha, "alpha", "(0, 1)")
        total, least = int(counts.sum()), max(math.ceil(1 / alpha - 1e-9), 2) - 1
        least += 1 / (least + 1) > alpha
        if np.any(counts % 1) or total > 10**7:
            raise ValueError(
                "a guaranteed error needs the null class's weights to be whole counts, of at most "
                "10**7 in all; drop sample_weight, or use MEDClassifier"
            )
        if total < least + 3:
            raise ValueError(
                f"the null class has {total} rows, but this guarantee needs {least + 3} at the "
                "least; add rows, or raise alpha"
            )
        wanted = max(least, total // 3)
        if groups is None:
            return np.asarray(rng.multivariate_hypergeometric(counts.astype(int), wanted))
        codes = group_codes(groups)
        turn = rng.permutation(codes.max() + 1)[codes]
        last = np.searchsorted(np.cumsum(np.bincount(turn, counts)), wanted)
        if counts[turn > last].sum() < 3:
            raise ValueError(
                f"the null class has too few groups to keep {wanted} rows out in whole groups; "
                "add groups, or raise alpha"
            )
        return np.where(turn <= last, counts, 0).astype(int)

    def _cross_validate(self, scores: Array, codes: Rows, counts: Array) -> Array:
        """Fit the blend, and return its held-out scores."""
        self._blend = Blend.fitted(scores, codes, counts)
        self.weights_, self.temperature_ = self._blend.weights, self._blend.temperature
        scores = np.concatenate([scores, self._blend.scores(scores)[None]])
        share = counts / counts.sum()
        self._held_out = {
            "log_loss": -scores[:, np.arange(len(codes)), codes] @ share,
            "error": (scores.argmax(axis=2) != codes) @ share,
        }
        if not len(codes):  # an empty sum would read as a perfect score
            self._held_out = {name: np.full(len(scores), np.nan) for name in self._held_out}
        return np.asarray(scores[-1])

    def _log_proba(self, x: Array) -> Array:
        result = np.empty((len(x), len(self.classes_)))
        for rows in blocks(len(x), 2):
            result[rows] = self._blend.scores(member_scores(self._members, self.priors_, x[rows]))
        return result

    def predict_log_proba(self, X: ArrayLike) -> Array:
        """The logarithm of `predict_proba`."""
        return self._log_proba(self._features(X))

    def _scores(self, x: Array) -> Array:
        scores = self._log_proba(x)
        if self.threshold_ is not None:
            scores[:, self._null] -= self.threshold_ - _slack(self.threshold_)
        return scores

    def pvalue(self, X: ArrayLike) -> Array:
        """For each row, the conformal p-value of the hypothesis that it is of the null class."""
        ratios = self._ratio(self.predict_log_proba(X))
        if not len(self._null_ratios):
            raise ValueError("p-values need null_class or null_index; set one, and fit again")
        marks = self._null_ratios - _slack(self._null_ratios)
        return np.asarray((1 + np.searchsorted(marks, ratios, "right")) / (len(marks) + 1))

    def summary(self) -> pd.DataFrame:
        """Each model with its weight, and its cross-validated log loss and error.

        Those of the average are a little hopeful, since it was chosen on the same folds.
        """
        check_is_fitted(self)
        columns = {"weight": np.append(self.weights_, 1), **self._held_out}
        return table_with_notes(columns, [*map(_label, self._settings), "average"], self.doubts_)


def _slack(ratio: Any) -> Any:
    """A row that ties with a calibration row must count as a tie, whatever the rounding."""
    return 1e-9 * (1 + np.abs(ratio))


def _fold(
    x: Array,
    codes: Rows,
    weights: Array,
    settings: list[Setting],
    names: Names,
    priors: Array,
    seed: int,
    fold: tuple[Rows, Rows] | None,
) -> Any:
    """The scores of a fold's held-out rows, or with no fold the members fitted to all."""
    train = slice(None) if fold is None else fold[0]
    members = fit_members(x[train], codes[train], weights[train], settings, names, seed)
    return members if fold is None else member_scores(members, priors, x[fold[1]])


def _label(setting: Setting) -> str:
    shape = "symmetric" if setting.skew == "never" else "skewed"
    label = f"{setting.components} {shape}, df {setting.df:g}, shrinkage {setting.shrinkage:g}"
    return label + f", correlations × {1 - setting.blend:g}" * bool(setting.blend)
