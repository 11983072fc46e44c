"""`med.posterior_expectile`."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._input import (
    Dependence,
    NanPolicy,
    Observations,
    Seed,
    as_data,
    fingerprint_of,
    mean_and_cholesky,
    rng_for,
    valid,
)
from ..._runtime import waiting
from ...expectiles import ExpectileProblem
from ..engines import EngineName, SamplerOptions
from ._expectile import ExpectilePosterior, loo_notes, sample_expectile_posterior
from ._grouped import posteriors_by
from ._posterior import check_log_likelihood_size, sampling_label, warn_about_posterior


def posterior_expectile(
    x: ArrayLike,
    rho: float | None = None,
    direction: ArrayLike | None = None,
    calibrate: bool = True,
    rng: Seed = 0,
    *,
    tau: float | None = None,
    serial: bool = False,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    sigma: ArrayLike | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    engine: EngineName = "auto",
    log_likelihood: bool = False,
    target_accept: float = 0.8,
    nan_policy: NanPolicy = "raise",
    by: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> ExpectilePosterior | Any:  # with `by`, GroupPosteriors
    """Sample the posterior of the geometric expectile ``geometric_expectile(x, rho, direction)``.

    The data need not follow a MED, but they need a finite variance. At d = 1 and direction 1,
    this is the ordinary expectile of level (1 + ρ) / 2.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
        The observations, one in each row.
    rho : float, optional
        The strength of the asymmetry, in [0, 1). At 0 the expectile is the mean.
    direction : array_like, shape (d,), optional
        The direction of the expectile, as in `geometric_expectile`.
    calibrate : bool
        Give the posterior the sampling covariance of the estimate, under a flat prior, so that
        its credible regions have their nominal coverage in large samples. ``False`` gives the
        posterior and prior of Arbel et al. (2023), whose width does not follow the data's spread.
    rng : int or Generator
        The seed, which is mixed with the data. None takes a fresh one.
    tau : float, optional
        For one column, the level of the ordinary expectile, in place of `rho` and `direction`.
    serial : bool
        Allow for dependence between rows that are a stationary series, in the order of time.
    groups : array_like, shape (n,), optional
        A label for each row. Rows with the same label may depend on each other in any way.
    weights : array_like, shape (n,), optional
        Frequency weights: a weight of 2 counts a row twice.
    sigma : array_like, shape (d, d), optional
        The scale matrix Σ of the loss, as in `geometric_expectile`.
    chains, draws, warmup : int
        The number of chains, the iterations kept in each, and the most spent on warm-up.
    engine : {"auto", "cmdstan", "embedded", "laplace"}
        The sampler, as in `posterior_mode`.
    log_likelihood : bool
        Put the pointwise working likelihood, a MED with Σ fixed, in `idata`. It suits
        `arviz.loo` only with ``calibrate=False``.
    target_accept : float
        The acceptance rate that NUTS aims for. Raise it towards 1 to remove divergences.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing value is an error, or is dropped.
    by : array_like of shape (n,), or a column of x, optional
        A label for each row. Each group gets its own posterior, and the result is a
        `GroupPosteriors`, whose `contrast` is the posterior of a difference.
    n_jobs : int, optional
        With `by`, how many groups to sample at once, as in joblib.
    progress : bool
        Whether to show progress during a long run.

    Returns
    -------
    ExpectilePosterior or GroupPosteriors
        The draws, with their intervals, regions and diagnostics.

    Warns
    -----
    MEDWarning
        Where `reliable` is false: too few rows lie beyond the expectile or many are crowded near
        it, a series is too persistent for its length, or the groups are worth fewer than ten of
        equal size.

    References
    ----------
    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225. Section 7.1.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> posterior_expectile(x, 0.5, [1, 0], rng=0, engine="embedded").interval().shape
    (2, 2)
    >>> posterior_expectile(x[:, 0], tau=0.9, serial=True, engine="embedded").reliable
    True
    """
    if by is not None:
        return posteriors_by(posterior_expectile, **locals())
    options = SamplerOptions.checked(engine, chains, draws, warmup, target_accept)
    data = as_data(x, weights=weights, nan_policy=nan_policy)
    problem = ExpectileProblem.checked(
        data, *_strength_and_direction(rho, direction, tau, data.dim), sigma
    )
    # The rough work of one iteration, at 20 operations a data value, and the size of one draw.
    options.check_size(20 * data.values.size, data.dim)
    check_log_likelihood_size(log_likelihood, data, options)
    dependence = checked_dependence(data, calibrate, serial, groups, like=x)
    rng = rng_for(fingerprint_of(data), rng)
    with waiting(sampling_label(data, engine), progress):
        posterior = sample_expectile_posterior(
            problem, calibrate, options, rng, log_likelihood, dependence
        )
    notes = loo_notes(data, calibrate) if log_likelihood else []
    warn_about_posterior(posterior, engine, *notes)
    return posterior


def _strength_and_direction(rho: Any, direction: Any, tau: Any, dim: int) -> tuple[Any, Any]:
    if tau is None:
        if rho is None or direction is None:
            raise TypeError("give both rho and direction or, for one column, the level as tau=")
        return rho, direction
    if rho is not None or direction is not None:
        raise TypeError("give tau, or rho and direction, but not both")
    if dim != 1:
        raise ValueError(f"tau needs one column, but x has {dim}; give rho and direction instead")
    signed = 2 * valid.as_scalar(tau, "tau", "(0, 1)") - 1
    return abs(signed), np.copysign(1, signed)


def checked_dependence(
    data: Observations, calibrate: bool, serial: bool, groups: Any, like: Any
) -> Dependence:
    """Check that the data can give a posterior, and return the dependence between their rows."""
    mean_and_cholesky(data)  # constant or collinear columns would give a flat ellipsoid
    if not data.dim + 2 <= data.total <= 1e18:
        raise ValueError(
            f"weights count observations, but add up to {data.total:g}, outside {data.dim + 2} to "
            "1e18; rescale them to the number of observations"
        )
    dependence = Dependence.checked(data, serial, groups, like)
    if dependence.declared and not calibrate:
        raise ValueError("serial and groups act through the calibration; leave calibrate=True")
    return dependence
