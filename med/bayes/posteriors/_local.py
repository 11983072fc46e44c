"""The posterior of the mode of any smooth density."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input import (
    Array,
    Dependence,
    Observations,
    Whitening,
    check_size,
    downweight_outliers,
    valid,
)
from ..._runtime import single_threaded
from ..engines import Draws, SamplerOptions
from ..local_mode import LocalMode
from ..targets import Prior, stan_prior
from ._posterior import Posterior


@dataclass(frozen=True, eq=False, repr=False)
class LocalPosterior(Posterior, kind="LocalPosterior"):
    """The posterior of a mode from the rows near it alone. Its one ArviZ variable is mu.

    Attributes
    ----------
    bandwidth : float
        The standard deviation of the kernel, as a multiple of the width of the peak.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).gamma(4, size=2000)  # its mode is 3
    >>> post = med.posterior_mode(x, model="local")
    >>> post.engine, bool(post.region().contains([3]))
    ('exact', True)
    """

    _estimand = "mode"
    bandwidth: float
    _reasons_to_doubt: list[str]
    _remarks: list[str]

    def _doubts(self) -> list[str]:
        return list(self._reasons_to_doubt)

    def _notes(self) -> list[str]:
        return super()._notes() + self._remarks

    def _headline(self) -> str:
        return (
            f"Posterior mode, local model: n = {self._data.total:.12g}, d = {self._data.dim}, "
            f"bandwidth = {self.bandwidth:.2g}, {len(self.draws)} exact draws"
        )


def check_local_options(
    prior: Any, tails: str, fixed: Mapping[str, float] | None, log_likelihood: bool
) -> None:
    """Refuse the options that need a MED. Any `tails` and df pass: the local model allows all."""
    valid.check_choice(tails, "tails", ("gaussian", "student"))
    if isinstance(prior, Prior):
        prior = vars(prior)
    unusable = {
        f"the prior's {key}": value is not None
        for key, value in (prior.items() if isinstance(prior, Mapping) else ())
        if key not in ("mu_mean", "mu_cov")
    }
    unusable |= {f'prior="{prior}"': isinstance(prior, str), "log_likelihood": log_likelihood}
    unusable["fixed"] = bool(set(fixed or ()) - {"df"})
    for option, given in unusable.items():
        if given:
            raise ValueError(f'{option} has no meaning with model="local"; leave it out')


@single_threaded()
def sample_local(
    data: Observations,
    dependence: Dependence,
    prior: Any,
    bandwidth: float | None,
    tempering: float,
    options: SamplerOptions,
    rng: np.random.Generator,
) -> LocalPosterior:
    if bandwidth is not None:
        bandwidth = valid.as_scalar(bandwidth, "bandwidth", "[0.01, 100]")
    size = options.chains * options.draws
    check_size(10**8, "take fewer draws", draws=size, squared_columns=data.dim**2)
    whitening = Whitening.of(downweight_outliers(data))
    location_prior = stan_prior(prior, whitening)
    local = LocalMode.sample(data, dependence, bandwidth, size, rng)

    z = whitening.whiten((local.draws - whitening.centre).T).T
    z = z.mean(axis=0) + (z - z.mean(axis=0)) / np.sqrt(tempering)
    if prior is not None:
        z = _apply_normal_prior(z, location_prior["mu_map"], location_prior["mu_shift"], rng)
    mu = (whitening.centre + z @ whitening.factor.T).reshape(options.chains, options.draws, -1)
    run = Draws({"mu": mu}, {}, "exact")
    return LocalPosterior(data, run, False, local.bandwidth, local.doubts, local.notes)


def _apply_normal_prior(
    draws: Array, scale: Array, shift: Array, rng: np.random.Generator
) -> Array:
    """Draws under a flat prior, updated by the prior scale @ μ + shift ~ N(0, I).

    This is Matheron's rule: exact for normal draws, and never degenerate, as reweighting can be.
    """
    cov = np.atleast_2d(np.cov(draws.T))
    gain = np.linalg.solve(np.eye(len(cov)) + cov @ scale.T @ scale, cov @ scale.T)
    residual = rng.standard_normal(draws.shape) - (draws @ scale.T + shift)
    return np.asarray(draws + residual @ gain.T)
