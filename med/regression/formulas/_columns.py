"""The columns of a frame that a formula uses, as numbers or as labels."""

from __future__ import annotations

import datetime
import difflib
import numbers
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._input import Array, check_aligned, valid
from ..._runtime import filters_lock, import_library
from ..._storage import Recorded

MAX_EXACT_INTEGER = 2**53  # above it, neighbouring integers round to the same float


@dataclass(frozen=True, eq=False)
class Labels(Recorded, kind="Labels"):
    """A categorical column. A code of −1 is a missing label."""

    codes: NDArray[np.intp]
    levels: list[Any]

    @classmethod
    def of(cls, values: Any) -> Labels:
        """The levels come in the order that the column declares, or else sorted."""
        declared = getattr(getattr(values, "dtype", None), "categories", None)
        with filters_lock:
            codes, uniques = import_library("pandas").factorize(np.asarray(values, dtype=object))
        levels = [_plain(level) for level in uniques]
        if hasattr(declared, "to_list"):
            position = {_plain(level): k for k, level in enumerate(declared.to_list())}  # type: ignore[union-attr]
            return cls(codes, levels).ordered(sorted(levels, key=position.__getitem__))
        return cls(codes, levels).ordered(sorted(levels, key=lambda v: (isinstance(v, str), v)))

    def ordered(self, levels: list[Any]) -> Labels:
        """The same labels under other levels. Those that are not among them become missing."""
        position = {level: k for k, level in enumerate(levels)}
        return Labels(
            np.array([*(position.get(v, -1) for v in self.levels), -1])[self.codes], levels
        )

    @property
    def present(self) -> list[Any]:
        return [self.levels[k] for k in np.unique(self.codes[self.codes >= 0])]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> Labels:
        return replace(self, codes=self.codes[rows])


class Dates(Labels):
    """Dates, times, periods or durations, as text in order of time. Only `C()` takes them."""

    @classmethod
    def of(cls, values: Any) -> Dates:
        with filters_lock:
            codes, uniques = import_library("pandas").factorize(
                import_library("pandas").Series(values), sort=True
            )
        return cls(codes, [_date_text(level) for level in uniques])


def _date_text(level: Any) -> str:
    if isinstance(level, datetime.date | np.datetime64):
        return str(import_library("pandas").Timestamp(level)).removesuffix(" 00:00:00")
    return str(level)


# Numbers are floats, unless they are integers that floats would round.
Column: TypeAlias = Array | Labels
Columns: TypeAlias = dict[str, Column]


def _plain(level: Any) -> Any:
    """A label as a Python int, float or str, so that 1.0 and 1 are the same category."""
    level = level.item() if isinstance(level, np.generic) else level
    if isinstance(level, float) and level.is_integer():
        return int(level)
    return level if isinstance(level, int | float) else str(level)


def column_keys(frame: Any, argument: str) -> list[Any]:
    """The column labels of a frame, a dict of columns, or a series that is one row."""
    if hasattr(frame, "collect_schema") and not hasattr(frame, "__len__"):
        raise TypeError(f"{argument} is a lazy frame; evaluate it with .collect()")
    if isinstance(frame, Mapping):
        return list(frame)
    if _is_series(frame):  # one row of a frame
        return list(frame.index)
    if hasattr(frame, "columns"):
        return valid.column_labels(frame)
    raise TypeError(
        f"{argument} must be a data frame, or a dict of columns by name, but got "
        f"{type(frame).__name__}"
    )


def _is_series(values: Any) -> bool:
    return hasattr(values, "iloc") and values.ndim == 1


def indexed_like(frame: Any, names: Collection[str]) -> Any:
    """What holds the index of the rows: the frame, or a dict's first Series among `names`."""
    if not isinstance(frame, Mapping):
        return frame
    return next(
        (v for k, v in frame.items() if str(k) in names and _is_series(v) and len(v) > 1), None
    )


def read_columns(frame: Any, names: Collection[str], argument: str) -> tuple[Columns, int]:
    """The named columns, and the number of rows. A single value stands for a whole column."""
    keys, columns = column_keys(frame, argument), {}
    first_series = indexed_like(frame, names)
    for name in names:
        matches = [key for key in keys if str(key) == name]
        if len(matches) > 1:
            raise ValueError(f"{argument} has several columns named {name!r}; rename them")
        if not matches:
            close = difflib.get_close_matches(name, list(map(str, keys)), 1)
            raise ValueError(
                f"{argument} has no column {name!r}"
                + (f"; did you mean {close[0]!r}?" if close else f", only {keys[:12]}.")
                + " In a formula, put a name with spaces or signs in `backticks`."
            )
        values, label = frame[matches[0]], f"column {name!r} of {argument}"
        if isinstance(frame, Mapping) and _is_series(values) and len(values) > 1:
            check_aligned(first_series, values, label)
        columns[name] = _column(values, label)
    sizes = set(map(len, columns.values())) - {1}
    if len(sizes) > 1:
        raise ValueError(f"the columns of {argument} differ in length: {sorted(sizes)}")
    whole = hasattr(frame, "columns") and not _is_series(frame)
    n = len(frame) if whole else sizes.pop() if sizes else 1
    return {k: v if len(v) == n else v[np.zeros(n, dtype=int)] for k, v in columns.items()}, n


def _column(values: Any, label: str) -> Column:
    if isinstance(values, str) or not hasattr(values, "__len__"):
        values = [values]
    if isinstance(values, list | tuple):  # NumPy would turn a NaN among labels into text
        values = np.fromiter(values, object, len(values))
    with filters_lock:
        array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{label} must be flat, but has shape {array.shape}")
    if hasattr(getattr(values, "dtype", None), "categories") or array.dtype.kind in "US":
        return Labels.of(values)
    if array.dtype.kind == "O" and any(isinstance(entry, str) for entry in array):
        if any(isinstance(entry, numbers.Real) and entry == entry for entry in array):
            raise TypeError(f"{label} mixes numbers and text; make it all one or the other")
        return Labels.of(values)
    if array.dtype.kind in "mM" or (array.dtype.kind == "O" and _holds_dates(array)):
        return Dates.of(values if _is_series(values) else array)
    floats = valid.as_real(values if np.ma.isMaskedArray(values) else array, label)
    if (large := np.abs(floats) >= MAX_EXACT_INTEGER).any():
        # NumPy rounds a column of integers that has missing values, so ask the column itself.
        entries = values.to_list() if hasattr(values, "to_list") else array
        entries = np.fromiter(entries, object, len(array))[large]
        if any(isinstance(entry, numbers.Integral) for entry in entries):
            exact = floats.astype(object)
            exact[large] = np.fromiter(map(_plain, entries), object, len(entries))
            return exact
    return floats


def _holds_dates(array: NDArray[Any]) -> bool:
    pd = import_library("pandas")
    kinds = (
        datetime.date,
        datetime.time,
        datetime.timedelta,
        np.datetime64,
        np.timedelta64,
        pd.Period,
    )
    present = array[~pd.isna(array)]
    return len(present) > 0 and all(isinstance(entry, kinds) for entry in present)


def has_large_integers(column: Any) -> bool:
    return isinstance(column, np.ndarray) and column.dtype.kind in "Oiu"


def storable(column: Column) -> Column:
    """A complete column in the types that a saved file holds."""
    if isinstance(column, Labels):
        return Labels(column.codes, column.levels)
    return np.array(list(map(_plain, column))) if has_large_integers(column) else column


def missing(column: Column) -> NDArray[np.bool_]:
    return column.codes < 0 if isinstance(column, Labels) else np.isnan(np.asarray(column, float))
