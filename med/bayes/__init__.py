"""Posterior modes and expectiles, sampled by Stan."""

from ._posterior_mode import posterior_mode, posterior_of_fit
from .engines import Diagnostics, Draws, EngineName, SamplerOptions
from .local_mode import has_clusters
from .posteriors import (
    APPLY_DRAWS,
    Contour,
    DerivedPosterior,
    Ellipsoid,
    ExpectilePosterior,
    GroupPosteriors,
    LocalPosterior,
    ModePosterior,
    Posterior,
    TransformedPosterior,
    contrast,
    expectile_contour,
    likelihood_ratio,
    posterior_expectile,
    sampling_label,
    warn_about_posterior,
)
from .targets import MEDBatch, Prior, sample_med_posterior

__all__ = [
    "APPLY_DRAWS",
    "Contour",
    "DerivedPosterior",
    "Diagnostics",
    "Draws",
    "Ellipsoid",
    "EngineName",
    "ExpectilePosterior",
    "GroupPosteriors",
    "LocalPosterior",
    "MEDBatch",
    "ModePosterior",
    "Posterior",
    "Prior",
    "SamplerOptions",
    "TransformedPosterior",
    "contrast",
    "expectile_contour",
    "has_clusters",
    "likelihood_ratio",
    "posterior_expectile",
    "posterior_mode",
    "posterior_of_fit",
    "sample_med_posterior",
    "sampling_label",
    "warn_about_posterior",
]
