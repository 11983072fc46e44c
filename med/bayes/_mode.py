"""The posterior of the full MED, whose location is the mode."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Seed
from .._data import NanPolicy, as_data, blocks
from .._progress import waiting
from .._warnings import warn
from ..distribution import MED
from ..distribution._radial import student_rows
from ..distribution._sampling import skewed_from_gaussian
from ..distribution._standard import complement
from ..fitting import Fit
from ..fitting._fit import Tails, quiet_fit
from ..fitting._frame import PARAMETERS, Frame
from ..fitting._point import Point
from ._engine import EngineName, Job, Options, program, stan_seed
from ._loo import MAX_PARETO_K, LeaveOneOut, leave_one_out
from ._posterior import Posterior, check_log_likelihood_size
from ._prior import Prior, stan_prior
from ._run import run


@dataclass(frozen=True, eq=False, repr=False)
class ModePosterior(Posterior):
    """The posterior of a full MED. Its ArviZ variables are mu, sigma, nu, rho and df."""

    _estimand = "mode"
    _fit: Fit  # the penalised fit around which the chains started
    tempering: float

    def predictive(self, size: int | Sequence[int] = 1, rng: Seed = None) -> Array:
        """New observations of shape ``size + (d,)``, each under its own posterior draw."""
        d, generator = self._data.dim, check.as_rng(rng)
        shape = check.as_shape(size, d)
        mu, sigma, nu, rho, df = self._parameters
        factor = np.linalg.cholesky(sigma)
        unit = np.linalg.solve(factor, nu[..., None])[..., 0]
        result = np.empty((int(np.prod(shape)), d))
        for rows in blocks(len(result), d * d):
            k = generator.integers(len(mu), size=len(result[rows]))
            gaussian = generator.standard_normal((d, len(k)))
            z = skewed_from_gaussian(gaussian, unit[k].T, rho[k], generator)
            z = student_rows(z.T, df[k], generator) if np.isfinite(df[0]) else z.T
            result[rows] = mu[k] + np.einsum("nij,nj->ni", factor[k], z)
        return result.reshape(*shape, d)

    def loo(self) -> LeaveOneOut:
        """Estimate how well each row is predicted from the others, with no more sampling.

        Unlike `arviz.loo`, this allows for tempering, and needs no ``log_likelihood=True``.
        """
        result = leave_one_out(self._log_likelihoods(), self.tempering)
        if not result.reliable:
            warn(
                f"{np.sum(result.pareto_k > MAX_PARETO_K)} row(s) sway the posterior too much to "
                "be left out by reweighting, so elpd_loo is optimistic; pareto_k shows which"
            )
        return result

    def _log_likelihoods(self) -> Iterator[Array]:
        """Blocks (rows, draws) of the log density of each row under each draw."""
        laws, x = [self._law(k) for k in range(len(self.draws))], self._data.values
        step = max(2**22 // len(laws), 1)
        for start in range(0, len(x), step):
            yield np.column_stack([law.logpdf(x[start : start + step]) for law in laws])

    def _loo_notes(self) -> list[str]:
        return [
            "arviz.loo, waic and compare do not know that these draws are tempered, and are wrong "
            "for them; use this posterior's own loo()."
        ] * (self.tempering != 1)

    @cached_property
    def _parameters(self) -> list[Array]:
        """The pooled draws of μ, Σ, ν, ρ and df, with those that were fixed filled in."""
        mu = self._pooled("mu")
        held = {
            "nu": np.zeros_like(mu),
            "rho": np.zeros(len(mu)),
            "df": np.full(len(mu), self._fit.law.df),
        }
        return [
            self._pooled(name) if name in self._run.variables else held[name] for name in PARAMETERS
        ]

    def _law(self, draw: int) -> MED:
        mu, sigma, nu, rho, df = (values[draw] for values in self._parameters)
        return MED(mu, sigma, nu, rho, df, names=self.names)

    def _notes(self) -> list[str]:
        floored = self._fit._solution.floored
        notes = self._fit._tail_notes() if self._fit.tails == "gaussian" or floored else []
        if self.tempering != 1:
            notes.append(f"The likelihood is tempered, to the power {self.tempering:g}.")
        return super()._notes() + notes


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
    (n, d), tempering = data.values.shape, check.as_scalar(tempering, "tempering", "(0, 1]")
    options.check_size(30 * n * d * (d + 4), d * (d + 3))
    check_log_likelihood_size(log_likelihood, data, options)
    with waiting("Sampling", progress):
        # Chains start around the penalised fit; from afar they can be trapped against rho = 1.
        fit = quiet_fit(data, fixed=fixed, penalty=2.0, tails=tails)
        job, frame = mode_job(fit, prior, tempering, options, generator)
        result = run(job, options)
    variables = _in_data_units(result.variables, frame)
    posterior = ModePosterior(
        data, replace(result, variables=variables), log_likelihood, fit, tempering
    )
    posterior.diagnostics.warn()
    for note in fit._tail_notes() * fit._solution.floored:
        warn(note)
    for note in posterior._loo_notes() * bool(log_likelihood):
        warn(note)
    return posterior


def mode_job(
    fit: Fit, prior: Any, tempering: float, options: Options, rng: np.random.Generator
) -> tuple[Job, Frame]:
    """The Stan job, and the frame in which it sees the data."""
    frame, centre, held = fit._solution.frame, fit._solution.run.point, fit._options["fixed"]
    if held.keys() - {"rho", "df"} or held.get("rho", 0) != 0:
        raise ValueError(
            'a posterior can fix only df and {"rho": 0}; state the rest in a med.Prior'
        )
    if fit.tails == "student":
        frame, centre = _fitted_frame(frame, centre)
    x = frame.whiten((fit._solution.data.values - frame.centre).T).T
    (n, d), skewed, free_df = (
        x.shape,
        "rho" not in held,
        fit.tails == "student" and "df" not in held and not fit._solution.floored,
    )
    stan_data = {"n": n, "d": d, "x": x, "skewed": int(skewed), "tempering": tempering}
    stan_data |= {"free_df": int(free_df), "fixed_df": fit.law.df if fit.law.df < np.inf else 0}
    stan_data |= stan_prior(prior, frame)
    inits = [_scattered(centre, n, stan_data, rng) for _ in range(options.chains)]
    # Warm-up cannot estimate a dense metric that has many more entries than it has iterations.
    dense = centre.layout.size <= options.warmup / 6
    variables = ["mu", "sigma"] + ["nu", "rho"] * skewed + ["df"] * free_df
    metric: Literal["dense_e", "diag_e"] = "dense_e" if dense else "diag_e"
    return Job(program("mode.stan"), stan_data, inits, variables, metric, stan_seed(rng)), frame


def _fitted_frame(frame: Frame, point: Point) -> tuple[Frame, Point]:
    """Whiten by the fitted law, since heavy tails leave the sample covariance meaningless."""
    factor = np.linalg.cholesky(point.inverse_root @ point.inverse_root.T)
    fitted = Frame(frame.centre + frame.factor @ point.mu, frame.factor @ factor, frame.names)
    return fitted, replace(point, mu=np.zeros_like(point.mu), root=point.root @ factor)


def _scattered(
    centre: Point, n: int, stan_data: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """Stan's parameters at a random point some standard errors from `centre`."""
    d = len(centre.mu)
    step = rng.standard_normal(centre.layout.size) * min(3 / np.sqrt(n), 0.3 / np.sqrt(d))
    point = centre.moved(step) or centre
    factor = np.linalg.cholesky(point.root.T @ point.root)
    v = np.linalg.solve(factor, point.root.T @ point.v)
    df = np.full(stan_data["free_df"], min(centre.radial.df, 30) * rng.uniform(0.8, 1.25))
    if not stan_data["skewed"]:
        return {"mu": point.mu, "L": factor, "w": np.zeros(0), "df": df}
    flattened = point.rho ** min(1, stan_data["rho_a"] / d)
    w = flattened / complement(flattened) * v / np.linalg.norm(v)
    return {"mu": point.mu, "L": factor, "w": w, "df": df}


def _in_data_units(variables: dict[str, Array], frame: Frame) -> dict[str, Array]:
    sigma = frame.factor @ variables["sigma"] @ frame.factor.T
    result = variables | {
        "mu": frame.centre + variables["mu"] @ frame.factor.T,
        "sigma": (sigma + sigma.swapaxes(-1, -2)) / 2,
    }
    if "nu" in variables:
        result["nu"] = variables["nu"] @ frame.factor.T
    if "df" in variables:
        result["df"] = variables["df"].reshape(sigma.shape[:2])
    return result
