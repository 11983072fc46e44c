"""Expectiles of samples and of distributions."""

from ._discrete import PartialMoments
from ._distortion import Distortion, rank_weights, sigmoid, trim
from ._geometric import ExpectileProblem, geometric_expectile, loss_derivatives
from ._hall_weiss import hall_weiss
from ._kernel import kernel_expectile
from ._law import integrated_tails, law_expectile
from ._monte_carlo import MonteCarloExpectile, monte_carlo_expectile
from ._mquantile import as_order, mquantile, mquantile_level, sorted_mquantiles
from ._sample import expectile, expectile_level, sample_expectile

__all__ = [
    "Distortion",
    "ExpectileProblem",
    "MonteCarloExpectile",
    "PartialMoments",
    "as_order",
    "expectile",
    "expectile_level",
    "geometric_expectile",
    "hall_weiss",
    "integrated_tails",
    "kernel_expectile",
    "law_expectile",
    "loss_derivatives",
    "monte_carlo_expectile",
    "mquantile",
    "mquantile_level",
    "rank_weights",
    "sample_expectile",
    "sigmoid",
    "sorted_mquantiles",
    "trim",
]
