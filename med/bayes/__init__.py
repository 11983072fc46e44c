"""Posterior modes and expectiles, sampled by Stan."""

from ._contour import Contour, expectile_contour
from ._diagnostics import Diagnostics
from ._ellipsoid import Ellipsoid
from ._expectile import ExpectilePosterior, posterior_expectile
from ._local import LocalPosterior
from ._mode import ModePosterior
from ._posterior import Posterior
from ._posterior_mode import posterior_mode
from ._prior import Prior

__all__ = [
    "Contour",
    "Diagnostics",
    "Ellipsoid",
    "ExpectilePosterior",
    "LocalPosterior",
    "ModePosterior",
    "Posterior",
    "Prior",
    "expectile_contour",
    "posterior_expectile",
    "posterior_mode",
]
