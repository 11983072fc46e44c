"""Regression with formulas: of the whole MED, and of expectiles."""

from ._curves import ExpectileCurves
from ._posteriors import CoefficientPosterior, RegressionPosterior
from ._regress import regress
from ._regress_expectile import regress_expectile
from ._regression import Regression
from ._tables import Band

__all__ = [
    "Band",
    "CoefficientPosterior",
    "ExpectileCurves",
    "Regression",
    "RegressionPosterior",
    "regress",
    "regress_expectile",
]
