"""Posterior modes and expectiles, sampled by Stan."""

from ._contour import Contour, expectile_contour
from ._diagnostics import Diagnostics
from ._ellipsoid import Ellipsoid
from ._engine import Draws, EngineName, SamplerOptions
from ._expectile import ExpectilePosterior, posterior_expectile
from ._laws import Laws
from ._local import LocalPosterior
from ._mode import ModePosterior
from ._mode_job import sample_med
from ._posterior import Posterior, sampling_label, warn_of
from ._posterior_mode import posterior_mode
from ._prior import Prior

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
