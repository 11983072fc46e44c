"""EM for mixtures of MEDs. With one component it fits a single MED with shrinkage."""

from ._em import EMState, MixtureOptions, count_parameters
from ._fitted import DEFAULT_SHRINKAGE, MixtureFit, observed_logpdf
from ._incomplete import fit_incomplete_mixture, run_rounds
from ._pooled import PooledStatistics, largest_first, mixture_in_data_units
from ._powers import POWER_TOLERANCE, PowerProblem, nearest_transformed
from ._transformed import TransformedMixtureFit

__all__ = [
    "DEFAULT_SHRINKAGE",
    "POWER_TOLERANCE",
    "EMState",
    "MixtureFit",
    "MixtureOptions",
    "PooledStatistics",
    "PowerProblem",
    "TransformedMixtureFit",
    "count_parameters",
    "fit_incomplete_mixture",
    "largest_first",
    "mixture_in_data_units",
    "nearest_transformed",
    "observed_logpdf",
    "run_rounds",
]
