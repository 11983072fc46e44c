"""How results are shown: a headline, a table, and notes on anything doubtful."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

from ._checks import Names, display_names

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = "{:.5g}".format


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


class Report(ABC):
    """A result whose `repr` is its headline, and which prints and displays as its table."""

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    @abstractmethod
    def _headline(self) -> str: ...

    def _notes(self) -> list[str]:
        return []

    def __repr__(self) -> str:
        return "\n".join([self._headline(), *self._notes()])

    def __str__(self) -> str:
        table = self.summary().to_string(float_format=_NUMBER)
        return "\n".join([self._headline(), table, *self._notes()])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p><em>{html.escape(note)}</em></p>" for note in self._notes())
        table = self.summary().to_html(float_format=_NUMBER, escape=True, max_rows=40)
        # These classes stop Jupyter from reading a label such as "$a$" as mathematics.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><strong>{html.escape(self._headline())}</strong></p>{table}{notes}</div>"
        )
