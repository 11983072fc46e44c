"""Maximum likelihood for the MED."""

from ._estimates import Covariance, changes, interval_table, parameters_of, wald_ends
from ._fit import fit
from ._likelihood import Objective
from ._maximise import MAX_DIM, Tails, maximise_likelihood
from ._model import MEDModel
from ._notes import fit_doubts, fit_notes, floor_notes, misfit_notes, tail_notes, warn_if_doubtful
from ._point import DF_MAX, Point
from ._remote import as_remote
from ._result import Fit, as_fit
from ._shrunk import ShrunkObjective, log_densities, scatter_energy
from ._solution import Solution, whitened
from ._tests import LikelihoodRatioTest, nested_test, normality_test, symmetry_test, warned
from ._whitened_rows import WhitenedRows
from ._whitening import PARAMETERS, Whitening

__all__ = [
    "DF_MAX",
    "MAX_DIM",
    "PARAMETERS",
    "Covariance",
    "Fit",
    "LikelihoodRatioTest",
    "MEDModel",
    "Objective",
    "Point",
    "ShrunkObjective",
    "Solution",
    "Tails",
    "WhitenedRows",
    "Whitening",
    "as_fit",
    "as_remote",
    "changes",
    "fit",
    "fit_doubts",
    "fit_notes",
    "floor_notes",
    "interval_table",
    "log_densities",
    "maximise_likelihood",
    "misfit_notes",
    "nested_test",
    "normality_test",
    "parameters_of",
    "scatter_energy",
    "symmetry_test",
    "tail_notes",
    "wald_ends",
    "warn_if_doubtful",
    "warned",
    "whitened",
]
