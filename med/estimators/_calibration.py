"""Calibrated and bounded likelihood ratios, from a classifier's scores of held-out rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from .._input import Array
from .._storage import Recorded
from ._folds import Indices

# The heights, in nats, at which the basis functions level off. The lowest tames ratios that are
# wrong by hundreds of powers of ten. The highest is nearly linear over all that data can support.
# Stored calibrations depend on these values.
_PLATEAUS = np.array([1.0, 4.0, 16.0, 64.0])


@dataclass(frozen=True, eq=False)
class Calibration(Recorded, kind="RatioCalibration"):
    """A map from scores (rows, classes) to log likelihood ratios that held-out rows bear out.

    Scores are log likelihoods, up to a constant in each row, and must not include the priors.
    With u_k = −log softmax(scores)_k / scale, the calibrated log likelihood of class k is

        intercepts[k] − Σ_j coef[j] · u_k / (1 + u_k / plateau_j),    coef ≥ 0.

    The log ratio of class a to class b is the difference of two of these, cut off above at
    ``max_log_ratios[a, b]`` and below at ``-max_log_ratios[b, a]``.
    """

    scale: float
    coef: Array
    intercepts: Array
    max_log_ratios: Array

    @classmethod
    def fitted(cls, scores: Array, codes: Indices, counts: Array) -> Calibration:
        """The calibration of held-out `scores`, whose rows have the classes `codes`.

        This is logistic regression in which every class has the same total weight, so that the
        classes' shares drop out (Brümmer and du Preez, 2006). `counts` are frequency weights:
        divide that of a row by the number of times that it was held out.

        A ratio of R against a class claims that at most one of its rows in R looks so unlike it.
        With n rows of that class, no R above n + 1 can be checked, so that is the bound (compare
        Vergeer et al., 2016). Nor may a ratio exceed all that the two classes' rows were given.
        A class with no held-out rows has the ratio 1 against every other.
        """
        n_classes = scores.shape[1]
        sizes = np.bincount(codes, counts, n_classes)
        tested = np.flatnonzero(sizes)
        coef, intercepts = np.zeros(len(_PLATEAUS)), np.zeros(n_classes)
        largest = np.zeros((n_classes, n_classes))
        if len(tested) < 2:
            return cls(1.0, coef, intercepts, largest)
        targets = _balanced_targets(np.searchsorted(tested, codes), counts)
        # Scores that are all far too large are scaled down, lest they all lie on the plateaus.
        runner_up = np.sort(_surprisal(scores), axis=1)[:, 1]
        typical = np.expm1(np.average(np.log1p(runner_up), weights=targets.sum(axis=1)))
        scale = max(1.0, float(typical / _PLATEAUS[1]))
        basis = _basis(scores, scale)
        best = optimize.minimize(
            _loss_and_gradient,
            np.zeros(len(coef) + len(tested)),
            args=(basis[:, tested], targets),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, None)] * len(coef) + [(None, None)] * len(tested),
            options={"ftol": 1e-15, "gtol": 1e-10},
        )
        coef, intercepts[tested] = np.split(best.x, [len(coef)])
        calibrated = basis @ coef + intercepts
        for a in tested:
            own = calibrated[codes == a]
            ratios = own[:, [a]] - own[:, tested]
            largest[a, tested] = np.maximum(largest[a, tested], ratios.max(axis=0))
            largest[tested, a] = np.maximum(largest[tested, a], -ratios.min(axis=0))
        return cls(scale, coef, intercepts, np.minimum(largest, np.log1p(sizes)))

    def log_ratios(self, scores: Array, reference: int | None = None) -> Array:
        """The log ratio (rows, classes) of each class to `reference`, or to the row's likeliest."""
        calibrated = _basis(scores, self.scale) @ self.coef + self.intercepts
        if reference is None:
            informative = self.max_log_ratios.any(axis=0) | self.max_log_ratios.any(axis=1)
            index = np.where(informative, calibrated, -np.inf).argmax(axis=1)
        else:
            index = np.full(len(scores), reference)
        ratios = calibrated - np.take_along_axis(calibrated, index[:, None], axis=1)
        return np.asarray(ratios.clip(-self.max_log_ratios[index], self.max_log_ratios.T[index]))

    def log_ratio(self, scores: Array, first: int, second: int | None = None) -> Array:
        """The log ratio of class `first` to class `second`, or to the best of the others."""
        against = self.log_ratios(scores, first)
        if second is None:
            return np.asarray(-np.delete(against, first, axis=1).max(axis=1))
        return -against[:, second]

    def bounds(self, first: int) -> tuple[float, float]:
        """The least and the greatest value of ``log_ratio(scores, first)``."""
        lower = -np.delete(self.max_log_ratios[:, first], first).max()
        return float(lower), float(np.delete(self.max_log_ratios[first], first).min())


def _surprisal(scores: Array) -> Array:
    """Minus the log probabilities under equal priors, kept finite."""
    return np.asarray(np.minimum(-special.log_softmax(scores, axis=1), 1e300))


def _basis(scores: Array, scale: float) -> Array:
    """Increasing and bounded functions of the log probabilities: (rows, classes, functions)."""
    surprisal = _surprisal(scores)[..., None] / scale
    return np.asarray(-surprisal / (1 + surprisal / _PLATEAUS))


def _balanced_targets(codes: Indices, counts: Array) -> Array:
    """The weight (rows, classes) with which each row stands for each class. Columns sum to 1.

    Each class gains one misleading observation, spread over the rows of the others. The fit is
    then finite even if the classes are separated, as in Platt (1999).
    """
    sizes = np.bincount(codes, counts)
    targets = np.tile((counts / sizes[codes] / (len(sizes) - 1))[:, None], len(sizes))
    targets[np.arange(len(codes)), codes] = counts
    return np.asarray(targets / (sizes + 1))


def _loss_and_gradient(params: Array, basis: Array, targets: Array) -> tuple[float, Array]:
    """The cross-entropy of the targets, at the coefficients followed by the intercepts."""
    coef, intercepts = np.split(params, [basis.shape[2]])
    log_probs = special.log_softmax(basis @ coef + intercepts, axis=1)
    residuals = np.exp(log_probs) * targets.sum(axis=1, keepdims=True) - targets
    gradient = np.append(np.tensordot(residuals, basis, 2), residuals.sum(axis=0))
    return float(-np.sum(targets * log_probs)), gradient
