"""How results are shown: a headline, a table, and notes on anything doubtful."""

from __future__ import annotations

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

from ._checks import Names, display_names

if TYPE_CHECKING:
    import pandas as pd


def parameter_labels(
    names: Names, dim: int, parameters: Iterable[str] = ("mu", "sigma", "nu", "rho")
) -> list[str]:
    """A row label for each scalar in the parameters, with Σ as its upper triangle."""
    shown = display_names(names, dim)
    pairs = tuple(f"{a}, {b}" for a, b in combinations_with_replacement(shown, 2))
    entries = {"mu": shown, "nu": shown, "sigma": pairs}
    labels = []
    for name in parameters:
        labels += [f"{name}[{entry}]" for entry in entries[name]] if name in entries else [name]
    return labels


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers as text of five digits, or more where the row's standard error calls for them."""
    text, spread = table.astype(object), table.filter(["std_error", "sd", "stderr"])
    for column in table.select_dtypes("float"):
        errors = spread.iloc[:, 0] if spread.shape[1] else table[column]
        text[column] = list(map(_number, table[column], errors))
    return text


def _number(value: float, error: float) -> str:
    if not (error > 0 and math.isfinite(value)):
        return f"{value:.7g}"
    return f"{value:.{min(max(5, 3 + int(math.log10(abs(value) / error + 1))), 16)}g}"


class Report(ABC):
    """A result whose `repr` is its headline, and which prints and displays as its table."""

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def _headline(self) -> str: ...

    def _notes(self) -> list[str]:
        return []

    def _table(self, columns: Any, index: Any) -> pd.DataFrame:
        from ._noted import NotedFrame

        table = NotedFrame(columns, index=index)
        table.attrs["notes"] = self._notes()
        return table

    def __repr__(self) -> str:
        return "\n".join([self._headline(), *self._notes()])

    def __str__(self) -> str:
        table = as_text(self.summary()).to_string(max_rows=200)
        return "\n".join([self._headline(), table, *self._notes()])

    def _repr_html_(self) -> str:
        return (
            f"<p><strong>{html.escape(self._headline())}</strong></p>{self.summary()._repr_html_()}"
        )
