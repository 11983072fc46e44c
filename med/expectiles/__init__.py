"""Expectiles of samples and of laws."""

from ._distortion import sigmoid, trim
from ._geometric import geometric_expectile
from ._hall_weiss import hall_weiss
from ._kernel import kernel_expectile
from ._law import law_expectile
from ._monte_carlo import monte_carlo_expectile
from ._mquantile import mquantile, mquantile_level
from ._sample import expectile, expectile_level

__all__ = [
    "expectile",
    "expectile_level",
    "geometric_expectile",
    "hall_weiss",
    "kernel_expectile",
    "law_expectile",
    "monte_carlo_expectile",
    "mquantile",
    "mquantile_level",
    "sigmoid",
    "trim",
]
