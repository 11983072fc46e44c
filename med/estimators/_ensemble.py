"""The models that `MEDClassifierCV` averages, and the weights of that average."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, special

from .._input import Array, Names, Whitening
from .._storage import Recorded
from ..distribution import Mixture, Transformation, clip_extreme_rows
from ..fitting import log_densities
from ._class_laws import Sample, comparable
from ._folds import Indices, Mask, thinned
from ._incomplete_classes import IncompleteClasses, first_law
from .em import (
    EMState,
    MixtureOptions,
    PooledStatistics,
    mixture_in_data_units,
    nearest_transformed,
    observed_logpdf,
)


@dataclass(frozen=True)
class TransformedOptions(MixtureOptions, kind="TransformedMember"):
    """The options of a member that models the features after their power transformation."""


# From almost no shrinkage to linear discriminant analysis, with heavy and with light tails.
# Skewness is slow to fit, and mixtures and the transformation can stand in for it.
_CANDIDATES = [
    MixtureOptions(0.1, 4),
    MixtureOptions(0.1, 30),
    MixtureOptions(1, 30, skew="never", correlation_shrinkage=0.15),
    MixtureOptions(30, 4, skew="never"),
    MixtureOptions(30, 30, skew="never", correlation_shrinkage=0.3),
    MixtureOptions(1, 4, skew="never", n_components=2),
    MixtureOptions(0.1, 30, skew="never", n_components=4),
    TransformedOptions(0.1, 30, skew="never"),
    TransformedOptions(3, 4, skew="never"),
    TransformedOptions(30, 30, skew="never"),
    TransformedOptions(30, 30, skew="never", correlation_shrinkage=0.3),
    TransformedOptions(0.1, 30, skew="never", n_components=4),
]
_MAX_ITERATIONS = 10  # of EM for a member; later ones change its density more than its decisions
# A fold trains on at most this many distinct rows of a class, and more for each feature. That is
# enough to rank the members, which are then fitted to all the rows.
_FOLD_ROWS, _FOLD_ROWS_PER_FEATURE = 1000, 100
_PRIOR_ROWS = 2.0  # pseudo-rows, spread evenly over the members, which steady their weights
_MIN_WEIGHT = 0.01  # a member with less is not worth fitting to all the rows
_WEIGHT_ITERATIONS = 200  # of EM for the weights; each is one product of a matrix and a vector
_MIN_LOG_PROB = -20  # a floor, so that one outlier cannot set the temperature


def candidates(d: int) -> list[MixtureOptions]:
    """The members to average for d features, without mixtures or skewness where they are slow."""
    chosen = []
    for options in _CANDIDATES:
        if options.n_components == 1 or d <= 100:
            # A skewed M-step is one of Newton's method up to 10 features, and a whole run of
            # L-BFGS above. That is so slow that only the heavy-tailed member is then skewed.
            skew = options.skew if d <= (50 if options.df == 4 else 10) else "never"
            max_iter = _MAX_ITERATIONS if skew == "never" else 3 if d <= 10 else 1
            chosen.append(
                replace(options, skew=skew, penalty=2, n_init=1, tol=1e-3, max_iter=max_iter)
            )
    return chosen


@dataclass(frozen=True, eq=False)
class MemberFitter:
    """Fits the members to a fold of the training data, or to all of it."""

    x: Array
    codes: Indices
    counts: Array
    member_options: list[MixtureOptions]
    powers: Transformation | None
    names: Names
    seed: int

    def laws(self, wanted: Mask) -> list[list[Mixture]]:
        """For each member, the distribution of each class. One that is not `wanted` has none."""
        return _laws(self._fits(self._class_samples(slice(None)), wanted))

    def held_out_scores(self, fold: tuple[Indices, Indices]) -> Array:
        """The `member_scores` of a fold's held-out rows."""
        train, x = fold[0], self.x[fold[1]]
        size = _FOLD_ROWS + _FOLD_ROWS_PER_FEATURE * x.shape[1]
        wanted = np.ones(len(self.member_options), dtype=bool)
        fits = self._fits([thinned(sample, size) for sample in self._class_samples(train)], wanted)
        if np.isnan(x).any():
            return member_scores(_laws(fits), self.member_options, self.powers, x)
        # Whole rows are scored in standardised units, since distribution objects are slow to make.
        versions, joint = (x, _transformed(self.powers, x)), []
        for options, (whitening, states) in zip(self.member_options, fits, strict=True):
            y = whitening.whiten_rows(versions[isinstance(options, TransformedOptions)])
            joint.append([_log_density(state, y.clip(-1e100, 1e100)) for state in states])
        return np.asarray(special.log_softmax(np.swapaxes(joint, 1, 2), axis=2))

    @cached_property
    def _distinct(self) -> tuple[Indices, Indices]:
        """Where each distinct row of a class first occurs, and which of them each row is."""
        labelled = np.column_stack([self.codes, comparable(self.x)])
        _, first, index = np.unique(labelled, axis=0, return_index=True, return_inverse=True)
        return first, index.ravel()

    def _class_samples(self, rows: Indices | slice) -> list[Sample]:
        """The `class_samples` of some rows, from one sort that all folds share."""
        first, index = self._distinct
        counts, codes = np.bincount(index[rows], self.counts[rows], len(first)), self.codes[first]
        masks = ((codes == k) & (counts > 0) for k in range(codes.max() + 1))
        return [(self.x[first[mask]], counts[mask].astype(float)) for mask in masks]

    def _fits(
        self, classes: list[Sample], wanted: Mask
    ) -> Iterator[tuple[Whitening, list[EMState]]]:
        """For each member, its standardisation and the fit of each class.

        The members share one set of completions. Held-out rows, without their labels, give only its
        starting values, since a fold may never have some column.
        """
        recorded = None
        if any(np.isnan(x).any() for x, _ in classes):
            incomplete = IncompleteClasses(classes, self.names, first_law(self.x, self.counts))
            classes, recorded = incomplete.general_completions(), incomplete.recorded
        versions: dict[bool, tuple[list[Sample], PooledStatistics]] = {}
        for k, options in enumerate(self.member_options):
            is_transformed = isinstance(options, TransformedOptions)
            if is_transformed not in versions:
                powers = self.powers if is_transformed else None
                samples = [(_transformed(powers, x), counts) for x, counts in classes]
                cells = None if recorded is None else _transformed(powers, recorded)
                versions[is_transformed] = samples, PooledStatistics.of(samples, self.names, cells)
            samples, pooled = versions[is_transformed]
            states = [pooled.fit(*s, options, self.seed + k)[1] for s in samples if wanted[k]]
            yield pooled.whitening, states


