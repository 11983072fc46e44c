"""Where a table starts: the title, the header and the first row of data.

Throughout, `width` is the usual number of cells in a row, and `numeric` lists the positions of the
columns that hold numbers.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low

from ._cells import (
    Row,
    evenly_spaced,
    is_missing,
    is_number,
    is_word,
    left_out,
    quote_row,
    resembles_number,
)
from ._options import MisreadError, Options, typable_names

_UNIT = re.compile(r"|[(\[].*[)\]]|[-%]|°[CF]|[kcmµn]?[gmslL]|min|h|days|years|\w{1,4}/\w{1,3}")
# The rows that tell a header of numbers from data; few enough for the fast reader to see them all.
_FIRST_ROWS = 500


def cells_at(row: Row, columns: Sequence[int]) -> list[str]:
    return [row.cells[j] for j in columns if j < len(row.cells)]


def is_label_alone(row: Row) -> bool:
    return is_word(row.cells[0]) and not any(row.cells[1:])


def find_header(
    rows: list[Row], width: int, numeric: list[int], options: Options, notes: list[str]
) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows below it."""
    # Lines above a table may hold numbers too, but fewer than a typical row does.
    typical = max(1, median_low(_count_numbers(row, numeric) for row in evenly_spaced(rows)))
    full = (
        i
        for i, row in enumerate(rows)
        if _count_numbers(row, numeric) >= typical
        and not any(map(is_word, cells_at(row, numeric)))
        and not row.cells[0].endswith(":")
    )
    start = next(full, None)
    if start is None:
        start = next((i for i, row in enumerate(rows) if _count_numbers(row, numeric)), 0)
    while start > 0 and not _is_heading(rows[start - 1], numeric):
        start -= 1
    # A row that shares a label with the data is data with a typo, not the header.
    while start > 1 and _shares_label(rows[start - 1], rows[start:], numeric):
        start -= 1
    above, body = rows[:start], rows[start:]
    occupied = {j for row in evenly_spaced(body) for j, cell in enumerate(row.cells) if cell}

    header = options.header
    if header is not False and len(above) > 1:
        if _is_units(above[-1], above[-2], width):
            notes += left_out([above.pop()], "units")
        elif _is_below_names(above[-1], above[-2], body, width, options):
            notes += left_out([above.pop()], "text below the header")
    names = None
    if header is False:
        pass
    elif levels := _levels(above, width, numeric):
        names = _best_level(levels, options)
        above.remove(names)
    elif above and (len(occupied) == 1 or not _is_title(above[-1], width)):
        names = above.pop()
    elif header:
        names, body = body[0], body[1:]
    elif _may_be_names(body[:_FIRST_ROWS], numeric):
        raise ValueError(
            f"line {body[0].line} ({quote_row(body[0])}) may be column names or data; "
            "pass --header or --no-header"
        )
    notes += left_out(above, "text above the table") + _earlier_table(above)
    return names, body


def _earlier_table(above: list[Row]) -> list[str]:
    """The note for a table that stands above the one read."""
    data = [i for i, row in enumerate(above) if sum(map(is_number, row.cells)) > 1]
    if len(data) < 3:
        return []
    span = f"{above[max(data[0] - 1, 0)].line}:{above[data[-1]].line}"
    return [f"there are rows of numbers above the table too: pass --lines {span} to read those"]


def _levels(above: list[Row], width: int, numeric: list[int]) -> list[Row]:
    """The adjacent lines that have a name for every column, from the data upwards."""
    # Below several levels of names, pandas puts that of the index on a line of its own.
    if above and len(above[-1].cells) == width and is_label_alone(above[-1]):
        above = above[:-1]
    levels: list[Row] = []
    for row in reversed(above):
        adjacent = not levels or row.line == levels[-1].line - 1
        if not (adjacent and len(row.cells) == width > 1 and all(row.cells[1:])):
            break
        levels.append(row)
    # A single line is no stack of levels, unless it stands over an index of labels.
    return levels if len(levels) > 1 or 0 not in numeric else []


def _best_level(levels: list[Row], options: Options) -> Row:
    """The lowest level that has the names asked for, or else one that tells columns apart."""

    def merit(row: Row) -> tuple[int, bool]:
        return _count_asked(row, options), len(set(row.cells)) == len(row.cells)

    return max(levels, key=merit)


