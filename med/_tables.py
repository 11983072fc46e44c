"""How results are shown: a headline, a table, and the notes in the table's `attrs`."""

from __future__ import annotations

import html
from itertools import combinations_with_replacement
from typing import TYPE_CHECKING

from ._checks import Names, display_names

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = "{:.5g}".format


def parameter_labels(names: Names, dim: int) -> list[str]:
    """Row labels for μ, the upper triangle of Σ, ν and ρ."""
    shown = display_names(names, dim)
    return [
        *(f"mu[{name}]" for name in shown),
        *(f"sigma[{a}, {b}]" for a, b in combinations_with_replacement(shown, 2)),
        *(f"nu[{name}]" for name in shown),
        "rho",
    ]


def text_report(headline: str, table: pd.DataFrame) -> str:
    body = table.to_string(float_format=_NUMBER)
    return "\n".join([headline, body, *table.attrs.get("notes", [])])


def html_report(headline: str, table: pd.DataFrame) -> str:
    notes = "".join(f"<p><em>{html.escape(n)}</em></p>" for n in table.attrs.get("notes", []))
    body = table.to_html(float_format=_NUMBER, escape=True, max_rows=60)
    # These classes stop Jupyter from reading a label such as "$a$" as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(headline)}</strong></p>{body}{notes}</div>"
    )
