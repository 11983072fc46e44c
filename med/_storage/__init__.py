"""How results are stored."""

from ._archive import Saved, SavedEstimator, read_archive
from ._records import Recorded
from ._released import redirect

__all__ = ["Recorded", "Saved", "SavedEstimator", "read_archive", "redirect"]
