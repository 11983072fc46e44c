"""The MED's log-likelihood and its derivatives, on whitened rows in memory or on Dask."""

from ._dask import DaskObservations, as_dask_observations
from ._fixed import Fixed
from ._objective import Objective, kappa_gradient
from ._parameters import DF_MAX, DF_MIN, DF_START, UnconstrainedParams, stretch
from ._sums import RowTerms, second_order_sums
from ._transformed import TransformedRows
from ._units import checked_parameters, law_in_data_units, whitened_parameters
from ._whitened_rows import WhitenedRows

__all__ = [
    "DF_MAX",
    "DF_MIN",
    "DF_START",
    "DaskObservations",
    "Fixed",
    "Objective",
    "RowTerms",
    "TransformedRows",
    "UnconstrainedParams",
    "WhitenedRows",
    "as_dask_observations",
    "checked_parameters",
    "kappa_gradient",
    "law_in_data_units",
    "second_order_sums",
    "stretch",
    "whitened_parameters",
]
