"""Likelihood and Bayesian inference with expectiles."""

from pathlib import Path as _Path

from ._warnings import BoundaryWarning, ConvergenceWarning, MEDWarning
from .bayes import Posterior, Prior, expectile_contour, posterior_expectile, posterior_mode
from .distribution import MED
from .expectiles import (
    expectile,
    expectile_level,
    geometric_expectile,
    hall_weiss,
    kernel_expectile,
    law_expectile,
    monte_carlo_expectile,
    mquantile,
    mquantile_level,
    sigmoid,
    trim,
)
from .fitting import Fit, fit

__version__ = "0.1.0"

# In a checkout, med.stan and med.depth stand beside this package, not inside it.
if not _Path(__file__).with_name("stan").is_dir():
    __path__.append(str(_Path(__file__).parents[1]))

__all__ = [
    "MED",
    "BoundaryWarning",
    "ConvergenceWarning",
    "Fit",
    "MEDWarning",
    "Posterior",
    "Prior",
    "expectile",
    "expectile_contour",
    "expectile_level",
    "fit",
    "geometric_expectile",
    "hall_weiss",
    "kernel_expectile",
    "law_expectile",
    "monte_carlo_expectile",
    "mquantile",
    "mquantile_level",
    "posterior_expectile",
    "posterior_mode",
    "sigmoid",
    "trim",
]
