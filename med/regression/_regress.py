"""`med.regress`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from .._input import NanPolicy, valid
from .._runtime import progress_bar, single_threaded, warn
from ..fitting import Tails, edge_notes, warn_if_doubtful
from ._linear_fit import LinearFit
from ._regression import Regression
from ._rows import Rows


@single_threaded()
def regress(
    formula: str,
    data: Any,
    tails: Tails = "gaussian",
    fixed: Mapping[str, Any] | None = None,
    *,
    weights: ArrayLike | str | None = None,
    penalty: float = 0.0,
    max_iter: int = 200,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Regression:
    """Fit responses whose mode is linear in the covariates, and whose errors follow a MED.

    With an intercept alone this is `med.fit`, and with ``fixed={"rho": 0}`` it is least squares.

    Parameters
    ----------
    formula : str
        Such as ``"math + read ~ log(income) + C(school) * age"``. Put a name with spaces or signs
        in backticks. It is never run as Python.
    data : data frame or dict of columns
        The responses and the covariates, under the names that the formula uses.
    tails : {"gaussian", "student"}
        The tails of the errors. Student tails resist outliers.
    fixed : dict, optional
        Values to fix rather than estimate, for any of "sigma", "nu", "rho" and "df".
    weights : array_like of shape (n,) or str, optional
        Frequency weights, or the name of their column: a weight of 2 counts a row twice.
    penalty : float
        The weight of the term log(1 − ρ²) added to the log-likelihood, which keeps ρ below 1.
    max_iter : int
        The largest number of steps of the solver.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing value is an error, or is left out. With "omit", a row with a
        missing covariate is predicted as NaN.
    progress : bool
        Whether to show progress during a long run.

    Returns
    -------
    Regression
        The coefficients and the distribution of the errors, with tests, predictions and plots.

    Notes
    -----
    Formulas are parsed by formulaic. They may call ``abs``, ``arcsinh``, ``cos``, ``exp``, ``log``,
    ``log1p``, ``log2``, ``log10``, ``maximum``, ``minimum``, ``sin``, ``sqrt``, ``square`` and
    ``tanh``.

    - ``b %in% a`` means the same as ``a / b``.
    - ``Treatment`` and ``levels=`` name categories of the fitted rows by value, never by position.
      There are no other contrasts.
    - Dates and periods serve only as categories, in ``C()``. Write a date as text, as in
      ``Treatment("2024-03-01")``.
    - Booleans count as 0 and 1, unlike in patsy. Write ``C(flag)`` for two categories.
    - ``I(g == "b")`` compares text. Comparing text with a number is an error.
    - ``scale`` divides by the standard deviation with divisor n − 1, and ``standardize`` by that
      with divisor n. These two, ``center``, ``poly`` and ``bs`` count the frequency weights.
    - ``bs`` puts its knots at quantiles. If ties make two knots coincide, it uses the quantiles of
      the distinct values, so it always has ``df`` columns.
    - Raw powers of a column far from 0 are nearly collinear. Write ``poly(year, 3)`` instead.

    References
    ----------
    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225. It defines the distribution of the errors.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=2000)
    >>> model = regress("y ~ x", {"x": x, "y": 2 * x + rng.gamma(4, size=2000)})
    >>> round(float(model.coef.loc["x", "y"]), 1)
    2.0
    """
    valid.check_choice(tails, "tails", ("gaussian", "student"))
    penalty = valid.as_scalar(penalty, "penalty", "[0, inf)")
    max_iter = valid.as_count(max_iter, "max_iter", most=10**9)
    if fixed is not None and (not isinstance(fixed, Mapping) or "mu" in fixed):
        raise ValueError(
            'fixed must be a dict of "sigma", "nu", "rho" or "df"; the formula sets mu'
        )
    rows = Rows.read(formula, data, weights, nan_policy)
    if any(rows.formula.spline_terms):
        raise ValueError("s(...) is for regress_expectile; here use a fixed spline, as bs(x, df=6)")
    options = {"fixed": fixed, "penalty": penalty, "tails": tails, "max_iter": max_iter}
    with progress_bar("Fitting", None, progress) as tick:
        fit = LinearFit.of(rows.data, rows.basis, **options, tick=tick)
    warn_if_doubtful(fit.solution)
    for note in edge_notes(fit.solution, rows.data):
        warn(note)
    return Regression(rows, fit)
