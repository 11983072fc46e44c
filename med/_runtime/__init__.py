"""The process around the numerics: warnings, threads, parallel work, progress and files."""

from ._files import write_atomically
from ._parallel import parallel_map
from ._progress import progress_bar, waiting
from ._threads import import_library, restoring_environment, shared, single_threaded
from ._warnings import BoundaryWarning, ConvergenceWarning, MEDWarning, filters_lock, ignoring, warn

__all__ = [
    "BoundaryWarning",
    "ConvergenceWarning",
    "MEDWarning",
    "filters_lock",
    "ignoring",
    "import_library",
    "parallel_map",
    "progress_bar",
    "restoring_environment",
    "shared",
    "single_threaded",
    "waiting",
    "warn",
    "write_atomically",
]
