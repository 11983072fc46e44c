"""Signs that the errors of a regression do not follow one MED."""

import numpy as np
from scipy import special

from .._input import WithCovariates
from ..fitting import Covariance, Solution


def spread_pvalue(solution: Solution) -> float:
    """Koenker's test of whether the residuals' size varies with the covariates, made robust."""
    data = solution.data
    assert isinstance(data, WithCovariates)
    if not data.covariates.shape[1]:
        return 1.0
    size = solution.law.outlier_pvalue(solution.residuals + solution.law.mu)
    share = data.counts / data.total
    size = size - size @ share
    explained = np.sum(((size * share) @ data.covariates) ** 2) / (size**2 @ share)
    return float(special.chdtrc(data.covariates.shape[1], data.total * explained))


def goodness_of_fit_notes(solution: Solution, cov: Covariance = "observed") -> list[str]:
    """The notes under a table whose standard errors are of the kind `cov`."""
    notes, sandwich = [], cov == "sandwich"
    if spread_pvalue(solution) < 0.01:
        each = " for each response" * (solution.law.dim > 1)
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
            "This law does not fit the residuals near their mode, so the intercept may miss the "
            f"mode of the data. The slopes suffer less{advice}."
        )
    return notes
