"""Mixtures of MEDs, and the shrunk fits of which they are made."""

from ._em import Setting, count_parameters
from ._fitted import MixtureFit
from ._pool import Pool, in_order, law_of

__all__ = ["MixtureFit", "Pool", "Setting", "count_parameters", "in_order", "law_of"]
