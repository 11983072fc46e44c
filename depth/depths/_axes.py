"""The choice of a `Coordinates`'s axes: whitened for the bulk, and aligned with any huge rows."""

import numpy as np

from med._input import Array

EPS = float(np.finfo(float).eps)
# A row this many spreads out would cost the other coordinates five of their digits.
HUGE = 1e5
FAR = 1e100  # can still be squared
LARGEST = 1e250  # can still be summed


def centre_and_scale(x: Array, size: Array | float, for_zeros: float) -> tuple[Array, Array, Array]:
    """Each column's median, the median of its deviations beyond rounding, and its magnitude.

    A column of zeros has no unit of its own, and takes `for_zeros` times that of the others.
    """
    centre, scale = np.partition(x, len(x) // 2, axis=0)[len(x) // 2], np.zeros(x.shape[1])
    size = np.maximum(np.abs(centre), size)
    for j, column in enumerate(x.T):
        deviations = np.abs(column - centre[j])
        deviations = deviations[deviations > 8 * EPS * size[j]]
        if len(deviations):
            scale[j] = np.partition(deviations, len(deviations) // 2)[len(deviations) // 2]
    others = for_zeros * (scale[scale > 0].min() if scale.any() else 1.0)
    # A constant column is scaled so that its own rounding matches that of the others.
    coarsest = np.max(size[scale > 0] / scale[scale > 0], initial=1.0)
    return centre, np.where(scale > 0, scale, np.where(size, size / coarsest, others)), size


def robust_axes(z: Array) -> tuple[Array, Array]:
    """Root-mean-square spreads and principal axes, after pulling outliers in towards 0."""
    n, d = z.shape
    radius = np.sqrt(np.einsum("ij,ij->i", z, z))
    middle, upper = np.partition(radius, [n // 2, 4 * n // 5])[[n // 2, 4 * n // 5]].clip(min=1)
    limit = upper if upper < 1e3 * middle else middle
    pulled = z * (limit / np.maximum(radius, limit))[:, None]
    _, spread, axes = np.linalg.svd(np.linalg.qr(pulled, mode="r"))
    return np.append(spread, np.zeros(d - len(spread))) / np.sqrt(n), axes


def standardised(x: Array, origin: Array, scale: Array) -> Array:
    """(x − origin) / scale. Values near the largest float shrink alike, to leave room for sums."""
    with np.errstate(over="ignore"):
        z = (x - origin) / scale
        beyond = np.abs(z) > LARGEST
        if beyond.any():
            shrunk = np.clip(np.abs(x / 1e30 - origin / 1e30) / scale, LARGEST, 1e290)
            z = np.where(beyond, np.copysign(shrunk, z), z)
    return np.asarray(z)


def shrunk(z: Array, kept: float, most: float) -> Array:
    """z with its huge entries divided alike, down to `most`; those up to `kept` are left."""
    size = np.abs(z)
    factor = size.max(initial=most) / most
    return z if factor == 1 else np.copysign(np.maximum(size / factor, size.clip(max=kept)), z)


def product(rows: Array, matrix: Array) -> Array:
    """rows @ matrix, in one order of operations. BLAS rounds a row by its place in the batch."""
    result = np.zeros((matrix.shape[1], len(rows)))
    for column, factors in zip(rows.T, matrix, strict=True):
        result += factors[:, None] * column
    return np.ascontiguousarray(result.T)


def snapped_product(rows: Array, matrix: Array, target: Array | float = 0.0) -> Array:
    """The product, with `target` for the entries that equal it to within their own rounding."""
    result = product(rows, matrix)
    error = 4 * (len(matrix) + 2) * EPS * product(np.abs(rows), np.abs(matrix))
    return np.where(np.abs(result - target) <= error, target, result)


def align_huge_rows(z: Array, turn: Array, null: Array) -> int:
    """Change `turn` in place so that huge rows lie along its first axes, and count those axes.

    Their size then stays out of the other coordinates, which keep all their digits, and out of
    the `null` axes, across the span of the data.
    """
    z = z[np.abs(z) @ np.abs(turn).sum(axis=1) > HUGE] if turn.size else z[:0]
    for axis in range(turn.shape[1]):
        rest = turn[:, axis:]
        w = snapped_product(z, rest)
        if np.abs(w).max(initial=0) <= HUGE:
            return axis
        i = np.argmax(np.abs(w).max(axis=1))
        rest[:] = rest @ np.linalg.qr(w[i, :, None], mode="complete")[0]
        # Elimination clears what rounding left, and earlier axes too where that skews them little.
        for _ in range(2):
            turn[np.abs(turn) < 1e-13 * np.abs(turn).max(axis=1, keepdims=True)] = 0
            ratios = z[i] @ turn / (z[i] @ turn[:, axis])
            ratios[(np.abs(ratios) > 30) | (np.arange(len(ratios)) == axis)] = 0
            turn -= np.outer(turn[:, axis], ratios)
        null -= np.outer(turn[:, axis], z[i] @ null / (z[i] @ turn[:, axis]))
        null[(np.abs(null) < 1e-15) & (np.abs(z[i, :, None]) > HUGE)] = 0
    return int(turn.shape[1])
