"""A fit's parameters in the data's units, with their errors and intervals."""

from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from ..._input import Array, Names, valid
from ..._report import parameter_labels
from ...distribution import MED
from ..likelihood import UnconstrainedParams
from ._likelihood_ratio import lower_end, symmetry_statistic
from ._solution import Solution
from ._transformed import TransformedSolution

Covariance: TypeAlias = Literal["observed", "sandwich"]


def labels_of(solution: Solution, names: Names) -> list[str]:
    labels = parameter_labels(names, solution.law.dim)
    labels = [*labels, "df"] if solution.tails == "student" else labels
    return solution.own_labels + labels if isinstance(solution, TransformedSolution) else labels


def estimates(solution: Solution) -> Array:
    of_med = parameters_of(solution.law, solution.tails == "student", "nu" in solution.fixed_values)
    if isinstance(solution, TransformedSolution):
        return np.concatenate([solution.mode, solution.rows.powers, of_med])
    return of_med


def parameters_of(law: MED, student: bool, nu_fixed: bool = False) -> Array:
    """μ, the triangle of Σ, ν, ρ and any df. At ρ = 0 there is no ν."""
    nu = np.full(law.dim, np.nan) if law.rho == 0 and not nu_fixed else law.nu
    rest = [law.rho, law.df] if student else [law.rho]
    return np.concatenate([law.mu, law.sigma[np.triu_indices(law.dim)], nu, rest])


def estimates_cov_factor(solution: Solution, cov: Covariance) -> Array:
    """D such that D'D is the covariance of the estimates."""
    valid.check_choice(cov, "cov", ("observed", "sandwich"))
    cov_factor = solution.cov_factor(cov == "sandwich") if solution.converged else None
    if cov_factor is None:
        cov_factor = np.full((solution.params.layout.size, 1), np.nan)
    result = delta_method(solution.params, solution.whitening.factor, cov_factor.T)
    if isinstance(solution, TransformedSolution):
        result = np.hstack([solution.own_cov_factor(cov_factor), result])
    labels, fixed_values = labels_of(solution, None), solution.fixed_values
    if result.shape[1] < len(labels):  # df = ∞
        result = np.column_stack([result, np.full(len(result), np.nan)])
    if solution.df_at_lower_bound:
        result[:, -1] = np.nan
    # A fixed ν is only a direction: its length follows Σ.
    exact = {name for name in fixed_values if name != "nu" or "sigma" in fixed_values}
    result[:, [label.partition("[")[0] in exact for label in labels]] = 0
    return result


def interval_table(solution: Solution, level: float, cov: Covariance) -> dict[str, Array]:
    """The columns of `Fit.summary`."""

    def errors(kind: Covariance) -> Array:
        cov_factor = estimates_cov_factor(solution, kind)
        return np.asarray(np.hypot.reduce(cov_factor, axis=0, initial=0.0))

    law, estimate, error = solution.law, estimates(solution), errors(cov)
    labels = labels_of(solution, None)
    first, k = labels.index("mu[x1]"), labels.index("rho")
    ends = wald_ends(estimate[first:], error[first:], law.dim, level)
    if isinstance(solution, TransformedSolution):
        ends = np.hstack([solution.own_ends(error[:first], level), ends])
    if error[k] > 0 and "nu" not in solution.fixed_values:
        # The sandwich deflates the likelihood ratio as it inflates the variance.
        statistic = symmetry_statistic(solution)
        if cov == "sandwich":
            statistic *= (errors("observed")[k] / error[k]) ** 2
        arctanh_error = error[k] / (1 - law.rho**2)
        lower = lower_end(np.arctanh(law.rho), arctanh_error, statistic, law.dim, level)
        ends[0, k] = np.tanh(lower)
    return {"estimate": estimate, "std_error": error, "lower": ends[0], "upper": ends[1]}


def wald_ends(estimate: Array, error: Array, d: int, level: float) -> Array:
    """Intervals for `parameters_of`, on the log scale for variances and df, and arctanh for ρ."""
    half_width = special.ndtri((1 + level) / 2) * np.outer([-1, 1], error)
    k = d * (d + 5) // 2  # the position of ρ
    ends, rho = estimate + half_width, estimate[k]
    diagonal = d + np.flatnonzero(np.equal(*np.triu_indices(d)))
    positive = np.append(diagonal, np.arange(k + 1, len(estimate)))
    with np.errstate(over="ignore"):
        ratios = np.exp(half_width[:, positive] / estimate[positive])
        ends[:, positive] = estimate[positive] * ratios
    ends[:, k] = np.maximum(np.tanh(np.arctanh(rho) + half_width[:, k] / (1 - rho**2)), 0)
    return np.asarray(ends)


def delta_method(params: UnconstrainedParams, factor: Array, steps: Array) -> Array:
    """For each step, the first-order change in μ, the triangle of Σ, ν, ρ and any df.

    Each row of `steps` is in the local coordinates (δ, S, e) of `params`. The changes are in the
    data's units, for a whitening with this `factor`.
    """
    layout, v, unit, kappa = params.layout, params.v, params.unit, params.kappa
    to_data = factor @ params.inverse_precision_factor
    scale, skew = layout.unpack(steps[:, layout.scale]), steps[:, layout.skew]

    # In the coordinates x, Σ⁻¹ = I + S + (v + e)(v + e)'.
    sigma_map = to_data - np.outer(to_data @ v, v) / (1 + kappa)
    mixed = skew[:, :, None] * v
    sigma = -sigma_map @ (scale + mixed + mixed.swapaxes(1, 2)) @ sigma_map.T

    # And ν = (I + S)⁻¹(v + e) / √(κ(1 + κ)), which has no derivative at κ = 0.
    skew_change = skew - scale @ v
    length_change = (skew_change + skew) @ unit / 2  # the change in ‖v‖
    renormalisation = (1 + 2 * kappa) / (1 + kappa) * np.outer(length_change, unit)
    nu = (skew_change - renormalisation) @ to_data.T / (np.sqrt(kappa * (1 + kappa)) or np.nan)
    rho = length_change / (1 + kappa) ** 1.5
    mu = steps[:, layout.location] @ to_data.T
    df = -(params.radial.df**2) * steps[:, layout.tail]
    return np.column_stack([mu, sigma[:, layout.rows, layout.columns], nu, rho, df])
