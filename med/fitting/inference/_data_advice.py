"""Advice on data whose mode no smooth density describes: discrete columns, and hard edges."""

import numpy as np

from ..._input import Array, Observations, display_names

LAST_RESORT = "If that is not reliable, report expectiles or medians instead of a mode."
# A column is discrete with at most this many values, each repeated this often on average.
# Five takes in the usual rating scales; the petal widths of Iris setosa take six values.
_MAX_VALUES, _MIN_REPEATS = 5, 5
# An edge belongs to one column if it is this well aligned with it, or if the column ends within
# this many interquartile ranges of its quartile. A uniform ends at 0.5, and a Gaussian beyond 1.
_MIN_CORRELATION, _MAX_TAIL = 0.9, 0.75
# An end of a column is an atom if it holds at least this fraction and number of the rows.
# Both are round numbers, above what rounding to a few digits leaves at the end of a sample.
_ATOM_MIN_FRACTION, _ATOM_MIN_COUNT = 0.05, 3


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
    """What to do about an edge, which may be one column's or run across columns.

    `outward` is the unit vector that faces the edge, in the metric of the scale matrix `sigma`.
    `call` is the call of `med.autofit` that can replace the user's own, if there is one.
    `transformed` says that the user's model has a transformation already.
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
    side = "lower" if correlations[j] < 0 else "upper"
    advice = _column_edge_remedy(data, j, side, call, transformed)
    return f"{advice} {LAST_RESORT}" if call and call in advice else advice


def _column_edge_remedy(
    data: Observations, j: int, side: str, call: str | None, transformed: bool
) -> str:
    """Drop an atom at the limit of column j, or transform that column."""
    name = repr(display_names(data.names, data.dim)[j])
    values, positions = np.unique(data.values[:, j], return_inverse=True)
    counts = np.bincount(positions, data.counts)
    repeated = np.bincount(positions).max() > 1 or counts.max() > 3 * np.median(counts)
    is_atom = repeated & (counts >= max(_ATOM_MIN_FRACTION * data.total, _ATOM_MIN_COUNT))
    end, neighbour = (0, 1) if counts[0] >= counts[-1] else (-1, -2)
    if is_atom[end] and is_atom[neighbour]:  # leaving one value out would expose the next
        return f"Column {name} takes few values near its limit; it needs a model for discrete data."
    if is_atom[end]:
        return (
            f"Column {name} is exactly {values[end]:g} in {counts[end] / data.total:.0%} of the "
            "rows; leave those rows out, and treat them apart."
        ) + (f" For the rest, use {call}." if call else "")
    if transformed:
        return f"Use {call}, which also tries symmetric models."
    starts_near_zero = 0 < values[0] < (np.median(values) - values[0]) / 2
    # A subsample cannot show that every row is positive.
    if side == "lower" and starts_near_zero and data.rows == len(data.values):
        by_hand = f"If 0 is a natural limit of column {name}, take logarithms of it."
    else:
        by_hand = (
            f"If column {name} has a natural {side} limit, transform it to a scale that has none."
        )
    automatic = f" Or use {call}, which can estimate a transformation." if call else ""
    return f"{by_hand} That changes which mode is estimated.{automatic}"
