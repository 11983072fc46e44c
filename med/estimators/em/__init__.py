"""EM for mixtures of MEDs. With one component it fits a single MED with shrinkage."""

from ._em import MixtureOptions, count_parameters
from ._fitted import DEFAULT_SHRINKAGE, MixtureFit
from ._pooled import PooledStatistics, largest_first, mixture_in_data_units

__all__ = [
    "DEFAULT_SHRINKAGE",
    "MixtureFit",
    "MixtureOptions",
    "PooledStatistics",
    "count_parameters",
    "largest_first",
    "mixture_in_data_units",
]
