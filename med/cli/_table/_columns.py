"""Naming a table's columns and choosing among them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from ._cells import is_missing, is_numeric, listing, quote
from ._grid import Grid
from ._options import as_flags, typable

# What pandas, readr and R call an index that has been read and written once more.
_INDEX_NAMES = ("", "Unnamed: 0", "...1", "rownames", "row.names")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])")
_DATE_NAME = re.compile(r"(?:.*[ _])?(?:date|datum|day)(?:[ _].*)?", re.I)
# Spreadsheets count days from 1900; these are the years 1982 to 2064.
_SERIAL_DATE = re.compile(r"[3-5]\d{4}")


def normalise_label(text: str) -> str:
    """One spelling for labels that look alike: no padding, single spaces and composed accents."""
    text = unicodedata.normalize("NFC", " ".join(text.replace("\0", " ").split()))
    # Spelt out, control characters cannot act on the terminal.
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], text)


def name_columns(grid: Grid, notes: list[str]) -> list[str]:
    """Distinct names: a column without one goes by its position, a duplicate gains it."""
    written = grid.names or [""] * len(grid.columns)
    names = [normalise_label(name) or str(j) for j, name in enumerate(written, 1)]
    repeated = [name for name, count in Counter(names).items() if count > 1]
    for name in repeated:
        notes.append(f"several columns are named {quote(name)}: added their positions")
    return [f"{name} ({j})" if name in repeated else name for j, name in enumerate(names, 1)]


def find_column(key: str, names: list[str], flag: str) -> int:
    key = normalise_label(key)
    if key in names:
        return names.index(key)
    if duplicates := [str(j) for j, name in enumerate(names, 1) if name == f"{key} ({j})"]:
        raise ValueError(
            f"several columns are named {quote(key)}; give {flag} a position: {listing(duplicates)}"
        )
    if re.fullmatch("[0-9]{1,9}", key) and 1 <= int(key) <= len(names):
        return int(key) - 1
    folded = [name.casefold() for name in names]
    if folded.count(key.casefold()) == 1:
        return folded.index(key.casefold())
    known = f"one of {listing(list(map(quote, names)))}"
    if names == [str(j) for j in range(1, len(names) + 1)]:
        known = f"a name, once all {len(names)} columns have one from --names"
    raise ValueError(
        f"there is no column {quote(key)}; {flag} takes a position from 1 to {len(names)} "
        f"or {known}"
    )


def named_columns(keys: Sequence[str], names: list[str], by: int | None) -> list[int]:
    chosen = [find_column(key, names, "--columns") for key in keys]
    for j in chosen:
        if j == by:
            raise ValueError(f"column {quote(names[j])} is in both --columns and --by; drop one")
        if chosen.count(j) > 1:
            raise ValueError(f"column {quote(names[j])} is in --columns twice; give it once")
    return chosen


def default_columns(grid: Grid, names: list[str], by: int | None, notes: list[str]) -> list[int]:
    """Every column of measurements, with a note for each of the others."""
    # A table that starts some columns into a sheet has empty ones before it.
    present = [j for j, cells in enumerate(grid.columns) if any(cells) or _has_name(grid, j)]
    reasons = {j: reason_to_skip(grid, j) for j in present if j != by}
    kept, skipped = [j for j, reason in reasons.items() if not reason], []
    for j, reason in reasons.items():
        if reason and is_numeric(grid.columns[j]):
            keys = [typable(names[k], str(k + 1)) for k in sorted([j, *kept])]
            flags = as_flags({"columns": keys}) if len(keys) <= 12 else "it in --columns"
            reason = f"{reason} (pass {flags} to use it)"
        skipped += [f"column {quote(names[j])}: {reason}"] if reason else []
    if not kept:
        cause = skipped[0] if skipped else "the only one is taken by --by"
        raise ValueError(f"no numeric column is left to fit: {cause}")
    notes += [f"left out {reason}" for reason in skipped]
    return kept


def _has_name(grid: Grid, j: int) -> bool:
    return grid.names is not None and bool(grid.names[j])


def is_row_names(grid: Grid, j: int) -> bool:
    """Whether a column is named, or left without a name, as pandas and R write an index."""
    if grid.names is None or grid.names[j] not in _INDEX_NAMES:
        return False
    return _has_name(grid, j) or not any(
        _has_name(grid, k) or any(grid.columns[k]) for k in range(j)
    )


def reason_to_skip(grid: Grid, j: int) -> str | None:
    """Why a column is not fitted unless it is asked for."""
    cells = grid.columns[j]
    if not is_numeric(cells):
        words = (
            (line, cell)
            for line, cell in zip(grid.lines, cells, strict=True)
            if not is_missing(cell) and not is_numeric([cell])
        )
        for line, cell in words:
            return f"not numeric ({quote(cell)} on line {line})"
        return "no values"
    values = [cell for cell in cells if not is_missing(cell)]
    if is_row_names(grid, j) and all(map(str.isdigit, values)):
        return "an unnamed index"
    dated = grid.names is not None and _DATE_NAME.fullmatch(grid.names[j])
    patterns = [_COMPACT_DATE, _SERIAL_DATE] if dated else [_COMPACT_DATE]
    if values and any(all(map(pattern.fullmatch, values)) for pattern in patterns):
        return f"dates such as {values[0]}"
    return None
