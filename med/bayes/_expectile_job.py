"""The data of the expectile's Stan program, with the sandwich that calibrates it."""

import numpy as np
from scipy import linalg, special

from .. import _checks as check
from .._checks import Array
from .._dependence import INDEPENDENT, Dependence
from ..expectiles._geometric import Setting, loss_derivatives
from ._engine import Job, Options, program, stan_seed
from ._prior import paper_location


def expectile_job(
    setting: Setting,
    calibrate: bool,
    options: Options,
    rng: np.random.Generator,
    dependence: Dependence = INDEPENDENT,
) -> tuple[Job, Array, Array]:
    """The Stan job, and the map centre + factor @ mu from its draws to the data's units."""
    check.check_flag(calibrate, "calibrate")
    centre, counts, total = setting.estimate(), setting.data.counts, setting.data.total
    y = setting.residuals(centre)
    n, d = y.shape
    # One factor for all columns, since any other rescaling would change the expectile.
    scale = float(np.sqrt(np.mean(y**2 * (counts * n / total)[:, None]))) if calibrate else 1.0
    y, factor = y / scale, setting.factor * scale
    gradients, hessian = loss_derivatives(y, counts / total, setting.rho * setting.unit)
    curvature, axes = np.linalg.eigh(total * hessian)
    spread = axes / np.sqrt(curvature) @ axes.T

    stan_data = {"n": n, "d": d, "x": y, "rho": setting.rho, "unit": setting.unit, "spread": spread}
    stan_data |= {"weighted": int(setting.data.weights is not None), "counts": counts}
    if calibrate:
        influence = np.linalg.solve(total * hessian, gradients.T).T
        terms, df = dependence.root(influence, counts, influence)
        # Of the sandwich's square roots, this is the closest in orientation to `spread`.
        r = np.linalg.qr(terms)[1]
        widening = 1.0 if dependence.declared else _hotelling(d, df)
        report = widening * r.T @ linalg.polar(r @ spread)[0]
        stan_data |= {"report": report, "mu_map": np.zeros((d, d)), "mu_shift": np.zeros(d)}
    else:
        stan_data |= {"report": spread, **paper_location(centre, factor)}
    inits = [{"z": z} for z in rng.uniform(-2, 2, (options.chains, d))]
    job = Job(program("expectile.stan"), stan_data, inits, ["mu"], "diag_e", stan_seed(rng))
    return job, centre, factor


def _hotelling(d: int, df: float) -> float:
    """How much wider Hotelling's 95% region is than χ²'s. At large ρ, few rows make up the df."""
    hotelling = d * df / (df - d + 1) * special.fdtri(d, df - d + 1, 0.95)
    return float(np.sqrt(hotelling / special.chdtri(d, 0.05)))
