"""The algorithms that maximise the likelihood, and the choice among their local maxima."""

from ._coordinate_descent import coordinate_descent
from ._df_lower_bound import df_lower_bound, needs_df_lower_bound
from ._multistart import multistart
from ._newton import descent_direction, newton_method
from ._problem import Problem, has_collapsed
from ._profile import ProfilePoint, maximise_profile
from ._shrinkage import ShrinkageObjective, log_densities, scatter_energy

__all__ = [
    "Problem",
    "ProfilePoint",
    "ShrinkageObjective",
    "coordinate_descent",
    "descent_direction",
    "df_lower_bound",
    "has_collapsed",
    "log_densities",
    "maximise_profile",
    "multistart",
    "needs_df_lower_bound",
    "newton_method",
    "scatter_energy",
]
