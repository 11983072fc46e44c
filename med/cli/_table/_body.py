"""From a grid of text to numbers, by group."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ._bulk import Bulk, IrregularError
from ._cells import MISSING_LABELS, is_number, listing, on_lines, quote
from ._columns import default_columns, find_column, name_columns, named_columns, normalise_label
from ._grid import Grid
from ._labels import label_notes, natural_order
from ._numbers import CellError, find_decimal, refuse_ambiguous, to_numbers
from ._options import Change, MisreadError, Options, typable
from ._variables import Variables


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
    levels
        The labels of each text column that a formula uses. Its numbers are positions among them.
    removed
        Columns that were not read, but that the formula may subtract, as in `y ~ . - id`.
    """

    names: tuple[str, ...]
    groups: dict[str | None, NDArray[np.float64]]
    notes: tuple[str, ...]
    levels: dict[str, list[str]] = field(default_factory=dict)
    removed: tuple[str, ...] = ()


def parse_body(grid: Grid, options: Options, notes: list[str], bulk: Bulk | None = None) -> Table:
    """Choose the columns, convert them to numbers, and group the usable rows.

    With `bulk`, the grid is only the start of the table, and `bulk` reads the rest.
    """
    names = name_columns(grid, notes)
    by = None if options.by is None else find_column(options.by, names, "--by")
    levels: dict[str, list[str]] = {}
    variables = None
    if options.formula is not None:
        variables = Variables(options.formula, grid, names, by, notes)
        if bulk is not None and variables.has_categories:
            raise IrregularError  # the fast reader cannot code categories
        used = variables.used
        grid, levels = variables.coded(options.decimal, notes)
    elif options.columns:
        used = named_columns(options.columns, names, by)
    else:
        used = default_columns(grid, names, by, notes)
    decimal = options.decimal or _settle_decimal(grid, names, used, options.delimiter, notes)
    x = _values(grid, names, used, decimal, variables, notes)
    lines: Sequence[int] = grid.lines
    cells = [] if by is None else grid.columns[by]
    if bulk is not None:
        x, cells, lines = bulk.read(used, by, decimal, x)

    missing_by_column = {names[j]: gap for j, gap in zip(used, np.isnan(x).T, strict=True)}
    if options.nan_policy == "marginalize":  # only a row with no number at all is left out
        empty = np.isnan(x).all(axis=1)
        missing_by_column = {}
        if empty.any():
            dropped = on_lines([lines[i] for i in np.flatnonzero(empty).tolist()])
            notes.append(f"left out {empty.sum()} of {len(x)} rows with no number ({dropped})")
    labels = None
    if by is not None:
        spelling = {cell: normalise_label(cell) for cell in set(cells)}
        labels = [spelling[cell] for cell in cells]
        missing_by_column[names[by]] = np.array([label in MISSING_LABELS for label in labels])
    keep = np.asarray(~np.isnan(x).all(axis=1))
    if missing_by_column:
        keep &= _complete_rows(missing_by_column, lines, notes)
    if not keep.any():
        raise ValueError("no row has a number to fit; choose other --columns")
    if keep[-1] and _ends_in_sums(x):
        keep[-1] = False
        notes.append(f"left out line {lines[-1]}: it holds the sums of the rows above it")
    groups: dict[str | None, NDArray[np.float64]]
    groups = (
        {None: x if keep.all() else x[keep]} if labels is None else _group(x, labels, keep, notes)
    )
    removed = variables.removed if variables else ()
    return Table(tuple(names[j] for j in used), groups, tuple(notes), levels, removed)


def _values(
    grid: Grid,
    names: list[str],
    used: list[int],
    decimal: str,
    variables: Variables | None,
    notes: list[str],
) -> NDArray[np.float64]:
    values, errors = {}, []
    for j in used:
        try:
            values[j] = to_numbers(names[j], grid.columns[j], decimal, notes)
        except CellError as error:
            errors.append((error.row, j, str(error)))
    if not errors:
        return np.column_stack(list(values.values()))
    i, j, problem = min(errors)
    changes: list[Change] = []
    if last := _last_line(grid, used, i, j):
        changes.append({"lines": f"{grid.top}:{last}"})
    if variables:
        changes += variables.as_category(j)
    elif values:
        changes.append({"columns": [typable(names[k], str(k + 1)) for k in values]})
    raise MisreadError(f"line {grid.lines[i]}, column {quote(names[j])}: {problem}", *changes)


