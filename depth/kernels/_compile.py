"""How kernels are compiled and spread over the cores."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np

from med._input import Array
from med._runtime import progress_bar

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


def map_batches(work: Callable[[Array], Array], points: Array, progress: bool) -> Array:
    """Apply a kernel to short batches of points on Python threads.

    Unlike Numba's own parallel loops, this survives a fork, shows progress and obeys Ctrl-C.
    """
    result, threads = np.empty(len(points)), numba.config.NUMBA_NUM_THREADS
    points = np.array(points, order="C")

    def run(rows: slice) -> tuple[int, float]:
        """Fill in a batch; return its size and the seconds that each point took."""
        start, batch = time.perf_counter(), points[rows]
        result[rows] = work(batch)
        return len(batch), max(time.perf_counter() - start, 1e-7) / max(len(batch), 1)

    work(points[:0])  # compile before timing
    with progress_bar("Depth", len(points), progress) as advance:
        count, seconds_per_point = run(slice(2))
        advance(count)
        if seconds_per_point * len(points) < 1e-3:
            run(slice(2, None))
            return result
        size, max_size, n_submitted = 16, len(points) // (2 * threads) + 1, 2
        pending: deque[Future[tuple[int, float]]] = deque()
        pool = ThreadPoolExecutor(threads)
        try:
            while pending or n_submitted < len(points):
                # Few batches wait at once, and they grow slowly, since points differ in cost.
                while n_submitted < len(points) and len(pending) < 2 * threads:
                    size = int(np.clip(0.1 / seconds_per_point, 1, min(4 * size, max_size)))
                    pending.append(pool.submit(run, slice(n_submitted, n_submitted + size)))
                    n_submitted += size
                count, seconds_per_point = pending.popleft().result()
                advance(count)
        finally:
            pool.shutdown(cancel_futures=True)
    return result
