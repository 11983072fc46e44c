"""Maximum likelihood for the MED."""

from ._fit import fit
from ._result import Fit

__all__ = ["Fit", "fit"]
