"""Solvers for linear M-quantile regression, with or without a distortion."""

from ._convex import asymmetric_weights, row_losses
from ._design import Design
from ._distorted import Loss, RankBy, solve_mquantile, winsorize

__all__ = [
    "Design",
    "Loss",
    "RankBy",
    "asymmetric_weights",
    "row_losses",
    "solve_mquantile",
    "winsorize",
]
