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

from . import _bases
from ._columns import Column, Columns, Labels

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
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_CONTRASTS = ("Sum", "Helmert", "Poly", "Diff", "contr.sum", "contr.helmert", "contr.poly")
_TREATMENT = ("Treatment", "contr.treatment")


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
    """`states` holds what each transform has learned. It grows only while `learning`."""

    columns: Columns
    states: dict[str, Any]
    learning: bool

    def factor(self, expression: str) -> Column:
        """Numbers, a matrix of them, or labels under the levels that were fitted."""
        node = ast.parse(expression, mode="eval").body
        with np.errstate(all="ignore"):  # the caller names the row
            value = self._value(node)
        key = f"levels of {expression}"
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
                return float(number)
            case ast.List(entries):
                return list(map(self._value, entries))
            case ast.Name() | ast.Attribute() if (name := ast.unparse(node)) in (
                *self.columns,
                "np.pi",
            ):
                return self.columns.get(name, np.pi)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self._numbers(self._value(operand)))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in _OPERATORS
            ):
                first, second = self._value(left), self._value(right)
                if isinstance(first, Labels) and isinstance(op, ast.Eq | ast.NotEq):
                    return 1.0 * ((first.ordered([second]).codes == 0) == isinstance(op, ast.Eq))
                return 1.0 * _OPERATORS[type(op)](self._numbers(first), self._numbers(second))
            case ast.Name() | ast.Attribute():
                raise ValueError('the only contrasts are those of Treatment("reference")')
            case ast.Call():
                return self._call(node)
        raise ValueError(
            "a formula takes only columns, numbers, comparisons, + - * / and ** for powers; "
            "compute anything else as a column first"
        )

    def _call(self, node: ast.Call) -> Any:
        name = ast.unparse(node.func).removeprefix("np.").removeprefix("numpy.")
        if name not in (*_FUNCTIONS, *_bases.TRANSFORMS, "C", *_TREATMENT):
            known = ", ".join(sorted([*_FUNCTIONS, *_bases.TRANSFORMS, "C"], key=str.lower))
            raise ValueError(
                f"a formula has no function {name}, only {known}; compute it as a column"
            )
        given = list(map(self._value, node.args))
        named = {str(entry.arg): self._value(entry.value) for entry in node.keywords}
        if name in _TREATMENT:
            return [*given, *named.values()][:1]
        if name == "C":
            return _categorical(*given, **named)
        if name in _FUNCTIONS:
            if named or len(given) != _FUNCTIONS[name].nin:
                raise ValueError(f"{name} takes {_FUNCTIONS[name].nin} argument(s)")
            return _FUNCTIONS[name](*map(self._numbers, given))
        x, key = self._numbers(given[0] if given else ""), ast.unparse(node)
        if not np.isfinite(x).all():
            return x
        if self.learning:
            self.states[key] = _bases.TRANSFORMS[name](x, *given[1:], **named)
        return _bases.apply(self.states[key], x)

    @staticmethod
    def _numbers(value: Any) -> Any:
        if not isinstance(value, float | np.ndarray):
            raise ValueError("it needs numbers, but has text or categories")
        return value


def _categorical(values: Any, contrasts: Any = (), levels: Any = None) -> Labels:
    """`C(x)`. The first of `levels`, or the level of a Treatment, is the reference."""
    labels = values if isinstance(values, Labels) else Labels.of(values)
    first = [*contrasts, *(levels or ())]
    order = [level for wanted in first for level in labels.levels if level == wanted]
    return labels.ordered(list(dict.fromkeys(order + labels.levels)))
