"""The package's one rule for which row is which.

- Arguments are paired by position, and their pandas indexes must not contradict that
  (`check_aligned`).
- A series runs in the order of its rows, and its dates must not contradict that
  (`check_time_order`).
- Two data sets are the same if whole rows agree, in any order. Rows that tie are told apart by
  whatever else both sets know of them (`match_rows`).
"""

import sys
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._runtime import filters_lock, import_library, warn
from .valid import Array

Codes: TypeAlias = NDArray[np.intp]

_TIME_TYPES = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
_ISO_DATE = r"\d{4}-\d\d(-\d\d([ T][\d:.]+Z?)?)?"  # such text sorts in the order of time


def row_index(table: Any) -> Any:
    """The index of a pandas object, or the one that a dict's series share. Otherwise None."""
    if (pd := sys.modules.get("pandas")) is None:
        return None
    parts = table.values() if isinstance(table, Mapping) else [table]
    indexes = [part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)]
    return indexes[0] if indexes and all(map(indexes[0].equals, indexes[1:])) else None


def check_aligned(first: Any, second: Any, argument: str) -> None:
    """Check that two arguments may be paired by position. `argument` names the second.

    The same labels in another order are refused. Other labels give a warning, because position may
    be meant, as with a lagged series. Unequal lengths are left to the caller's check of shapes.
    """
    check_indexes(row_index(first), row_index(second), argument)


def check_indexes(first: Any, second: Any, argument: str) -> None:
    """`check_aligned` for the indexes themselves, of which either may be None."""
    if first is None or second is None or len(first) != len(second) or first.equals(second):
        return
    ours, theirs = _label_codes(first, second)
    if np.array_equal(ours, theirs):  # such as the same instants in two time zones
        return
    shared = np.isin(ours, theirs)
    if shared.all() and np.isin(theirs, ours).all():
        raise ValueError(
            f"{argument} has its rows in another order than the data; align it with "
            ".loc[data.index], or pass its .to_numpy() to match by position"
        )
    positions = import_library("pandas").RangeIndex(len(first))
    if not shared.any() and (first.equals(positions) or second.equals(positions)):
        return  # pandas' default index, beside labels of another kind, says nothing
    row = int(np.argmax(ours != theirs))
    warn(
        f"{argument} has another index than the data (row {row} is {second[row]} in it, and "
        f"{first[row]} in the data), and was matched by position. If that is meant, pass its "
        ".to_numpy(); to match by label, pass its .reindex(data.index)."
    )


def check_time_order(series: Any, argument: str, *, reversible: bool) -> None:
    """Check that a series with dates in its index is in the order of time.

    A `reversible` method gives the same answer if the newest row comes first. Dates that repeat
    and are out of order only give a warning, because several series may be stacked on purpose.
    """
    times = _times(row_index(series))
    if times is None or times.is_monotonic_increasing:
        return
    if reversible and times.is_monotonic_decreasing:
        return
    remedy = "sort it with .sort_index(), or keep this order with .reset_index(drop=True)"
    if times.is_monotonic_decreasing:
        raise ValueError(f"{argument} has its newest date first; {remedy}")
    if times.is_unique:
        raise ValueError(f"{argument} is not in the order of its dates; {remedy}")
    warn(
        f"The dates of {argument} repeat and are out of order, but its rows were taken as one "
        "series. Take each series by itself, after .sort_index(), or keep this order with "
        ".reset_index(drop=True)."
    )


def _times(index: Any) -> Any:
    """The first level of an index that holds several times, without the missing ones; or None."""
    for k in range(0 if index is None else index.nlevels):
        level = index.get_level_values(k).dropna()
        if level.inferred_type == "categorical":
            level = level.astype(level.categories.dtype)
        is_time = level.inferred_type in _TIME_TYPES or (
            level.inferred_type == "string" and level.str.fullmatch(_ISO_DATE).all()
        )
        if is_time and level.nunique() > 1:
            return level
    return None


def match_rows(
    first: Array, second: Array, clues: Iterable[tuple[Any, Any]] = ()
) -> tuple[Codes, Codes] | None:
    """Number the rows of two tables so that matching rows share a number; None if they differ.

    Each clue is a pair of columns, one for each table, such as a covariate or the index. It tells
    tied rows apart, unless it contradicts the tables and the clues before it: an index may have
    been reset, or a covariate rescaled. Position is the last clue. Rows that still share a number
    cannot be told apart.
    """
    if first.shape != second.shape:
        return None
    n = len(first)
    codes = np.zeros(2 * n, dtype=np.intp)
    for column in np.concatenate([first, second]).T:
        if (refined := _refined(codes, np.unique(column, return_inverse=True)[1])) is None:
            return None
        codes = refined
    for clue in clues:
        if codes.max() + 1 == n:
            break
        refined = _refined(codes, np.concatenate(_label_codes(*clue)))
        codes = codes if refined is None else refined
    if np.array_equal(codes[:n], codes[n:]):
        return np.arange(n), np.arange(n)
    return codes[:n], codes[n:]


def _refined(codes: Codes, column: Codes) -> Codes | None:
    """Split two stacked tables' codes by one more column; None if the tables then differ."""
    refined = np.unique(codes * (column.max() + 1) + column, return_inverse=True)[1]
    first, second = np.split(refined, 2)
    return refined if np.array_equal(np.bincount(first), np.bincount(second)) else None


def _label_codes(first: Any, second: Any) -> tuple[Codes, Codes]:
    """Number the labels of two columns together, by value and never by their text."""
    pd = import_library("pandas")
    with filters_lock:
        first, second = (pd.Index(labels, tupleize_cols=False) for labels in (first, second))
        if first.dtype != second.dtype:  # a common numeric type could merge large integers
            first, second = first.astype(object), second.astype(object)
        codes = first.append(second).factorize()[0] + 1  # a missing label has the code 0
    return codes[: len(first)], codes[len(first) :]
