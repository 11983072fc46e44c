"""What follows from a maximum: standard errors, tests, and reasons for doubt."""

from ._covariance import (
    Covariance,
    changes,
    deviations,
    estimates,
    interval_table,
    labels_of,
    parameters_of,
    wald_ends,
)
from ._likelihood_ratio import (
    LikelihoodRatioTest,
    nested_test,
    normality_test,
    symmetry_test,
    warned,
)
from ._notes import (
    edge_notes,
    fit_doubts,
    fit_notes,
    floor_notes,
    misfit_notes,
    tail_notes,
    warn_if_doubtful,
)
from ._solution import Solution, whitened

__all__ = [
    "Covariance",
    "LikelihoodRatioTest",
    "Solution",
    "changes",
    "deviations",
    "edge_notes",
    "estimates",
    "fit_doubts",
    "fit_notes",
    "floor_notes",
    "interval_table",
    "labels_of",
    "misfit_notes",
    "nested_test",
    "normality_test",
    "parameters_of",
    "symmetry_test",
    "tail_notes",
    "wald_ends",
    "warn_if_doubtful",
    "warned",
    "whitened",
]
