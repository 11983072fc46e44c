"""Signs that the errors of a regression do not follow one MED."""

import numpy as np
from scipy import special

from .._input import WithCovariates
from ..fitting import Covariance, Solution


def heteroscedasticity_pvalue(solution: Solution) -> float:
    """Koenker's (1981) n R² test of whether the residuals' size varies with the covariates.

    Size is measured by a residual's tail probability, not its square, so outliers cannot dominate.
    """
    data = solution.data
    assert isinstance(data, WithCovariates)
    if not data.covariates.shape[1]:
        return 1.0
    size = solution.law.outlier_pvalue(solution.residuals + solution.law.mu)
    weights = data.counts / data.total
    size = size - size @ weights
    # The covariates are orthonormal, so R² is a sum of squared correlations.
    r_squared = np.sum(((size * weights) @ data.covariates) ** 2) / (size**2 @ weights)
    return float(special.chdtrc(data.covariates.shape[1], data.total * r_squared))


def goodness_of_fit_notes(solution: Solution, cov: Covariance = "observed") -> list[str]:
    """The notes under a table whose standard errors are of the kind `cov`."""
    notes, sandwich = [], cov == "sandwich"
    if heteroscedasticity_pvalue(solution) < 0.01:
        each = " for each response" if solution.law.dim > 1 else ""
        notes.append(
            "The spread of the errors varies with the covariates, so prediction regions mislead. "
            "These standard errors allow for it."
            if sandwich
            else "The spread of the errors varies with the covariates, so prediction regions and "
            'observed errors mislead. Use summary(cov="sandwich"), a transformed response, or '
            f"regress_expectile{each}."
        )
    if solution.goodness_of_fit.rejected:
        advice = "" if sandwich else '; use summary(cov="sandwich") for them'
        notes.append(
            "This distribution does not fit the residuals near their mode, so the intercept "
            f"may miss the mode of the data. The slopes suffer less{advice}."
        )
    return notes
