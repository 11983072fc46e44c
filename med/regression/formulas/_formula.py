"""A formula that has been fitted to a frame, and can build the same design from another."""

from __future__ import annotations

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._input import Array, NanPolicy, WithCovariates, as_weights, check_memory, check_size, valid
from ..._storage import Recorded
from ._columns import (
    Column,
    Columns,
    Labels,
    column_keys,
    has_large_integers,
    indexed_like,
    missing,
    read_columns,
    storable,
)
from ._factors import Evaluator, variables
from ._syntax import MAX_TERMS, contrasts, parse

_MAX_COEFFICIENTS = 3000  # bounds the time and memory of a Newton step
_MAX_CELLS = 2**30  # a design of 8 GiB
_MAX_CURVE_CELLS = 2**28  # rows × terms × levels, for expectile curves
# The measured peak memory of a MED regression and of expectile curves, in copies of the design.
_REGRESSION_COPIES, _CURVE_COPIES = 4, 7
_EXACT = "exact integers"  # a key of `states`, if the fit read integers that floats would round
_NUMBER = re.compile(r"\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*")


@dataclass(frozen=True, eq=False)
class Formula(Recorded, kind="Formula", renamed={"rough": "spline_terms"}):
    """Plain data, from which a design is built without formulaic.

    Expressions know a column by an alias, so that its name is never parsed.
    """

    text: str
    aliases: dict[str, str]  # from each alias to the name of its column
    responses: list[str]
    terms: list[list[str]]  # the factors of each; the intercept has none
    states: dict[str, Any]  # what the transforms and categorical factors learned from the fit
    # For each column of the design: its label, the factors and which of their columns it
    # multiplies, and the spline term whose roughness it adds to, or "".
    labels: list[str]
    products: list[list[tuple[str, int]]]
    spline_terms: list[str]

    @classmethod
    def parsed(cls, text: str, names: list[str], skipped: Collection[str] = ()) -> Formula:
        """The formula before it has seen any rows. "." stands for the `names` not `skipped`."""
        return cls(text, *parse(text, names, skipped), {}, [], [], [])

    @property
    def has_learned_basis(self) -> bool:
        """Whether a term, such as a spline or a centred column, depends on the fitted rows."""
        return any(key != _EXACT and not key.startswith("levels of ") for key in self.states)

    def shown(self, expression: str) -> str:
        """An expression under the columns' own names."""
        return self.aliases.get(expression) or re.sub(
            r"_column_\d+_", lambda m: f"`{self.aliases.get(m[0], m[0])}`", expression
        )

    def _names(self, expressions: list[str]) -> dict[str, str]:
        return {v: self.aliases.get(v, v) for e in expressions for v in variables(e)}

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def covariates(self) -> list[str]:
        """The names of the columns that the right side reads."""
        return list(dict.fromkeys(self._names(self.factors).values()))

    @property
    def variables(self) -> list[str]:
        """The names of all the columns that it reads."""
        return list(dict.fromkeys(self._names(self.responses + self.factors).values()))

    @property
    def smoothed(self) -> list[str]:
        """The names of the columns in splines."""
        return list(self._names([f for f in self.factors if f.startswith(("s(", "bs("))]).values())

    @property
    def categorical(self) -> list[str]:
        """The names of the columns in categorical factors."""
        return list(
            self._names([f for f in self.factors if f"levels of {f}" in self.states]).values()
        )

    def read(
        self,
        frame: Any,
        argument: str,
        weights: Any = None,
        nan_policy: NanPolicy = "raise",
        levels: int = 0,
    ) -> tuple[Formula, WithCovariates, Columns]:
        """The fitted formula, the responses with their design, and the raw covariates.

        `levels` is the number of expectile curves that will be fitted, which bears on the limits.
        """
        valid.check_choice(nan_policy, "nan_policy", ("raise", "omit"))
        columns, n = read_columns(frame, self.variables, argument)
        kept = _complete(columns, n, argument, nan_policy)
        if weights is not None:
            like = indexed_like(frame, self.variables)
            if isinstance(weights, str):  # read with the others, so that its index is checked
                weights = read_columns(frame, [*self.variables, weights], argument)[0][weights]
            weights = as_weights(weights, n, like=like)
            kept &= weights > 0
            weights = weights[kept]
        if not kept.any():
            raise ValueError(f"{argument} has no rows left that are complete and have weight")
        columns, rows = {name: v[kept] for name, v in columns.items()}, np.flatnonzero(kept)
        formula = self if self.labels else self._fitted(columns, rows, weights)
        _check_design_size(len(rows), len(formula.labels), levels)
        y: dict[str, Any] = formula._values(formula.responses, columns, rows)  # noqa: SLF001
        for response, values in y.items():
            if isinstance(values, Labels) or values.ndim != 1:
                raise TypeError(
                    f"the response {self.shown(response)!r} must be one column of numbers"
                )
        names = tuple(map(self.shown, self.responses))
        values = valid.frozen(np.column_stack(list(y.values())))
        design = formula.design(columns, rows)
        raw = {name: storable(columns[name]) for name in self.covariates}
        return formula, WithCovariates(values, names, weights, kept, design), raw

    def new_columns(self, frame: Any, omit: bool) -> tuple[Columns, NDArray[np.bool_]]:
        """The covariates of the complete rows of another frame, and which rows those are."""
        columns, n = read_columns(frame, self.covariates, "new")
        kept = _complete(columns, n, "new", "omit" if omit else None)
        check_size(_MAX_CELLS, "predict the rows in parts", rows=n, terms=len(self.labels))
        if _EXACT not in self.states:
            columns = {
                k: np.asarray(v, float) if has_large_integers(v) else v for k, v in columns.items()
            }
        return {name: column[kept] for name, column in columns.items()}, kept

    def design(self, columns: Columns, rows: NDArray[np.intp]) -> Array:
        """The design matrix. `rows` numbers the rows for messages."""
        values = self._values(self.factors, columns, rows)
        result = np.ones((len(rows), len(self.labels)), order="F")
        for column, parts in zip(result.T, self.products, strict=True):
            for factor, j in parts:
                v = values[factor]
                column *= v.codes == j if isinstance(v, Labels) else v if v.ndim == 1 else v[:, j]
        return result

    def _values(
        self,
        expressions: list[str],
        columns: Columns,
        rows: NDArray[np.intp],
        weights: Array | None = None,
    ) -> dict[str, Column]:
        """The value of each expression. With `weights`, its transforms learn from these rows."""
        known = {alias: columns[name] for alias, name in self._names(expressions).items()}
        evaluator, values = Evaluator(known, self.states, weights), {}
        for expression in expressions:
            try:
                values[expression] = value = evaluator.factor(expression)
                if not isinstance(value, Labels) and not value.ndim:
                    raise ValueError("it is a constant")
                undefined = missing(value) if isinstance(value, Labels) else ~np.isfinite(value)
                if undefined.any():
                    row = rows[np.argwhere(undefined)[0, 0]]
                    raise ValueError(
                        f"it is infinite or undefined in row {row}; drop or change that row"
                    )
            except (ValueError, TypeError) as error:
                raise ValueError(f"cannot use {self.shown(expression)!r}: {error}") from None
        return values

    def _fitted(self, columns: Columns, rows: NDArray[np.intp], weights: Array | None) -> Formula:
        """Learn the transforms and the levels, and let formulaic choose the contrasts."""
        if any(map(has_large_integers, columns.values())):
            self.states[_EXACT] = True
        weights = np.ones(len(rows)) if weights is None else weights
        values = self._values(self.responses + self.factors, columns, rows, weights)
        parts = {factor: self._part_labels(factor, values[factor]) for factor in self.factors}
        sizes = [math.prod(len(parts[factor]) for factor in term) for term in self.terms]
        if sum(sizes) > MAX_TERMS:
            if max(sizes) < MAX_TERMS / 10:  # no one term is to blame
                raise ValueError(
                    f"the formula's {len(self.terms)} terms take the design above the limit of "
                    f"{MAX_TERMS} columns; use fewer terms"
                )
            largest = ":".join(map(self.shown, self.terms[int(np.argmax(sizes))]))
            raise ValueError(
                f"{largest!r} takes the design above the limit of {MAX_TERMS} columns; merge its "
                "categories, convert it if it holds numbers as text, or use fewer terms"
            )
        labels, products, spline_terms = [], [], []
        n_levels = {f: len(parts[f]) for f in parts if isinstance(values[f], Labels)}
        for column in contrasts(self.terms, n_levels):
            ranges = [range(len(parts[f])) if j is None else [j] for f, j, _ in column]
            for choice in np.ndindex(*map(len, ranges)):
                chosen = [(f, r[k]) for (f, *_), r, k in zip(column, ranges, choice, strict=True)]
                names = [
                    _label(parts[f][j], c[2]) for (f, j), c in zip(chosen, column, strict=True)
                ]
                is_penalised = any(f.startswith("s(") and j for f, j in chosen)
                labels.append(":".join(names) or "Intercept")
                products.append(chosen)
                spline_terms.append(
                    ":".join(self.shown(f) for f, _ in chosen) if is_penalised else ""
                )
        if len(labels) * len(self.responses) > _MAX_COEFFICIENTS:
            raise ValueError(
                f"terms × responses is above the limit of {_MAX_COEFFICIENTS}; use fewer"
            )
        return replace(self, labels=labels, products=products, spline_terms=spline_terms)

    def _part_labels(self, factor: str, value: Column) -> list[tuple[str, Any]]:
        """The name of a factor, and what marks each of its columns."""
        name = self.shown(factor)
        if isinstance(value, Labels):
            if len(value.levels) < 2:
                raise ValueError(f"{name!r} has only the category {value.levels[0]!r}; drop it")
            words = [v for v in value.levels if not (isinstance(v, str) and _NUMBER.fullmatch(v))]
            if factor in self.aliases and len(value.levels) > 10 + 10 * len(words):
                also = f", and also {words[:3]}" if words else ""
                raise ValueError(
                    f"{name!r} holds numbers as text{also}; convert it, "
                    "or write C(...) if they are categories"
                )
            return [(name, level) for level in value.levels]
        return [(name, None)] if value.ndim == 1 else [(name, j + 1) for j in range(value.shape[1])]


