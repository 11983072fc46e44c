"""The algorithms that maximise the likelihood, and the choice among their local maxima."""

from ._coordinate_descent import coordinate
from ._df_lower_bound import df_floor, needs_floor
from ._multistart import search
from ._newton import joint
from ._problem import Problem, has_collapsed
from ._shrinkage import ShrunkObjective, log_densities, scatter_energy

__all__ = [
    "Problem",
    "ShrunkObjective",
    "coordinate",
    "df_floor",
    "has_collapsed",
    "joint",
    "log_densities",
    "needs_floor",
    "scatter_energy",
    "search",
]
