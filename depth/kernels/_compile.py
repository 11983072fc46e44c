"""How kernels are compiled and spread over the cores."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np

from med._checks import Array
from med._progress import progress_bar

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, with a disk cache if there is anywhere to write one.

    Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "nsz"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))


def over_points(work: Callable[[Array], Array], points: Array, progress: bool) -> Array:
    """Apply a kernel to short batches of points on Python threads.

    Unlike Numba's own parallel loops, this survives a fork, shows progress and obeys Ctrl-C.
    """
    result, threads = np.empty(len(points)), numba.config.NUMBA_NUM_THREADS
    points = np.array(points, order="C")
    work(points[:0])  # compile before timing
    with progress_bar("Depth", len(points), progress) as advance:
        start = time.perf_counter()
        result[:2] = work(points[:2])
        each = max(time.perf_counter() - start, 1e-7) / 2
        advance(2)
        if each * len(points) < 1e-3:
            result[2:] = work(points[2:])
            return result
        size = int(np.clip(0.1 / each, 1, len(points) // (2 * threads) + 1))
        batches = [slice(k, k + size) for k in range(2, len(points), size)]
        with ThreadPoolExecutor(threads) as pool:
            for rows, found in zip(
                batches, pool.map(lambda rows: work(points[rows]), batches), strict=True
            ):
                result[rows] = found
                advance(len(found))
    return result
