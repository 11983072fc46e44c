"""Likelihood and Bayesian inference with expectiles."""

from ._warnings import BoundaryWarning, ConvergenceWarning, MEDWarning
from .distribution import MED
from .fitting import Fit, fit

__version__ = "0.1.0"

__all__ = ["MED", "BoundaryWarning", "ConvergenceWarning", "Fit", "MEDWarning", "fit"]
