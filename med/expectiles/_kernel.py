"""Kernel expectile regression."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from .._input import (
    MAX_RESULTS,
    Array,
    NanPolicy,
    Observations,
    as_pair,
    check_size,
    check_spread,
    valid,
)
from .._runtime import progress_bar, warn
from ._discrete import PartialMoments

# The distance, in bandwidths, beyond which no observation counts as near.
_NEIGHBOURHOOD_RADIUS = {"gaussian": 5.0, "epanechnikov": 1.0}
_MAX_DIFFERENCES = 10**11  # rows × points × covariates; a limit on the running time
_BATCH_ELEMENTS = 2**18  # kernel weights computed at once; trades memory against overhead
_NORMAL_IQR = 1.349  # the interquartile range of the standard normal distribution


def kernel_expectile(
    x: ArrayLike,
    y: ArrayLike,
    at: ArrayLike,
    tau: ArrayLike,
    bandwidth: ArrayLike | None = None,
    *,
    kernel: Literal["gaussian", "epanechnikov"] = "gaussian",
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Array:
    """The exact expectile of y under kernel weights centred at each point of `at`.

    Parameters
    ----------
    x : array_like or data frame, shape (n, p) or (n,)
        The covariates.
    y : array_like, shape (n,)
        The response.
    at : array_like or data frame, shape (m, p), or (m,) with one covariate
        The covariate values at which to estimate the expectile.
    tau : float or array_like
        Levels in [0, 1].
    bandwidth : float or array_like of shape (p,), optional
        In the covariates' units: the Gaussian kernel's standard deviation, or the Epanechnikov
        kernel's radius. The default is the normal-reference rule on a robust spread.
    kernel : {"gaussian", "epanechnikov"}
        The shape of the weights.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or is left out.
    progress : bool
        Whether a long computation shows its progress.

    Returns
    -------
    ndarray, shape ``tau.shape + (m,)``
        NaN, with a warning, where no observation lies within five bandwidths (or within the
        Epanechnikov kernel's support).

    Examples
    --------
    >>> x = np.linspace(0, 1, 101)
    >>> kernel_expectile(x, 2 * x, at=[0.5], tau=0.5).round(6)
    array([1.])
    """
    valid.check_choice(kernel, "kernel", _NEIGHBOURHOOD_RADIUS)
    levels = valid.as_within(tau, "tau", "[0, 1]")
    covariates, response = as_pair(x, y, ("x", "y"), nan_policy=nan_policy)
    if response.dim != 1:
        raise ValueError(f"y must have shape (n,), but has {response.values.shape}")
    points = valid.as_points(at, "at", covariates.dim, covariates.names)
    n, p = covariates.values.shape
    queries = points.reshape(-1, p)
    remedy = "interpolate between fewer points of `at`"
    check_size(_MAX_DIFFERENCES, remedy, rows=n, points=len(queries), covariates=p)
    check_size(
        MAX_RESULTS, f"{remedy}, or use fewer levels", points=len(queries), levels=levels.size
    )
    widths = _bandwidths(covariates, bandwidth, kernel)

    order = np.argsort(response.values[:, 0])
    columns, sorted_y = covariates.values[order].T, response.values[order].T
    result = np.empty((len(queries), levels.size))
    batch = max(_BATCH_ELEMENTS // max(n, levels.size), 1)
    with progress_bar("Smoothing", len(queries), progress) as advance:
        for start in range(0, len(queries), batch):
            rows, squared = slice(start, start + batch), np.zeros((1, n))
            with np.errstate(over="ignore"):
                for centre, column, width in zip(queries[rows].T, columns, widths, strict=True):
                    squared = squared + ((centre[:, None] - column) / width) ** 2
            weights = np.exp(-squared / 2) if kernel == "gaussian" else np.maximum(1 - squared, 0)
            near = squared.min(axis=1, keepdims=True) < _NEIGHBOURHOOD_RADIUS[kernel] ** 2
            expectiles = PartialMoments(sorted_y, weights).expectiles(levels.ravel())
            result[rows] = np.where(near, expectiles, np.nan)
            advance(len(expectiles))
    if empty := int(np.isnan(result).any(axis=1).sum()):
        warn(f"{empty} point(s) of `at` have no data near and give NaN; use a wider bandwidth")
    return result.T.reshape(levels.shape + points.shape[:-1])[()]


def _bandwidths(covariates: Observations, bandwidth: ArrayLike | None, kernel: str) -> Array:
    """One bandwidth for each covariate: the user's, or that of the normal-reference rule."""
    x, (n, p) = covariates.values, covariates.values.shape
    if bandwidth is not None:
        widths = valid.as_within(bandwidth, "bandwidth", "(0, inf)")
        if widths.ndim == 0:
            return np.full(p, widths)
        return valid.as_vector(bandwidth, "bandwidth", p, covariates.names)
    check_spread(x.min(axis=0), x.max(axis=0), covariates.names, "x")
    deviation, iqr = x.std(axis=0), np.ptp(np.quantile(x, [0.25, 0.75], axis=0), axis=0)
    spread = np.where(iqr > 0, np.minimum(deviation, iqr / _NORMAL_IQR), deviation)
    radius = 1 if kernel == "gaussian" else np.sqrt(p + 4)  # gives the kernel unit variance
    return np.asarray(radius * spread * (4 / ((p + 2) * n)) ** (1 / (p + 4)))
