"""`med.likelihood_ratio`: the evidence in new rows for one population over another."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ..._input import Array, blocks, valid
from ..._report import table_with_notes
from ..._runtime import warn
from ._mode import ModePosterior
from ._posterior import check_density_count
from ._quantity import check_comparable, joint_origin, paired_draws

if TYPE_CHECKING:
    import pandas as pd

# A point is beyond a sample if it is outside a column's range by this many interquartile ranges.
_MARGIN = 0.5


def likelihood_ratio(
    points: Any,
    a: ModePosterior,
    b: ModePosterior,
    *,
    level: float = 0.95,
    nan_policy: str = "raise",
) -> pd.DataFrame:
    """How much more probable each point is in the population of `a` than in that of `b`.

    This is the ratio of the two posterior predictive densities. It takes both models to be right,
    so check them, or see how such ratios do on held-out rows, before you report one.

    Parameters
    ----------
    points : array_like or data frame, shape (n, d)
        The new observations.
    a, b : ModePosterior
        Posteriors of two independent samples with the same columns, from `med.posterior_mode`
        with ``model="med"``, or from `Fit.posterior`.
    level : float
        The posterior probability of the intervals, in (0, 1).
    nan_policy : {"raise", "marginalize"}
        "marginalize" weighs the observed cells of a point with missing ones.

    Returns
    -------
    DataFrame
        `log10_lr` is above 0 where the point favours `a`. `lower` and `upper` are the credible
        limits of log10 of the ratio of the true densities. `beyond_data` marks a point that is
        unlike the rows of both samples, so that its ratio rests on the models' tails alone.

    Warns
    -----
    MEDWarning
        If either posterior has doubts, if they share rows, or if a point is beyond the data.

    Examples
    --------
    Between N(1, 1) and N(−1, 1), log10 of the true ratio at x is 0.87 x.

    >>> import med
    >>> rng = np.random.default_rng(0)
    >>> a, b = (med.posterior_mode(rng.normal(m, size=2000), fixed={"rho": 0}, engine="laplace")
    ...         for m in (1, -1))
    >>> likelihood_ratio([-1.15, 1.15], a, b)["log10_lr"].round().tolist()
    [-1.0, 1.0]
    """
    for name, side in (("a", a), ("b", b)):
        if not isinstance(side, ModePosterior):
            raise TypeError(
                f"{name} must be the posterior of a distribution, as from med.posterior_mode "
                f"with the default model, but got {type(side).__name__}"
            )
    tail = (1 - valid.as_scalar(level, "level", "(0, 1)")) / 2
    first, second = a.__med_quantity__(), b.__med_quantity__()
    check_comparable(first, second)
    names, d = a.names or b.names, a.draws.shape[1]
    x = np.atleast_2d(valid.as_incomplete_points(points, "points", d, names, nan_policy))
    if x.ndim != 2:
        raise ValueError(f"points must have shape (n, {d}), but has {x.shape}")
    check_density_count(len(x), max(len(a.draws), len(b.draws)))
    x_for_b = x[:, valid.name_order(names, b.names, "points")]
    draws_of_a, draws_of_b = paired_draws(first, second)

    columns = np.empty((3, len(x)))
    for rows in blocks(len(x), 64):
        under_a = np.vstack(list(a.__med_log_densities__(x[rows])))
        under_b = np.vstack(list(b.__med_log_densities__(x_for_b[rows])))
        # Draws of incomplete points are thinned, so their positions are scaled to match.
        pairs = (
            under[:, chosen * under.shape[1] // len(side.draws)]
            for under, chosen, side in ((under_a, draws_of_a, a), (under_b, draws_of_b, b))
        )
        with np.errstate(invalid="ignore"):  # 0 / 0 outside both supports
            columns[0, rows] = _log_mean(under_a) - _log_mean(under_b)
            ratios = np.subtract(*pairs)
        columns[1:, rows] = np.quantile(ratios, [tail, 1 - tail], axis=1, method="nearest")

    beyond = _is_beyond(a, x) & _is_beyond(b, x_for_b)
    origin = joint_origin(first, second, ("a", "b"))
    origin.warn()
    notes = [*origin.sampler_problems, *origin.doubts]
    if beyond.any():
        notes.append(
            f"{beyond.sum()} of {len(x)} points lie beyond the data of both samples, where the "
            "ratio rests on the models' tails alone; see the column beyond_data."
        )
        warn(notes[-1])
    log10_lr, lower, upper = columns / np.log(10)
    table = {"log10_lr": log10_lr, "lower": lower, "upper": upper, "beyond_data": beyond}
    return table_with_notes(table, _row_labels(points, len(x)), notes)


def _log_mean(log_values: Array) -> Array:
    return np.asarray(special.logsumexp(log_values, axis=1) - np.log(log_values.shape[1]))


def _is_beyond(posterior: ModePosterior, x: Array) -> Any:
    """Whether a point is less probable than every row of the sample, or far outside its range."""
    model = posterior.__med_model__()
    law: Any = model.law
    rows = model.data.values
    low, first, third, high = np.nanquantile(rows, [0, 0.25, 0.75, 1], axis=0)
    margin = _MARGIN * (third - first)
    beyond = np.any((x < low - margin) | (x > high + margin), axis=1)
    # Densities can be compared only between rows that have the same cells.
    complete, complete_rows = ~np.isnan(x).any(axis=1), rows[~np.isnan(rows).any(axis=1)]
    if complete.any() and len(complete_rows):
        beyond[complete] |= law.logpdf(x[complete]) < law.logpdf(complete_rows).min()
    return beyond


def _row_labels(points: Any, n: int) -> Any:
    """A frame's index. That of a series labels rows only if it has an entry for each point."""
    return points.index if hasattr(points, "iloc") and len(points) == n else range(n)
