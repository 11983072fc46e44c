"""The solvers behind `ExpectileRegressor` and `depth.RegressionRegions`. Nothing here is public."""

from ._convex import row_losses
from ._design import Design
from ._distorted import Loss, RankBy, solve_mquantile, winsorize

__all__ = ["Design", "Loss", "RankBy", "row_losses", "solve_mquantile", "winsorize"]
