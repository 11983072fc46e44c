"""Values that a user gives column by column, and filled tables in the type that came in."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._input import Array, Names, display_names, valid


def is_labelled(values: Any) -> bool:
    """Whether this is a mapping or a pandas series."""
    return isinstance(values, Mapping) or (hasattr(values, "iloc") and values.ndim == 1)


def as_row(values: Any, argument: str, names: Names, dim: int, default: float) -> Array:
    """A row from a mapping by column, with `default` in the columns that it leaves out."""
    row, items = np.full(dim, default), list(values.items())
    keys = [str(key) if names and str(key) in names else key for key, _ in items]
    try:
        positions = valid.as_positions(keys, names, dim) if keys else []
    except ValueError as error:
        raise ValueError(f"in {argument}, the {error}") from None
    interval = "[-inf, inf]" if np.isinf(default) else "(-inf, inf)"
    for position, (key, value) in zip(positions, items, strict=True):
        if isinstance(value, float | np.floating) and np.isnan(value):
            raise ValueError(f"{argument}[{key!r}] is missing (NaN); leave that column out")
        row[position] = valid.as_scalar(value, f"{argument}[{key!r}]", interval)
    return row


def as_box(lower: Any, upper: Any, names: Names, dim: int) -> tuple[Array, Array]:
    """The two corners of a box, each from None, a mapping by column, or a vector."""

    def corner(limits: Any, argument: str, default: float) -> Array:
        if limits is None or is_labelled(limits):
            return as_row({} if limits is None else limits, argument, names, dim, default)
        vector = np.atleast_1d(valid.as_finite(limits, argument, infinite=True))
        if vector.shape != (dim,):
            raise ValueError(
                f"{argument} must have shape ({dim},), but has {vector.shape}; to limit only some "
                f"columns, pass a dict such as {{{display_names(names, dim)[0]!r}: 0}}"
            )
        return vector

    low, high = corner(lower, "lower", -np.inf), corner(upper, "upper", np.inf)
    if np.any(low > high):
        column = display_names(names, dim)[int(np.argmax(low > high))]
        raise ValueError(f"lower is above upper in column {column!r}; swap them")
    return low, high


def filled_like(x: Any, values: Array, missing: Any) -> Any:
    """A copy of the table or series `x`, with `values` where `missing`. Both have its shape."""
    if not hasattr(x, "columns"):
        return _filled_column(x, values, missing)
    result = x.copy() if hasattr(x, "iloc") else x.select(valid.column_labels(x))
    for j, label in enumerate(valid.column_labels(x)):
        if not missing[:, j].any():
            continue
        column = _filled_column(x[label], values[:, j], missing[:, j])
        if hasattr(x, "iloc"):
            result.isetitem(j, column)
        elif hasattr(x, "with_columns"):
            result = result.with_columns(column)
        else:
            result = result.set_column(j, label, column)
    return result


def _filled_column(column: Any, values: Array, missing: Any) -> Any:
    """A floating-point column keeps its type. Any other becomes float64, if it has a gap."""
    if not missing.any():
        return column.copy() if hasattr(column, "iloc") else column
    if hasattr(column, "iloc"):
        dtype = column.dtype if column.dtype.kind == "f" else float
        return type(column)(values, index=column.index, name=column.name).astype(dtype)
    if hasattr(column, "alias"):  # Polars
        filled = type(column)(column.name, values)
        return filled.cast(column.dtype) if column.dtype.is_float() else filled
    arrow = sys.modules["pyarrow"]
    return arrow.array(values, column.type if arrow.types.is_floating(column.type) else None)
