"""The table reader behind ``med fit``; docs/tables.md describes what it accepts."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ._body import Table, parse_body
from ._bulk import Bulk, IrregularError, head_of
from ._decode import decode
from ._grid import Grid
from ._layout import find_grid
from ._options import Change, MisreadError, Options, as_flags, line_range
from ._split import split
from ._xlsx import read_sheet


def read_table(path: Path, **flags: Any) -> Table:
    """Read the numeric columns of a text table or an .xlsx workbook.

    The keywords are the fields of `Options`. What cannot be read, or could be read in two ways,
    raises ValueError or OSError with a one-line message that gives the flags for the remedy.
    """
    options = Options(**flags)
    try:
        data = path.read_bytes()
    except OSError as error:
        cause = "it is a directory, not a file" if path.is_dir() else error.strerror
        raise type(error)(f"cannot read {str(path)!r}: {cause}") from None
    notes: list[str] = []
    if options.lines is None:
        with suppress(IrregularError, ValueError):
            grid, used = _lay_out(head_of(data), options, notes)
            return parse_body(grid, used, notes, Bulk(data, grid, used))
        notes.clear()
    try:
        return parse_body(*_lay_out(data, options, notes), notes)
    except MisreadError as error:
        message, changes = str(error), error.changes
    remedy = _working_flags(data, options, changes)
    raise ValueError(f"{message}, or pass {as_flags(remedy)}" if remedy else message)


def _lay_out(data: bytes, options: Options, notes: list[str]) -> tuple[Grid, Options]:
    """The grid, and the options with the delimiter that was used."""
    span = line_range(options.lines)
    # The content decides, not the suffix: many a ".xls" is tab-separated text.
    if data.startswith(b"PK\x03\x04"):
        rows, delimiter = read_sheet(data, options, notes), None
    else:
        text = decode(data, options.encoding, notes)
        if options.sheet is not None:
            raise ValueError("the file is text and has no sheets; drop --sheet")
        rows, delimiter = split(text, span, options.delimiter, options.decimal)
    if not rows:
        where = f" on lines {options.lines}" if options.lines else ""
        raise ValueError(f"the table is empty{where}")
    options = replace(options, delimiter=delimiter)
    return find_grid(rows, options, notes), options


def _working_flags(data: bytes, options: Options, changes: tuple[Change, ...]) -> Change | None:
    """The first change with which the file reads, or else the first that finds its layout."""
    partial = None
    for change in changes:
        try:
            grid, used = _lay_out(data, replace(options, **change), [])
            partial = partial or (None if "formula" in change else change)
            parse_body(grid, used, [])
        except ValueError:
            continue
        return change
    return partial
