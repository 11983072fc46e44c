"""Maximum likelihood for the MED."""

from ._fit import fit
from ._maximise import MAX_DIM, Tails, maximise_likelihood
from ._maximise_incomplete import maximise_observed
from ._maximise_transformed import maximise_transformed
from ._model import MEDModel
from ._result import Fit, as_fit
from .inference import (
    Covariance,
    GoodnessOfFit,
    LikelihoodRatioTest,
    Solution,
    TransformedSolution,
    constraint_notes,
    delta_method,
    df_bound_notes,
    fit_doubts,
    fit_notes,
    goodness_of_fit_notes,
    interval_table,
    mode_notes,
    nested_test,
    normality_test,
    parameters_of,
    symmetry_test,
    tail_notes,
    wald_ends,
    warn_if_doubtful,
    warn_if_test_unreliable,
    whitened,
)
from .likelihood import (
    DF_MAX,
    Objective,
    UnconstrainedParams,
    WhitenedRows,
    as_dask_observations,
    law_in_data_units,
)
from .optimizers import ShrinkageObjective, log_densities, scatter_energy

__all__ = [
    "DF_MAX",
    "MAX_DIM",
    "Covariance",
    "Fit",
    "GoodnessOfFit",
    "LikelihoodRatioTest",
    "MEDModel",
    "Objective",
    "ShrinkageObjective",
    "Solution",
    "Tails",
    "TransformedSolution",
    "UnconstrainedParams",
    "WhitenedRows",
    "as_dask_observations",
    "as_fit",
    "constraint_notes",
    "delta_method",
    "df_bound_notes",
    "fit",
    "fit_doubts",
    "fit_notes",
    "goodness_of_fit_notes",
    "interval_table",
    "law_in_data_units",
    "log_densities",
    "maximise_likelihood",
    "maximise_observed",
    "maximise_transformed",
    "mode_notes",
    "nested_test",
    "normality_test",
    "parameters_of",
    "scatter_energy",
    "symmetry_test",
    "tail_notes",
    "wald_ends",
    "warn_if_doubtful",
    "warn_if_test_unreliable",
    "whitened",
]
