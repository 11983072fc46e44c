"""The fence for outliers above the plane.

The Mahalanobis distance of a Gaussian row from the other rows has a known distribution at every n
and d, so the fence needs no simulation. Outliers in a group would mask one another, so distances
are taken from a core: suspect rows are set aside, and all but the gross outliers then return.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from med._input import Array

_FLAGGED_RATE = 0.025  # of Gaussian rows; about what the BExPlot's fence flags in the plane
_GROSS_RATE = 0.001  # so few Gaussian rows that a core without them has almost the same spread
# The most that each of the two screens sets aside; more resists masking, but shrinks the core.
_MAX_TRIMMED = 0.15
# The steps of trimming, and the starts of the search for clusters; both trade power for time.
_STEPS = 20
_STARTS = 64
_APART = 5  # a far cluster is at least this many median absolute deviations out


def beyond_ellipsoid(w: Array, noise: float) -> NDArray[np.bool_]:
    """The outliers among whitened rows (n, d), each known to within `noise`."""
    core = _trimmed(w, ~_in_far_cluster(w), noise)
    while True:
        leverage, rank = _leverages(w, core, noise)
        # The core says nothing of rows off its span, such as the ones of a 0/1 column.
        readmitted = ~core & (np.isinf(leverage) | ~_beyond(leverage, core, rank, _GROSS_RATE))
        if not readmitted.any():
            return _beyond(leverage, core, rank, _FLAGGED_RATE)
        core |= readmitted


def _in_far_cluster(w: Array) -> NDArray[np.bool_]:
    """The rows that stand apart along some direction of locally greatest kurtosis.

    A tight cluster of k rows has a squared distance of only n / k, however far away it is.
    """
    z = np.linalg.qr(w - w.mean(axis=0))[0]
    by_distance, apart = np.argsort(np.sum(z**2, axis=1)), np.zeros(len(z))
    starts = z[by_distance[np.unique(np.linspace(0, len(z) - 1, _STARTS).astype(int))]]
    for u in np.array_split(starts, min(1 + len(z) // 2**14, len(starts))):
        along = u @ z.T
        for _ in range(6):  # the power method on the fourth moments
            along = (along * along * along) @ z @ z.T
            along /= np.abs(along).max(axis=1, keepdims=True).clip(1e-300)
        gaps = np.abs(along - np.median(along, axis=1, keepdims=True))
        apart = np.maximum(apart, np.max(gaps.T / np.median(gaps, axis=1).clip(1e-12), axis=1))
    cut = max(np.quantile(apart, 1 - _MAX_TRIMMED, method="higher"), _APART)
    return np.asarray(apart > cut * (1 + 1e-9))


def _trimmed(w: Array, core: NDArray[np.bool_], noise: float) -> NDArray[np.bool_]:
    """The core without its furthest rows, dropped a few at a time. Tied rows go together."""
    most = int(_MAX_TRIMMED * len(w))
    step, least = max(most // _STEPS, 1), core.sum() - most
    while True:
        leverage = _leverages(w, core, noise)[0]
        cut = np.partition(leverage[core], -step)[-step]
        smaller = core & (leverage < cut * (1 - 1e-9))
        if smaller.sum() < least:
            return core
        core = smaller


def _leverages(w: Array, core: NDArray[np.bool_], noise: float) -> tuple[Array, int]:
    """Squared distances from the core's mean, by its sums of squares; and the core's dimension.

    A row off the core's span is infinitely far.
    """
    centred = w - w[core].mean(axis=0)
    _, spread, axes = np.linalg.svd(np.linalg.qr(centred[core], mode="r"))
    rounding = 8 * noise * np.sqrt(len(w)) + 1e-14 * spread[0]
    along, rank = centred @ axes.T, int(np.sum(spread > rounding))
    leverage = np.sum((along[:, :rank] / spread[:rank]) ** 2, axis=1)
    return np.where(np.any(np.abs(along[:, rank:]) > rounding, axis=1), np.inf, leverage), rank


def _beyond(leverage: Array, core: NDArray[np.bool_], rank: int, rate: float) -> NDArray[np.bool_]:
    """Whether each row is further from the rest of the core than all but `rate` of Gaussians.

    Scaled, the leverage of a member is beta distributed, and that of any other row beta prime.
    """
    m = int(core.sum())
    member, other = special.betainccinv(rank / 2, (m - rank - np.array([1, 0])) / 2, rate)
    fence = np.where(core, member * (m - 1) / m, other / (1 - other) * (m + 1) / m)
    return np.asarray(leverage > fence)
