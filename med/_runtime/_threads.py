"""Settings that belong to the whole process, changed so that threads may overlap.

BLAS is kept on one thread while a solver runs. NumPy and SciPy each bring a thread pool, and a loop
of small calls that alternates between them runs several times slower with threads than without.
One thread also makes the rounding, and so the result, the same in a worker process as in the main
one.
"""

import importlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from ._warnings import filters_lock, ignoring

Change = Callable[[], AbstractContextManager[None]]


def import_library(module: str) -> Any:
    """Import a large library, one thread at a time. Call it in a function, never on import.

    Two threads that enter Matplotlib by different submodules each find the other's half made.
    Imports also use `warnings.catch_warnings`, hence the lock.
    """
    from tqdm import TqdmWarning  # CmdStanPy's import asks a notebook for widgets that we never use

    with filters_lock, ignoring(TqdmWarning):
        return importlib.import_module(module)


def shared(change: Change) -> Change:
    """Make the change for the first of any concurrent users, and undo it when the last leaves."""
    lock, undo, users = threading.Lock(), ExitStack(), set[object]()

    @contextmanager
    def use() -> Iterator[None]:
        user = object()
        try:
            with lock:
                if not users:
                    undo.enter_context(change())
                users.add(user)
            yield
        finally:
            with lock:
                users.discard(user)
                if not users:
                    undo.close()

    return use


@contextmanager
def restoring_environment(*names: str) -> Iterator[None]:
    """Give these environment variables their old values back, or none."""
    before = {name: os.environ.get(name) for name in names}
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _is_per_thread(library: Any) -> bool:
    layer = getattr(library, "threading_layer", None)
    return library.internal_api == "mkl" or (library.internal_api, layer) == ("openblas", "openmp")


@contextmanager
def _limited(library: Any) -> Iterator[None]:
    # threadpoolctl 3.8 lets only the thread that set a limit lift it, and ours may have left.
    limit = getattr(library, "_real_set_num_threads", library.set_num_threads)
    before = library.num_threads
    try:
        limit(1)
        yield
    finally:
        if before != 1 == library.num_threads:  # a limit that the user set meanwhile stays
            limit(before)


@contextmanager
def _all_limited(*, per_thread: bool) -> Iterator[None]:
    with ExitStack() as limits:
        for library in _libraries():
            if _is_per_thread(library) == per_thread:
                limits.enter_context(_limited(library))
        yield


_process_limited = shared(lambda: _all_limited(per_thread=False))


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS, whether its limit is one for the process or one for each thread."""
    with _process_limited(), _all_limited(per_thread=True):
        yield
