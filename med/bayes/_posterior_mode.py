"""`med.posterior_mode` and `Fit.posterior`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._input import (
    MAYBE_BY,
    Dependence,
    MissingPolicy,
    Observations,
    Seed,
    as_data,
    fingerprint_of,
    is_dask,
    overlap_doubts,
    rng_for,
    valid,
)
from .._runtime import waiting
from ..distribution import Transform
from ..fitting import (
    MEDModel,
    Solution,
    Tails,
    TransformedSolution,
    as_dask_observations,
    discrete_doubts,
    maximise_observed,
)
from .engines import EngineName, SamplerOptions
from .posteriors import (
    TEMPERED,
    LocalPosterior,
    ModePosterior,
    TransformedPosterior,
    check_local_options,
    check_log_likelihood_size,
    posteriors_by,
    sample_local,
    sampling_label,
    warn_about_posterior,
)
from .targets import (
    Prior,
    check_fixed_values,
    check_incomplete,
    sample_med_posterior,
    sample_transformed_posterior,
)

# Chains start around a fit with this penalty; from afar they can be trapped against rho = 1.
_PENALTY = 2.0


def posterior_mode(
    x: ArrayLike,
    prior: Prior | Mapping[str, Any] | Literal["paper"] | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    rng: Seed = 0,
    engine: EngineName = "auto",
    *,
    model: Literal["med", "local"] = "med",
    tails: Tails = "gaussian",
    fixed: Mapping[str, float] | None = None,
    transform: Transform = None,
    bandwidth: float | None = None,
    serial: bool = False,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    tempering: float = 1.0,
    log_likelihood: bool = False,
    target_accept: float = 0.95,
    nan_policy: MissingPolicy = "raise",
    by: Any = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> ModePosterior | LocalPosterior | Any:  # with `by`, GroupPosteriors
    """Sample the posterior of the mode μ.

    For the mode of the data themselves, pass ``model="local"``. The default samples a whole MED,
    with Σ, ν and ρ. Its μ is the data's mode only so far as a MED describes them, and it warns
    where it finds that none does.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
        The observations, one in each row.
    prior : Prior, dict of its fields, or "paper", optional
        The default is weak and free of units. "paper" is the prior of Arbel et al. (2023),
        which assumes data near unit scale.
        The local model has only μ, and so takes only `mu_mean` and `mu_cov`.
    chains, draws, warmup : int
        The number of chains, the iterations kept in each, and the most spent on warm-up. Chains
        start from the fit's own curvature, so they use 100 of those unless `warmup` is raised.
        A run that fails its diagnostics is repeated once, with full warm-up and smaller steps.
    rng : int or Generator
        The default seed makes a run repeatable; None takes a fresh one. The seed is mixed with
        the data, so that the posteriors of different samples have independent draws. A shifted or
        rescaled copy of a sample gets the same random numbers, and `contrast` allows for that. Of a
        Dask array, only the rows that reach the client are mixed in, so other chunks give other
        draws from the same posterior.
    engine : {"auto", "cmdstan", "embedded", "laplace"}
        "cmdstan" and "embedded" run NUTS. "laplace" draws from the same posterior far faster when
        rows are many, leaves a Dask array where it lies, and hands over to NUTS where the
        posterior is not near normal. "auto" tries it where rows are many for each parameter, and
        otherwise runs NUTS, on CmdStan if that works. The result's `engine` says which ran. If you
        ask for "laplace" and it hands over, you get a warning.
        On large data, "laplace" uses every core.
    model : {"med", "local"}
        "local" assumes only a density that is smooth near its peak, in up to 10 columns. Its
        draws are exact and independent, so it needs no warm-up and no engine. It misses the kink
        that a true MED has at its mode, and it refuses a spike of tied rows.
    tails : {"gaussian", "student"}
        Student tails add the degrees of freedom, df. The local model holds for any tails.
    fixed : dict, optional
        ``{"rho": 0}`` is the symmetric competitor, whose posterior has no ν or ρ. "df" may be
        fixed at any value.
    transform : {"power", "log", "logit"}, or a choice for each column, optional
        The MED is that of transformed columns, as in `med.fit`, and the draws are of the mode in
        the data's units. Estimated powers are sampled too. The prior can then set only
        `rho_beta`, `df_gamma` and `sigma_df`. Predictions and `loo` are in the data's units too. In
        the summary, `base_mu`, `base_sigma`, `base_nu`, `rho` and `df` describe the transformed
        columns.
    bandwidth : float, optional
        For the local model, the standard deviation of its kernel, as a multiple of the width of
        the peak. By default the data choose it, between about 0.3 and 1. A larger one gives a
        smaller region, which covers less often.
    serial : bool
        For the local model, whether the rows are a time series, in order.
    groups : array_like, shape (n,), optional
        For the local model, a label for each row. Rows may be dependent within a group.
    weights : array_like, shape (n,), optional
        How many observations each row stands for. Their sum sets the width of the posterior. `loo`
        needs weights of at least 1.
    tempering : float
        A power in (0, 1] for the likelihood. At 0.5 regions are about 40% wider.
    log_likelihood : bool
        Put the pointwise log-likelihood in `idata`, for `arviz.loo` and `arviz.compare`.
        They are wrong under tempering; the result's own `loo` is not.
    target_accept : float
        Raise it towards 1 to remove divergences. On a large problem, or with estimated powers,
        the default first tries 0.7 or 0.8, and keeps that faster run if its diagnostics pass.
    nan_policy : {"raise", "omit", "marginalize"}
        Whether a row with a missing value is an error, is dropped, or contributes its observed
        cells. The last assumes that cells are missing at random. It needs ``model="med"``, NUTS,
        no tempering, and whole weights on incomplete rows. The missing cells are sampled, but their
        draws are not kept. `plot` shows only the complete rows.
    by : array_like of shape (n,), or a column of x, optional
        A label for each row. Each group gets its own posterior, and the result is a
        `GroupPosteriors`, whose `contrast` is the posterior of a difference.
    n_jobs : int, optional
        With `by`, how many groups to sample at once, as in joblib.
    progress : bool
        Whether to show progress during a long run.

    Returns
    -------
    ModePosterior, LocalPosterior or GroupPosteriors
        The draws, with their intervals, regions and diagnostics. The class follows `model`.

    Warns
    -----
    ConvergenceWarning
        On divergences, an R-hat of 1.01 or more, an effective sample size below 400, a low
        E-BFMI or saturated trees.
    MEDWarning
        Where `reliable` is false: a column is discrete, the MED does not fit near its mode, or the
        local model finds a second mode, an edge, coarse rounding or too few rows.

    References
    ----------
    Arbel, J., Girard, S., Nguyen, H. D. and Usseglio-Carleve, A. (2023). Multivariate
    expectile-based distribution: properties, Bayesian inference, and applications. Journal of
    Statistical Planning and Inference 225. Sections 5.2 and 7.2.

    Hyvärinen, A. (2005). Estimation of non-normalized statistical models by score matching. Journal
    of Machine Learning Research 6. The local model is fitted by this method.

    Examples
    --------
    >>> from med import MED
    >>> x = MED([0, 0], [[1, 0], [0, 1]], [1, 0], 0.8).rvs(1000, rng=0)
    >>> post = posterior_mode(x, rng=0, engine="embedded")
    >>> post.draws.shape, bool(post.region(0.99).contains([0, 0]))
    ((4000, 2), True)

    The mode of a gamma distribution of shape 4 is 3.

    >>> import numpy as np
    >>> x = np.random.default_rng(0).gamma(4, size=2000)
    >>> bool(posterior_mode(x, model="local").region(0.95).contains([3]))
    True
    """
    if model == "local" and nan_policy == "marginalize":
        raise ValueError(
            'the local model needs complete rows; use nan_policy="omit", or model="med"'
        )
    if by is not None:
        return posteriors_by(posterior_mode, **locals())
    valid.check_choice(model, "model", ("med", "local"))
    options = SamplerOptions.checked(engine, chains, draws, warmup, target_accept)
    data: Observations
    if is_dask(x) and (engine, model) == ("laplace", "med") and nan_policy != "marginalize":
        data = as_dask_observations(x, weights, nan_policy, robust=tails == "student")
    else:
        data = as_data(x, weights=weights, nan_policy=nan_policy, can_marginalize=model == "med")
    dependence = Dependence.checked(data, serial, groups, x)
    tempering = valid.as_scalar(tempering, "tempering", "(0, 1]")
    check_incomplete(data, tempering)
    generator = rng_for(fingerprint_of(data), rng)
    posterior: ModePosterior | LocalPosterior
    with waiting(sampling_label(data, engine), progress):
        if model == "local":
            if transform is not None:
                raise ValueError('transform needs model="med"; the local model takes none')
            check_local_options(prior, tails, fixed, log_likelihood)
            posterior = sample_local(
                data, dependence, prior, bandwidth, tempering, options, generator
            )
        elif serial or any(option is not None for option in (bandwidth, groups)):
            advice = "" if groups is None else f". {MAYBE_BY}"
            raise ValueError(f'bandwidth, serial and groups need model="local"{advice}')
        else:
            _check_size(data, log_likelihood, options)
            fit = maximise_observed(data, transform, fixed, penalty=_PENALTY, tails=tails)
            doubts = discrete_doubts(data) + (overlap_doubts(data) if data.has_missing else [])
            posterior = _sample_around(
                fit, prior, tempering, log_likelihood, options, generator, doubts
            )
    notes = [TEMPERED] if log_likelihood and tempering != 1 else []
    warn_about_posterior(posterior, engine, *notes)
    return posterior


def posterior_of_fit(
    fit: Solution,
    data_doubts: Sequence[str],
    prior: Any,
    options: SamplerOptions,
    rng: Seed,
    tempering: float,
    log_likelihood: bool,
    progress: bool,
) -> ModePosterior:
    """`Fit.posterior`. `data_doubts` are those of the fit that hold for any estimate."""
    check_fixed_values(fit)
    data = fit.observed
    if (chunks := getattr(data, "chunks", None)) is not None:
        if not chunks.pairs:
            raise ValueError(
                "a stored fit of a Dask array does not hold its rows; fit the array again, or "
                'call med.posterior_mode(x, engine="laplace")'
            )
        if options.engine not in ("auto", "laplace"):
            raise ValueError('Stan cannot read a Dask array; use engine="laplace", or compute x')
        options = replace(options, engine="laplace")
    tempering = valid.as_scalar(tempering, "tempering", "(0, 1]")
    check_incomplete(data, tempering)
    generator = rng_for(fingerprint_of(data), rng)
    _check_size(data, log_likelihood, options)
    with waiting(sampling_label(data, options.engine), progress):
        if not (fit.converged and (fit.penalty == _PENALTY or "rho" in fit.fixed_values)):
            model: dict[str, Any] = MEDModel.of(fit).options | {"penalty": _PENALTY}
            fit = maximise_observed(data, **model)
        posterior = _sample_around(
            fit, prior, tempering, log_likelihood, options, generator, data_doubts
        )
    notes = [TEMPERED] if log_likelihood and tempering != 1 else []
    warn_about_posterior(posterior, options.engine, *notes)
    return posterior


def _check_size(data: Observations, log_likelihood: bool, options: SamplerOptions) -> None:
    options.check_size(30 * data.rows * data.dim * (data.dim + 4), data.dim * (data.dim + 3))
    check_log_likelihood_size(log_likelihood, data, options)
    if log_likelihood and data.weights is not None:
        raise ValueError(
            "log_likelihood=True cannot go with weights, which ArviZ would ignore; use the "
            "posterior's own loo()"
        )


def _sample_around(
    fit: Solution,
    prior: Any,
    tempering: float,
    log_likelihood: bool,
    options: SamplerOptions,
    rng: np.random.Generator,
    data_doubts: Sequence[str] = (),
) -> ModePosterior:
    """The posterior of the model of a penalised fit."""
    if isinstance(fit, TransformedSolution):
        run, stated_prior = sample_transformed_posterior(fit, prior, tempering, options, rng)
    else:
        run, stated_prior = sample_med_posterior(fit, prior, tempering, options, rng)
        run = replace(run, variables=run.variables | {"mu": run.variables["mu"][:, :, 0]})
    run = replace(run, doubts=(*run.doubts, *data_doubts))
    if isinstance(fit, TransformedSolution):
        return TransformedPosterior(fit.observed, run, log_likelihood, fit, tempering, stated_prior)
    return ModePosterior(fit.observed, run, log_likelihood, fit, tempering, stated_prior)
