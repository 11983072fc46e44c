"""Signs that some lines are not the table's data, and the --lines that avoid them."""

from ._cells import Row, evenly_spaced, is_number, is_word, quote_row
from ._header import cells_at, is_label_alone
from ._options import Change, MisreadError, typable_names


def lines_around(i: int, header: Row | None, rows: list[Row]) -> list[Change]:
    """Selections of the table above row `i`, or failing that of the one below it."""
    # A first row out of shape may start a short table that stands above a longer one.
    end = i or next((k for k, row in enumerate(rows) if len(row.cells) != len(rows[0].cells)), 0)
    while end and not any(map(is_number, rows[end - 1].cells)):
        end -= 1
    if end > 2:
        return [{"lines": f"{(header or rows[0]).line}:{rows[end - 1].line}"}]
    if i + 3 >= len(rows):
        return []
    below: Change = {"lines": f"{rows[i + 1].line}:{rows[-1].line}"}
    if header and any(map(is_number, rows[i + 1].cells)):
        return [below | {"names": typable_names(header.cells)}, below]
    return [below]


def refuse_second_table(header: Row | None, rows: list[Row], numeric: list[int]) -> None:
    """Stop at a title over a repeated header, or at a word for a number after an empty line."""
    repeated = header.cells if header else None
    for i in range(3, len(rows)):
        before, row = rows[i - 1], rows[i]
        if row.cells == repeated:
            starts = is_label_alone(before)
        else:
            # A file with an empty line after every row has no such sign.
            apart = row.line - before.line > before.line - rows[i - 2].line
            starts = apart and 0 in numeric and is_word(row.cells[0])
        if starts:
            raise MisreadError(
                f"line {row.line} ({quote_row(row)}) is not a row of the table above it; "
                "keep one table in the file",
                *lines_around(i, header, rows),
            )


def refuse_level_of_numbers(header: Row | None, rows: list[Row], numeric: list[int]) -> None:
    """Stop at a second level of names such as 'year,2019,2020', as in a pivot table of pandas."""
    if not header or len(rows) < 5 or not is_label_alone(rows[1]) or len(rows[1].cells) < 2:
        return
    level = rows[0].cells[1:]
    below = [cell for row in evenly_spaced(rows[2:]) for cell in cells_at(row, numeric)]
    repeats = len(set(header.cells)) < len(header.cells)
    if all(map(str.isdigit, level)) and (repeats or not all(map(str.isdigit, filter(None, below)))):
        joined = [f"{a}_{b}" for a, b in zip(header.cells[1:], level, strict=False)]
        names = typable_names([rows[1].cells[0], *(joined if repeats else header.cells[1:])])
        raise MisreadError(
            f"line {rows[0].line} ({quote_row(rows[0])}) may be data or more names; "
            f"delete line {rows[1].line} to make it data",
            {"lines": f"{rows[2].line}:{rows[-1].line}", "names": names},
        )
