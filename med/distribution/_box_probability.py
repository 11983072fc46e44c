"""The probability of a box under a MED, given some of its cells."""

from __future__ import annotations

import numpy as np

from .._input import Array
from .._runtime import warn
from ._box_probability_faces import probability_by_faces
from ._box_probability_integrand import BoxIntegrand
from ._box_probability_rules import gauss_estimates, sobol_estimates
from ._standard_form import StandardForm

# A product rule costs nodes^m for m unknown columns.
_MOST_COLUMNS_FOR_GAUSS = 3
# Sobol points for more columns than this take minutes.
_MOST_COLUMNS = 100
_GAUSS_TOLERANCE, _SOBOL_TOLERANCE, _RELATIVE_TOLERANCE = 1e-5, 1e-3, 0.05
# A smaller probability than this need only be right to 5% of this.
_SMALLEST_RESOLVED = 1e-9


def box_probability(form: StandardForm, known: Array, lower: Array, upper: Array) -> float:
    """P(lower < X ≤ upper | the known cells). `known` is NaN in the other cells.

    All three arrays have length d, and limits may be infinite. The estimate is refined until its
    error is within the tolerance, and comes with a warning if that takes too long.
    """
    unknown = np.isnan(known)
    if np.any(lower >= upper) or np.any((known <= lower) | (known > upper)):
        return 0.0
    if np.all(np.isinf(lower[unknown]) & np.isinf(upper[unknown])):
        return 1.0
    m = int(unknown.sum())
    if m > _MOST_COLUMNS:
        raise ValueError(
            f"a probability is an integral over all {m} columns that are not given, and the limit "
            f"is {_MOST_COLUMNS}; count the share of random draws that fall in the box instead"
        )
    if unknown.all() and 1 < m <= _MOST_COLUMNS_FOR_GAUSS:
        by_faces = probability_by_faces(form, lower, upper)
        if by_faces is not None:
            return by_faces
    integrand = BoxIntegrand.of(form, known, lower, upper)
    if m <= _MOST_COLUMNS_FOR_GAUSS:
        estimates, tolerance = gauss_estimates(integrand), _GAUSS_TOLERANCE
    else:
        estimates, tolerance = sobol_estimates(integrand), _SOBOL_TOLERANCE
    for probability, rule_error in estimates:
        error = rule_error + probability * integrand.constant_error
        if error <= min(tolerance, _RELATIVE_TOLERANCE * max(probability, _SMALLEST_RESOLVED)):
            break
    else:
        warn(
            f"the probability {probability:.6g} may be off by {error:.1g}, because its integral "
            "converged slowly; this happens with rho near 1, nearly collinear columns or very "
            "heavy tails. Check it against the share of random draws that fall in the box"
        )
    return min(probability, 1.0)
