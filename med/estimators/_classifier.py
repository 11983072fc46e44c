"""Discriminant analysis with one MED for each class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._input import Array, MissingPolicy, Observations, valid
from .._report import table_with_notes
from .._runtime import single_threaded, warn
from ..distribution import (
    Transform,
    Transformation,
    TransformedDistribution,
    as_mixture,
    clip_extreme_rows,
)
from ..fitting import Tails
from ._calibration import Calibration
from ._class_laws import (
    Fitter,
    LikelihoodFitter,
    Sample,
    ShrinkageFitter,
    class_samples,
    merge_repeats,
    variances,
    weighted_order_statistic,
)
from ._discriminant import Discriminant
from ._folds import Folds, Indices, class_folds, group_leak_doubts, null_folds
from ._incomplete_classes import IncompleteClasses, completed, first_law
from ._options import check_features, check_fixed, checked_options
from ._overconfidence import evidence_metrics, optimism, overconfidence_doubts
from ._transform_option import TransformOption
from ._validation import feature_names
from .em import (
    DEFAULT_SHRINKAGE,
    POWER_TOLERANCE,
    PooledStatistics,
    PowerProblem,
    count_parameters,
    nearest_transformed,
    observed_logpdf,
)

if TYPE_CHECKING:
    import pandas as pd

_CALIBRATION_FOLDS = 5  # as in `MEDClassifierCV`
# Bounded ratios tie. The threshold is lowered by this, so that a tie goes to the null class.
_TIE_TOLERANCE = 1e-9


class MEDClassifier(
    TransformOption,
    Discriminant,
    kind="MEDClassifier",
    added=[
        {"shrinkage", "n_components"},
        {"doubts_"},
        {"transform"},
        {"nan_policy"},
        {"calibrate"},
        {"_calibration", "_summary_columns"},
    ],
):
    """Classify by the likelihoods of one fitted MED for each class.

    By default this is Bayes' rule. With `alpha` and `null_class` it is the likelihood-ratio test
    of Arbel et al. (2023), section 7.3, whose probabilities use the priors that its threshold
    implies. `MEDClassifierCV` needs no tuning, and is usually the better choice.

    The ratio of two fitted densities can be far too confident. Use ``calibrate=True`` for
    likelihood ratios or probabilities that you will report.

    Parameters
    ----------
    alpha : float, optional
        The type I error: the fraction of the null class to reject.
    null_class : label, optional
        A row is given this label unless its likelihood ratio against the best other class falls
        to the α-quantile of the null class's own ratios. **Inside wrappers that recode labels**
        as 0, 1, …, such as bagging, stacking or ``cross_val_predict(method="predict_proba")``, this
        would name another class: use `null_index` there.
    null_index : int, optional
        The null class by its position among the sorted labels, which recoding does not change.
    cv : int, splitter or list of (train, test) indices, optional
        Take that quantile from held-out folds of the null class. The in-sample quantile of
        Arbel et al. (2023) rejects too often on small data. An integer keeps each of `fit`'s
        `groups` whole.
        With `calibrate`, these are the folds of all classes, and there are 5 by default.
    calibrate : bool
        Calibrate the likelihood ratios on held-out folds, and bound them by what the training
        rows can support. Probabilities and decisions then follow from those ratios. Each fold
        costs one more fit.
    priors : array_like, shape (n_classes,), optional
        For Bayes' rule, in the order of `classes_`. By default the classes' proportions.
    tails : {"gaussian", "student"}
        As in `med.fit`; each class gets its own degrees of freedom.
    transform : {"power", "log"}, dict or list, optional
        A map of each column, as in `med.fit`, which all classes share. Its powers are estimated
        together with them. Results stay in the data's units. To classify a row, a value outside
        the support, such as a negative one in a positive column, counts as the nearest inside.
    penalty : float
        As in `med.fit`. It keeps small classes off the boundary ρ = 1.
    fixed : dict, optional
        Values at which to fix "rho" or "df". ``{"rho": 0}`` with Gaussian tails is quadratic
        discriminant analysis.
    shrinkage : float
        Pull each class towards the pooled covariance and towards symmetry, as if it had
        shrinkage × (d + 5) more rows from that Gaussian. Try 0.3 to 30; large values approach
        linear discriminant analysis. No class is then degenerate.
    n_components : int or "auto"
        Give each class a mixture, as `MEDMixture` would.
    degenerate : {"shrink", "raise"}
        What to do with a class that has a constant or collinear feature, or fewer than d + 2
        distinct rows. "shrink" warns, and gives it a Gaussian with d extra pseudo-observations
        that have the pooled within-class variances.
    nan_policy : {"raise", "omit", "marginalize"}
        "marginalize" fits and predicts from the observed cells of each row, and assumes that the
        others are missing at random. "omit" leaves incomplete rows out of the fit, and refuses
        to predict them.
    progress : bool
        Whether to show a progress bar during a long fit.

    Attributes
    ----------
    classes_, priors_ : ndarray, shape (n_classes,)
    laws_ : list of MED, or of Mixture
        One for each class, on the features in `features_`. With `transform`, each is the
        `base` of a `TransformedDistribution`.
    features_ : ndarray of int
        The features used: all but those that are constant or collinear over the whole data.
    class_rows_ : list of ndarray
        The training rows of each class.
    shrunk_ : ndarray of bool, shape (n_classes,)
        Which classes were degenerate.
    doubts_ : list of str
        Why not to trust the probabilities: overconfident ratios, classes with fewer rows than
        parameters, folds that divide a group, or powers that did not settle.
    log_ratio_bounds_ : tuple of float
        With `calibrate`, the least and the greatest value of ``log_likelihood_ratio(X)``.
    max_log_ratios_ : ndarray, shape (n_classes, n_classes)
        With `calibrate`, the greatest log ratio in favour of the row's class against the column's.
        No ratio against a class of n rows exceeds n + 1.
    threshold_ : float or None
        The test's critical value of `log_likelihood_ratio`.

    Notes
    -----
    With ``nan_policy="marginalize"``, a row with no observed cell gets the priors as its
    probabilities. Every two features must be observed together in some row. If that fails only
    within one class, its missing cells are completed from the rows of all classes, and `doubts_`
    says so. `plot` and `med.depth.discriminant_check` use only the complete training rows, and warn
    of it.

    References
    ----------
    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225. Section 7.3.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> MEDClassifier().fit(X, y).predict(X[[0, 75, 149]])
    array([0, 1, 2])
    """

    __med_fitted__ = (
        *Discriminant.__med_fitted__,
        "shrunk_",
        "laws_",
        "_calibration",
        "_summary_columns",
    )
    # For the records that lack them.
    doubts_: Sequence[str] = ()
    _calibration: Calibration | None = None
    _summary_columns: dict[str, Array] | None = None

    def __init__(
        self,
        alpha: float | None = None,
        null_class: Any = None,
        *,
        null_index: int | None = None,
        cv: Any = None,
        calibrate: bool = False,
        priors: ArrayLike | None = None,
        tails: Tails = "gaussian",
        transform: Transform = None,
        penalty: float = 2.0,
        fixed: Mapping[str, float] | None = None,
        shrinkage: float = 0.0,
        n_components: int | Literal["auto"] = 1,
        degenerate: Literal["shrink", "raise"] = "shrink",
        nan_policy: MissingPolicy = "raise",
        progress: bool = True,
    ) -> None:
        self.alpha = alpha
        self.null_class = null_class
        self.null_index = null_index
        self.cv = cv
        self.calibrate = calibrate
        self.priors = priors
        self.tails = tails
        self.transform = transform
        self.penalty = penalty
        self.fixed = fixed
        self.shrinkage = shrinkage
        self.n_components = n_components
        self.degenerate = degenerate
        self.nan_policy = nan_policy
        self.progress = progress

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit a distribution to each class.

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
            Labels of the rows that `cv` must keep together, such as those of one patient. A
            splitter such as ``GroupKFold()`` receives them, and folds that divide a group get a
            warning. With scikit-learn's metadata routing, they reach the classifier inside a
            pipeline or a search. Give `cv` a splitter there, because a list of splits suits only
            the rows that it was made for.

        Returns
        -------
        self
            The fitted estimator.
        """
        valid.check_choice(self.tails, "tails", ("gaussian", "student"))
        valid.check_choice(self.degenerate, "degenerate", ("shrink", "raise"))
        valid.check_flag(self.calibrate, "calibrate")
        x, codes, counts, used = self._read_training_data(X, y, sample_weight)
        groups = self._read_groups(groups, X, len(used))
        maps, power_doubts = self._transformation(x, codes, counts)
        z = x if maps is None else nearest_transformed(maps, x)[0]
        samples = class_samples(z, codes, counts)
        fitter, whole, converged = self._completed(z, codes, counts)
        degeneracies = [fitter.degeneracy(*sample) for sample in samples]
        self.shrunk_ = np.array([degeneracy is not None for degeneracy in degeneracies])
        for label, degeneracy in zip(self.classes_.tolist(), degeneracies, strict=True):
            if degeneracy and self.degenerate == "raise":
                raise ValueError(
                    f'class {label!r} is degenerate: {degeneracy}; use degenerate="shrink"'
                )
            if degeneracy:
                warn(f"class {label!r} gets a shrunk Gaussian, because {degeneracy}")
        self.laws_: list[Any] = []
        for label, rows, shrunk in zip(self.classes_.tolist(), whole, self.shrunk_, strict=True):
            try:
                self.laws_.append(fitter.law(*rows, f"class {label!r}: ", degenerate=shrunk))
            except ValueError as error:
                raise ValueError(f"class {label!r} cannot be fitted: {error}") from None
        self.threshold_ = self._calibration = None
        if self.calibrate:
            cv = _CALIBRATION_FOLDS if self.cv is None else self.cv
            all_folds = class_folds(cv, x, codes, used, (X, y), groups, np.random.default_rng(0))
            self.doubts_ = self._calibrate(z, codes, counts, all_folds)
            self.doubts_ += group_leak_doubts(cv, all_folds, used, groups)
        else:
            self.doubts_ = self._check_ratios(z, codes, counts)
        self.doubts_ += power_doubts + self._unobserved_doubts()
        if not converged:
            self.doubts_.append(
                "The fit to the incomplete rows did not converge. Drop the features that are most "
                "often missing."
            )
        if self.alpha is not None and not self.calibrate:
            is_null, folds = codes == self._null, None
            if self.cv is not None:
                used[np.flatnonzero(used)] = is_null
                folds = null_folds(self.cv, x[is_null], used, groups)
                self.doubts_ += group_leak_doubts(self.cv, folds, used, groups)
            self.threshold_ = self._threshold(fitter, z[is_null], counts[is_null], folds)
        if maps is not None:  # after the threshold, which is a ratio and so has no Jacobian
            self.laws_ = [TransformedDistribution(law, maps) for law in self.laws_]
        for doubt in self.doubts_:
            warn(doubt)
        return self

    @single_threaded()
    def _completed(
        self, z: Array, codes: Indices, counts: Array, train: Indices | slice = slice(None)
    ) -> tuple[Fitter, list[Sample], bool]:
        """The fitter, whole rows of each class in `train`, and whether completions converged."""
        samples, spread = class_samples(z[train], codes[train], counts[train]), variances(z, counts)
        if not np.isnan(z[train]).any():
            return self._fitter(samples, spread), samples, True
        check_features(z.shape[1])
        classes = IncompleteClasses(samples, self._used_names(), first_law(z, counts))
        fitter_for = partial(self._fitter, total_variances=spread, recorded=z)
        laws, converged = classes.fit(fitter_for)
        return fitter_for(whole := classes.completed(laws)), whole, converged

    @single_threaded()
    def _transformation(
        self, x: Array, codes: Indices, counts: Array
    ) -> tuple[Transformation | None, list[str]]:
        """The maps of the features used, and any doubt. Fits alternate with steps in the powers."""
        if (transform := vars(self).get("transform")) is None:
            return None, []
        # The option counts all features. Those left out get stand-in values that any map takes.
        columns = np.tile(np.linspace(0.25, 0.75, len(x))[:, None], self.n_features_in_)
        columns[:, self.features_] = x
        data = Observations(columns, feature_names(self), counts, np.ones(len(x), dtype=bool))
        maps = Transformation.of(transform, data)
        maps = maps and maps.select(self.features_.tolist())
        if maps is None or not maps.estimated.any():
            return maps, []
        check_features(x.shape[1])
        shrinkage = valid.as_scalar(self.shrinkage, "shrinkage", "[0, 1e12]")
        samples, has_missing = class_samples(x, codes, counts), np.isnan(x).any()

        def power_problem(maps: Transformation, whole: list[Sample]) -> PowerProblem:
            rows, weights = map(np.concatenate, zip(*whole, strict=True))
            return PowerProblem.of(
                replace(data, values=rows, weights=weights),
                np.repeat(np.arange(len(whole)), [len(c) for _, c in whole]),
                maps,
                # The least shrinkage keeps a degenerate class from collapsing within a step.
                pseudo_rows=max(shrinkage, DEFAULT_SHRINKAGE) * (x.shape[1] + 5),
                penalty=valid.as_scalar(self.penalty, "penalty", "[0, inf)"),
                recorded=x,
            )

        def completed_in_data_units(maps: Transformation, sources: list[Any]) -> list[Sample]:
            laws = [TransformedDistribution(law, maps) for law in sources]
            return list(map(completed, samples, laws))

        def incomplete(z: Array) -> IncompleteClasses:
            in_z = class_samples(z, codes, counts)
            return IncompleteClasses(in_z, self._used_names(), first_law(z, counts))

        whole, laws = samples, None
        if has_missing:
            maps = maps.with_powers(maps.starting_powers)
            classes = incomplete(nearest_transformed(maps, x)[0])
            sources = classes.sources(classes.fit(classes.general_fitter)[0])
            whole = completed_in_data_units(maps, sources)
        powers = power_problem(maps, whole)
        maps = powers.start(maps, student=self.tails == "student")
        distance = 0.0
        for _ in range(powers.max_steps):
            z = nearest_transformed(maps, x)[0]
            fitter_for = partial(self._fitter, total_variances=variances(z, counts), recorded=z)
            if has_missing:
                classes = incomplete(z)
                laws = classes.fit(fitter_for, laws)[0]
                powers = power_problem(maps, completed_in_data_units(maps, classes.sources(laws)))
            else:
                fitter = fitter_for(in_z := class_samples(z, codes, counts))
                laws = [fitter.law(*sample, None) for sample in in_z]
            previous, (maps, laws) = maps, powers.step(maps, list(map(as_mixture, laws)))
            if (distance := powers.distance(previous, maps)) < POWER_TOLERANCE:
                break
        if powers.has_settled(distance):
            return maps, []
        return maps, [
            "The powers did not settle, as happens with features of few values. Transform only "
            'the others, as in transform={0: "power"}.'
        ]

    def _fitter(
        self, samples: list[Sample], total_variances: Array, recorded: Array | None = None
    ) -> Fitter:
        penalty = valid.as_scalar(self.penalty, "penalty", "[0, inf)")
        shrinkage = valid.as_scalar(self.shrinkage, "shrinkage", "[0, 1e12]")
        check_fixed(self.fixed)
        if shrinkage or self.n_components != 1:
            options = checked_options(self, len(self.features_))
            if not shrinkage:  # without any, a component could collapse on a few rows
                options = replace(options, shrinkage=DEFAULT_SHRINKAGE, pool_components=True)
            if self.n_components == 1 and options.skew != "never":
                options = replace(options, skew="always", tol=1e-8)
            statistics = PooledStatistics.of(samples, self._used_names(), recorded)
            return ShrinkageFitter(statistics, replace(options, penalty=penalty), self.progress)
        sizes = [counts.sum() for _, counts in samples]
        # A column that is constant within every class gets 1% of its total variance.
        pooled = np.average([variances(*sample) for sample in samples], axis=0, weights=sizes)
        return LikelihoodFitter(
            {"penalty": penalty, "fixed": self.fixed, "tails": self.tails},
            self.progress,
            np.where(pooled > 1e-20 * total_variances, pooled, total_variances / 100),
            self._used_names(),
            transformed=vars(self)["transform"] is not None,
        )

    def _held_out_scores(
        self, z: Array, codes: Indices, counts: Array, train: Indices, test: Indices
    ) -> Array:
        """The log densities of the rows `test`, under classes fitted to the rows `train`."""
        fitter, whole, _ = self._completed(z, codes, counts, train)
        samples = class_samples(z[train], codes[train], counts[train])
        laws = [
            fitter.law(*rows, None, degenerate=fitter.degeneracy(*sample) is not None)
            for rows, sample in zip(whole, samples, strict=True)
        ]
        return _log_densities(laws, z[test])

    def _calibrate(self, z: Array, codes: Indices, counts: Array, folds: Folds) -> list[str]:
        """Set the calibration, any threshold and the summary from held-out rows. Returns doubts."""
        sizes = np.bincount(codes, counts).astype(float)
        parts = [self._held_out_scores(z, codes, counts, *fold) for fold in folds]
        rows = np.concatenate([np.empty(0, dtype=int), *(test for _, test in folds)])
        scores, codes = np.vstack([np.empty((0, len(sizes))), *parts]), codes[rows]
        counts = counts[rows] / np.bincount(rows)[rows]  # a row held out twice is still one row
        self._calibration = calibration = Calibration.fitted(scores, codes, counts)
        ratios = np.empty_like(scores)
        for k in np.unique(codes):
            ratios[codes == k] = calibration.log_ratios(scores[codes == k], k)
        self._summary_columns = {"rows": sizes, **evidence_metrics(ratios, codes, counts)}
        if self.alpha is not None:
            alpha, is_null = valid.as_scalar(self.alpha, "alpha", "(0, 1)"), codes == self._null
            if not is_null.any():
                raise ValueError(
                    "cv must hold out some rows of the null class, and never all of them; use "
                    "cv=5, and with groups give that class two or more"
                )
            # A new row falls below the k-th of n held-out ones with probability k / (n + 1).
            position = alpha * (counts[is_null].sum() + 1) - 1
            null_ratios = self._null_log_ratio(ratios[is_null])
            critical = weighted_order_statistic(null_ratios, counts[is_null], position)
            self.threshold_ = critical - _TIE_TOLERANCE
        untested = self.classes_[~np.isin(np.arange(len(sizes)), codes)].tolist()
        if not untested:
            return []
        return [
            f"class {', '.join(map(repr, untested))} is never held out with other rows of it left "
            "to train on, so its likelihood ratios are all 1; give it two or more groups or "
            "distinct rows, in different folds"
        ]

    @single_threaded()
    def _check_ratios(self, z: Array, codes: Indices, counts: Array) -> list[str]:
        """Set the summary from approximate leave-one-out ratios, with no refit. Returns doubts."""
        scores, d = self._log_densities(z), z.shape[1]
        sizes = np.bincount(codes, counts).astype(float)
        for k, law in enumerate(self.laws_):
            own = codes == k
            pseudo_rows = d if self.shrunk_[k] else self.shrinkage * (d + 5)
            scores[own, k] -= optimism(law, z[own], counts[own], pseudo_rows)
        ratios = scores - np.take_along_axis(scores, codes[:, None], axis=1)
        metrics = evidence_metrics(ratios, codes, counts)
        self._summary_columns = {"rows": sizes, **metrics}
        return self._small_class_doubts(sizes.tolist()) or overconfidence_doubts(
            metrics, self.laws_, self.classes_.tolist(), sizes.sum()
        )

    def _small_class_doubts(self, sizes: list[float]) -> list[str]:
        """A doubt about the classes that have fewer rows than parameters, and little shrinkage."""
        d, short = len(self.features_), []
        for label, law, size in zip(self.classes_.tolist(), self.laws_, sizes, strict=True):
            count = count_parameters(d, [part.rho > 0 for part in as_mixture(law).laws], False)
            if size < count and self.shrinkage * (d + 5) < d:
                short.append(f"class {label!r} has {size:.10g} rows for {count} parameters")
        if not short:
            return []
        more = f" (and {len(short) - 3} more)" if len(short) > 3 else ""
        return [
            f"{'; '.join(short[:3])}{more}, which is too few: probabilities will be far too "
            "confident. Use MEDClassifierCV, or shrinkage=3, or calibrate=True."
        ]

    def _threshold(self, fitter: Fitter, x: Array, counts: Array, folds: Folds | None) -> float:
        """The critical ratio, from the null class's rows, counts and folds."""
        alpha = valid.as_scalar(self.alpha, "alpha", "(0, 1)")
        if folds is None:
            ratios = self._null_log_ratio(self._log_densities(x))
            return weighted_order_statistic(ratios, counts, alpha * (counts.sum() - 1))
        parts = []
        for train, test in folds:
            scores = self._log_densities(x[test])  # the other classes were not fitted to these rows
            sample = merge_repeats(x[train], counts[train])
            if np.isnan(sample[0]).any():
                null = IncompleteClasses([sample], self._used_names(), self.laws_[self._null])
                null_law = null.fit(lambda _: fitter)[0][0]
            else:
                null_law = fitter.law(*sample)
            scores[:, self._null] = observed_logpdf(null_law, x[test])
            parts.append([self._null_log_ratio(scores), counts[test]])
        ratios, test_counts = np.hstack(parts)
        # A row that is held out twice is still one row.
        test_counts *= min(1, counts.sum() / test_counts.sum())
        # A new row falls below the k-th of n held-out ones with probability k / (n + 1).
        return weighted_order_statistic(ratios, test_counts, alpha * (test_counts.sum() + 1) - 1)

    def _log_densities(self, x: Array) -> Array:
        return _log_densities(self.laws_, x)

    def log_likelihood(self, X: ArrayLike) -> Array:
        """The log density of each row under each class, which `calibrate` does not change.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n, n_classes)
            Log densities, in the order of `classes_`.
        """
        return self._log_densities(self._new_rows(X))

    def log_likelihood_ratio(self, X: ArrayLike, classes: Sequence[Any] | None = None) -> Array:
        """The log likelihood of the null class (by default the first) less the best other's.

        It does not depend on the priors. With `calibrate`, it is calibrated and bounded.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.
        classes : pair of labels, optional
            Compare the first of these classes with the second instead.

        Returns
        -------
        ndarray, shape (n,)
            Natural logarithms, positive where the row favours the null class, or the first named.
        """
        x = self._new_rows(X)
        first, second = self._compared_classes(classes)
        scores = self._log_ratios(x, first)
        return (
            self._null_log_ratio(scores) if second is None else scores[:, first] - scores[:, second]
        )

    def _log_ratios(self, x: Array, reference: int | None) -> Array:
        """Log likelihoods less a constant in each row. Any bounds are relative to `reference`."""
        scores = self._log_densities(x)
        if self._calibration is not None:
            scores = self._calibration.log_ratios(scores, reference)
            scores[np.isnan(x).all(axis=1)] = 0  # an empty row is no evidence
        return scores

    def _scores(self, x: Array) -> Array:
        if self.threshold_ is None:
            return np.asarray(self._log_ratios(x, None) + np.log(self.priors_))
        scores = self._log_ratios(x, self._null)
        scores[:, self._null] -= self.threshold_
        return scores

    def _fitted_calibration(self) -> Calibration:
        check_is_fitted(self)
        if self._calibration is None:
            raise AttributeError("only calibrated ratios have bounds; fit with calibrate=True")
        return self._calibration

    @property
    def log_ratio_bounds_(self) -> tuple[float, float]:
        """The least and the greatest value of ``log_likelihood_ratio(X)``, with `calibrate`."""
        return self._fitted_calibration().bounds(self._null)

    @property
    def max_log_ratios_(self) -> Array:
        """The greatest log ratio for each class (row) against each other, with `calibrate`."""
        return self._fitted_calibration().max_log_ratios.copy()

    def summary(self) -> pd.DataFrame:
        """Each class, with how far its likelihood ratios can be trusted, and any doubts.

        With `calibrate`, the ratios judged are those of the held-out folds. Otherwise they are a
        quick approximation to leaving out one row at a time, which takes no account of `groups`.
        `med.evidence_check` judges the ratios of new rows.

        Returns
        -------
        DataFrame
            For each class, its `prior` and its number of `rows`. `cllr` is the log-likelihood-ratio
            cost against the class that is hardest to tell from it: 0 is perfect, and above 1 is
            worse than no evidence. `misleading` is the fraction of its rows that favour another
            class, and `worst_log10_lr` is the strongest such ratio.
        """
        check_is_fitted(self)
        x = self._model_rows(np.vstack(self.class_rows_))
        notes = [*self.doubts_, *Observations(x, None, None, np.ones(len(x), dtype=bool)).notes]
        columns = self._summary_columns
        if columns is None:
            columns = {"rows": np.array([len(rows) for rows in self.class_rows_])}
            notes.append(
                "An earlier release stored this classifier. Fit it again to check its ratios."
            )
        if self._calibration is not None:
            lower, upper = np.exp(self.log_ratio_bounds_)
            notes.append(
                f"The calibrated likelihood ratios lie between {lower:.3g} and {upper:.3g}."
            )
        return table_with_notes({"prior": self.priors_, **columns}, self.classes_.tolist(), notes)


def _log_densities(laws: list[Any], x: Array) -> Array:
    """The log density (rows, classes) of the observed cells of each row."""
    log_jacobians: Array | float = 0.0
    if isinstance(laws[0], TransformedDistribution):
        x, log_jacobians = nearest_transformed(laws[0].__med_transformation__(), x)
        laws = [law.base for law in laws]
    x = clip_extreme_rows(x, laws[0])
    return np.column_stack([observed_logpdf(law, x) + log_jacobians for law in laws])
