"""The value of one factor of a formula, such as `log(income)`.

formulaic would pass it to Python's `eval`. Here its syntax tree is walked, and only the arithmetic
and the functions below exist, so no formula, column or saved file can run code.
"""

from __future__ import annotations

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._input import Array
from . import _bases
from ._columns import MAX_EXACT_INTEGER, Column, Columns, Dates, Labels, has_large_integers

_NAMES = "abs arcsinh cos exp log log10 log1p log2 maximum minimum sin sqrt square tanh"
_FUNCTIONS: dict[str, Any] = {name: getattr(np, name) for name in _NAMES.split()}
_FUNCTIONS["I"] = np.positive
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_CONTRASTS = ("Sum", "Helmert", "Poly", "Diff", "contr.sum", "contr.helmert", "contr.poly")
_TREATMENT = ("Treatment", "contr.treatment")
_ONLY_TREATMENT = 'the only contrasts are those of Treatment("reference")'
_ONLY_IN_C = (
    "dates, times and periods serve only as categories, in C(...); for a trend, compute a column "
    "of numbers, such as the days since the first date"
)


@dataclass(frozen=True)
class _Treatment:
    """Contrasts with a reference category, which by default is the first."""

    reference: Any = None


def variables(expression: str) -> list[str]:
    """The names that an expression reads, in order."""

    def walk(node: ast.AST) -> Iterator[str]:
        if isinstance(node, ast.Name | ast.Attribute):
            yield from {ast.unparse(node)} - {"np.pi", *_TREATMENT, *_CONTRASTS}
        else:
            for child in ast.iter_child_nodes(node):
                if not (isinstance(node, ast.Call) and child is node.func):
                    yield from walk(child)

    return list(walk(ast.parse(expression, mode="eval")))


