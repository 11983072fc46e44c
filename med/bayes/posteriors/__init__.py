"""The results that users get: draws with their summaries, regions and plots."""

from ._contour import Contour
from ._ellipsoid import Ellipsoid
from ._expectile import ExpectilePosterior
from ._expectile_contour import expectile_contour
from ._local import LocalPosterior, check_local_options, sample_local
from ._mode import TEMPERED, ModePosterior
from ._posterior import Posterior, check_log_likelihood_size, sampling_label, warn_about_posterior
from ._posterior_expectile import posterior_expectile
from ._transformed import TransformedPosterior

__all__ = [
    "TEMPERED",
    "Contour",
    "Ellipsoid",
    "ExpectilePosterior",
    "LocalPosterior",
    "ModePosterior",
    "Posterior",
    "TransformedPosterior",
    "check_local_options",
    "check_log_likelihood_size",
    "expectile_contour",
    "posterior_expectile",
    "sample_local",
    "sampling_label",
    "warn_about_posterior",
]
