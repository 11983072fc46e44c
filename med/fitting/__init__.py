"""Maximum likelihood for the MED."""

from ._fit import fit
from ._maximise import MAX_DIM, Tails, maximise_likelihood
from ._model import MEDModel
from ._result import Fit, as_fit
from .inference import (
    Covariance,
    LikelihoodRatioTest,
    Solution,
    changes,
    fit_doubts,
    fit_notes,
    floor_notes,
    interval_table,
    misfit_notes,
    nested_test,
    normality_test,
    parameters_of,
    symmetry_test,
    tail_notes,
    wald_ends,
    warn_if_doubtful,
    warned,
    whitened,
)
from .likelihood import DF_MAX, PARAMETERS, Objective, Point, WhitenedRows, Whitening, as_remote
from .optimizers import ShrunkObjective, log_densities, scatter_energy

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
