"""What a sheet says about its cells that openpyxl's streaming reader passes over."""

import io
import posixpath
from dataclasses import dataclass, field
from typing import Any
from zipfile import ZipFile

_COLUMNS = 2**14  # of any sheet


@dataclass(frozen=True)
class Markup:
    """Rows count from 1 and columns from 0; the text in a tuple is a name such as A2:A21."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, str]] = field(default_factory=list)  # top, bottom, column
    uncomputed: list[tuple[int, int, str]] = field(default_factory=list)  # formulas' row, column


def read_markup(data: bytes, title: str) -> Markup:
    from openpyxl.utils import range_boundaries
    from openpyxl.xml.functions import iterparse

    markup, line = Markup(), 0
    # openpyxl's way to these facts holds an object for every cell of every sheet.
    with ZipFile(io.BytesIO(data)) as archive, archive.open(_sheet_path(archive, title)) as source:
        for _, element in iterparse(source):
            tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
            if tag == "row":
                line = int(float(element.get("r", line + 1)))
                if hidden:
                    markup.hidden_rows.add(line)
                markup.uncomputed.extend(_uncomputed(element, line))
                element.clear()
            elif tag == "col" and hidden:
                first, last = int(element.get("min")), int(element.get("max"))
                markup.hidden_columns.update(range(_COLUMNS)[first - 1 : last])
            elif tag == "mergeCell":
                left, top, _, bottom = range_boundaries(element.get("ref"))
                if left and top:
                    markup.merged.append((top, bottom, left - 1, element.get("ref")))
    return markup


def _sheet_path(archive: ZipFile, title: str) -> str:
    """Where a sheet is in the archive, by the Open Packaging Conventions (ECMA-376, part 2)."""
    from openpyxl.xml.functions import fromstring

    def links(part: str) -> list[tuple[Any, str]]:
        """The relationships of a part, each with the path of its target."""
        folder, name = posixpath.split(part)
        entries = fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        paths = (posixpath.join("/", folder, link.get("Target")) for link in entries)
        return [(link, posixpath.normpath(p)[1:]) for link, p in zip(entries, paths, strict=True)]

    book = "xl/workbook.xml"
    if book not in archive.namelist():
        book = next(path for link, path in links("") if link.get("Type").endswith("officeDocument"))
    sheets = fromstring(archive.read(book)).iterfind("{*}sheets/{*}sheet")
    sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
    identifier = next(value for name, value in sheet.items() if name.endswith("}id"))
    return next(path for link, path in links(book) if link.get("Id") == identifier)


def _uncomputed(row: Any, line: int) -> list[tuple[int, int, str]]:
    """A formula saved without its result would pass for a missing value."""
    from openpyxl.utils import coordinate_to_tuple, get_column_letter

    entries = []
    for position, cell in enumerate(row, 1):
        if cell.get("t", "n") == "n" and not cell.findtext("{*}v") and cell.findall("{*}f"):
            column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else position
            entries.append((line, column - 1, f"{get_column_letter(column)}{line}"))
    return entries
