"""Coordinates in which the highest peak of the data is round and of unit width."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._input import Array, Observations, downweight_outliers, mean_and_cholesky
from ...fitting import discrete_doubts
from ._peaks import Peaks, find_peaks, subsample


def tied_message(data: Observations) -> str:
    return " ".join(discrete_doubts(data)) or (
        "x has so many tied rows or values at its peak that it has no smooth density there; "
        "leave out the tied value, such as the zeros, and treat it apart"
    )


@dataclass(frozen=True, eq=False)
class Pilot:
    """The map x = centre + factor @ z, with preliminary estimates of the data's shape.

    `guess` is a rough mode in z, and `rounding_step` the step in z to which the data are rounded.
    `second_mode` is a second mode of similar height, in x.
    """

    centre: Array
    factor: Array
    guess: Array
    rounding_step: float
    second_mode: Array | None

    @classmethod
    def of(cls, data: Observations) -> Pilot:
        (x, counts), d = subsample(data.values, data.counts, 20_000), data.dim
        steps = np.array([_rounding_step(column) for column in x.T])
        peaks, overall = _overall_shape(data)
        top = overall[0] + overall[1] @ peaks.top
        counts = counts * peaks.basin(whitened(x, *overall))
        # A Gaussian weight of precision β takes a Gaussian's covariance down by 1 + β.
        beta = 2 / (d + 2)
        gaussian = partial(_gaussian_weights, beta)
        centre, factor = _reweighted_moments(data, x, counts, (top, overall[1]), gaussian, steps)

        z = whitened(x, centre, factor)
        squared_distance = np.sum(z * z, axis=0)
        weights = counts * np.exp(-beta / 2 * squared_distance)
        # The mode lies from the mean by about half the third moment. The weights damp that
        # moment, and the factor, right for gamma and log-normal data, undoes the damping.
        guess = -0.8 * (1 + beta) * (z * squared_distance) @ weights / weights.sum()
        rotation = _equivariant_rotation(z * weights)
        second = None if peaks.second_mode is None else overall[0] + overall[1] @ peaks.second_mode
        rounding_step = _whitened_rounding(steps, factor)
        return cls(centre, factor @ rotation, guess @ rotation, rounding_step, second)


def whitened(x: Array, centre: Array, factor: Array) -> Array:
    """The rows of x as the columns of z. They are clipped, so that their squares stay finite.

    Unlike `Whitening`, this allows a factor that is not triangular, as the pilot's is once rotated.
    """
    scale = np.linalg.norm(factor, axis=1)
    return np.asarray(np.linalg.inv(factor / scale[:, None]) @ ((x - centre) / scale).T).clip(
        -1e100, 1e100
    )


def _student_weights(squared_distance: Array) -> tuple[Array, float]:
    return 1 / (3 + squared_distance), 1.0


def _gaussian_weights(beta: float, squared_distance: Array) -> tuple[Array, float]:
    return np.exp(-beta / 2 * squared_distance), 1 + beta


def _reweighted_moments(
    data: Observations,
    x: Array,
    counts: Array,
    start: tuple[Array, Array],
    weight_function: Callable[[Array], tuple[Array, float]],
    steps: Array,
) -> tuple[Array, Array]:
    """Iterate the moments of a subsample x of `data`. No column gets narrower than its rounding."""
    centre, factor = start
    for _ in range(30):
        squared_distance = np.sum(whitened(x, centre, factor) ** 2, axis=0)
        weights, consistency_factor = weight_function(squared_distance)
        weights = counts * weights / (counts @ weights)
        centre = centre + weights @ (x - centre)
        covariance = consistency_factor * (x - centre).T * weights @ (x - centre)
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), steps**2 / 4))
        try:
            factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            raise ValueError(tied_message(data)) from None
    return centre, factor


def _rounding_step(column: Array) -> float:
    """The distance from a typical value to the next different one."""
    values, repeats = np.unique(column, return_counts=True)
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:])
    return float(np.median(np.repeat(nearest, repeats))) if len(values) > 1 else 0.0


def _whitened_rounding(steps: Array, factor: Array) -> float:
    return float(np.max(steps / np.linalg.norm(factor, axis=1)))


def _equivariant_rotation(z: Array) -> Array:
    """Axes along fixed combinations of the rows, so that even the draws are affine equivariant."""
    rotation, triangle = np.linalg.qr(z @ np.random.default_rng(0).standard_normal(z.T.shape))
    return np.asarray(rotation * np.copysign(1, np.diag(triangle)))


def _overall_shape(data: Observations) -> tuple[Peaks, tuple[Array, Array]]:
    """The peaks, and the robust centre and factor by which their coordinates are whitened."""
    x, counts = subsample(data.values, data.counts, 20_000)
    steps = np.array([_rounding_step(column) for column in x.T])
    start = mean_and_cholesky(downweight_outliers(data))
    centre, factor = _reweighted_moments(data, x, counts, start, _student_weights, steps)
    peaks = find_peaks(whitened(x, centre, factor), counts, _whitened_rounding(steps, factor))
    return peaks, (centre, factor)


def has_clusters(data: Observations) -> bool:
    """Whether a kernel estimate of the density has peaks that a significant valley separates."""
    return bool(_overall_shape(data)[0].valleys)
