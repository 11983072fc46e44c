"""A data frame that shows notes under itself."""

import html
from typing import Any

import pandas as pd

from ._text import as_text, without_math


class SummaryFrame(pd.DataFrame):  # type: ignore[misc]
    """Prints the lines of ``attrs["notes"]``. Frames derived from it are plain ones."""

    @property
    def _constructor(self) -> Any:
        return pd.DataFrame

    def to_string(self, *arguments: Any, **options: Any) -> Any:
        text = super().to_string(*arguments, **options)
        return text and "\n".join([text, *self.attrs.get("notes", [])])

    def __repr__(self) -> str:
        text = as_text(self).to_string(max_rows=200)
        return "\n".join([text, *self.attrs.get("notes", [])])

    def _repr_html_(self) -> str:
        table = as_text(self).to_html(escape=True, max_rows=40, border=0)
        notes = "".join(f"<p><em>{html.escape(n)}</em></p>" for n in self.attrs.get("notes", []))
        return without_math(table + notes)
