"""The package's own warnings."""

import sys
import warnings

_INSIDE = ("med", "contextlib")  # the latter wraps our decorated functions


class MEDWarning(UserWarning):
    """A result is doubtful. The base class of every warning that the package raises."""


class ConvergenceWarning(MEDWarning):
    """A solver or a sampler did not converge."""


class BoundaryWarning(MEDWarning):
    """The likelihood has no maximum with ρ < 1."""


def warn(message: str, category: type[MEDWarning] = MEDWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _INSIDE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
