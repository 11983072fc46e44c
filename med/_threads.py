"""Keep BLAS on one thread while a solver runs.

NumPy and SciPy each bring a thread pool, and a loop of small calls that alternates between them
runs several times slower with threads than without. One thread also makes the rounding, and so
the result, the same in a worker process as in the main one.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit BLAS, and restore it when the last of any concurrent users leaves."""
    global _users
    with _lock:
        if _users == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if _users == 0:
                _limit.close()
