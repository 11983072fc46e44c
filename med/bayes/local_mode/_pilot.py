"""Coordinates in which the highest peak of the data is round and of unit width."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._input import Array, Observations, downweight_outliers, mean_and_cholesky
from ._peaks import find_peaks, some_rows

TIED = (
    "x has so many tied rows or values at its peak that it has no smooth density there; "
    "leave out the tied value, such as the zeros, and treat it apart"
)


@dataclass(frozen=True, eq=False)
class Pilot:
    """The map x = centre + factor @ z, with what was learnt on the way to it.

    `guess` is a rough mode in z, and `grain` the step in z to which the data are rounded.
    `rival` is a second mode of similar height, in x.
    """

    centre: Array
    factor: Array
    guess: Array
    grain: float
    rival: Array | None

    @classmethod
    def of(cls, data: Observations) -> Pilot:
        (x, counts), d = some_rows(data.values, data.counts, 20_000), data.dim
        steps = np.array([_rounding_step(column) for column in x.T])
        whole = _settled(x, counts, mean_and_cholesky(downweight_outliers(data)), _student, steps)
        peaks = find_peaks(whitened(x, *whole), counts, _grain(steps, whole[1]))
        top = whole[0] + whole[1] @ peaks.top
        counts = counts * peaks.basin(whitened(x, *whole))
        # A Gaussian weight of precision β takes a Gaussian's covariance down by 1 + β.
        beta = 2 / (d + 2)
        centre, factor = _settled(x, counts, (top, whole[1]), partial(_gaussian, beta), steps)

        z = whitened(x, centre, factor)
        squared = np.sum(z * z, axis=0)
        weights = counts * np.exp(-beta / 2 * squared)
        # The mode lies from the mean by about half the third moment. The weights damp that
        # moment, and the factor, right for gamma and log-normal laws, undoes the damping.
        guess = -0.8 * (1 + beta) * (z * squared) @ weights / weights.sum()
        turn = _facing(z * weights)
        rival = None if peaks.rival is None else whole[0] + whole[1] @ peaks.rival
        return cls(centre, factor @ turn, guess @ turn, _grain(steps, factor), rival)


def whitened(x: Array, centre: Array, factor: Array) -> Array:
    """The rows of x as the columns of z. Wild ones are drawn in, so that squares stay finite."""
    scale = np.linalg.norm(factor, axis=1)
    return np.asarray(np.linalg.inv(factor / scale[:, None]) @ ((x - centre) / scale).T).clip(
        -1e100, 1e100
    )


def _student(squared: Array) -> tuple[Array, float]:
    return 1 / (3 + squared), 1.0


def _gaussian(beta: float, squared: Array) -> tuple[Array, float]:
    return np.exp(-beta / 2 * squared), 1 + beta


def _settled(
    x: Array,
    counts: Array,
    start: tuple[Array, Array],
    weigh: Callable[[Array], tuple[Array, float]],
    steps: Array,
) -> tuple[Array, Array]:
    """Iterate a weighted mean and covariance. No column gets narrower than its rounding."""
    centre, factor = start
    for _ in range(30):
        weights, gain = weigh(np.sum(whitened(x, centre, factor) ** 2, axis=0))
        weights = counts * weights / (counts @ weights)
        centre = centre + weights @ (x - centre)
        covariance = gain * (x - centre).T * weights @ (x - centre)
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), steps**2 / 4))
        try:
            factor = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            raise ValueError(TIED) from None
    return centre, factor


def _rounding_step(column: Array) -> float:
    """The distance from a typical value to the next different one."""
    values, repeats = np.unique(column, return_counts=True)
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    nearest = np.minimum(gaps[:-1], gaps[1:])
    return float(np.median(np.repeat(nearest, repeats))) if len(values) > 1 else 0.0


def _grain(steps: Array, factor: Array) -> float:
    return float(np.max(steps / np.linalg.norm(factor, axis=1)))


def _facing(z: Array) -> Array:
    """Axes that face fixed combinations of the rows, so that even the draws are equivariant."""
    turn, triangle = np.linalg.qr(z @ np.random.default_rng(0).standard_normal(z.T.shape))
    return np.asarray(turn * np.copysign(1, np.diag(triangle)))
