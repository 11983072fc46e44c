"""The models that `MEDClassifierCV` averages, and the weights of that average."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from .._input import Array, Names
from .._storage import Recorded
from ..distribution import Mixture, clip_extreme_rows
from ._class_laws import class_samples
from ._folds import Indices
from ._incomplete_classes import IncompleteClasses, first_law
from .em import MixtureOptions, PooledStatistics, mixture_in_data_units, observed_logpdf

# From almost no shrinkage to linear discriminant analysis, with heavy and with light tails.
_CANDIDATES = [
    MixtureOptions(0.1, 4),
    MixtureOptions(0.1, 30),
    MixtureOptions(3, 4),
    MixtureOptions(1, 30, correlation_shrinkage=0.15),
    MixtureOptions(30, 4, skew="never"),
    MixtureOptions(30, 30, skew="never"),
    MixtureOptions(30, 30, skew="never", correlation_shrinkage=0.3),
    MixtureOptions(0.1, 30, n_components=2),
    MixtureOptions(1, 4, n_components=2),
    MixtureOptions(0.1, 30, n_components=4),
]
_PRIOR_ROWS = 2.0  # pseudo-rows, spread evenly over the members, so that no weight reaches 0
_WEIGHT_ITERATIONS = 200  # of EM for the weights; each is one product of a matrix and a vector
_MIN_LOG_PROB = -20  # a floor, so that one outlier cannot set the temperature


def candidates(d: int, largest_class: float) -> list[MixtureOptions]:
    """The members to average, for d features and the number of rows in the largest class.

    Mixtures and skewness are left out where they would be slow, or have too few rows.
    """
    chosen = []
    for options in _CANDIDATES:
        single = options.n_components == 1
        if single or (d <= 100 and (options.n_components == 2 or largest_class >= 40 * d)):
            skew = options.skew if d <= (50 if single else 10) else "never"
            chosen.append(replace(options, skew=skew, penalty=2, n_init=2, tol=1e-3))
    return chosen


def fit_members(
    x: Array,
    codes: Indices,
    counts: Array,
    member_options: list[MixtureOptions],
    names: Names,
    seed: int,
    train: Indices | slice,
) -> list[list[Mixture]]:
    """For each member, the distribution of each class, fitted to the rows `train`.

    The members share one set of completions. The other rows, without their labels, give only its
    starting values, since a fold may never have some column.
    """
    classes, recorded = class_samples(x[train], codes[train], counts[train]), None
    if np.isnan(x[train]).any():
        incomplete = IncompleteClasses(classes, names, first_law(x, counts))
        classes, recorded = incomplete.general_completions(), incomplete.recorded
    pooled = PooledStatistics.of(classes, names, recorded)
    states = [[pooled.fit(*c, options, seed)[1] for c in classes] for options in member_options]
    return [[mixture_in_data_units(s, pooled.whitening) for s in member] for member in states]


def member_scores(members: list[list[Mixture]], x: Array) -> Array:
    """Log probabilities under equal priors, of shape (members, rows, classes)."""
    x = clip_extreme_rows(x, members[0][0])
    joint = np.array([[observed_logpdf(law, x) for law in laws] for laws in members])
    return np.asarray(special.log_softmax(joint.swapaxes(1, 2), axis=2))


def with_priors(scores: Array, priors: Array) -> Array:
    """The result of `member_scores` under other priors."""
    return np.asarray(special.log_softmax(scores + np.log(priors), axis=2))


@dataclass(frozen=True, eq=False)
class ModelAverage(Recorded, kind="Blend"):
    """The members' probabilities are averaged with `weights`, and raised to 1 / temperature."""

    weights: Array
    temperature: float

    @classmethod
    def fitted(cls, scores: Array, codes: Indices, counts: Array) -> ModelAverage:
        """The average of least log loss on held-out scores, shrunk towards equal weights."""
        rows, n_members = np.arange(len(codes)), len(scores)
        log_probs = scores[:, rows, codes]  # that each member gives to each row's true class
        probs = np.exp(log_probs - log_probs.max(axis=0))
        weights = np.full(n_members, 1 / n_members)
        for _ in range(_WEIGHT_ITERATIONS):
            weights = weights * (probs @ (counts / (weights @ probs))) + _PRIOR_ROWS / n_members
            weights /= weights.sum()
        mean = np.maximum(cls(weights, 1.0).scores(scores), _MIN_LOG_PROB)

        def loss(log_temperature: float) -> float:
            tempered = special.log_softmax(mean / np.exp(log_temperature), axis=1)
            # The first term is a normal prior on the log temperature, with standard deviation 1/2.
            return float(2 * log_temperature**2 - tempered[rows, codes] @ counts)

        best = optimize.minimize_scalar(loss, bounds=(-1, 3), options={"xatol": 1e-3})
        return cls(weights, float(np.exp(best.x)))

    def scores(self, members: Array) -> Array:
        """Log probabilities (rows, classes), from the result of `member_scores`."""
        mean = special.logsumexp(members + np.log(self.weights)[:, None, None], axis=0)
        return np.asarray(special.log_softmax(mean / self.temperature, axis=1))
