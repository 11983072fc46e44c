"""Posterior modes and expectiles, sampled by Stan."""

from ._posterior_mode import posterior_mode, posterior_of_fit
from .engines import Diagnostics, Draws, EngineName, SamplerOptions
from .local_mode import has_clusters
from .posteriors import (
    Contour,
    Ellipsoid,
    ExpectilePosterior,
    LocalPosterior,
    ModePosterior,
    Posterior,
    TransformedPosterior,
    expectile_contour,
    posterior_expectile,
    sampling_label,
    warn_about_posterior,
)
from .targets import MEDBatch, Prior, sample_med_posterior

__all__ = [
    "Contour",
    "Diagnostics",
    "Draws",
    "Ellipsoid",
    "EngineName",
    "ExpectilePosterior",
    "LocalPosterior",
    "MEDBatch",
    "ModePosterior",
    "Posterior",
    "Prior",
    "SamplerOptions",
    "TransformedPosterior",
    "expectile_contour",
    "has_clusters",
    "posterior_expectile",
    "posterior_mode",
    "posterior_of_fit",
    "sample_med_posterior",
    "sampling_label",
    "warn_about_posterior",
]
