"""The mean loss of the rows under thousands of MEDs at once, on every core.

This repeats the loss of `MED.logpdf` for speed; tests/bayes/targets checks that they agree.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..._input import Array
from ...fitting import WhitenedRows

_BLOCK = 2**15  # MEDs × rows at a time, so that a block's radii stay in the processor's cache
_MIN_BLOCK_MEDS = 16  # matrix products of fewer are slow
_TASK = 512  # MEDs given to a thread at once
_MIN_PARALLEL = 10**7  # rows × MEDs; below this, threads cost more than they save


def mean_energies(
    rows: WhitenedRows, maps: Array, skews: Array, df: Array, *, close_together: bool = False
) -> Array:
    """For each MED, the mean over the rows of the energy: −log density, without its constant.

    The energy is Λ/2 for Gaussian tails, and (df + d)/2 · log(1 + Λ/df) for Student tails. For a
    row a = (1, y), the loss of MED j is Λ = R(R + t), with R = ‖maps[j] @ a‖ and t = skews[j] @ a.
    R² is linear in the products of the entries of a, so one matrix product serves many MEDs.

    `close_together` says that the MEDs differ little, which allows a faster sum for Gaussian tails.
    """
    quadratic_forms = quadratic_forms_of(maps)

    def task(part: slice) -> Array:
        if close_together and np.isinf(df[0]):
            return rows.mean(partial(_energies_by_differences, quadratic_forms[part], skews[part]))
        return rows.mean(partial(_energies, rows.dim, quadratic_forms[part], skews[part], df[part]))

    # Rows on Dask have workers of their own.
    if type(rows) is not WhitenedRows or rows.rows * len(df) < _MIN_PARALLEL:
        return task(slice(None))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = (slice(start, start + _TASK) for start in range(0, len(df), _TASK))
        return np.concatenate(list(pool.map(task, parts)))


def quadratic_forms_of(maps: Array) -> Array:
    """For each MED, the coefficients that give R² from the `row_products`."""
    i, j = np.triu_indices(maps.shape[2])
    # The diagonal is inflated slightly, so that rounding cannot make R² negative.
    return np.asarray((maps.swapaxes(1, 2) @ maps)[:, i, j] * np.where(i == j, 1 + 1e-13, 2))


def row_products(y: Array) -> tuple[Array, Array]:
    """a = (1, y) for each column of y, and the distinct products of two of its entries."""
    a = np.vstack([np.ones(y.shape[1]), y])
    return a, np.vstack([a[i] * a[i:] for i in range(len(a))])


def _blocks_of_meds(count: int, rows: int) -> list[slice]:
    step = max(_BLOCK // rows, _MIN_BLOCK_MEDS)
    return [slice(start, start + step) for start in range(0, count, step)]


def _energies_by_differences(
    quadratic_forms: Array, skews: Array, y: Array, weights: Array
) -> Array:
    """Gaussian energies, from the radii under one typical MED and the differences from them.

    Only the differences are in single precision, which halves the work. Their rounding errors
    are independent between rows, and add up to about 0.001 in the log-likelihood of 10⁶ rows.
    """
    a, products = row_products(y)
    typical = quadratic_forms[np.argsort(quadratic_forms.sum(axis=1))[len(skews) // 2]]
    typical_square, weighted = typical @ products, a * weights
    with np.errstate(all="ignore"):  # an extreme proposal gets NaN, and is rejected
        sums = quadratic_forms @ (products @ weights) + skews @ (weighted @ np.sqrt(typical_square))
        # R² = (form − typical form) @ products + typical R², as one matrix product.
        forms = np.column_stack([quadratic_forms - typical, np.ones(len(skews))]).astype(np.float32)
        terms = np.vstack([products, typical_square], dtype=np.float32)
        typical_radius = np.sqrt(terms[-1])
        skews, weighted = skews.astype(np.float32), weighted.astype(np.float32)
        for part in _blocks_of_meds(len(skews), len(weights)):
            radius = forms[part] @ terms
            np.sqrt(np.abs(radius, out=radius), out=radius)  # rounding can make R² negative
            radius -= typical_radius
            sums[part] += np.vecdot(radius, skews[part] @ weighted)
        return np.asarray(sums / 2)


def _energies(
    d: int, quadratic_forms: Array, skews: Array, df: Array, y: Array, weights: Array
) -> Array:
    a, products = row_products(y)
    weighted, result = (a * weights).T, np.empty(len(df))
    gaussian_tails = bool(np.isinf(df[0]))
    with np.errstate(all="ignore"):  # an extreme proposal gets NaN, and is rejected
        for part in _blocks_of_meds(len(df), len(weights)):
            radius = quadratic_forms[part] @ products
            np.sqrt(radius, out=radius)
            if gaussian_tails:
                result[part] = np.einsum("ij,ij->i", radius @ weighted, skews[part])
            else:
                loss = skews[part] @ a
                loss += radius
                loss *= radius
                loss /= df[part, None]
                result[part] = (df[part] + d) * (np.log1p(loss, out=loss) @ weights)
        return (
            np.asarray(
                result + quadratic_forms @ (products @ weights) if gaussian_tails else result
            )
            / 2
        )
