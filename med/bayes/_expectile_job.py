"""The data of the expectile's Stan program, with the sandwich that calibrates it."""

import numpy as np
from scipy import linalg, special

from .._input import INDEPENDENT, Array, Dependence, valid
from ..expectiles import ExpectileProblem, loss_derivatives
from ._engine import SamplerOptions, StanJob, program, stan_seed
from ._prior import paper_location


def expectile_job(
    problem: ExpectileProblem,
    calibrate: bool,
    options: SamplerOptions,
    rng: np.random.Generator,
    dependence: Dependence = INDEPENDENT,
) -> tuple[StanJob, Array, Array]:
    """The Stan job, and the map centre + factor @ mu from its draws to the data's units."""
    valid.check_flag(calibrate, "calibrate")
    centre, counts, total = problem.estimate(), problem.data.counts, problem.data.total
    y = problem.residuals(centre)
    n, d = y.shape
    # One factor for all columns, since any other rescaling would change the expectile.
    scale = float(np.sqrt(np.mean(y**2 * (counts * n / total)[:, None]))) if calibrate else 1.0
    y, factor = y / scale, problem.factor * scale
    gradients, hessian = loss_derivatives(y, counts / total, problem.rho * problem.unit)
    curvature, axes = np.linalg.eigh(total * hessian)
    spread = axes / np.sqrt(curvature) @ axes.T

    stan_data = {"n": n, "d": d, "x": y, "rho": problem.rho, "unit": problem.unit, "spread": spread}
    stan_data |= {"weighted": int(problem.data.weights is not None), "counts": counts}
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
    job = StanJob(program("expectile.stan"), stan_data, inits, ["mu"], "diag_e", stan_seed(rng))
    return job, centre, factor


def _hotelling(d: int, df: float) -> float:
    """How much wider Hotelling's 95% region is than χ²'s. At large ρ, few rows make up the df."""
    hotelling = d * df / (df - d + 1) * special.fdtri(d, df - d + 1, 0.95)
    return float(np.sqrt(hotelling / special.chdtri(d, 0.05)))
