"""From rows to a rectangle of data, without comments, totals or footnotes."""

import re
from collections import Counter

from ._cells import (
    Row,
    evenly_spaced,
    is_missing,
    is_number,
    is_numeric,
    is_word,
    left_out,
    on_lines,
    quote,
    quote_row,
)
from ._extent import refuse_level_of_numbers, refuse_second_table
from ._grid import Grid, rectangle
from ._header import cells_at, find_header
from ._options import MisreadError, Options

_TOTAL = r"(?:grand |sub-?)?totals?|totale|totaal|sum|summe|suma|gesamt|合計|合计|итого"
_TOTAL_LABEL = re.compile(rf"(?:{_TOTAL})\b.*|.* total", re.I)
_SUMMARY_LABEL = re.compile(
    r"(?:mean|average|avg|median|sd|std|st(?:d\.? ?)?dev|min|max|count|mittelwert|moyenne):?", re.I
)


def is_summary_label(label: str) -> bool:
    return bool(_TOTAL_LABEL.fullmatch(label) or _SUMMARY_LABEL.fullmatch(label))


def find_grid(rows: list[Row], options: Options, notes: list[str]) -> Grid:
    width = _usual_width([row for row in rows if not _is_marked(row)] or rows)
    comments = [row for row in rows if _is_comment(row, width)]
    if comments:
        rows = [row for row in rows if not _is_comment(row, width)]
    sample = [row.cells for row in evenly_spaced(rows) if len(row.cells) == width]
    # The first row may be a header, which would outvote the data of a very short table.
    columns = list(zip(*(sample[1:] or sample), strict=True))
    numeric = [j for j, column in enumerate(columns) if is_numeric(column)]
    numeric = numeric or [j for j, column in enumerate(columns) if any(map(is_number, column))]
    if not numeric:
        raise _no_numbers((rows or comments)[-1])

    header = _commented_header(comments, rows, width, numeric, options)
    if header:
        comments = [row for row in comments if row.line != header.line]
        if not options.names:
            notes.append(f"took the column names from the comment on line {header.line}")
    else:
        header, rows = find_header(rows, width, numeric, options, notes)
    notes += left_out(comments, "comment")
    rows = _without_footer(rows, numeric, notes)
    if options.lines is None:
        refuse_level_of_numbers(header, rows, numeric)
        refuse_second_table(header, rows, numeric)
    # A header of numbers, such as 0,1, may equal a row of data.
    if header and any(map(is_word, header.cells)):
        notes += left_out([row for row in rows if row.cells == header.cells], "repeated header")
        rows = [row for row in rows if row.cells != header.cells]
    if not rows:
        raise ValueError("the table has no rows of data below its header")
    if header and options.names:
        notes += left_out([header], "a header, replaced by --names")
    elif not (header or options.names) and options.header is None:
        notes.append(
            f"found no header: line {rows[0].line} is data (pass --header to read it as names)"
        )
    return rectangle(header, rows, width, numeric, options, notes)


def _no_numbers(row: Row) -> ValueError:
    return MisreadError(
        f"found no column of numbers (line {row.line} reads {quote_row(row)}); "
        "check that the file has rows of data",
        *({"delimiter": mark} for mark in ("tab", ";", "|", ",", "space")),
    )


def _usual_width(rows: list[Row]) -> int:
    sample = evenly_spaced(rows)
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
    comments: list[Row], rows: list[Row], width: int, numeric: list[int], options: Options
) -> Row | None:
    """Names in the comment just above the data, as numpy.savetxt writes them."""
    last = next((row for row in comments if row.line == rows[0].line - 1), None)
    if options.header is False or not last or not any(map(is_number, cells_at(rows[0], numeric))):
        return None
    cells = [last.cells[0].lstrip("#/ "), *last.cells[1:]]
    # A lone '#' before a space is no cell, unless it stands over the numbers of the rows.
    spaced = options.delimiter == " " and not _are_numbered(rows)
    if not cells[0] and (len(cells) > width or spaced):
        del cells[0]
    fits = len(cells) == width and all(map(is_word, cells[1:])) and not is_number(cells[0])
    return Row(last.line, cells) if fits else None


def _are_numbered(rows: list[Row]) -> bool:
    return any(all(row.cells[0] == str(i) for i, row in enumerate(rows, k)) for k in (0, 1))


def _without_footer(rows: list[Row], numeric: list[int], notes: list[str]) -> list[Row]:
    labels = [row.cells[0] or next(filter(None, row.cells)) for row in rows]
    counts = Counter(labels)
    totals = {label for label in counts if _TOTAL_LABEL.fullmatch(label)}
    end = len(rows)
    while end > 0:
        label, cells = labels[end - 1], cells_at(rows[end - 1], numeric)
        # A label that recurs names a group, even if the group is called "total".
        summary = counts[label] == 1 and is_summary_label(label)
        footnote = is_word(label) and counts[label] == 1 and all(map(is_word, filter(None, cells)))
        if not (summary or footnote):
            break
        end -= 1
    for row in rows[end:]:
        reason = "totals" if any(map(is_number, cells_at(row, numeric))) else "text below the table"
        notes += left_out([row], reason)
    if kept := [i for i in range(end) if labels[i] in totals]:
        where = on_lines([rows[i].line for i in kept])
        notes.append(f"kept {where} as data despite the label {quote(labels[kept[0]])}")
    return rows[:end]
