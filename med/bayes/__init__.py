"""Posterior modes and expectiles, sampled by Stan."""

from ._contour import expectile_contour
from ._expectile import posterior_expectile
from ._posterior import Posterior
from ._posterior_mode import posterior_mode
from ._prior import Prior

__all__ = ["Posterior", "Prior", "expectile_contour", "posterior_expectile", "posterior_mode"]
