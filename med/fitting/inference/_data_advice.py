"""Advice on data whose mode no smooth density describes: discrete columns, and hard edges."""

import numpy as np

from ..._input import Array, Observations, display_names
from ...distribution import edge_advice

LAST_RESORT = "If that is not reliable, report expectiles or medians instead of a mode."
# A column is discrete with at most this many values, each repeated this often on average.
# Five takes in the usual rating scales; the petal widths of Iris setosa take six values.
_MAX_VALUES, _MIN_REPEATS = 5, 5
# An edge belongs to one column if it is this well aligned with it, or if the column ends within
# this many interquartile ranges of its quartile. A uniform ends at 0.5, and a Gaussian beyond 1.
_MIN_CORRELATION, _MAX_TAIL = 0.9, 0.75


def discrete_columns(data: Observations) -> dict[int, int]:
    """The position of each discrete column, with its number of distinct values."""
    found = {}
    for j, column in enumerate(data.values.T):
        if len(np.unique(column[:1000])) > _MAX_VALUES + 1:  # NaN counts as one
            continue
        seen = ~np.isnan(column)
        size = len(np.unique(column[seen]))
        if size <= min(_MAX_VALUES, data.counts[seen].sum() / _MIN_REPEATS):
            found[j] = size
    return found


def discrete_doubts(data: Observations) -> list[str]:
    names = display_names(data.names, data.dim)
    remedy = (
        "Leave that column out; if it marks groups, fit each group apart."
        if data.dim > 1
        else "Report the frequency of each value instead."
    )
    return [
        f"Column {names[j]!r} takes only {size} distinct values. Such discrete data have no "
        f"density, so the mode means little. {remedy}"
        for j, size in discrete_columns(data).items()
    ]


def edge_remedy(
    data: Observations, sigma: Array, outward: Array, call: str | None, *, transformed: bool = False
) -> str:
    """What to do about an edge, which may run across columns. `edge_advice` treats one column's.

    `outward` is the unit vector that faces the edge, in the metric of the scale matrix `sigma`.
    """
    names, scales = display_names(data.names, data.dim), np.sqrt(sigma.diagonal())
    correlations = outward / scales
    j = int(np.abs(correlations).argmax())
    if j in discrete_columns(data):
        return f"The edge is in column {names[j]!r}, which is discrete."
    lower, upper, end = np.quantile(
        np.sign(correlations[j]) * data.values[:, j],
        [0.25, 0.75, 1],
        weights=data.counts,
        method="inverted_cdf",
    )
    if abs(correlations[j]) < _MIN_CORRELATION and end - upper > _MAX_TAIL * (upper - lower):
        normal = np.linalg.solve(sigma / np.outer(scales, scales), correlations)
        first, second = (names[k] for k in np.sort(np.argsort(-np.abs(normal))[:2]))
        return (
            f"The edge runs across columns, chiefly {first!r} and {second!r}, as when one cannot "
            "exceed the other. Leave one of them out, or report expectiles or medians instead of "
            "a mode."
        )
    advice = edge_advice(data, correlations, call, transformed=transformed)
    if advice.startswith("If"):  # it suggests a transformation by hand, and then any call
        by_hand, separator, automatic = advice.partition(" Or use ")
        advice = f"{by_hand} That changes which mode is estimated.{separator}{automatic}"
    return f"{advice} {LAST_RESORT}" if call and call in advice else advice
