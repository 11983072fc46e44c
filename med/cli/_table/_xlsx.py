"""From an .xlsx workbook to rows of cells."""

import io
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from ..._runtime import ignoring
from ._cells import Row, StoredNumber, is_number, listing, on_lines, quote
from ._markup import Markup, read_markup
from ._options import Options, as_flags, line_range, typable


def read_sheet(data: bytes, options: Options, notes: list[str]) -> list[Row]:
    """The rows that are not empty, all of one length, of the sheet that holds the table."""
    # Imported here, so that reading a CSV file does not pay for it.
    from openpyxl import load_workbook

    with _reading():
        book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    with closing(book):
        worksheet = _choose(book, options.sheet, notes)
        with _reading():
            rows = [
                Row(line, cells) for line, cells in enumerate(_texts(worksheet), 1) if any(cells)
            ]
            markup = read_markup(data, worksheet.title)
    width = max((len(row.cells) for row in rows), default=0)
    for row in rows:
        row.cells.extend([""] * (width - len(row.cells)))
    _fill_merged(rows, markup, notes)
    span = line_range(options.lines)
    for line, column, name in markup.uncomputed:
        hidden = line in markup.hidden_rows or column in markup.hidden_columns
        if line in span and not (hidden and options.skip_hidden):
            raise ValueError(
                f"cell {name} holds a formula without its result; "
                "open the workbook in a spreadsheet program and save it again"
            )
    return _handle_hidden([row for row in rows if row.line in span], markup, options, notes)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        # openpyxl warns about styles and extensions, which do not affect values.
        with ignoring():
            yield
    except Exception as error:
        # A damaged workbook fails lazily, with the errors of zipfile, zlib or the XML parser.
        raise ValueError(
            "the file is a zip archive but not a readable .xlsx workbook; "
            "unpack it, or save it again as .xlsx or CSV"
        ) from error


def _choose(book: Any, sheet: str | None, notes: list[str]) -> Any:
    # Positions count every tab, charts included.
    tabs = {str(i): title for i, title in enumerate(book.sheetnames, 1)}
    worksheets = {worksheet.title: worksheet for worksheet in book.worksheets}
    title = sheet if sheet in tabs.values() else tabs.get(sheet or "")
    if title and title in worksheets:
        if title != sheet:
            notes.append(f"read sheet {quote(title)}")
        return worksheets[title]
    with _reading():
        candidates = [
            name for name, worksheet in worksheets.items() if _holds_numbers(worksheet)
        ] or list(worksheets)[:1]
    if not candidates:
        raise ValueError("the workbook has no sheet of cells")
    if sheet is None and len(candidates) == 1:
        if len(worksheets) > 1:
            notes.append(f"read sheet {quote(candidates[0])}: no other visible sheet holds numbers")
        return worksheets[candidates[0]]
    if sheet is None:
        cause = f"several sheets hold numbers ({listing(list(map(quote, candidates)))})"
    else:
        cause = f"sheet {quote(title)} is a chart" if title else f"there is no sheet {sheet!r}"
    flags = [
        as_flags({"sheet": typable(name, i)}) for i, name in tabs.items() if name in candidates
    ]
    raise ValueError(f"{cause}; pass {' or '.join(flags[:12])}")


def _texts(worksheet: Any) -> Iterator[list[str]]:
    # Some programs declare too small a size, which would cut the table short.
    worksheet.reset_dimensions()
    return (list(map(_text, row)) for row in worksheet.iter_rows(values_only=True))


def _holds_numbers(worksheet: Any) -> bool:
    return worksheet.sheet_state == "visible" and any(
        any(map(is_number, row)) for row in _texts(worksheet)
    )


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    # openpyxl reads a date as a datetime at midnight, so drop that time.
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _fill_merged(rows: list[Row], markup: Markup, notes: list[str]) -> None:
    """A cell merged down several rows belongs to each; the file stores it in the first alone."""
    lines, filled = [row.line for row in rows], []
    for top, bottom, j, name in markup.merged:
        block = rows[bisect_left(lines, top) : bisect_right(lines, bottom)]
        if len(block) > 1 and block[0].line == top and any(block[0].cells[j : j + 1]):
            filled.append(name)
            for row in block:
                row.cells[j] = block[0].cells[j]
    if filled:
        notes.append(f"repeated merged cells in each of their rows ({listing(filled, 5)})")


def _handle_hidden(
    rows: list[Row], markup: Markup, options: Options, notes: list[str]
) -> list[Row]:
    from openpyxl.utils import get_column_letter

    lines = [row.line for row in rows if row.line in markup.hidden_rows]
    columns = [
        j for j in sorted(markup.hidden_columns) if any(any(r.cells[j : j + 1]) for r in rows)
    ]
    parts = [on_lines(lines)] if lines else []
    parts += [f"column {get_column_letter(j + 1)}" for j in columns]
    if not parts:
        return rows
    what = f"hidden or filtered-out cells ({listing(parts, 5)})"
    if not options.skip_hidden:
        notes.append(f"read the {what} too: pass --skip-hidden to leave them out")
        return rows
    notes.append(f"left out the {what}")
    # Emptied rather than removed, so that the other columns keep their positions.
    for row in rows:
        for j in columns:
            row.cells[j] = ""
    return [row for row in rows if row.line not in markup.hidden_rows and any(row.cells)]
