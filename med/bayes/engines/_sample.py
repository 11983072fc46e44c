"""Choose an engine, run a posterior on it, and try again if that goes badly."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._input import Array
from ..._runtime import warn
from . import _cmdstan, _embedded, _independence_mh
from ._diagnostics import diagnose
from ._interface import Draws, SamplerOptions, StanJob, program, stan_seed
from ._rhat_ess import rhat_and_ess

# A short warm-up is enough to adapt the step size; the default is Stan's, and adapts the metric.
_SHORT_WARMUP, _DEFAULT_WARMUP = 100, 1000
_LARGE_PROBLEM = 10**5  # rows × parameters, from which a note suggests the Laplace engine
SMALL_PROBLEM = 25_000  # rows × parameters, below which NUTS takes about a second
# With fewer rows for each parameter, a posterior is seldom normal enough for the Laplace engine.
_MIN_ROWS_PER_PARAMETER = 30
_INSTALL_CMDSTAN = "install CmdStan with `python -m cmdstanpy.install_cmdstan`"
HANDED_OVER = "The posterior is too far from normal for the Laplace engine, so NUTS sampled it."


@dataclass(frozen=True, eq=False)
class Target:
    """A posterior of z, which is near standard normal: as a Stan program, and as a function."""

    program: str
    data: Mapping[str, Any]
    dim: int
    log_density: Callable[[Array], Array] | None  # without one, only Stan can sample it
    default_target_accept: float
    on_dask: bool = False  # whether the rows are on Dask, where Stan cannot read them
    # A lower target_accept that a default run tries first. It is kept if its diagnostics pass.
    first_target_accept: float | None = None
    n_latent: int = 0  # further entries of the program's z, whose draws are not kept


def sample(
    target: Target, options: SamplerOptions, rng: np.random.Generator, *, retry: bool = True
) -> Draws:
    """Draws of z. The Laplace engine falls back on NUTS, and NUTS on a more careful second run.

    With `retry=False` the first run is returned undiagnosed, for a caller who diagnoses it anyway.
    """
    judged = retry and options.long_enough_to_judge
    notes = []
    if target.log_density is not None:
        if options.engine == "laplace" or _auto_tries_laplace(target, options):
            draws = _independence_mh.sample(
                target.log_density, target.dim, options, rng, no_fallback=target.on_dask
            )
            if draws is not None and (target.on_dask or not (judged and _has_problems(draws))):
                return draws
        elif target.data["n"] * target.dim >= _LARGE_PROBLEM and _has_many_rows(target):
            notes = ['With so many rows, engine="laplace" is likely to be much faster.']
    if options.engine == "laplace":
        options, notes = replace(options, engine="auto"), [HANDED_OVER]
        options.check_size(30 * target.data["n"] * target.dim, target.dim)

    # The metric is known, so a quick run adapts only its step size.
    quick = options.warmup <= _DEFAULT_WARMUP
    is_default = options.target_accept == target.default_target_accept
    if judged and is_default and quick and target.first_target_accept:
        draws = _nuts(
            target, replace(options, target_accept=target.first_target_accept), rng, quick
        )
        if not _has_problems(draws):
            return replace(draws, notes=tuple(notes))
    draws = _nuts(target, options, rng, quick)
    if judged and is_default and _has_problems(draws):
        safer = replace(options, warmup=max(options.warmup, _DEFAULT_WARMUP), target_accept=0.99)
        draws = _nuts(target, safer, rng, quick=False)
        notes.append("A first run failed its diagnostics; this one has target_accept=0.99.")
    return replace(draws, notes=tuple(notes))


def _auto_tries_laplace(target: Target, options: SamplerOptions) -> bool:
    """Whether the choice is open and the problem is large. A caller who tunes NUTS gets NUTS."""
    tuned = options.target_accept != target.default_target_accept or (
        options.warmup > _DEFAULT_WARMUP
    )
    large = target.data["n"] * target.dim >= SMALL_PROBLEM
    return options.engine == "auto" and not tuned and large and _has_many_rows(target)


def _has_many_rows(target: Target) -> bool:
    return bool(target.data["n"] >= _MIN_ROWS_PER_PARAMETER * target.dim)


def _has_problems(run: Draws) -> bool:
    return bool(diagnose(rhat_and_ess(run.variables["z"]), run.statistics).problems)


def _nuts(target: Target, options: SamplerOptions, rng: np.random.Generator, quick: bool) -> Draws:
    inits = [{"z": z} for z in rng.uniform(-2, 2, (options.chains, target.dim + target.n_latent))]
    job = StanJob(program(target.program), target.data, inits, ["z"], "unit_e", stan_seed(rng))
    if quick:
        options = replace(options, warmup=min(options.warmup, _SHORT_WARMUP))
    else:
        # Warm-up cannot estimate a dense metric that has many more entries than it has iterations.
        dense = target.dim + target.n_latent <= options.warmup / 50
        job = replace(job, metric="dense_e" if dense else "diag_e")
    draws = run(job, options)
    return replace(draws, variables={"z": draws.variables["z"][..., : target.dim]})


def resolve(engine: str, source: str) -> str:
    """The engine that will run `source`. A CmdStan model is compiled here, once."""
    if engine == "embedded":
        if not _embedded.is_installed():
            raise RuntimeError(
                'engine="embedded" cannot run: stanli is not installed. Run `pip install '
                f'"stanli==0.24.*"`. If it has no wheel for this platform, {_INSTALL_CMDSTAN}, '
                'and use engine="auto".'
            )
        return engine
    obstacle = _cmdstan.obstacle()
    if obstacle is None:
        try:
            _cmdstan.executable(source, retry=engine == "cmdstan")
        except RuntimeError as error:
            if engine == "cmdstan" or not _embedded.is_installed():
                raise
            warn(
                f"{str(error).splitlines()[0]} Using the embedded engine instead; "
                'engine="cmdstan" tries again and shows what went wrong.'
            )
            return "embedded"
        return "cmdstan"
    if not _embedded.is_installed():
        raise RuntimeError(
            f"This posterior needs a Stan engine, but stanli is not installed and {obstacle}. "
            f'Run `pip install "stanli==0.24.*"`, or {_INSTALL_CMDSTAN}. With many rows for each '
            'parameter, engine="laplace" needs neither.'
        )
    if engine == "cmdstan":
        raise RuntimeError(
            f'engine="cmdstan" cannot run: {obstacle}. Install CmdStan with '
            '`python -m cmdstanpy.install_cmdstan`, or use engine="embedded".'
        )
    return "embedded"


def run(job: StanJob, options: SamplerOptions) -> Draws:
    if resolve(options.engine, job.source) == "cmdstan":
        return _cmdstan.sample(job, options)
    return _embedded.sample(job, options)
