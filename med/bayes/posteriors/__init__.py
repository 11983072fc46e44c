"""The results that users get: draws with their summaries, regions and plots."""

from ._contour import Contour
from ._derived import DerivedPosterior, contrast
from ._ellipsoid import Ellipsoid
from ._expectile import ExpectilePosterior
from ._expectile_contour import expectile_contour
from ._grouped import GroupPosteriors, posteriors_by
from ._likelihood_ratio import likelihood_ratio
from ._local import LocalPosterior, check_local_options, sample_local
from ._mode import TEMPERED, ModePosterior
from ._posterior import Posterior, check_log_likelihood_size, sampling_label, warn_about_posterior
from ._posterior_expectile import posterior_expectile
from ._quantity import APPLY_DRAWS
from ._transformed import TransformedPosterior

__all__ = [
    "APPLY_DRAWS",
    "TEMPERED",
    "Contour",
    "DerivedPosterior",
    "Ellipsoid",
    "ExpectilePosterior",
    "GroupPosteriors",
    "LocalPosterior",
    "ModePosterior",
    "Posterior",
    "TransformedPosterior",
    "check_local_options",
    "check_log_likelihood_size",
    "contrast",
    "expectile_contour",
    "likelihood_ratio",
    "posterior_expectile",
    "posteriors_by",
    "sample_local",
    "sampling_label",
    "warn_about_posterior",
]
