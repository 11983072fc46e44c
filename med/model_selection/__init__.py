"""The interface of fitted models, and what is built on it: comparison, LOO and loading."""

from ._compare import compare, matching_rows
from ._criteria import aic, bic
from ._interface import HeldOut, Law, Model, model_of
from ._load import load
from ._loo import MAX_PARETO_K, LeaveOneOut, leave_one_out, pareto_smoothed, warn_if_unreliable

__all__ = [
    "MAX_PARETO_K",
    "HeldOut",
    "Law",
    "LeaveOneOut",
    "Model",
    "aic",
    "bic",
    "compare",
    "leave_one_out",
    "load",
    "matching_rows",
    "model_of",
    "pareto_smoothed",
    "warn_if_unreliable",
]