@dataclass(eq=False)
class Evaluator:
    """`states` holds what each transform has learned. It grows only while `learning`.

    To learn, it needs the rows' frequency `weights`.
    """

    columns: Columns
    states: dict[str, Any]
    weights: Array | None = None

    @property
    def learning(self) -> bool:
        return self.weights is not None

    def factor(self, expression: str) -> Column:
        """Numbers, a matrix of them, or labels under the levels that were fitted."""
        node = ast.parse(expression, mode="eval").body
        with np.errstate(all="ignore"):  # the caller names the row
            value = self._value(node)
        key = f"levels of {expression}"
        if self.learning and isinstance(value, Dates):
            raise ValueError(_ONLY_IN_C)
        if self.learning and isinstance(value, Labels):
            self.states[key] = value.present
        if key not in self.states:
            return np.asarray(self._numbers(value))
        labels = value if isinstance(value, Labels) else Labels.of(value)
        if unseen := [level for level in labels.present if level not in self.states[key]]:
            raise ValueError(
                f"it has the category {unseen[0]!r}, which the fitted rows did not; "
                f"they had {self.states[key][:12]}"
            )
        return labels.ordered(self.states[key])

    def _value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(str(text)):
                return text
            case ast.Constant(int(number) | float(number)):
                return number if number >= MAX_EXACT_INTEGER else float(number)
            case ast.UnaryOp(ast.USub(), ast.Constant(int()) as number):
                return -self._value(number)
            case ast.List(entries):
                return list(map(self._value, entries))
            case ast.Name() | ast.Attribute() if (name := ast.unparse(node)) in (
                *self.columns,
                "np.pi",
            ):
                return self.columns.get(name, np.pi)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._numbers(self._value(operand)))
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as op], [right]):
                equal = self._equal(self._value(left), self._value(right))
                return 1.0 * (equal == isinstance(op, ast.Eq))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in _OPERATORS
            ):
                first, second = self._value(left), self._value(right)
                if isinstance(op, ast.Mod) and has_large_integers(first):
                    raise ValueError("% would round integers above 2**53; compute it as a column")
                return 1.0 * _OPERATORS[type(op)](self._numbers(first), self._numbers(second))
            case ast.Name() | ast.Attribute():
                raise ValueError(_ONLY_TREATMENT)
            case ast.Call():
                return self._call(node)
        raise ValueError(
            "a formula takes only columns, numbers, comparisons, + - * / and ** for powers; "
            "compute anything else as a column first"
        )

    def _equal(self, first: Any, second: Any) -> Any:
        """`first == second` in each row. Text is never compared with numbers."""
        if not isinstance(first, Labels):
            first, second = second, first
        if isinstance(first, Dates) or isinstance(second, Dates):
            raise ValueError(_ONLY_IN_C)
        if not all(isinstance(v, Labels | np.ndarray | str | int | float) for v in (first, second)):
            raise ValueError("== and != compare a column with one value, or with another column")
        kinds = _kinds(first), _kinds(second)
        if all(kinds) and kinds[0].isdisjoint(kinds[1]):
            raise ValueError(
                "it compares text with numbers, which are never equal; put quotes around text "
                "only, or convert the column"
            )
        if not isinstance(first, Labels):
            return np.equal(first, second)
        if isinstance(second, Labels | np.ndarray):
            return _labels(second).ordered(first.levels).codes == first.codes
        if self.learning:
            _check_category(second, first.present)
        return first.ordered([second]).codes == 0

    def _call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func).removeprefix("np.").removeprefix("numpy.")
        if name not in (*_FUNCTIONS, *_bases.TRANSFORMS, "C", *_TREATMENT):
            known = ", ".join(sorted([*_FUNCTIONS, *_bases.TRANSFORMS, "C"], key=str.lower))
            raise ValueError(
                f"a formula has no function {name}, only {known}; compute it as a column"
            )
        args = list(map(self._value, node.args))
        kwargs = {str(entry.arg): self._value(entry.value) for entry in node.keywords}
        if name in _TREATMENT:
            if self.learning and (
                len(args) + len(kwargs) > 1 or set(kwargs) - {"reference", "base"}
            ):
                raise ValueError('Treatment takes one category, as in Treatment("b")')
            return _Treatment(*[*args, *kwargs.values()][:1])
        if name == "C":
            if not args or len(args) > 3 or set(kwargs) - {"contrasts", "levels"}:
                raise ValueError('write C(g), C(g, Treatment("b")) or C(g, levels=["b", "a"])')
            labels = _labels(args[0])  # after the fit, `states` holds the order of its levels
            return _reordered(labels, *args[1:], **kwargs) if self.learning else labels
        if name in _FUNCTIONS:
            if kwargs or len(args) != _FUNCTIONS[name].nin:
                raise ValueError(f"{name} takes {_FUNCTIONS[name].nin} argument(s)")
            return _FUNCTIONS[name](*map(self._numbers, args))
        x, key = self._numbers(args[0] if args else ""), ast.unparse(node)
        if not np.isfinite(x).all():
            return x
        if self.learning:
            if np.ndim(x) != 1:
                raise ValueError(f"{name} takes one column")
            self.states[key] = _bases.TRANSFORMS[name](x, self.weights, *args[1:], **kwargs)
        return _bases.apply(self.states[key], x)

    @staticmethod
    def _numbers(value: Any) -> Any:
        if isinstance(value, Dates):
            raise ValueError(_ONLY_IN_C)
        if not isinstance(value, int | float | np.ndarray):
            raise ValueError("it needs numbers, but has text or categories")
        return np.asarray(value, dtype=float)[()]


def _labels(values: Any) -> Labels:
    if isinstance(values, Labels):
        return values
    if not isinstance(values, np.ndarray) or values.ndim != 1:
        raise ValueError("categories must be one column; write its name without quotes")
    return Labels.of(values)


def _kinds(value: Any) -> set[str]:
    entries = value.present if isinstance(value, Labels) else [value]
    return {"text" if isinstance(entry, str) else "number" for entry in entries}


def _check_category(wanted: Any, categories: list[Any]) -> None:
    if not isinstance(wanted, str | int | float) or wanted not in categories:
        shown = int(wanted) if isinstance(wanted, float) and wanted.is_integer() else wanted
        more = f" and {len(categories) - 20} more" if len(categories) > 20 else ""
        raise ValueError(
            f"the fitted rows have no category {shown!r}; write one of {categories[:20]}{more}"
        )


def _reordered(labels: Labels, contrasts: Any = None, levels: Any = None) -> Labels:
    """`C(x)`. The reference comes first: that of a Treatment, or else the first of `levels`."""
    present = labels.present
    if not isinstance(contrasts, _Treatment | None):
        raise ValueError(f"{_ONLY_TREATMENT}, with a reference among {present[:20]}")
    if not isinstance(levels, list | None):
        raise ValueError(f"levels must be a list, as in levels={present[:20]}")
    first = list(levels or ())
    if contrasts is not None and contrasts.reference is not None:
        first.insert(0, contrasts.reference)
    for wanted in first:
        _check_category(wanted, present)
    order = [present[present.index(wanted)] for wanted in first]
    return labels.ordered(list(dict.fromkeys(order + present)))
