"""Give each data set its own random numbers, whatever its units.

Two posteriors that shared their random numbers would have correlated draws, and the difference of
those draws would be far too narrow.
"""

import hashlib
from dataclasses import replace

import numpy as np

from .._runtime import single_threaded
from ._observations import Observations, downweight_outliers
from .valid import Array, Seed, child_seeds

# The statistics are rounded to this step, in units of their sampling error. Each of the 16 then
# agrees for about one pair of samples in five, while an offset of 1e9 moves it by under 1e-5.
_WAVES, _STEP = 8, 0.2
# Frequencies reach about 100, to resolve the bulk of the rows when an outlier sets their scale.
_GROWTH = 1.8
# An irrational shift keeps the rounding boundaries away from the round values of symmetric data.
_SHIFT = (3 - 5**0.5) / 2
# Weights beyond this total would refine the step until it met rounding error.
_MAX_TOTAL = 1e8
# A direction with less variance than this, in standardised columns, is taken for rounding error.
_NEGLIGIBLE_VARIANCE = 1e-9


def rng_for(fingerprint: int, rng: Seed) -> np.random.Generator:
    """A generator that depends on both a seed and the `fingerprint_of` some data."""
    return np.random.default_rng([fingerprint, *child_seeds(rng, 2)])


@single_threaded()
def fingerprint_of(data: Observations, basis: Array | None = None) -> int:
    """A hash of the rows, their order and their weights, which no affine map of them changes.

    It comes from coarsely rounded Fourier coefficients of the whitened rows. Order matters because
    two samples can hold the same values, as ranks do. A weight of 2 is the row twice in succession.
    `basis` holds a regression's covariates, already free of units. A missing cell counts as its
    column's median.
    """
    if data.has_missing:
        medians = np.nanmedian(data.values, axis=0)
        data = replace(data, values=np.where(np.isnan(data.values), medians, data.values))
    z = _whitened(downweight_outliers(data), basis)
    radius = np.linalg.norm(z, axis=1)
    size, direction = np.log1p(radius), z / (1 + radius[:, None])  # no far row can dominate these
    edges = np.append(0, np.cumsum(data.counts)) / data.counts.sum()

    statistics = [np.log(data.total)]
    for k in range(1, _WAVES + 1):
        wave = np.diff(np.sin(2 * k * edges)) / k  # a cosine, integrated over each row's share
        statistics += [wave @ np.cos(_GROWTH**k * size), np.linalg.norm(wave @ direction)]
    step = _STEP / np.sqrt(min(max(data.counts.sum(), len(z)), _MAX_TOTAL))
    rounded = np.floor(np.array(statistics) / step + _SHIFT).astype("<i8")
    return int.from_bytes(hashlib.sha256(rounded.tobytes()).digest(), "little")


def _whitened(data: Observations, basis: Array | None) -> Array:
    """Rows with mean 0 and covariance I. Unlike `Whitening`, this takes collinear columns too."""
    weights = data.counts / data.counts.sum()
    z = data.values - data.values[weights.argmax()]
    z -= weights @ z
    spread = np.hypot.reduce(z * np.sqrt(weights)[:, None], axis=0)
    z /= np.where(spread > 0, spread, 1)
    if basis is not None:
        z = np.column_stack([z, basis - weights @ basis])
    variances, axes = np.linalg.eigh((z.T * weights) @ z)
    varies = variances > _NEGLIGIBLE_VARIANCE
    return np.asarray(z @ (axes[:, varies] / np.sqrt(variances[varies])))
