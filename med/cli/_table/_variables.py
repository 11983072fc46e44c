"""The columns that a formula reads, and which of them hold categories."""

import ast
import keyword
import re
from collections.abc import Iterator
from dataclasses import replace

from ...regression.formulas import MAX_EXACT_INTEGER, Formula
from ._cells import MISSING_LABELS, is_missing, is_numeric, listing, quote
from ._columns import is_row_names, normalise_label
from ._grid import Grid
from ._labels import label_notes
from ._numbers import CellError, find_decimal, to_numbers
from ._options import Change, MisreadError, as_flags

_FEW_VALUES = 20  # a column with more is taken for measurements, so C() is not suggested


class Variables:
    """How a formula uses the columns of a grid.

    Attributes
    ----------
    used
        The positions of the columns that it reads.
    removed
        The names that it may take away, as in `y ~ . - region`. Their values are not read.
    """

    def __init__(
        self, text: str, grid: Grid, names: list[str], by: int | None, notes: list[str]
    ) -> None:
        self.text, self.grid, self.names = text, grid, names
        outside_dot = {
            name: "row names" if any(cells) else "no values"
            for j, (name, cells) in enumerate(zip(names, grid.columns, strict=True))
            if j == by or is_row_names(grid, j) or not any(cells)
        }
        formula = Formula.parsed(text, names, outside_dot)
        wanted = formula.variables
        for name in wanted:
            if name not in names or names.index(name) == by:
                others = listing([quote(name) for j, name in enumerate(names) if j != by])
                raise ValueError(f"--formula cannot use a column {quote(name)}, only {others}")
        with_every_column = Formula.parsed(text, names).variables
        for name, reason in outside_dot.items():
            if name in with_every_column and name not in wanted and names.index(name) != by:
                flags = as_flags({"formula": f"{text} + {_in_formula(name)}"})
                remedy = f" (pass {flags} to use it)" if reason == "row names" else ""
                notes.append(f"left out column {quote(name)}: {reason}{remedy}")
        self.used = list(map(names.index, wanted))
        self.removed = tuple(n for n in names if n in text and n not in with_every_column)
        self._uses: dict[str, set[str]] = {name: set() for name in wanted}
        for expression in formula.responses + formula.factors:
            whole = "number" if expression in formula.responses else "term"
            for alias, use in _uses(ast.parse(expression, mode="eval").body, whole):
                self._uses.get(formula.aliases.get(alias, alias), set()).add(use)

    @property
    def has_categories(self) -> bool:
        """Whether the spelling of some column's cells matters, and not only their values."""
        declared = any(uses & {"category", "text"} for uses in self._uses.values())
        return declared or not all(is_numeric(self.grid.columns[j]) for j in self.used)

    def coded(self, decimal: str | None, notes: list[str]) -> tuple[Grid, dict[str, list[str]]]:
        """The grid with numbers in place of labels, and the labels of each such column."""
        columns, levels = list(self.grid.columns), {}
        for j in self.used:
            name, cells = self.names[j], columns[j]
            if not self._holds_labels(name, cells, decimal):
                continue
            labels = list(map(normalise_label, cells))
            distinct = set(labels) - MISSING_LABELS - {"?"}
            if _values_of(cells, decimal) is not None:
                distinct = {label for label in distinct if not is_missing(label)}
            if len(distinct) == len(labels) > _FEW_VALUES and self._uses[name] == {"term"}:
                raise MisreadError(
                    f"column {quote(name)} has another label in every row, so it cannot be a "
                    "category; convert it to numbers",
                    {"formula": f"{self.text} - {_in_formula(name)}"},
                )
            levels[name] = sorted(distinct)
            notes += label_notes(levels[name], f"categories of {quote(name)}")
            codes = {label: str(k) for k, label in enumerate(levels[name])}
            columns[j] = [codes.get(label, "") for label in labels]
        return replace(self.grid, columns=columns), levels

    def _holds_labels(self, name: str, cells: list[str], decimal: str | None) -> bool:
        """Categories stay numbers, in numeric order, as long as that merges none of them."""
        uses = self._uses[name]
        if not is_numeric(cells) or ("text" in uses and uses <= {"text", "category"}):
            return True
        if "category" not in uses:
            return False
        values = _values_of(cells, decimal)
        if values and len(set(values)) == len(values) and max(map(abs, values)) < MAX_EXACT_INTEGER:
            return False
        if uses == {"category"}:
            return True
        if values is None:
            return False  # the cell that is no number is reported with its line
        raise ValueError(
            f"column {quote(name)} has labels that are equal as numbers; spell each number one "
            f"way, or use the column only as C({_in_formula(name)})"
        )

    def as_category(self, j: int) -> list[Change]:
        """The formula with column `j` in C(), if that column could hold categories."""
        name = self.names[j]
        if self._uses[name] != {"term"} or len(set(self.grid.columns[j])) > _FEW_VALUES:
            return []
        left, _, right = self.text.partition("~")
        written, escaped = _in_formula(name), re.escape(name)
        right = re.sub(rf"`{escaped}`|(?<![\w.`'\"]){escaped}(?![\w.`'\"(])", "\0", right)
        text = left + "~" + right.replace("\0", f"C({written})")
        return [{"formula": text}, {"formula": f"{self.text} - {written} + C({written})"}]


def _uses(node: ast.AST, use: str) -> Iterator[tuple[str, str]]:
    """Each name in an expression, with its use.

    That is "term" on its own, "category" in C(), "text" in a comparison with a text, or "number".
    """
    match node:
        case ast.Name() | ast.Attribute():
            yield ast.unparse(node), use
        case ast.Call(ast.Name("C"), [column, *_]):
            yield from _uses(column, "category")
        case ast.Call(_, arguments):
            for argument in arguments:
                yield from _uses(argument, "number")
        case ast.Compare(column, _, [ast.Constant(str())]) | ast.Compare(
            ast.Constant(str()), _, [column]
        ):
            yield from _uses(column, "text")
        case _:
            for child in ast.iter_child_nodes(node):
                yield from _uses(child, "number")


def _values_of(cells: list[str], decimal: str | None) -> list[float] | None:
    """The number for each distinct spelling, or None if some cell is no number."""
    spellings = [cell for cell in dict.fromkeys(cells) if not is_missing(cell)]
    try:
        values = to_numbers("", spellings, decimal or find_decimal([spellings]) or ".", [])
    except CellError:
        return None
    return values.tolist() or None


def _in_formula(name: str) -> str:
    return name if name.isidentifier() and not keyword.iskeyword(name) else f"`{name}`"
