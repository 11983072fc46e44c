"""How results are shown: a headline, a table, and notes on anything doubtful."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING, Any

from .._input import Names, display_names
from ._guesses import AdvisesOnGuesses
from ._text import as_text, without_math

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


def table_with_notes(columns: Any, index: Any, notes: list[str]) -> pd.DataFrame:
    """A data frame that prints `notes` under itself. pandas is imported only when needed."""
    from ._summary_frame import SummaryFrame

    table = SummaryFrame(columns, index=index)
    table.attrs["notes"] = notes
    return table


class Report(AdvisesOnGuesses, ABC):
    """A result whose `repr` is its headline, and which prints and displays as its table."""

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def _headline(self) -> str: ...

    @property
    def doubts(self) -> list[str]:
        """Each reason not to trust this result, with its remedy."""
        return self._doubts()

    def _doubts(self) -> list[str]:
        return []

    def _notes(self) -> list[str]:
        """The lines shown under the headline or the table: by default, the doubts."""
        return self._doubts()

    def _opening(self) -> list[str]:
        """Any plain sentences that come before all else."""
        return []

    def _table(self, columns: Any, index: Any) -> pd.DataFrame:
        table = table_with_notes(columns, index, self._notes())
        if opening := self._opening():
            table.attrs["opening"] = opening
        return table

    def __repr__(self) -> str:
        return "\n".join([*self._opening(), self._headline(), *self._notes()])

    def __str__(self) -> str:
        table = as_text(self.summary()).to_string(max_rows=200)
        return "\n".join([*self._opening(), self._headline(), table, *self._notes()])

    def _repr_html_(self) -> str:
        return without_math(
            f"<p><strong>{html.escape(self._headline())}</strong></p>{self.summary()._repr_html_()}"
        )
