"""The posterior of an expectile as the engines see it, with the sandwich that calibrates it."""

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, special

from ..._input import INDEPENDENT, Array, Dependence, blocks, valid
from ...expectiles import ExpectileProblem, loss_derivatives
from ...fitting import WhitenedRows
from ..engines import Target
from ._losses import mean_energies
from ._planar_series import planar_energies
from ._prior import paper_location

_MAX_EXPLORED_ERRORS = 3  # standard errors, in one standard deviation of the sampled loss


def expectile_target(
    problem: ExpectileProblem, calibrate: bool, dependence: Dependence = INDEPENDENT
) -> tuple[Target, Array, Array]:
    """The posterior of z, with the centre and factor for which the expectile is centre + factor z.

    The loss is evaluated at H^(−1/2) z from the estimate, where H is its Hessian, so z is near
    standard normal. Calibration then maps z to the sandwich covariance in place of H⁻¹.
    """
    valid.check_flag(calibrate, "calibrate")
    centre, counts, total = problem.estimate(), problem.data.counts, problem.data.total
    y = problem.residuals(centre)
    n, d = y.shape
    scale = _loss_scale(y, counts / total, problem.rho * problem.unit) if calibrate else 1.0
    y, factor = y / scale, problem.factor * scale
    gradients, hessian = loss_derivatives(y, counts / total, problem.rho * problem.unit)
    eigenvalues, eigenvectors = np.linalg.eigh(total * hessian)
    inverse_sqrt_hessian = eigenvectors / np.sqrt(eigenvalues) @ eigenvectors.T

    stan_data: dict[str, Any] = {
        "n": n,
        "d": d,
        "x": y,
        "rho": problem.rho,
        "unit": problem.unit,
        "spread": inverse_sqrt_hessian,
        "weighted": int(problem.data.weights is not None),
        "counts": counts,
    }
    if calibrate:
        influence = np.linalg.solve(total * hessian, gradients.T).T
        terms, df = dependence.cov_factor(influence, counts, influence)
        # Of the sandwich's square roots, this is the closest in orientation to H^(−1/2).
        r = np.linalg.qr(terms)[1]
        widening = 1.0 if dependence.declared else _hotelling_ratio(d, df)
        posterior_factor = widening * r.T @ linalg.polar(r @ inverse_sqrt_hessian)[0]
        stan_data |= {
            "report": posterior_factor,
            "mu_map": np.zeros((d, d)),
            "mu_shift": np.zeros(d),
        }
    else:
        stan_data |= {"report": inverse_sqrt_hessian, **paper_location(centre, factor)}
    rows = WhitenedRows(np.ascontiguousarray(y.T), counts / total)
    target = Target(
        "expectile.stan",
        stan_data,
        d,
        partial(_log_density, rows, total, stan_data),
        default_target_accept=0.8,
    )
    return target, centre, factor @ stan_data["report"]


def _loss_scale(y: Array, weights: Array, asymmetry: Array) -> float:
    """The unit in which residuals enter the loss. It sets how far the sampler explores the loss.

    It is their root mean square, unless the sampler would then range over many standard errors of
    the estimate. The loss may curve differently out there, as beside a pile of zeros. One unit
    serves all columns, since any other rescaling would change the expectile.
    """
    spread = np.sqrt(weights @ np.mean(y**2, axis=1))
    gradients, hessian = loss_derivatives(y / spread, weights, asymmetry)
    # The sandwich variance over the variance H⁻¹ that is explored, averaged over the columns.
    variance_ratio = (
        np.trace(np.linalg.solve(hessian, gradients.T * weights @ gradients)) / y.shape[1]
    )
    return float(spread * min(1, _MAX_EXPLORED_ERRORS * np.sqrt(variance_ratio)))


def _log_density(rows: WhitenedRows, total: float, stan_data: dict[str, Any], z: Array) -> Array:
    """The log density of expectile.stan in NumPy, at each row of z."""
    shifts, asymmetry = z @ stan_data["spread"].T, stan_data["rho"] * stan_data["unit"]
    if (d := rows.dim) == 2:
        energies_at = partial(planar_energies, rows.y, rows.weights, asymmetry)
        energy = np.concatenate([energies_at(shifts[part]) for part in blocks(len(z), 4)])
    else:
        maps = np.dstack([-shifts, np.broadcast_to(np.eye(d), (len(z), d, d))])
        energy = mean_energies(rows, maps, asymmetry @ maps, np.full(len(z), np.inf))
    standard = stan_data["mu_map"] @ stan_data["report"] @ z.T + stan_data["mu_shift"][:, None]
    return np.asarray(-total * energy - 1.5 * np.log1p(standard**2 / 2).sum(axis=0))


def _hotelling_ratio(d: int, df: float) -> float:
    """The radius of Hotelling's 95% region over that of χ². At large ρ, df can be small."""
    hotelling = d * df / (df - d + 1) * special.fdtri(d, df - d + 1, 0.95)
    return float(np.sqrt(hotelling / special.chdtri(d, 0.05)))
