"""A data frame that shows notes under itself."""

import html
from typing import Any

import pandas as pd

from ._text import as_text, without_math


class SummaryFrame(pd.DataFrame):  # type: ignore[misc]
    """Prints between the lines of ``attrs["opening"]`` and ``attrs["notes"]``.

    Frames derived from it are plain ones.
    """

    @property
    def _constructor(self) -> Any:
        return pd.DataFrame

    def to_string(self, *arguments: Any, **options: Any) -> Any:
        text = super().to_string(*arguments, **options)
        return text and self._with_text(text)

    def __repr__(self) -> str:
        return self._with_text(as_text(self).to_string(max_rows=200))

    def _with_text(self, table: str) -> str:
        return "\n".join([*self.attrs.get("opening", []), table, *self.attrs.get("notes", [])])

    def _repr_html_(self) -> str:
        table = as_text(self).to_html(escape=True, max_rows=40, border=0)
        notes = "".join(f"<p><em>{html.escape(n)}</em></p>" for n in self.attrs.get("notes", []))
        opening = "".join(f"<p>{html.escape(line)}</p>" for line in self.attrs.get("opening", []))
        return without_math(opening + table + notes)
