"""The total loss of the rows under thousands of laws at once, on every core."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..._input import Array
from ...fitting import WhitenedRows

_LAWS = 16  # at a time, so that a block's radii stay in the processor's cache
_TASK = 32 * _LAWS


def mean_energies(rows: WhitenedRows, maps: Array, slants: Array, df: Array) -> Array:
    """The mean radial energy under each law, whose Λ is R(R + t) for a row a = (1, y).

    Here R = ‖maps[j] @ a‖ and t = slants[j] @ a. R² is linear in the products of the entries of a,
    so one matrix product serves many laws.
    """
    i, j = np.triu_indices(slants.shape[1])
    forms = (maps.swapaxes(1, 2) @ maps)[:, i, j] * np.where(i == j, 1 + 1e-13, 2)

    def task(part: slice) -> Array:
        return rows.mean(partial(_energies, rows.dim, forms[part], slants[part], df[part]))

    if type(rows) is not WhitenedRows or rows.rows * len(df) < 10**7:  # Dask has its own workers
        return task(slice(None))
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        parts = (slice(start, start + _TASK) for start in range(0, len(df), _TASK))
        return np.concatenate(list(pool.map(task, parts)))


def _energies(d: int, forms: Array, slants: Array, df: Array, y: Array, share: Array) -> Array:
    a = np.vstack([np.ones(len(share)), y])
    i, j = np.triu_indices(len(a))
    products, weighted, result = a[i] * a[j], (a * share).T, np.empty(len(df))
    light = bool(np.isinf(df[0]))
    with np.errstate(all="ignore"):  # a wild proposal gets NaN, and is rejected
        for start in range(0, len(df), _LAWS):
            part = slice(start, start + _LAWS)
            radius = forms[part] @ products
            np.sqrt(radius, out=radius)
            if light:
                result[part] = np.einsum("ij,ij->i", radius @ weighted, slants[part])
            else:
                loss = slants[part] @ a
                loss += radius
                loss *= radius
                loss /= df[part, None]
                result[part] = (df[part] + d) * (np.log1p(loss, out=loss) @ share)
        return np.asarray(result + forms @ (products @ share) if light else result) / 2
