"""The posterior of a geometric expectile, calibrated by a curvature adjustment."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from .. import _checks as check
from .._checks import Array, Seed
from .._data import NanPolicy, as_data, whitening
from .._progress import waiting
from .._threads import single_threaded
from ..distribution import MED
from ..expectiles._geometric import Setting, loss_derivatives
from ._engine import EngineName, Job, Options, program, stan_seed
from ._posterior import Posterior, check_log_likelihood_size
from ._prior import paper_location
from ._run import run

_LOPSIDED = (
    "Too few rows lie beyond this expectile, so the posterior is lopsided: lower rho, or add rows."
)


@dataclass(frozen=True, eq=False, repr=False)
class ExpectilePosterior(Posterior):
    """The posterior of one geometric expectile. Its only ArviZ variable is mu."""

    _estimand = "expectile"
    _setting: Setting
    calibrated: bool

    def _law(self, draw: int) -> MED:
        factor, unit = self._setting.factor, self._setting.unit
        return MED(self._pooled("mu")[draw], factor @ factor.T, factor @ unit, self._setting.rho)

    def _loo_notes(self) -> list[str]:
        return [
            "Calibrated draws do not come from the stored working likelihood, so arviz.loo, waic "
            "and compare are meaningless here. To compare models, use posterior_mode and its loo()."
        ] * self.calibrated

    def _doubts(self) -> list[str]:
        drift = np.abs(self.mean - self._setting.estimate())
        return [_LOPSIDED] * bool(self.calibrated and np.any(drift > 0.6 * self.draws.std(axis=0)))

    def _notes(self) -> list[str]:
        caveat = "Not calibrated: the width of this posterior depends on the data's units."
        return super()._notes() + [caveat] * (not self.calibrated)


def posterior_expectile(
    x: ArrayLike,
    rho: float,
    direction: ArrayLike,
    calibrate: bool = True,
    rng: Seed = 0,
    *,
    sigma: ArrayLike | None = None,
    chains: int = 4,
    draws: int = 1000,
    warmup: int = 1000,
    engine: EngineName = "auto",
    log_likelihood: bool = False,
    target_accept: float = 0.8,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> ExpectilePosterior:
    """Sample the posterior of the geometric expectile ``geometric_expectile(x, rho, direction)``.

    The data need not follow a MED, but they need a finite variance. At d = 1 and direction 1,
    this is the ordinary expectile of level (1 + ρ) / 2.

    Parameters
    ----------
    x, rho, direction, sigma
        As in `geometric_expectile`.
    calibrate : bool
        Give the posterior the sampling covariance of the estimate, under a flat prior, so that
        its regions cover. ``False`` gives the paper's posterior and prior, whose width does not
        follow the data's spread.
    log_likelihood : bool
        Put the pointwise working likelihood, a MED with Σ fixed, in `idata`. It suits
        `arviz.loo` only with ``calibrate=False``.
    rng, chains, draws, warmup, engine, target_accept, nan_policy, progress
        As in `posterior_mode`.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> posterior_expectile(x, 0.5, [1, 0], rng=0, engine="embedded").interval().shape
    (2, 2)
    """
    options = Options.checked(engine, chains, draws, warmup, target_accept)
    data = as_data(x, nan_policy=nan_policy)
    setting = Setting.checked(data, rho, direction, sigma)
    options.check_size(20 * data.values.size, data.dim)
    check_log_likelihood_size(log_likelihood, data, options)
    whitening(data)  # constant or collinear columns would give a flat ellipsoid
    with waiting("Sampling", progress):
        posterior = sample_expectile(setting, calibrate, options, rng, log_likelihood)
    posterior._warn()
    return posterior


def sample_expectile(
    setting: Setting, calibrate: bool, options: Options, rng: Seed, log_likelihood: bool = False
) -> ExpectilePosterior:
    with single_threaded():
        job, centre, factor = expectile_job(setting, calibrate, options, check.as_rng(rng))
    result = run(job, options)
    result = replace(result, variables={"mu": centre + result.variables["mu"] @ factor.T})
    return ExpectilePosterior(setting.data, result, log_likelihood, setting, bool(calibrate))


def expectile_job(
    setting: Setting, calibrate: bool, options: Options, rng: np.random.Generator
) -> tuple[Job, Array, Array]:
    """The Stan job, and the map centre + factor @ mu from its draws to the data's units."""
    check.check_flag(calibrate, "calibrate")
    centre = setting.estimate()
    y = setting.residuals(centre)
    n, d = y.shape
    # One factor for all columns, since any other rescaling would change the expectile.
    scale = float(np.sqrt(np.mean(y**2))) if calibrate else 1.0
    y, factor = y / scale, setting.factor * scale
    gradients, hessian = loss_derivatives(y, np.ones(n) / n, setting.rho * setting.unit)
    curvature, axes = np.linalg.eigh(n * hessian)
    spread = axes / np.sqrt(curvature) @ axes.T

    stan_data = {"n": n, "d": d, "x": y, "rho": setting.rho, "unit": setting.unit, "spread": spread}
    if calibrate:
        report = _sandwich_root(np.linalg.solve(n * hessian, gradients.T).T, spread)
        stan_data |= {"report": report, "mu_map": np.zeros((d, d)), "mu_shift": np.zeros(d)}
    else:
        stan_data |= {"report": spread, **paper_location(centre, factor)}
    inits = [{"z": z} for z in rng.uniform(-2, 2, (options.chains, d))]
    job = Job(program("expectile.stan"), stan_data, inits, ["mu"], "diag_e", stan_seed(rng))
    return job, centre, factor


def _sandwich_root(influence: Array, spread: Array) -> Array:
    """The square root of the estimate's covariance that is closest in orientation to `spread`.

    The sandwich is the sum of squares of the rows' influences. At large ρ a few rows dominate
    it, so it is widened as Hotelling's T² widens χ², with Satterthwaite's degrees of freedom.
    """
    d = len(spread)
    q, r = np.linalg.qr(influence)
    df = d * (d + 1) / np.sum(np.sum(q**2, axis=1) ** 2)
    hotelling = d * df / (df - d + 1) * special.fdtri(d, df - d + 1, 0.95)
    widening = np.sqrt(hotelling / special.chdtri(d, 0.05))
    return np.asarray(widening * r.T @ linalg.polar(r @ spread)[0])
