"""Posterior modes and expectiles, sampled by Stan."""

from ._posterior_mode import posterior_mode
from .engines import Diagnostics, Draws, EngineName, SamplerOptions
from .posteriors import (
    Contour,
    Ellipsoid,
    ExpectilePosterior,
    LocalPosterior,
    ModePosterior,
    Posterior,
    expectile_contour,
    posterior_expectile,
    sampling_label,
    warn_of,
)
from .targets import Laws, Prior, sample_med

__all__ = [
    "Contour",
    "Diagnostics",
    "Draws",
    "Ellipsoid",
    "EngineName",
    "ExpectilePosterior",
    "Laws",
    "LocalPosterior",
    "ModePosterior",
    "Posterior",
    "Prior",
    "SamplerOptions",
    "expectile_contour",
    "posterior_expectile",
    "posterior_mode",
    "sample_med",
    "sampling_label",
    "warn_of",
]
