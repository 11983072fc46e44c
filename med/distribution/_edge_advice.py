"""What to do about data that end at a hard edge, which no smooth density describes."""

import numpy as np

from .._input import Array, Observations, display_names

# An end of a column is an atom if it holds at least this fraction and number of the rows.
# Both are round numbers, above what rounding to a few digits leaves at the end of a sample.
_ATOM_MIN_FRACTION = 0.05
_ATOM_MIN_COUNT = 3


def edge_advice(
    data: Observations, correlations: Array, call: str | None = None, *, transformed: bool = False
) -> str:
    """Advice on the column that has the edge: drop an atom at its limit, or transform the column.

    `correlations` are those of each column with the outward distance across the edge.
    `call` is the call of `med.autofit` that can replace the user's own, if there is one.
    `transformed` says that the user's model has a transformation already.
    """
    j = int(np.abs(correlations).argmax())
    side = "lower" if correlations[j] < 0 else "upper"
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
    automatic = f" Or use {call}, which can estimate a transformation." if call else ""
    # A subsample cannot show that every row is positive.
    if side == "lower" and 0 < values[0] < np.ptp(values) / 10 and data.rows == len(data.values):
        return f"If 0 is a natural limit of column {name}, take logarithms of it.{automatic}"
    return (
        f"If column {name} has a natural {side} limit, transform it to a scale that has none."
        + automatic
    )
