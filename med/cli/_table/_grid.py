"""From the rows of a table to a rectangle with one name for each column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from ._cells import Row, evenly_spaced, is_number, is_word, on_lines, quote, quote_row
from ._extent import lines_around
from ._header import cells_at
from ._options import Change, MisreadError, Options, typable_names


@dataclass(frozen=True)
class Grid:
    """The data as text, column by column; `names` is None without a header.

    `lines` has the line of each row, and `top` is that of the header or the first row.
    """

    names: list[str] | None
    columns: list[list[str]]
    lines: list[int]
    top: int


def rectangle(
    header: Row | None,
    rows: list[Row],
    width: int,
    numeric: list[int],
    options: Options,
    notes: list[str],
) -> Grid:
    # Trailing delimiters add empty cells to some rows or to all.
    while width > 1 and not any(len(row.cells) >= width and row.cells[width - 1] for row in rows):
        width -= 1
    # Where most rows end in a remark, the others show that it has no name.
    named = len(options.names or (header.cells if header else ()))
    if numeric[-1] < named < width and any(len(row.cells) == named for row in rows):
        width = named
    uneven = [i for i, row in enumerate(rows) if len(row.cells) < width or any(row.cells[width:])]
    for i in uneven:
        if not _differs_by_a_remark(rows[i], width, numeric):
            raise MisreadError(
                f"line {rows[i].line} ({quote_row(rows[i])}) has {len(rows[i].cells)} cell(s) "
                f"where the table has {width}; correct the line",
                *_spaces_for_tabs(options),
                *lines_around(i, header, rows),
            )
    if uneven:
        first = rows[uneven[0]]
        notes.append(
            f"kept {on_lines([rows[i].line for i in uneven])} despite "
            f"{'more' if first.cells[width:] else 'less'} text after the numbers "
            f"({quote_row(first)})"
        )
    columns = [[row.cells[j] if j < len(row.cells) else "" for row in rows] for j in range(width)]
    names = None
    if options.names:
        names = _given_names(options.names, columns, rows[0])
    elif header:
        names = _written_names(header, columns, rows, options, notes)
    columns += [[""] * len(rows) for _ in (names or [])[width:]]
    return Grid(names, columns, [row.line for row in rows], (header or rows[0]).line)


def _differs_by_a_remark(row: Row, width: int, numeric: list[int]) -> bool:
    """Whether a row has every number in its place, and only text is added or lacking."""
    if len(row.cells) <= numeric[-1] or any(map(is_word, cells_at(row, numeric))):
        return False
    extra = next(filter(None, row.cells[width:]), None)
    # After a column of text, more text is the rest of a label.
    return extra is None or (is_word(extra) and numeric[-1] == width - 1)


def _spaces_for_tabs(options: Options) -> list[Change]:
    return [{"delimiter": "space"}] if options.delimiter == "\t" else []


def _given_names(given: Sequence[str], columns: list[list[str]], first: Row) -> list[str]:
    if len(columns) <= len(given) <= len(first.cells):
        return list(given)
    filled = [j for j, column in enumerate(columns) if any(column)]
    if len(given) != len(filled):
        raise ValueError(
            f"--names has {len(given)} name(s) but line {first.line} ({quote_row(first)}) has "
            f"{len(filled)} column(s); name each one, those of text included"
        )
    names = dict(zip(filled, given, strict=True))
    return [names.get(j, "") for j in range(len(columns))]


def _written_names(
    header: Row, columns: list[list[str]], rows: list[Row], options: Options, notes: list[str]
) -> list[str]:
    cells, width = [" ".join(cell.split()) for cell in header.cells], len(columns)
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and are_row_names(columns[0]):
        notes.append(
            f"line {header.line} lacks one name: took {quote(cells[0])} to name the second column"
        )
        return ["", *cells]
    if len(cells) == width or width < len(cells) <= min(len(row.cells) for row in rows):
        return cells
    # Between spaces, any name may be several words.
    known = cells[:width] if len(cells) > width and options.delimiter != " " else [""] * width
    raise MisreadError(
        f"line {header.line} ({quote_row(header)}) has {len(cells)} name(s) but line "
        f"{rows[0].line} has {width} cell(s); correct it",
        *_spaces_for_tabs(options),
        {"names": typable_names(known)},
    )


def are_row_names(column: list[str]) -> bool:
    """Whether a column could be the index of a data frame: distinct labels or row numbers."""
    sample = evenly_spaced(column)
    if all(re.fullmatch(r"(?:19|20)\d\d(?:\d\d){0,2}", cell) for cell in sample):
        return False  # years and dates are as likely to own the first name
    distinct = len(set(column)) == len(column)
    return distinct and all(cell.isdigit() or not is_number(cell) for cell in sample)