def _label(part: tuple[str, Any], contrast: bool) -> str:
    return part[0] if part[1] is None else f"{part[0]}[{'T.' if contrast else ''}{part[1]}]"


def _complete(
    columns: Columns, n: int, argument: str, nan_policy: NanPolicy | None
) -> NDArray[np.bool_]:
    """Which rows have no missing value. `nan_policy` is None if the caller has no such option."""
    kept = np.ones(n, dtype=bool)
    for name, column in columns.items():
        absent = missing(column)
        if nan_policy != "omit" and absent.any():
            how = ' with nan_policy="omit"' if nan_policy else ""
            raise ValueError(
                f"{argument} has a missing value (NaN) in row {absent.argmax()}, column {name!r}; "
                f"fill it, or drop such rows{how}"
            )
        kept &= ~absent
    return kept


def _check_design_size(rows: int, terms: int, levels: int) -> None:
    remedy = "merge categories, or use fewer rows or terms"
    check_size(_MAX_CELLS, remedy, rows=rows, terms=terms)
    check_size(_MAX_CURVE_CELLS, "use fewer of any", rows=rows, terms=terms, levels=levels)
    check_memory(rows * terms * (_CURVE_COPIES if levels else _REGRESSION_COPIES), remedy)


def read_formula(
    text: str, frame: Any, weights: Any, nan_policy: NanPolicy, groups: Any = None, levels: int = 0
) -> tuple[Formula, WithCovariates, Columns]:
    """Parse a formula and fit it to a frame. Returns what `Formula.read` does."""
    names = list(map(str, column_keys(frame, "data"))) if isinstance(text, str) else []
    skipped = [name for name in (weights, groups) if isinstance(name, str)]
    return Formula.parsed(text, names, skipped).read(frame, "data", weights, nan_policy, levels)
