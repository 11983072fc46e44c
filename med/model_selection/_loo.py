"""Leave-one-out cross-validation by Pareto-smoothed importance sampling (Vehtari et al., 2017).

`arviz.loo` is not used. It assumes that the draws come from the stored likelihood, which is false
under tempering, and it needs the whole pointwise likelihood in memory.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from .._input import Array, valid
from .._runtime import warn

# Above this shape, importance sampling needs impractically many draws (Vehtari et al., 2024).
MAX_PARETO_K = 0.7


@dataclass(frozen=True, eq=False)
class LeaveOneOut:
    """How well a posterior predicts each row from the others.

    Attributes
    ----------
    elpd_loo : float
        The sum of the rows' held-out log densities. Higher is better.
    se : float
        Its standard error.
    p_loo : float
        The effective number of parameters.
    reliable : bool
        False if any `pareto_k` is above `pareto_k_limit`.
    pointwise : ndarray, shape (n,)
        Each row's held-out log density.
    pareto_k : ndarray, shape (n,)
        The Pareto shape k of each row's importance ratios. Above the limit, that row's entry in
        `pointwise` is unreliable, and likely to be too high.
    pareto_k_limit : float
        For S draws, min(1 − 1 / log₁₀ S, 0.7) (Vehtari et al., 2024).

    References
    ----------
    Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
    leave-one-out cross-validation and WAIC. Statistics and Computing 27.

    Vehtari, A., Simpson, D., Gelman, A., Yao, Y. and Gabry, J. (2024). Pareto smoothed importance
    sampling. Journal of Machine Learning Research 25.

    Examples
    --------
    >>> import med
    >>> x = med.MED([0], [[1]], [1], 0.5).rvs(300, rng=0)
    >>> med.posterior_mode(x, model="med", engine="laplace", rng=0).loo().pointwise.shape
    (300,)
    """

    elpd_loo: float
    se: float
    p_loo: float
    reliable: bool
    pointwise: Array = field(repr=False)
    pareto_k: Array = field(repr=False)
    pareto_k_limit: float = field(default=MAX_PARETO_K, repr=False)


def warn_if_unreliable(result: LeaveOneOut) -> LeaveOneOut:
    if not result.reliable:
        warn(
            f"{np.sum(result.pareto_k > result.pareto_k_limit)} row(s) sway the posterior "
            "too much to be left out by reweighting, so elpd_loo is optimistic; pareto_k shows "
            f"which, being above {result.pareto_k_limit:.2f}"
        )
    return result


def leave_one_out(log_likelihoods: Iterable[Array], tempering: float) -> LeaveOneOut:
    """PSIS-LOO from blocks of log densities, each of shape (rows, draws).

    `tempering` is the power to which the likelihood was raised in the posterior.
    """
    parts, limit = [], MAX_PARETO_K
    for block in log_likelihoods:
        log_weights, k = pareto_smoothed(-tempering * block)
        limit = min(1 - 1 / float(np.log10(block.shape[1])), MAX_PARETO_K)
        # The log pointwise predictive density, with no row left out.
        lppd = special.logsumexp(block, axis=1) - np.log(block.shape[1])
        parts.append([special.logsumexp(block + log_weights, axis=1), lppd, k])
    pointwise, lppd, k = map(valid.frozen, np.hstack(parts))
    error = float(np.sqrt(len(pointwise) * pointwise.var()))
    reliable = bool(np.all(k <= limit))
    total = float(pointwise.sum())
    return LeaveOneOut(total, error, float(lppd.sum()) - total, reliable, pointwise, k, limit)


def pareto_smoothed(log_ratios: Array) -> tuple[Array, Array]:
    """Smoothed, normalised log weights for each row of log ratios, and its Pareto shape k."""
    n_draws = log_ratios.shape[1]
    m = int(np.ceil(min(n_draws / 5, 3 * np.sqrt(n_draws))))  # the tail length of Vehtari et al.
    result = log_ratios - log_ratios.max(axis=1, keepdims=True)
    # The positions of the m + 1 largest ratios, in rising order. The first is the threshold.
    top = np.argpartition(result, -m - 1, axis=1)[:, -m - 1 :]
    top = np.take_along_axis(top, np.take_along_axis(result, top, 1).argsort(axis=1), 1)
    tail = np.exp(np.take_along_axis(result, top, 1))
    with np.errstate(all="ignore"):  # a tail that is tied, or too short, has no fit
        k, scale = _generalised_pareto(tail[:, 1:] - tail[:, :1])
        # The m largest ratios become the fitted quantiles at (i − ½) / m, capped at the largest.
        quantiles = np.expm1(-k * np.log1p(-(np.arange(m) + 0.5) / m)) * scale / k
        fitted = np.isfinite(k) & (m >= 5)
        smoothed = np.minimum(np.log(tail[:, :1] + quantiles), 0)
    kept = np.take_along_axis(result, top[:, 1:], 1)
    np.put_along_axis(result, top[:, 1:], np.where(fitted, smoothed, kept), 1)
    result -= special.logsumexp(result, axis=1, keepdims=True)
    return result, np.where(fitted, k, np.inf)[:, 0]


def _generalised_pareto(excess: Array) -> tuple[Array, Array]:
    """The shape and scale of each sorted row, as columns, by Zhang and Stephens (2009)."""
    m = excess.shape[1]
    # θ = −k / scale is estimated by its mean over a grid, weighted by the profile likelihood.
    # The grid's size and spacing follow the paper, as implemented in the R package loo.
    n_grid = 30 + int(np.sqrt(m))
    grid = 1 - np.sqrt(n_grid / (np.arange(n_grid) + 0.5))
    theta = 1 / excess[:, -1:] + grid / (3 * excess[:, [int(m / 4 + 0.5) - 1]])
    shapes = np.log1p(-theta[..., None] * excess[:, None]).mean(axis=2)
    grid_weights = special.softmax(m * (np.log(-theta / shapes) - shapes - 1), axis=1)
    theta = np.sum(theta * grid_weights, axis=1, keepdims=True)
    k = np.log1p(-theta * excess).mean(axis=1, keepdims=True)
    # A prior worth 10 draws shrinks the shape towards 0.5 (Vehtari et al., 2024).
    return (m * k + 5) / (m + 10), -k / theta
