"""From text to rows of cells: finding the delimiter and splitting at it."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from ._cells import Row, is_missing, is_number, is_word, quote

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*', re.I)
# Decoding removes this character, so as a delimiter it leaves every line whole.
_ONE_COLUMN = "\ufeff"


def split(
    text: str, span: range, delimiter: str | None, decimal: str | None
) -> tuple[list[Row], str]:
    """The rows that start on a line in `span` and are not empty, and their delimiter."""
    lines = text.split("\n")
    if declared := _DECLARED.fullmatch(lines[0]):
        lines[0] = ""
        delimiter = delimiter or declared.group(1)
    skipped = min(span.start - 1, len(lines))
    lines[:skipped] = [""] * skipped
    if delimiter is None:
        delimiter = _detect(lines[: span[-1]], decimal)
    delimiter = _NAMED.get(delimiter.lower(), delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"--delimiter takes one character, 'tab' or 'space', not {delimiter!r}")
    return list(_rows(lines, delimiter, span[-1])), delimiter


def records(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    ended = (line + "\n" for line in lines)
    return csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(lines: list[str], delimiter: str, last: int) -> Iterator[Row]:
    start = end = 0

    def counted() -> Iterator[str]:
        nonlocal end
        for line in lines:
            end += 1
            yield line

    try:
        for record in records(counted(), delimiter):
            # Lenient parsing lets a stray quote swallow the rows after it.
            if end > start + 1:
                list(records(lines[start:end], delimiter, strict=True))
            cells = list(map(str.strip, record))
            if any(cells):
                yield Row(start + 1, cells)
            start = end
            if start >= last:
                return
    except csv.Error:
        raise ValueError(
            f"line {start + 1} ({quote(lines[start])}) has a quote that is not closed, "
            "or a cell too long to read; correct it"
        ) from None


def _cells(line: str, delimiter: str) -> list[str]:
    with suppress(csv.Error):
        return [cell.strip() for cell in next(records([line], delimiter))]
    return []


def _detect(lines: list[str], decimal: str | None) -> str:
    """The delimiter that sets the most digits apart as numbers."""
    content = (line for line in lines if line.strip() and not line.lstrip().startswith("#"))
    sample = list(islice(content, 200))
    tables = {mark: [_cells(line, mark) for line in sample] for mark in "\t;|, "}
    digits = {mark: _digits_in_numbers(table) for mark, table in tables.items()}
    # Commas and spaces occur inside numbers and labels too, so the other marks go first.
    for mark in "\t;|":
        divided = [cells for cells in tables[mark] if len(cells) > 1]
        if 2 * len(divided) >= len(sample) and _digits_in_numbers(divided):
            return mark
    splits = {mark: any(len(cells) > 1 for cells in tables[mark][-3:]) for mark in ", "}
    best = max(", ", key=lambda mark: (_has_header(tables[mark]), digits[mark], splits[mark]))
    for mark in "\t;|":
        if digits[mark] >= digits[best] and any(mark in line for line in sample[-3:]):
            return mark
    if not digits[best] and not any(map(is_number, sample)):
        return max("\t;|,", key=lambda mark: sum(mark in line for line in sample))
    if not _is_one_column(sample, best, decimal):
        return best
    return _ONE_COLUMN if best == "," or _is_one_column(sample, ",", decimal) else ","


def _digits_in_numbers(table: list[list[str]]) -> int:
    return sum(sum(map(str.isdigit, cell)) for row in table for cell in row if is_number(cell))


def _has_header(table: list[list[str]]) -> bool:
    """Whether a row of several names stands above rows of the same length."""
    first = next((i for i, cells in enumerate(table) if any(map(is_number, cells))), 0)
    if first == 0 or len(table[first - 1]) < 2:
        return False
    body = table[first:]
    width = len(table[first - 1])
    return sum(len(row) == width and any(map(is_number, row)) for row in body) > 0.8 * len(body)


def _is_one_column(sample: list[str], mark: str, decimal: str | None) -> bool:
    """Whether lines such as 1,5 or 1 234 hold one number each rather than two."""
    lines = [_cells(line, _ONE_COLUMN) or [""] for line in sample]
    whole = [cells[0] for cells in lines]
    numbers = [i for i, line in enumerate(whole) if is_number(line)]
    others = [
        line
        for line in whole
        if not (is_number(line) or is_missing(line)) and any(map(is_number, _cells(line, mark)))
    ]
    if len(numbers) <= len(others):
        return False
    divided = [i for i in numbers if len(_cells(sample[i], mark)) > 1]
    if not divided:
        # Lines such as "1,5" in quotes, or 1.5, need no delimiter; 1.5, has a trailing one.
        return not any(line.endswith(mark) for line in whole)
    if all(whole[i].endswith(mark) for i in divided):
        return False
    above = next((line for line in reversed(sample[: numbers[0]]) if is_word(line.strip())), "")
    names = _cells(above, mark) if above else []
    if mark == "," and decimal == "," and (len(names) < 2 or ", " in above):
        return True
    if len(names) == 1 and (len(divided) < len(numbers) or " " not in above):
        return True
    # "Weight, kg" is one name if the lines below it put no space after their commas.
    if len(names) > 1 and ", " not in above:
        return False
    if not set(others).isdisjoint(whole[numbers[0] :]):
        return False
    if mark == "," and decimal == ".":
        return False
    example = quote(whole[divided[0]])
    one = "--decimal ','" if mark == "," and "." not in example else "--delimiter ';'"
    several = "space" if mark == " " else f"'{mark}'"
    raise ValueError(
        f"a line such as {example} may be one number or several; "
        f"pass {one} for one column, or --delimiter {several} for several"
    )
