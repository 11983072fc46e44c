"""From rows to a rectangle of data, without comments, totals or footnotes."""

import re
from collections import Counter
from dataclasses import dataclass

from ._cells import (
    Row,
    is_missing,
    is_number,
    is_numeric,
    is_word,
    left_out,
    on_lines,
    quote,
    quote_row,
    spread,
)
from ._header import find_header, pick

_TOTAL = r"(?:grand |sub-?)?totals?|totale|totaal|sum|summe|suma|gesamt|合計|合计|итого"
_TOTAL_LABEL = re.compile(rf"(?:{_TOTAL})\b.*|.* total", re.I)
_SUMMARY_LABEL = re.compile(
    r"(?:mean|average|avg|median|sd|std|st(?:d\.? ?)?dev|min|max|count|mittelwert|moyenne):?", re.I
)


@dataclass(frozen=True)
class Grid:
    """The data as text, column by column; `names` is None without a header."""

    names: list[str] | None
    columns: list[list[str]]
    lines: list[int]


def find_grid(rows: list[Row], header: bool | None, notes: list[str]) -> Grid:
    if not rows:
        raise ValueError("the table is empty")
    width = _usual_width([row for row in rows if not _is_marked(row)] or rows)
    comments = [row for row in rows if _is_comment(row, width)]
    if comments:
        rows = [row for row in rows if not _is_comment(row, width)]
    sample = [row.cells for row in spread(rows) if len(row.cells) == width]
    # The first row may be a header, which would outvote the data of a very short table.
    columns = list(zip(*(sample[1:] or sample), strict=True))
    numeric = [j for j, column in enumerate(columns) if is_numeric(column)]
    numeric = numeric or [j for j, column in enumerate(columns) if any(map(is_number, column))]
    if not numeric:
        raise _no_numbers((rows or comments)[-1])

    names = _commented_header(comments, rows[0], width, numeric) if header is not False else None
    if names:
        comments = [row for row in comments if row.line != names.line]
        notes.append(f"took the column names from the comment on line {names.line}")
    else:
        names, rows = find_header(rows, width, numeric, header, notes)
    notes += left_out(comments, "comment")
    # A header of numbers, such as 0,1, may equal a row of data.
    if names and any(map(is_word, names.cells)):
        notes += left_out([row for row in rows if row.cells == names.cells], "repeated header")
        rows = [row for row in rows if row.cells != names.cells]
    rows = _without_footer(rows, numeric, notes)
    if not rows:
        raise ValueError("the table has no rows of data below its header")
    if names is None and header is None:
        notes.append(f"found no header: line {rows[0].line} is data (otherwise pass --header)")
    return _rectangle(names, rows, width)


def _no_numbers(row: Row) -> ValueError:
    return ValueError(
        f"found no column of numbers (line {row.line} reads {quote_row(row)}); "
        "check that the file has rows of data, or pass --delimiter"
    )


def _usual_width(rows: list[Row]) -> int:
    sample = spread(rows)
    data = [row for row in sample if any(map(is_number, row.cells))] or sample
    return Counter(len(row.cells) for row in data).most_common(1)[0][0]


def _is_marked(row: Row) -> bool:
    return row.cells[0].startswith(("#", "//")) and not is_missing(row.cells[0])


def _is_comment(row: Row, width: int) -> bool:
    """A full row whose label is '#12' is data, although it starts like a comment."""
    if not _is_marked(row):
        return False
    labelled = re.match(r"#\S", row.cells[0]) and any(map(is_number, row.cells[1:]))
    return not (labelled and len(row.cells) == width)


def _commented_header(
    comments: list[Row], first: Row, width: int, numeric: list[int]
) -> Row | None:
    """Names in the comment just above the data, as numpy.savetxt writes them."""
    last = next((row for row in comments if row.line == first.line - 1), None)
    if last is None or not any(map(is_number, pick(first, numeric))):
        return None
    cells = [last.cells[0].lstrip("#/ "), *last.cells[1:]]
    if not cells[0] and len(cells) > width:
        del cells[0]
    fits = len(cells) == width and all(map(is_word, cells[1:])) and not is_number(cells[0])
    return Row(last.line, cells) if fits else None


def _without_footer(rows: list[Row], numeric: list[int], notes: list[str]) -> list[Row]:
    labels = [row.cells[0] or next(filter(None, row.cells)) for row in rows]
    counts = Counter(labels)
    totals = {label for label in counts if _TOTAL_LABEL.fullmatch(label)}
    end = len(rows)
    while end > 0:
        label, cells = labels[end - 1], pick(rows[end - 1], numeric)
        # A label that recurs names a group, even if the group is called "total".
        summary = counts[label] == 1 and (label in totals or _SUMMARY_LABEL.fullmatch(label))
        footnote = is_word(label) and counts[label] == 1 and all(map(is_word, filter(None, cells)))
        if not (summary or footnote):
            break
        end -= 1
    for row in rows[end:]:
        reason = "totals" if any(map(is_number, pick(row, numeric))) else "text below the table"
        notes += left_out([row], reason)
    if kept := [i for i in range(end) if labels[i] in totals]:
        where = on_lines([rows[i].line for i in kept])
        notes.append(f"kept {where} as data despite the label {quote(labels[kept[0]])}")
    return rows[:end]


def _rectangle(names: Row | None, rows: list[Row], width: int) -> Grid:
    # Trailing delimiters add empty cells to some rows or to all.
    while width > 1 and not any(len(row.cells) >= width and row.cells[width - 1] for row in rows):
        width -= 1
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise ValueError(
                f"line {row.line} ({quote_row(row)}) has {len(row.cells)} cell(s) where the table "
                f"has {width}; correct the line, or pass --delimiter"
            )
    columns = [[row.cells[j] for row in rows] for j in range(width)]
    lines = [row.line for row in rows]
    if names is None:
        return Grid(None, columns, lines)

    cells = [" ".join(cell.split()) for cell in names.cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and _are_row_names(columns[0]):
        cells.insert(0, "")
    if width < len(cells) <= min(len(row.cells) for row in rows):
        columns += [[""] * len(rows) for _ in cells[width:]]
    if len(cells) != len(columns):
        raise ValueError(
            f"line {names.line} ({quote_row(names)}) has {len(cells)} name(s) but line {lines[0]} "
            f"has {width} cell(s); correct it, pass --delimiter, or skip it with --no-header"
        )
    return Grid(cells, columns, lines)


def _are_row_names(column: list[str]) -> bool:
    """Whether a column could be the index of a data frame: distinct integers or labels."""
    distinct = len(set(column)) == len(column)
    return distinct and all(cell.isdigit() or not is_number(cell) for cell in spread(column))