def _laws(fits: Iterator[tuple[Whitening, list[EMState]]]) -> list[list[Mixture]]:
    return [[mixture_in_data_units(s, whitening) for s in states] for whitening, states in fits]


def _log_density(state: EMState, y: Array) -> Array:
    pairs = zip(state.weights, state.components, strict=True)
    return _log_sum_exp(np.array([math.log(w) + log_densities(p, y) for w, p in pairs]))


def _log_sum_exp(terms: Array) -> Array:
    """Over the first axis of finite terms, for which this is several times as fast as SciPy's."""
    largest = terms.max(axis=0)
    return np.asarray(largest + np.log(np.exp(terms - largest).sum(axis=0)))


def _transformed(powers: Transformation | None, x: Array) -> Array:
    """The Jacobian is left out, because it is the same for every class."""
    return x if powers is None else nearest_transformed(powers, x)[0]


def member_scores(
    members: list[list[Mixture]],
    member_options: list[MixtureOptions],
    powers: Transformation | None,
    x: Array,
) -> Array:
    """Log probabilities under equal priors, of shape (members, rows, classes).

    They are equal for a member that was not fitted.
    """
    versions = x, _transformed(powers, x)
    joint = np.zeros((len(members), len(x), max(map(len, members))))
    for scores, laws, options in zip(joint, members, member_options, strict=True):
        if laws:
            rows = clip_extreme_rows(versions[isinstance(options, TransformedOptions)], laws[0])
            scores[:] = np.transpose([observed_logpdf(law, rows) for law in laws])
    return np.asarray(special.log_softmax(joint, axis=2))


def with_priors(scores: Array, priors: Array) -> Array:
    """The result of `member_scores` under other priors."""
    return np.asarray(special.log_softmax(scores + np.log(priors), axis=2))


@dataclass(frozen=True, eq=False)
class ModelAverage(Recorded, kind="Blend", added=[{"intercepts"}]):
    """The members' probabilities are averaged with `weights`, and then calibrated.

    The logarithm of the average is divided by `temperature`, and each class's intercept is added.
    """

    weights: Array
    temperature: float
    intercepts: Array | float = 0.0

    @classmethod
    def fitted(cls, scores: Array, codes: Indices, counts: Array) -> ModelAverage:
        """The average of least log loss on held-out scores, shrunk towards equal weights."""
        rows, (n_members, _, n_classes) = np.arange(len(codes)), scores.shape
        log_probs = scores[:, rows, codes]  # that each member gives to each row's true class
        probs = np.exp(log_probs - log_probs.max(axis=0))
        weights = np.full(n_members, 1 / n_members)
        for _ in range(_WEIGHT_ITERATIONS):
            weights = weights * (probs @ (counts / (weights @ probs))) + _PRIOR_ROWS / n_members
            weights /= weights.sum()
        weights[weights < _MIN_WEIGHT] = 0
        weights /= weights.sum()
        # Classes are on the first axis here, along which NumPy sums faster.
        mean = np.maximum(cls(weights, 1.0).scores(scores), _MIN_LOG_PROB).T.copy()
        observed, total = counts * (codes == np.arange(n_classes)[:, None]), counts.sum() + 1

        def loss_and_gradient(params: Array) -> tuple[float, Array]:
            """At the log temperature and the intercepts, whose normal priors have sd 1/2 and 1."""
            tempered, precisions = mean / np.exp(params[0]), np.r_[4, np.ones(n_classes)]
            fitted = special.log_softmax(tempered + params[1:, None], axis=0)
            residuals = counts * np.exp(fitted) - observed
            loss = precisions @ params**2 / 2 - np.sum(observed * fitted)
            gradient = np.r_[-np.sum(residuals * tempered), residuals.sum(axis=1)]
            return float(loss / total), (gradient + precisions * params) / total

        # Intercepts would take all probability from a class that is never held out.
        limit = math.inf if observed.any(axis=1).all() else 0
        best = optimize.minimize(
            loss_and_gradient,
            np.zeros(1 + n_classes),
            jac=True,
            method="L-BFGS-B",
            bounds=[(-1, 3), *[(-limit, limit)] * n_classes],
            options={"ftol": 1e-14, "gtol": 1e-8},
        )
        return cls(weights, float(np.exp(best.x[0])), best.x[1:])

    def scores(self, members: Array) -> Array:
        """Log probabilities (rows, classes), from the result of `member_scores`."""
        used = self.weights > 0
        mean = _log_sum_exp(members[used] + np.log(self.weights[used])[:, None, None])
        return np.asarray(special.log_softmax(mean / self.temperature + self.intercepts, axis=1))
