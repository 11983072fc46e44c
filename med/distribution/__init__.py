"""The multivariate expectile-based distribution."""

from ._joint_marginal import JointMarginal, MarginalDensity
from ._marginal import Marginal
from ._med import MED, standard_law
from ._mixture import (
    Mixture,
    as_mixture,
    clip_extreme_rows,
    labelled_draws,
    log_responsibilities,
    peaks,
)
from ._multivariate import Conditional, UnivariateConditional
from ._radial import Gaussian, Radial, Student, radial_of, student_rows
from ._region import DensityRegion
from ._sampling import skewed_from_gaussian
from ._standard import complement, log_c, second_moments, standard_mean
from ._standard_form import StandardForm
from ._transformation import Transform, Transformation
from ._transformed import TransformedDistribution
from ._transformed_mode import transformed_modes

__all__ = [
    "MED",
    "Conditional",
    "DensityRegion",
    "Gaussian",
    "JointMarginal",
    "Marginal",
    "MarginalDensity",
    "Mixture",
    "Radial",
    "StandardForm",
    "Student",
    "Transform",
    "Transformation",
    "TransformedDistribution",
    "UnivariateConditional",
    "as_mixture",
    "clip_extreme_rows",
    "complement",
    "labelled_draws",
    "log_c",
    "log_responsibilities",
    "peaks",
    "radial_of",
    "second_moments",
    "skewed_from_gaussian",
    "standard_law",
    "standard_mean",
    "student_rows",
    "transformed_modes",
]
