"""Maximum likelihood for the MED."""

from ._fit import fit
from ._likelihood import Objective
from ._maximise import Tails, maximise_likelihood
from ._model import MEDModel
from ._notes import fit_notes, floor_notes, misfit_notes, tail_notes, warn_if_doubtful
from ._point import Point
from ._remote import as_remote
from ._result import Fit, as_fit
from ._solution import Solution, whitened
from ._tests import LikelihoodRatioTest, normality_test, symmetry_test
from ._whitened_rows import WhitenedRows
from ._whitening import PARAMETERS, Whitening

__all__ = [
    "PARAMETERS",
    "Fit",
    "LikelihoodRatioTest",
    "MEDModel",
    "Objective",
    "Point",
    "Solution",
    "Tails",
    "WhitenedRows",
    "Whitening",
    "as_fit",
    "as_remote",
    "fit",
    "fit_notes",
    "floor_notes",
    "maximise_likelihood",
    "misfit_notes",
    "normality_test",
    "symmetry_test",
    "tail_notes",
    "warn_if_doubtful",
    "whitened",
]
