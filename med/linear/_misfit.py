"""Signs that the errors of a regression do not follow one MED."""

import numpy as np
from scipy import special

from .._input import WithCovariates
from ..fitting import Solution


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


def misfit_notes(solution: Solution) -> list[str]:
    uneven = [
        "The spread of the errors varies with the covariates, so prediction regions and observed "
        'errors mislead. Use cov="sandwich", a transformed response, or regress_expectile.'
    ]
    peak = [
        "This law does not fit the residuals near their mode, so the intercept may miss the mode "
        'of the data. The slopes suffer less; use cov="sandwich" for them.'
    ]
    return uneven * (spread_pvalue(solution) < 0.01) + peak * solution.misfit.rejected
