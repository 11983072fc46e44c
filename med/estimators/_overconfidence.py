"""How often and how badly a classifier's likelihood ratios mislead on its own training rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._input import Array
from ..distribution import as_mixture
from ._folds import Indices

# A ratio of 1 for every row costs 1. The margin keeps classes that are merely alike from a warning.
_MAX_CLLR = 1.1
# A true ratio misleads by a factor of R with probability at most 1 / R (Royall, 2000). So one of n
# rows misleads by 1000 n in at most one sample of a thousand.
_MAX_MISLEADING_PER_ROW = 1000
# Above this ρ, one side of a class is 20 times as steep as the other. That edge hugs the training
# rows, so `optimism` cannot see that new rows will fall beyond it. It matters if classes overlap,
# which is taken to be where the ratios remove less than half of the cost.
_EDGE_RHO = 0.995
_OVERLAP_CLLR = 0.5
_MAX_LEVERAGE = 0.99  # the approximation diverges at 1, where a row alone spans some direction


def optimism(law: Any, x: Array, counts: Array, pseudo_rows: float) -> Array:
    """About how much the log density of each row would fall if `law` were fitted without it.

    For a Gaussian fitted to n rows, a row at squared Mahalanobis distance m has the leverage
    h = m / (n − 1), and the fall is

        ½ [d log(n / (n − 1)) + log(1 − h) + m n / ((n − 1)(1 − h)) − m].

    Here m is the MED's loss, down-weighted under Student tails. Skewness adds d parameters, and so
    d / n. A mixture is judged by the row's likeliest component, and an incomplete row as a typical
    one. Shrinkage adds `pseudo_rows` to n.
    """
    mixture, d = as_mixture(law), x.shape[1]
    complete = ~np.isnan(x).any(axis=1)
    falls, log_joints = np.zeros((2, len(mixture.laws), len(x)))
    for k, (weight, part) in enumerate(zip(mixture.weights, mixture.laws, strict=True)):
        distance = np.full(len(x), float(d))
        log_joints[k] = np.log(weight)
        if complete.any():
            distance[complete] = part.loss(x[complete])
            if len(mixture.laws) > 1:
                log_joints[k, complete] += part.logpdf(x[complete])
        if np.isfinite(part.df):
            distance *= (part.df + d) / (part.df + distance)
        n = max(weight * counts.sum() + pseudo_rows, 2)
        leverage = np.minimum(distance / (n - 1), _MAX_LEVERAGE)
        log_det_change = d * np.log(n / (n - 1)) + np.log1p(-leverage)
        distance_change = distance * (n / (n - 1) / (1 - leverage) - 1)
        falls[k] = (log_det_change + distance_change) / 2 + (part.rho > 0) * d / n
    return np.asarray(falls[log_joints.argmax(axis=0), np.arange(len(x))])


def evidence_metrics(log_ratios: Array, codes: Indices, counts: Array) -> dict[str, Array]:
    """The columns of `MEDClassifier.summary` that judge the ratios. NaN for a class with no rows.

    `log_ratios` (rows, classes) compare each class with the row's own, so positive ones mislead.
    """
    n_classes = log_ratios.shape[1]
    costs = np.full((n_classes, n_classes), np.nan)
    rates, worst = np.full((2, n_classes), np.nan)
    for k in np.unique(codes):
        own, weights = log_ratios[codes == k], counts[codes == k]
        costs[k] = np.average(np.logaddexp(0, own), axis=0, weights=weights) / np.log(2)
        rates[k] = np.average(own.max(axis=1) > 0, weights=weights)
        worst[k] = abs(own.max()) / np.log(10)  # never below its own 0, which may be −0
    np.fill_diagonal(costs, np.nan)
    cllr = np.fmax.reduce((costs + costs.T) / 2, axis=1)
    return {"cllr": cllr, "misleading": rates, "worst_log10_lr": worst}


def overconfidence_doubts(
    metrics: dict[str, Array], laws: list[Any], labels: list[Any], n: float
) -> list[str]:
    """A doubt if the `evidence_metrics` of n rows are plainly not those of true ratios."""
    cllr, worst = metrics["cllr"], metrics["worst_log10_lr"]
    rhos = np.array([max(part.rho for part in as_mixture(law).laws) for law in laws])
    has_edge = (rhos > _EDGE_RHO) & (cllr > _OVERLAP_CLLR)
    if cllr.max() > _MAX_CLLR:
        first, second = (labels[k] for k in np.argsort(-cllr, kind="stable")[:2])
        finding = (
            f"between classes {first!r} and {second!r} they are worse than no evidence (Cllr is "
            f"about {cllr.max():.3g}, where a ratio of 1 for every row has 1)"
        )
    elif worst.max() > np.log10(_MAX_MISLEADING_PER_ROW * n):
        finding = (
            f"a training row of class {labels[worst.argmax()]!r} has a ratio of about "
            f"10^{worst.max():.0f} against its own class"
        )
    elif has_edge.any():
        finding = (
            f"class {labels[has_edge.argmax()]!r} has a sharp edge (ρ > {_EDGE_RHO}), and its new "
            "rows beyond that edge will get extreme ratios against it"
        )
    else:
        return []
    return [
        f"The likelihood ratios and probabilities are overconfident: {finding}. Before you report "
        "them, use calibrate=True."
    ]
