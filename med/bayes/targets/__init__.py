"""Priors and log posterior densities, in the form in which the engines sample them."""

from ._batch import MEDBatch, TransformedBatch
from ._expectile import expectile_target
from ._incomplete import check_incomplete
from ._mode import check_fixed_values, sample_med_posterior
from ._prior import Prior, log_prior, prior_draws, stan_prior
from ._transformed import (
    sample_transformed_posterior,
    transformed_log_prior,
    transformed_prior_draws,
)

__all__ = [
    "MEDBatch",
    "Prior",
    "TransformedBatch",
    "check_fixed_values",
    "check_incomplete",
    "expectile_target",
    "log_prior",
    "prior_draws",
    "sample_med_posterior",
    "sample_transformed_posterior",
    "stan_prior",
    "transformed_log_prior",
    "transformed_prior_draws",
]
