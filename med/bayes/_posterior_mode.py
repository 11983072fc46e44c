"""`med.posterior_mode`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Seed
from .._data import NanPolicy, as_data
from .._progress import waiting
from ..fitting._fit import Tails
from ._engine import EngineName, Options
from ._mode import ModePosterior
from ._mode_job import sample_mode
from ._prior import Prior


def posterior_mode(
    x: ArrayLike,
    prior: Prior | Mapping[str, Any] | Literal["paper"] | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    rng: Seed = 0,
    engine: EngineName = "auto",
    *,
    tails: Tails = "gaussian",
    fixed: Mapping[str, float] | None = None,
    tempering: float = 1.0,
    log_likelihood: bool = False,
    target_accept: float = 0.95,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> ModePosterior:
    """Sample the posterior of a MED's mode μ, along with Σ, ν and ρ.

    This is the mode of the MED that fits best. It is the data's own mode only so far as the
    MED describes them, so check the fit.

    Parameters
    ----------
    x : array_like or data frame, shape (n, d) or (n,)
    prior : Prior, dict of its fields, or "paper", optional
        The default is weak and free of units. The paper's assumes data near unit scale.
    chains, draws, warmup : int
        The number of chains, and the iterations kept and discarded in each.
    rng : int or Generator
        The default seed makes a run repeatable; None takes a fresh one.
    engine : {"auto", "cmdstan", "embedded"}
        "auto" takes CmdStan if a working one is installed.
    tails : {"gaussian", "student"}
        Student tails add the degrees of freedom, df.
    fixed : dict, optional
        ``{"rho": 0}`` is the symmetric competitor, whose posterior has no ν or ρ. "df" may be
        held at any value.
    tempering : float
        A power in (0, 1] for the likelihood. At 0.5 regions are about 40% wider, which leaves
        room for the bias of a MED that is only roughly right.
    log_likelihood : bool
        Put the pointwise log-likelihood in `idata`, for `arviz.loo` and `arviz.compare`.
        They are wrong under tempering; the result's own `loo` is not.
    target_accept : float
        Raise it towards 1 to remove divergences.
    nan_policy : {"raise", "omit"}
    progress : bool

    Warns
    -----
    ConvergenceWarning
        On divergences, an R-hat of 1.01 or more, an effective sample size below 400, a low
        E-BFMI or saturated trees.

    Examples
    --------
    >>> x = MED([0, 0], [[1, 0], [0, 1]], [1, 0], 0.8).rvs(300, rng=0)
    >>> post = posterior_mode(x, rng=0, engine="embedded")
    >>> post.draws.shape, bool(post.region(0.99).contains([0, 0]))
    ((4000, 2), True)
    """
    options = Options.checked(engine, chains, draws, warmup, target_accept)
    data, generator = as_data(x, nan_policy=nan_policy), check.as_rng(rng)
    tempering = check.as_scalar(tempering, "tempering", "(0, 1]")
    with waiting("Sampling", progress):
        posterior = sample_mode(
            data, prior, tails, fixed, tempering, log_likelihood, options, generator
        )
    posterior._warn()
    return posterior