def _count_asked(row: Row, options: Options) -> int:
    """How many of the names in --columns, --by and --formula a row holds."""
    in_formula = [name.strip("`") for name in re.findall(r"`[^`]*`|[\w.]+", options.formula or "")]
    asked = {key.casefold() for key in [*(options.columns or ()), options.by, *in_formula] if key}
    return len(asked & {cell.casefold() for cell in row.cells if is_word(cell)})


def _count_numbers(row: Row, numeric: list[int]) -> int:
    return sum(map(is_number, cells_at(row, numeric)))


def _is_heading(row: Row, numeric: list[int]) -> bool:
    """Whether a row has words, and no numbers, where the table has numbers."""
    cells = cells_at(row, numeric)
    if any(map(resembles_number, cells)):
        return False
    if not cells and all(map(_UNIT.fullmatch, row.cells)):  # too short to reach the numbers
        return True
    return any(map(is_word, cells)) or (not any(cells) and not any(row.cells[1:]))


def _shares_label(row: Row, below: list[Row], numeric: list[int]) -> bool:
    labels = {(j, cell) for j, cell in enumerate(row.cells) if j not in numeric and is_word(cell)}
    others = (other for other in evenly_spaced(below) if other.cells != row.cells)
    return any(not labels.isdisjoint(enumerate(other.cells)) for other in others)


def _is_title(row: Row, width: int) -> bool:
    filled = sum(map(bool, row.cells))
    # One name over two columns is how pandas and R write a single column with its index.
    indexed = width == 2 and (not row.cells[0] or len(row.cells) == 1) and " " not in row.cells[-1]
    return filled == 1 and width > 1 and not indexed


def _is_units(row: Row, previous: Row, width: int) -> bool:
    # Between spaces, a column without a unit has no cell.
    fits = len(row.cells) == len(previous.cells) or len(row.cells) < len(previous.cells) == width
    return fits and sum(map(bool, previous.cells)) > 1 and all(map(_UNIT.fullmatch, row.cells))


def _is_below_names(row: Row, previous: Row, body: list[Row], width: int, options: Options) -> bool:
    """Whether a line with too few names, such as one of unknown units, stands below the header.

    The full line above it could also be a title, so only the names asked for can tell.
    """
    full = len(previous.cells) == width > 1 and all(map(is_word, previous.cells[1:]))
    if not full or sum(map(bool, row.cells)) >= sum(map(bool, previous.cells)) or not body:
        return False
    if _count_asked(previous, options) > _count_asked(row, options):
        return True
    # R leaves out the name of its row names; pandas puts that of its index on a line of its own.
    if len(row.cells) == width:
        may_be_header = is_label_alone(row) or not _is_title(row, width)
    else:
        may_be_header = len(row.cells) == width - 1 and not _is_title(row, width)
    if may_be_header or options.names or _count_asked(row, options):
        return False
    raise MisreadError(
        f"line {previous.line} ({quote_row(previous)}) may be the header or a title, as line "
        f"{row.line} below it has too few names. If it is a title, add --no-header. "
        f"If not, delete line {row.line}",
        {"lines": f"{body[0].line}:", "names": typable_names(previous.cells)},
    )


def _may_be_names(body: list[Row], numeric: list[int]) -> bool:
    """Whether the first row differs from the rest as 'id,2019,2020' or '0,1,2' would."""
    cells = [cell for cell in cells_at(body[0], numeric) if not is_missing(cell)]
    if not all(map(is_number, cells)):
        return True
    if len(body) < 3 or not cells or not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells):
        return False
    values = list(map(int, cells))
    if any(a >= b for a, b in pairwise(values)):
        return False
    below = [
        cell
        for row in evenly_spaced(body[1:])
        for cell in cells_at(row, numeric)
        if is_number(cell)
    ]
    years = re.compile(r"(?:19|20)\d\d")
    if all(map(years.fullmatch, cells)):
        return 2 * sum(bool(years.fullmatch(cell)) for cell in below) < len(below)
    # pandas numbers unnamed columns from 0, after an empty cell for the index.
    counted = values == list(range(len(values)))
    if counted and (len(values) > 1 or not body[0].cells[0]):
        return True
    integers = sum(cell.lstrip("-").isdigit() for cell in below)
    labelled = any(map(is_word, body[0].cells)) and not _shares_label(body[0], body[1:], numeric)
    if (counted or labelled) and integers == 0:
        return True
    regular = len(values) > 2 and len({b - a for a, b in pairwise(values)}) == 1
    return regular and 2 * integers < len(below)
