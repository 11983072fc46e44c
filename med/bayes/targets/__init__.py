"""Priors and log posterior densities, in the form in which the engines sample them."""

from ._batch import Laws
from ._expectile import expectile_target
from ._mode import sample_med
from ._prior import Prior, prior_draws, stan_prior

__all__ = ["Laws", "Prior", "expectile_target", "prior_draws", "sample_med", "stan_prior"]
