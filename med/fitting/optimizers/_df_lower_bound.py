"""A floor on the degrees of freedom, for data on which the Student likelihood has no maximum.

If a fraction P of the rows lies in one affine subspace of dimension k, the likelihood is unbounded
for df < (dP − k) / (1 − P): the density gains by shrinking onto those rows.
Tied rows, a nearly constant column and few rows all do this. Since x'x / 2 ≤ Λ, asymmetry does
not move the limit, so it is found by asking at which df the symmetric fit exists.
"""

from dataclasses import replace

import numpy as np

from ..._input import Whitening
from ..likelihood import DF_MAX, DF_MIN, law_in_data_units
from ._newton import newton_method
from ._problem import OptimizeResult, Problem, has_collapsed


def needs_df_lower_bound(problem: Problem, run: OptimizeResult, whitening: Whitening) -> bool:
    """Whether a run was on its way to a degenerate distribution."""
    df = run.params.radial.df
    if df == np.inf or (run.converged and np.abs(run.params.precision_factor).max() < 1e4):
        return False
    try:
        law_in_data_units(whitening, run.params, {})
    except ValueError:  # it has shrunk onto rows that are tied but for rounding
        return True
    if has_collapsed(run.params) or (problem.fixed.df is None and df < 1.001 * DF_MIN):
        return True
    # At the limit itself the gradient dies away as the scale shrinks, so look just below it.
    # Rows in a plane that were rounded to single precision leave an axis ratio of 1e-6 or less.
    return not _symmetric_fit_exists(problem, 0.9 * df, min_axis_ratio=1e-5)


def df_lower_bound(problem: Problem, above: float) -> float:
    """Twice the first power of 2 past `above` at which the likelihood is bounded, or infinity.

    The margin keeps the fit from being nearly degenerate.
    """
    df = 2.0 ** np.ceil(np.log2(max(above, DF_MIN)))
    while df < DF_MAX and not _symmetric_fit_exists(problem, df, min_axis_ratio=1e-4):
        df *= 2
    return float(2 * df) if 2 * df < DF_MAX else np.inf


def _symmetric_fit_exists(problem: Problem, df: float, min_axis_ratio: float) -> bool:
    """Whether the symmetric fit exists, with axes in a ratio above `min_axis_ratio`."""
    symmetric = replace(problem.fixing(rho=0.0, nu=None, df=df), max_iter=200)
    run = newton_method(symmetric, symmetric.symmetric_start())
    exists = run.converged and not has_collapsed(run.params)
    return exists and bool(np.linalg.cond(run.params.precision_factor) * min_axis_ratio < 1)
