"""The multivariate expectile-based distribution."""

from ._form import StandardForm
from ._law import MED, standard_law
from ._marginal import Marginal
from ._radial import Gaussian, Radial, Student, radial_of, student_rows
from ._region import DensityRegion
from ._sampling import skewed_from_gaussian
from ._standard import complement, mean_first, second_moments

__all__ = [
    "MED",
    "DensityRegion",
    "Gaussian",
    "Marginal",
    "Radial",
    "StandardForm",
    "Student",
    "complement",
    "mean_first",
    "radial_of",
    "second_moments",
    "skewed_from_gaussian",
    "standard_law",
    "student_rows",
]
