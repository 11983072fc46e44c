"""Likelihood and Bayesian inference with expectiles."""

import importlib
from pathlib import Path
from typing import TYPE_CHECKING

from ._autofit import autofit
from ._runtime import BoundaryWarning, ConvergenceWarning, MEDWarning, filters_lock
from ._storage import redirect as _redirect
from .bayes import (
    Posterior,
    Prior,
    contrast,
    expectile_contour,
    likelihood_ratio,
    posterior_expectile,
    posterior_mode,
)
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
from .model_selection import compare, load
from .regression import regress, regress_expectile
from .risk import expectile_backtest, expectile_loss, expectile_scorer, fit_tail, rolling_expectile

if TYPE_CHECKING:
    from .estimators import (
        ExpectileRegressor,
        MEDClassifier,
        MEDClassifierCV,
        MEDMixture,
        evidence_check,
    )

__version__ = "0.1.0"

# In a checkout, med.stan and med.depth stand beside this package, not inside it.
if not Path(__file__).with_name("stan").is_dir():
    __path__.append(str(Path(__file__).parents[1]))

_redirect()

__all__ = [
    "MED",
    "BoundaryWarning",
    "ConvergenceWarning",
    "ExpectileRegressor",
    "Fit",
    "MEDClassifier",
    "MEDClassifierCV",
    "MEDMixture",
    "MEDWarning",
    "Posterior",
    "Prior",
    "autofit",
    "compare",
    "contrast",
    "evidence_check",
    "expectile",
    "expectile_backtest",
    "expectile_contour",
    "expectile_level",
    "expectile_loss",
    "expectile_scorer",
    "fit",
    "fit_tail",
    "geometric_expectile",
    "hall_weiss",
    "kernel_expectile",
    "law_expectile",
    "likelihood_ratio",
    "load",
    "monte_carlo_expectile",
    "mquantile",
    "mquantile_level",
    "posterior_expectile",
    "posterior_mode",
    "regress",
    "regress_expectile",
    "rolling_expectile",
    "sigmoid",
    "trim",
]


def __getattr__(name: str) -> object:
    # These load scikit-learn or Numba, which take longer to import than all the rest.
    if name in (
        "ExpectileRegressor",
        "MEDClassifier",
        "MEDClassifierCV",
        "MEDMixture",
        "evidence_check",
    ):
        with filters_lock:
            from . import estimators

        return getattr(estimators, name)
    if name in ("depth", "results", "stan"):
        with filters_lock:
            return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
