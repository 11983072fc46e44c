"""The solvers behind `ExpectileRegressor` and `depth.RegressionRegions`. Nothing here is public."""

from ._convex import row_losses
from ._design import Design
from ._distorted import Loss, RankBy, regress, winsorised

__all__ = ["Design", "Loss", "RankBy", "regress", "row_losses", "winsorised"]
