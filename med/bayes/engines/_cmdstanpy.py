"""Use CmdStanPy without its chatter, and without what it writes to the environment."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ..._runtime import restoring_environment, shared

_callers: list[int] = []  # the threads that are using CmdStanPy for us


def _should_log(record: logging.LogRecord) -> bool:
    # The chains report their progress from threads of CmdStanPy's own.
    return record.levelno >= logging.WARNING and threading.get_ident() not in _callers


@shared
@contextmanager
def _filtered_log_and_environment() -> Iterator[None]:
    logger = logging.getLogger("cmdstanpy")
    with restoring_environment("CMDSTAN", "STAN_NUM_THREADS"):
        try:
            logger.addFilter(_should_log)
            yield
        finally:
            logger.removeFilter(_should_log)


@contextmanager
def quiet_cmdstanpy() -> Iterator[None]:
    """Threads may overlap in this, and the warnings of the user's own runs are still logged."""
    _callers.append(threading.get_ident())
    try:
        with _filtered_log_and_environment():
            yield
    finally:
        _callers.remove(threading.get_ident())
