"""The package's own warnings, and a way to silence those of its libraries."""

import re
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_INSIDE = ("med", "contextlib")  # the latter wraps our decorated functions

# Hold this around a library's call that uses `warnings.catch_warnings`, as scikit-learn's input
# check does. Two such calls that overlap leave the filters of one in force for good.
filters_lock = threading.RLock()


class MEDWarning(UserWarning):
    """A result is doubtful. The base class of every warning that the package raises.

    Examples
    --------
    Turn every doubt into an error:

    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", MEDWarning)
    """


class ConvergenceWarning(MEDWarning):
    """A solver or a sampler did not converge.

    Examples
    --------
    >>> issubclass(ConvergenceWarning, MEDWarning)
    True
    """


class BoundaryWarning(MEDWarning):
    """The likelihood has no maximum with ρ < 1.

    Examples
    --------
    >>> import med
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     fit = med.fit([0, 0.1, 0.2, 0.5, 1, 2, 4])
    >>> fit.at_boundary, caught[0].category.__name__
    (True, 'BoundaryWarning')
    """


def warn(message: str, category: type[MEDWarning] = MEDWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


class _ThreadPattern(threading.local):
    """A filter's pattern that matches nothing, except in a thread that gives it another `match`."""

    pattern = "(?!)"
    match = re.compile(pattern).match

    def __reduce__(self) -> tuple[Any, ...]:  # scikit-learn sends the filters to its workers
        return re.compile, (self.pattern,)


@contextmanager
def ignoring(category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore warnings in this thread alone.

    `warnings.catch_warnings` would silence every thread, and for good if two overlapped.
    """
    pattern: Any = _ThreadPattern()
    pattern.match = re.compile("").match
    entry = ("ignore", pattern, category, None, 0)
    filters: Any = warnings.filters
    try:
        filters.insert(0, entry)
        yield
    finally:
        del pattern.match
        current: Any = warnings.filters  # another thread may have swapped in a copy
        for filter_list in (filters, current):
            with suppress(ValueError):
                filter_list.remove(entry)
