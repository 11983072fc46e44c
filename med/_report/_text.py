"""Format numbers to the precision of their standard errors, and keep labels literal in HTML."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Numbers as text of five digits, or more where the row's standard error calls for them.

    Without one they keep two decimals, because scores such as AIC are read by their differences.
    """
    text, error_columns = table.astype(object), table.filter(["std_error", "sd", "stderr"])
    for column in table.select_dtypes("float"):
        errors = error_columns.iloc[:, 0] if error_columns.shape[1] else [math.nan] * len(table)
        text[column] = list(map(_format_number, table[column], errors))
    return text


def without_math(markup: str) -> str:
    """HTML in which Jupyter does not read a label such as "$a$" as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{markup}</div>'


def pvalue_text(pvalue: float) -> str:
    """A p-value to two digits, or a bound where more digits would mean nothing."""
    return "p < 0.001" if pvalue < 0.001 else "p > 0.99" if pvalue > 0.99 else f"p = {pvalue:.2g}"


def caveat_text(reliable: bool, converged: bool) -> str:
    """What follows a posterior's label: `reliable` is about its model, `converged` its sampler."""
    failed = ["not reliable"] * (not reliable) + ["not converged"] * (not converged)
    return f" ({', '.join(failed)})" if failed else ""


def _format_number(value: float, error: float) -> str:
    if math.isnan(value):
        return "-"
    if math.isnan(error):  # five digits, or enough to show the units
        error = 1.0
    if not (error > 0 and math.isfinite(value)):
        return f"{value:.7g}"
    return f"{value:.{min(max(5, 3 + int(math.log10(abs(value) / error + 1))), 16)}g}"