def _last_line(grid: Grid, used: list[int], i: int, j: int) -> int | None:
    """Where the table ends, if the bad cell (i, j) is a sign of a footer or of another table."""
    has_number = [any(is_number(grid.columns[k][n]) for k in used) for n in range(len(grid.lines))]
    if has_number[i] and any(map(is_number, grid.columns[j][i + 1 :])):
        return None
    # If the first row is bad, the file may start with a table that has another delimiter. That
    # table ends before the first row with a number. Under three rows are not taken for a table.
    rows = np.flatnonzero(has_number[:i]) if i else np.arange(np.argmax(has_number))
    return grid.lines[rows[-1]] if len(rows) > 2 else None


def _settle_decimal(
    grid: Grid, names: list[str], used: list[int], delimiter: str | None, notes: list[str]
) -> str:
    detected = find_decimal(grid.columns[j] for j in used) or find_decimal(grid.columns)
    for j in used:
        cells = grid.columns[j]
        # The point in 1.234 is taken as decimal, unless the column has commas or the delimiter is
        # a semicolon. Those suggest a locale in which it separates thousands.
        assumed = "." if delimiter != ";" and "," not in "".join(cells) else None
        refuse_ambiguous(names[j], cells, grid.lines, detected or assumed)
    if detected == ",":
        notes.append("read ',' as the decimal mark")
    return detected or "."


def _complete_rows(
    missing_by_column: dict[str, NDArray[np.bool_]], lines: Sequence[int], notes: list[str]
) -> NDArray[np.bool_]:
    """The mask of the rows that have no missing value in any column."""
    missing = np.array(list(missing_by_column.values())).any(axis=0)
    where = listing([quote(name) for name, gap in missing_by_column.items() if gap.any()])
    if missing.all():
        raise ValueError(
            f"every row has a missing value (in {where}); "
            "leave such a column out of --columns, --by or --formula"
        )
    if missing.any():
        dropped = [lines[i] for i in np.flatnonzero(missing).tolist()]
        notes.append(
            f"left out {len(dropped)} of {len(lines)} rows with a missing value in {where} "
            f"({on_lines(dropped)})"
        )
    return np.asarray(~missing)


def _ends_in_sums(x: NDArray[np.float64]) -> bool:
    """Whether the last row is a totals row without a label."""
    above, last, seen = x[:-1], x[-1], ~np.isnan(x[-1])
    # A quick test that rules out most tables: a sum usually exceeds the values above it.
    if not np.any(np.abs(last) > np.nanmax(np.abs(above[:1000]), initial=0)):
        return False
    # With under 8 non-zero values or 4 rows, the last row may equal the sums by chance.
    if np.count_nonzero(np.nan_to_num(above)) < 8 or len(above) < 4:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        equal = np.allclose(np.nansum(above, axis=0)[seen], last[seen], rtol=1e-9, atol=0)
    return bool(equal and np.any(np.abs(last) > np.nanmax(np.abs(above))))


def _group(
    x: NDArray[np.float64], labels: list[str], keep: NDArray[np.bool_], notes: list[str]
) -> dict[str | None, NDArray[np.float64]]:
    members: dict[str, list[int]] = {}
    for i in np.flatnonzero(keep).tolist():
        members.setdefault(labels[i], []).append(i)
    if lost := sorted(set(labels) - set(members) - MISSING_LABELS):
        notes.append(f"left out groups without a complete row: {listing(list(map(quote, lost)))}")
    ordered = sorted(members, key=natural_order)
    notes += label_notes(ordered, "groups")
    return {label: x[members[label]] for label in ordered}
