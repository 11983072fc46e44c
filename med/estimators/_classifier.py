"""Discriminant analysis with one MED for each class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, MissingPolicy, Observations, valid
from .._runtime import single_threaded, warn
from ..distribution import (
    Transform,
    Transformation,
    TransformedDistribution,
    as_mixture,
    clip_extreme_rows,
)
from ..fitting import Tails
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
from ._folds import Folds, Indices, group_leak_doubts, null_folds
from ._incomplete_classes import IncompleteClasses, completed, first_law
from ._options import check_features, check_fixed, checked_options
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


class MEDClassifier(
    TransformOption,
    Discriminant,
    kind="MEDClassifier",
    added=[{"shrinkage", "n_components"}, {"doubts_"}, {"transform"}, {"nan_policy"}],
):
    """Classify by the likelihoods of one fitted MED for each class.

    By default this is Bayes' rule. With `alpha` and `null_class` it is the likelihood-ratio test
    of Arbel et al. (2023), section 7.3, whose probabilities use the priors that its threshold
    implies. `MEDClassifierCV` needs no tuning, and is usually the better choice.

    Parameters
    ----------
    alpha : float, optional
        The type I error: the fraction of the null class to reject.
    null_class : label, optional
        A row is given this label unless its likelihood ratio against the best other class falls
        to the α-quantile of the null class's own ratios. **Inside wrappers that recode labels**
        as 0, 1, …, such as bagging or ``cross_val_predict(method="predict_proba")``, this would
        name another class: use `null_index` there.
    null_index : int, optional
        The null class by its position among the sorted labels, which recoding does not change.
    cv : int, splitter or list of (train, test) indices, optional
        Take that quantile from held-out folds of the null class. The in-sample quantile, the
        paper's, rejects too often on small data. An integer keeps each of `fit`'s `groups` whole.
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
        Why not to trust the probabilities: classes with fewer rows than parameters, folds that
        divide a group, or powers that did not settle.
    threshold_ : float or None
        The test's critical value of `log_likelihood_ratio`.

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

    __med_fitted__ = (*Discriminant.__med_fitted__, "shrunk_", "laws_")
    doubts_: Sequence[str] = ()  # for the records that lack them

    def __init__(
        self,
        alpha: float | None = None,
        null_class: Any = None,
        *,
        null_index: int | None = None,
        cv: Any = None,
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
            Labels of the rows that `cv` must keep together, such as those of one patient.

        Returns
        -------
        self
            The fitted estimator.
        """
        valid.check_choice(self.tails, "tails", ("gaussian", "student"))
        valid.check_choice(self.degenerate, "degenerate", ("shrink", "raise"))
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
        self.doubts_ = self._small_class_doubts([counts.sum() for _, counts in samples])
        self.doubts_ += power_doubts + self._unobserved_doubts()
        if not converged:
            self.doubts_.append(
                "The fit to the incomplete rows did not converge. Drop the features that are most "
                "often missing, or use shrinkage=3."
            )
        self.threshold_ = None
        if self.alpha is not None:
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
        self, z: Array, codes: Indices, counts: Array
    ) -> tuple[Fitter, list[Sample], bool]:
        """The fitter, whole rows for each class, and whether any completions converged."""
        samples, spread = class_samples(z, codes, counts), variances(z, counts)
        if not np.isnan(z).any():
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

        def power_problem(whole: list[Sample]) -> PowerProblem:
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
        powers = power_problem(whole)
        maps = powers.start(maps, student=self.tails == "student")
        distance = 0.0
        for _ in range(powers.max_steps):
            z = nearest_transformed(maps, x)[0]
            fitter_for = partial(self._fitter, total_variances=variances(z, counts), recorded=z)
            if has_missing:
                classes = incomplete(z)
                laws = classes.fit(fitter_for, laws)[0]
                powers = power_problem(completed_in_data_units(maps, classes.sources(laws)))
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
            "confident. Use MEDClassifierCV, or shrinkage=3."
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
        laws = self.laws_
        log_jacobians: Array | float = 0.0
        if isinstance(laws[0], TransformedDistribution):
            x, log_jacobians = nearest_transformed(laws[0].__med_transformation__(), x)
            laws = [law.base for law in laws]
        x = clip_extreme_rows(x, laws[0])
        return np.column_stack([observed_logpdf(law, x) + log_jacobians for law in laws])

    def log_likelihood(self, X: ArrayLike) -> Array:
        """The log density of each row under each class.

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

    def log_likelihood_ratio(self, X: ArrayLike) -> Array:
        """The log density under the null class (by default the first) less the best other's.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n,)
            Positive where the null class is the likeliest.
        """
        return self._null_log_ratio(self.log_likelihood(X))

    def _scores(self, x: Array) -> Array:
        scores = self._log_densities(x)
        if self.threshold_ is None:
            return np.asarray(scores + np.log(self.priors_))
        scores[:, self._null] -= self.threshold_
        return scores
