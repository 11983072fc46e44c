"""What follows from a maximum: standard errors, tests, and reasons for doubt."""

from ._covariance import (
    Covariance,
    delta_method,
    estimates,
    estimates_cov_factor,
    interval_table,
    labels_of,
    parameters_of,
    wald_ends,
)
from ._data_advice import discrete_columns, discrete_doubts, edge_remedy
from ._goodness_of_fit import GoodnessOfFit
from ._likelihood_ratio import (
    LikelihoodRatioTest,
    nested_test,
    normality_test,
    symmetry_test,
    warn_if_test_unreliable,
)
from ._notes import (
    TRY_STUDENT,
    constraint_notes,
    df_bound_notes,
    edge_notes,
    fit_doubts,
    fit_notes,
    goodness_of_fit_notes,
    mode_notes,
    tail_notes,
    warn_about_fit,
    warn_if_doubtful,
)
from ._solution import Solution, whitened
from ._transformed import TransformedSolution

__all__ = [
    "TRY_STUDENT",
    "Covariance",
    "GoodnessOfFit",
    "LikelihoodRatioTest",
    "Solution",
    "TransformedSolution",
    "constraint_notes",
    "delta_method",
    "df_bound_notes",
    "discrete_columns",
    "discrete_doubts",
    "edge_notes",
    "edge_remedy",
    "estimates",
    "estimates_cov_factor",
    "fit_doubts",
    "fit_notes",
    "goodness_of_fit_notes",
    "interval_table",
    "labels_of",
    "mode_notes",
    "nested_test",
    "normality_test",
    "parameters_of",
    "symmetry_test",
    "tail_notes",
    "wald_ends",
    "warn_about_fit",
    "warn_if_doubtful",
    "warn_if_test_unreliable",
    "whitened",
]
