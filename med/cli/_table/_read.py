"""The table reader behind ``med fit``; docs/tables.md describes what it accepts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ._cells import MISSING_LABELS, Row, is_number, listing, on_lines, plain, quote
from ._columns import default_columns, find_column, name_columns, named_columns, tidy
from ._decode import decode
from ._layout import Grid, find_grid
from ._numbers import find_decimal, refuse_ambiguous, to_numbers
from ._split import split
from ._xlsx import read_sheet


@dataclass(frozen=True)
class Table:
    """The numbers of a file, by group.

    Attributes
    ----------
    names
        The d columns chosen; without a header they are "1", "2", ...
    groups
        An (n, d) array for each label, in natural order; the one key is None without `by`.
    notes
        One line for each column or kind of row left out, and for each assumption made.
    """

    names: tuple[str, ...]
    groups: dict[str | None, NDArray[np.float64]]
    notes: tuple[str, ...]


def read_table(
    path: Path,
    *,
    columns: Sequence[str] | None = None,
    by: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    sheet: str | None = None,
) -> Table:
    """Read the numeric columns of a text table or an .xlsx workbook.

    `columns`, `by` and `sheet` take names or positions from 1; names win. An option left at
    None is detected. What cannot be read, or could be read in two ways, raises ValueError or
    OSError with a one-line message that names the command's flag for the remedy.
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"--decimal takes '.' or ',', not {decimal!r}")
    notes: list[str] = []
    rows, delimiter = _read_rows(path, encoding, delimiter, decimal, sheet, notes)
    grid = find_grid(rows, header, notes)
    names = name_columns(grid, notes)
    key = None if by is None else find_column(by, names, "--by")
    used = (
        named_columns(columns, names, key) if columns else default_columns(grid, names, key, notes)
    )
    if decimal is None:
        decimal = _settle_decimal(grid, names, used, delimiter, notes)
    x = np.column_stack(
        [to_numbers(names[j], grid.columns[j], grid.lines, decimal, notes) for j in used]
    )

    gaps = {names[j]: gap for j, gap in zip(used, np.isnan(x).T, strict=True)}
    labels = None
    if key is not None:
        spelling = {cell: tidy(cell) for cell in set(grid.columns[key])}
        labels = [spelling[cell] for cell in grid.columns[key]]
        gaps[names[key]] = np.array([label in MISSING_LABELS for label in labels])
    keep = _complete_rows(gaps, grid.lines, notes)
    if keep[-1] and _ends_in_sums(x):
        keep[-1] = False
        notes.append(f"left out line {grid.lines[-1]}: it holds the sums of the rows above it")
    groups: dict[str | None, NDArray[np.float64]]
    groups = {None: x[keep]} if labels is None else _group(x, labels, keep, notes)
    return Table(tuple(names[j] for j in used), groups, tuple(notes))


def _read_rows(
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None,
    sheet: str | None,
    notes: list[str],
) -> tuple[list[Row], str | None]:
    try:
        data = path.read_bytes()
    except OSError as error:
        cause = "it is a directory, not a file" if path.is_dir() else error.strerror
        raise type(error)(f"cannot read {str(path)!r}: {cause}") from None
    # The content decides, not the suffix: many a ".xls" is tab-separated text.
    if data.startswith(b"PK\x03\x04"):
        return read_sheet(data, sheet, notes), None
    text = decode(data, encoding, notes)
    if sheet is not None:
        raise ValueError("the file is text and has no sheets; drop --sheet")
    return split(text, delimiter, decimal)


def _settle_decimal(
    grid: Grid, names: list[str], used: list[int], delimiter: str | None, notes: list[str]
) -> str:
    found = find_decimal(grid.columns[j] for j in used) or find_decimal(grid.columns)
    for j in used:
        cells = grid.columns[j]
        # 1.234 alone is a fraction, except among semicolons, the custom of decimal-comma locales.
        assumed = "." if delimiter != ";" and "," not in "".join(cells) else None
        refuse_ambiguous(names[j], cells, grid.lines, found or assumed)
    if found == ",":
        notes.append("read ',' as the decimal mark")
    return found or "."


def _complete_rows(
    gaps: dict[str, NDArray[np.bool_]], lines: list[int], notes: list[str]
) -> NDArray[np.bool_]:
    """The mask of the rows that have no gap in any column."""
    missing = np.array(list(gaps.values())).any(axis=0)
    where = listing([quote(name) for name, gap in gaps.items() if gap.any()])
    if missing.all():
        raise ValueError(f"every row has a missing value (in {where}); choose other --columns")
    if missing.any():
        dropped = [lines[i] for i in np.flatnonzero(missing)]
        notes.append(
            f"left out {len(dropped)} of {len(lines)} rows with a missing value in {where} "
            f"({on_lines(dropped)})"
        )
    return np.asarray(~missing)


def _ends_in_sums(x: NDArray[np.float64]) -> bool:
    """Whether the last row is a totals row without a label."""
    above, last = x[:-1], x[-1]
    # Among a few values, the sum turns up by chance.
    if np.count_nonzero(np.nan_to_num(above)) < 8 or len(above) < 4:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        equal = np.allclose(np.nansum(above, axis=0), last, rtol=1e-9, atol=0)
    return bool(equal and np.any(np.abs(last) > np.nanmax(np.abs(above))))


def _group(
    x: NDArray[np.float64], labels: list[str], keep: NDArray[np.bool_], notes: list[str]
) -> dict[str | None, NDArray[np.float64]]:
    members: dict[str, list[int]] = {}
    for i in np.flatnonzero(keep).tolist():
        members.setdefault(labels[i], []).append(i)
    if lost := sorted(set(labels) - set(members) - MISSING_LABELS):
        notes.append(f"left out groups without a complete row: {listing(list(map(quote, lost)))}")
    ordered = sorted(members, key=_natural_order)
    first: dict[object, str] = {}
    for label in ordered:
        twin = first.setdefault(_natural_order(label)[:2], label)
        if twin != label:
            notes.append(f"kept {quote(twin)} and {quote(label)} as different groups")
    return {label: x[members[label]] for label in ordered}


def _natural_order(label: str) -> tuple[float, tuple[str, ...], str]:
    """Numbers by value, then text with 'site 2' before 'site 10'."""
    if is_number(label) and re.fullmatch(r"[-+]?\d*[.,]?\d+", text := plain(label)):
        return float(text.replace(",", ".")), (), label
    parts = re.split(r"(\d+)", label.casefold())
    return np.inf, tuple(part.zfill(30) if part.isdigit() else part for part in parts), label
