"""Priors and log posterior densities, in the form in which the engines sample them."""

from ._batch import MEDBatch
from ._expectile import expectile_target
from ._mode import sample_med_posterior
from ._prior import Prior, prior_draws, stan_prior

__all__ = [
    "MEDBatch",
    "Prior",
    "expectile_target",
    "prior_draws",
    "sample_med_posterior",
    "stan_prior",
]
