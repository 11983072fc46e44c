"""What a cell holds, and the wording that the reader's messages share."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Row(NamedTuple):
    """Trimmed cells, with the line of the file (or row of the sheet) on which they start."""

    line: int
    cells: list[str]


class StoredNumber(str):
    """A number that a workbook stores as a number, so that its point is never in doubt."""


# "None" or "-" is a fair name for a group, so labels have the shorter list.
MISSING_LABELS = frozenset(
    {"", "NA", "N/A", "n/a", "<NA>", "NaN", "nan", "NULL", "\\N", "#N/A", "#NV"}
    | {"#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}
)
_MISSING = frozenset(
    {marker.lower() for marker in MISSING_LABELS}
    | {"-nan", "n.a.", "none", "missing", "?", ".", "..", "-", "--", "–", "—", "−"}
)

_TYPOGRAPHY = str.maketrans("−–‒－’\u00a0\u202f\u2009", "----'   ")


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{thousands}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    digits = rf"(?:\d+|{grouped}|{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:e[-+]?\d+)?|inf|infinity|∞)", re.I | re.A)


NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def ascii_punctuation(cell: str) -> str:
    """Replace typographic minus signs, spaces and apostrophes by their ASCII forms."""
    return cell if cell.isascii() else cell.translate(_TYPOGRAPHY)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark."""
    cell = ascii_punctuation(cell)
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))


def resembles_number(cell: str) -> bool:
    """Whether the cell is a number or could be a mistyped one, such as 1.5x or O.25."""
    return is_number(cell) or bool(
        re.fullmatch(r"\W?[-+]?(?:\d|[Ol][.,]\d)\S*", ascii_punctuation(cell))
    )


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not resembles_number(cell)


def evenly_spaced(items: Sequence[T], size: int = 300) -> Sequence[T]:
    """Evenly spaced items, so that a judgement about a long table takes constant time."""
    return items[:: len(items) // size + 1]


def is_numeric(column: Iterable[str]) -> bool:
    """Whether at least half of the values are numbers: a typo does not make a text column."""
    values = evenly_spaced([cell for cell in column if cell.lower() not in _MISSING])
    return bool(values) and 2 * sum(map(is_number, values)) >= len(values)


def quote(text: str) -> str:
    """Text from the file, on one line and short enough for a message."""
    return repr(text if len(text) <= 50 else text[:47] + "...")


def quote_row(row: Row) -> str:
    return quote(" ".join(filter(None, row.cells)))


def listing(items: Sequence[str], limit: int = 12) -> str:
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return ", ".join(items[:limit]) + more


def on_lines(lines: Sequence[int]) -> str:
    return ("line " if len(lines) == 1 else "lines ") + listing(list(map(str, lines)), 5)


def left_out(rows: Sequence[Row], reason: str) -> list[str]:
    """The note for rows that are not data; none if there are no such rows."""
    if not rows:
        return []
    return [f"left out {on_lines([row.line for row in rows])}: {reason} ({quote_row(rows[0])})"]
