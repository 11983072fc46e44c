"""The MED's log-likelihood and its derivatives, on whitened rows in memory or on Dask."""

from ._dask import RemoteObservations, as_remote
from ._fixed import Fixed
from ._objective import Objective, kappa_gradient
from ._parameters import DF_MAX, DF_MIN, Point, stretch
from ._sums import RowTerms, second_order_sums
from ._whitened_rows import WhitenedRows
from ._whitening import PARAMETERS, Whitening

__all__ = [
    "DF_MAX",
    "DF_MIN",
    "PARAMETERS",
    "Fixed",
    "Objective",
    "Point",
    "RemoteObservations",
    "RowTerms",
    "WhitenedRows",
    "Whitening",
    "as_remote",
    "kappa_gradient",
    "second_order_sums",
    "stretch",
]
