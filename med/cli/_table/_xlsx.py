"""From an .xlsx workbook to rows of cells."""

import io
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from ._cells import Row, StoredNumber, is_number, listing, quote


def read_sheet(data: bytes, sheet: str | None, notes: list[str]) -> list[Row]:
    """The rows that are not empty, all of one length, of the sheet that holds the table."""
    with _workbook(data, values=True) as book:
        titles = [page.title for page in book.worksheets]
        if sheet is None:
            found = [page.title for page in book.worksheets if _holds_numbers(page)] or titles[:1]
        else:
            found = [title for i, title in enumerate(titles, 1) if sheet in (title, str(i))]
            found = [sheet] if sheet in titles else found
        cells = list(_cells(book[found[0]])) if len(found) == 1 else []
    if len(found) > 1:
        raise ValueError(
            f"several sheets hold numbers ({listing(list(map(quote, found)))}); "
            "choose one with --sheet"
        )
    if not found:
        raise ValueError(
            f"there is no sheet {sheet!r}; --sheet takes one of {listing(list(map(quote, titles)))}"
        )
    if sheet is None and len(titles) > 1:
        notes.append(f"read sheet {quote(found[0])}: no other visible sheet holds numbers")
    _refuse_uncomputed(data, found[0], cells)
    width = max(map(len, cells), default=0)
    rows = (
        Row(line, [_text(cell.value) for cell in row] + [""] * (width - len(row)))
        for line, row in enumerate(cells, 1)
    )
    return [row for row in rows if any(row.cells)]


@contextmanager
def _workbook(data: bytes, values: bool) -> Iterator[Any]:
    # Imported here, so that reading a CSV file does not pay for it.
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            # openpyxl warns about styles and extensions, which do not affect values.
            warnings.simplefilter("ignore")
            with closing(load_workbook(io.BytesIO(data), read_only=True, data_only=values)) as book:
                yield book
    except Exception as error:
        # A damaged workbook fails lazily, with the errors of zipfile, zlib or the XML parser.
        raise ValueError(
            "the file is a zip archive but not a readable .xlsx workbook; "
            "unpack it, or save it again as .xlsx or CSV"
        ) from error


def _cells(page: Any) -> Iterator[tuple[Any, ...]]:
    # Some programs declare too small a size, which would cut the table short.
    page.reset_dimensions()
    yield from page.iter_rows()


def _holds_numbers(page: Any) -> bool:
    texts = (_text(cell.value) for row in _cells(page) for cell in row)
    return page.sheet_state == "visible" and any(map(is_number, texts))


def _text(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip().removesuffix(" 00:00:00")


def _refuse_uncomputed(data: bytes, title: str, cells: list[tuple[Any, ...]]) -> None:
    """A formula saved without its result would pass for a missing value."""
    blank = {
        cell.coordinate
        for row in cells
        for cell in row
        if cell.value is None and cell.data_type == "n" and hasattr(cell, "coordinate")
    }
    if not blank:
        return
    with _workbook(data, values=False) as book:
        formulas = (cell for row in _cells(book[title]) for cell in row if cell.data_type == "f")
        uncomputed = next((cell.coordinate for cell in formulas if cell.coordinate in blank), None)
    if uncomputed:
        raise ValueError(
            f"cell {uncomputed} holds a formula without its result; "
            "open the workbook in a spreadsheet program and save it again"
        )
