"""From columns of text to numbers: the decimal mark and thousands separators."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ._cells import (
    MISSING_LABELS,
    NUMBER,
    StoredNumber,
    ascii_punctuation,
    evenly_spaced,
    is_missing,
    quote,
)

_OTHER = {".": ",", ",": "."}
_CORRECT = "correct it or write NA to leave the row out"
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SIMPLE_NUMBER = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}


class CellError(ValueError):
    """A cell that cannot be used, with its index in the column."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def find_decimal(columns: Iterable[Sequence[str]]) -> str | None:
    """The decimal mark that most cells call for; None if no cell settles it."""
    columns = list(columns)
    # A sample nearly always settles it; the whole table is searched only if it does not.
    for searched in (map(evenly_spaced, columns), columns):
        votes = dict.fromkeys(".,", 0)
        for column in searched:
            for cell in column:
                if ("." in cell or "," in cell) and not isinstance(cell, StoredNumber):
                    marks = [
                        mark for mark in votes if NUMBER[mark].fullmatch(ascii_punctuation(cell))
                    ]
                    if len(marks) == 1:
                        votes[marks[0]] += 1
        if any(votes.values()):
            return max(votes, key=votes.__getitem__)
    return None


def refuse_ambiguous(name: str, cells: list[str], lines: list[int], decimal: str | None) -> None:
    """Refuse 1,234 or 1.234 unless the table shows which of its two readings is meant.

    `decimal` is the mark that the rest of the table uses, if that is known.
    """
    doubtful = _OTHER[decimal] if decimal else ".,"
    joined = "".join(cells)
    if not any(mark in joined for mark in doubtful):
        return
    marked = [
        (line, cell)
        for line, cell in zip(lines, cells, strict=True)
        if not isinstance(cell, StoredNumber) and any(mark in cell for mark in doubtful)
    ]
    either = [
        (line, cell) for line, cell in marked if _AMBIGUOUS.fullmatch(ascii_punctuation(cell))
    ]
    if not either:
        return
    if decimal:
        # Among 3.6 and 1.8, a lone 3,333 is more likely a slip than three thousand.
        fractions = any(decimal in cell and not is_missing(cell) for cell in cells)
        grouped = sum(
            bool(NUMBER[decimal].fullmatch(ascii_punctuation(cell))) for _, cell in marked
        )
        if not fractions or grouped > len(either):
            return
    line, cell = either[0]
    raise ValueError(
        f"line {line}, column {quote(name)}: the mark in {quote(cell)} may separate decimals "
        "or thousands; pass --decimal '.' or --decimal ',' to name the decimal mark"
    )


def to_numbers(name: str, cells: list[str], decimal: str, notes: list[str]) -> NDArray[np.float64]:
    """The values of a column, with NaN where one is missing."""
    values = _simple_numbers(cells, decimal)
    if values is None:
        values = np.empty(len(cells))
        for i, cell in enumerate(cells):
            value = _number(cell, decimal)
            if value is None:
                raise CellError(i, _not_a_number(cell, decimal))
            values[i] = value
        thousands = _OTHER[decimal]
        for cell, value in zip(cells, values, strict=True):
            if thousands in cell and not isinstance(cell, StoredNumber) and np.isfinite(value):
                notes.append(
                    f"column {quote(name)}: read {thousands!r} as a thousands separator "
                    f"({quote(cell)} is {value:.15g})"
                )
                break
    for row in np.flatnonzero(np.isinf(values))[:1]:
        raise CellError(int(row), f"{quote(cells[row])} is infinite; {_CORRECT}")
    return values


def _simple_numbers(cells: list[str], decimal: str) -> NDArray[np.float64] | None:
    """The fast path. The pattern keeps out what `float` takes too freely, such as 1_0."""
    cells = ["" if cell in MISSING_LABELS else cell for cell in cells]
    if not _SIMPLE_NUMBER[decimal].fullmatch("".join(cells)):
        return None
    try:
        return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
    except ValueError:
        return None


def _number(cell: str, decimal: str) -> float | None:
    if isinstance(cell, StoredNumber):
        return float(cell)
    text = ascii_punctuation(cell)
    if not NUMBER[decimal].fullmatch(text):
        return np.nan if is_missing(cell) else None
    text = text.replace(_OTHER[decimal], "").replace(" ", "").replace("'", "")
    return float(text.replace(",", ".").replace("∞", "inf"))


def _not_a_number(cell: str, decimal: str) -> str:
    if NUMBER[_OTHER[decimal]].fullmatch(ascii_punctuation(cell)):
        return (
            f"{quote(cell)} is not a number when the decimal mark is {decimal!r}; "
            "use one mark in all columns, and the same for any --decimal"
        )
    return f"{quote(cell)} is not a number; {_CORRECT}"
