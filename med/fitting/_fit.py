"""`med.fit`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._input import MissingPolicy, as_data, is_dask, valid
from .._runtime import progress_bar
from ..distribution import MED, Transform
from ._maximise import Tails
from ._maximise_incomplete import maximise_observed
from ._result import Fit, as_fit
from .inference import warn_about_fit
from .likelihood import as_dask_observations


def fit(
    x: ArrayLike,
    method: Literal["joint", "coordinate"] = "joint",
    weights: ArrayLike | None = None,
    fixed: Mapping[str, Any] | None = None,
    penalty: float = 0.0,
    *,
    tails: Tails = "gaussian",
    transform: Transform = None,
    start: MED | Mapping[str, Any] | None = None,
    accelerate: bool = True,
    max_iter: int = 200,
    nan_policy: MissingPolicy = "raise",
    progress: bool = True,
) -> Fit:
    """Fit a MED by maximum likelihood.

    The result is the best interior maximum over a fixed set of starts. It is deterministic and
    affine-equivariant.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
        The observations, with n ≥ d + 2 and d ≤ 100. A Dask array or frame is never collected;
        persist it first, since the solver passes over it about twenty times. Only sums over the
        chunks and about 5000 rows reach the client. Those rows choose the starts, and stand in for
        the data in `Fit.plot`.
    method : {"joint", "coordinate"}
        Newton's method on all parameters at once, or the block coordinate descent of
        Arbel et al. (2023).
    weights : array_like, shape (n,), optional
        Frequency weights: a weight of 2 counts a row twice, in the standard errors too.
    fixed : dict, optional
        Values to hold, for any of "mu", "sigma", "nu" (a direction), "rho" and "df".
        ``{"rho": 0}`` is the Gaussian.
    penalty : float
        λ in the term λ log(1 − ρ²), added to the log-likelihood to keep ρ below 1.
        A value of 2 suits small samples.
    tails : {"gaussian", "student"}
        Student tails add the degrees of freedom, ``law.df``. On light-tailed data the estimate
        is infinite, and the result is the Gaussian-tailed fit. An estimate that reaches 10,000 is
        reported as infinite.
    transform : {"power", "log", "logit"}, number, dict or list, optional
        Fit the MED to a monotone map of each column. The result is still a distribution in the
        data's units. "power" estimates a Box–Cox power for each column that has no negative value,
        and a Yeo–Johnson power for any other. A number fixes that power. "logit" is for shares
        between 0 and 1. A dict chooses by column, as in ``{"income": "log", "share": "logit"}``,
        and leaves the other columns as they are. `fixed` and `start` are then in the transformed
        units. A Dask array is refused.
    start : MED or dict, optional
        Search from this point alone. What a dict leaves out starts at the Gaussian fit.
    accelerate : bool
        For ``method="coordinate"``, take one joint step between sweeps. Plain sweeps are the
        algorithm of Arbel et al. (2023), which often needs thousands of them.
    max_iter : int
        The most Newton steps, or sweeps, from each start.
    nan_policy : {"raise", "omit", "marginalize"}
        Whether a row with a missing value is an error, is dropped, or counts by its observed cells.
        The last assumes that cells are missing at random.
    progress : bool
        Show a progress bar for long fits.

    Returns
    -------
    Fit
        The fitted distribution, as ``law``, with its standard errors, tests and plots.

    Warns
    -----
    BoundaryWarning
        If there is no interior maximum. The result then has ρ = 1 − 10⁻⁶
        (1 − 10⁻¹¹ with a penalty).
    ConvergenceWarning
        If the solver stopped where the gradient is not zero.
    MEDWarning
        If df is held at a floor, because ties or few rows leave the Student likelihood
        unbounded below it. This overrides a smaller fixed df too. Also if the fit has a nearly
        hard edge, or a column takes at most five distinct values. The result is then not
        `reliable`.

    Notes
    -----
    The likelihood can be higher at ρ = 1 than at any interior maximum, as it is for the forged
    banknotes of Arbel et al. (2023). That distribution has a hard edge, and gives almost no density
    to a new row just past it. So an interior maximum is preferred whenever a start finds one.

    At the boundary, the likelihood-ratio tests reject Gaussian data far too often, and are not
    `reliable`. If many rows press against an edge, even a penalised ρ is very close to 1, and the
    fit is not `reliable` either. `loglik`, `aic` and `bic` leave the penalty out.

    References
    ----------
    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225. Equations (8) to (11).

    Examples
    --------
    >>> x = MED([0, 0], [[1, 0], [0, 1]], [1, 0], 0.8).rvs(5000, rng=0)
    >>> result = fit(x)
    >>> result.converged, round(result.law.rho, 1)
    (True, 0.8)
    """
    valid.check_choice(method, "method", ("joint", "coordinate"))
    penalty = valid.as_scalar(penalty, "penalty", "[0, inf)")
    max_iter = valid.as_count(max_iter, "max_iter", most=10**9)
    data = (
        as_dask_observations(x, weights, nan_policy, robust=tails == "student")
        if is_dask(x)
        else as_data(x, weights=weights, nan_policy=nan_policy, can_marginalize=True)
    )
    with progress_bar("Fitting", None, progress) as tick:
        solution = maximise_observed(
            data,
            transform,
            fixed,
            method=method,
            penalty=penalty,
            tails=tails,
            start=start,
            accelerate=accelerate,
            max_iter=max_iter,
            tick=tick,
        )
    warn_about_fit(solution)
    return as_fit(solution)
