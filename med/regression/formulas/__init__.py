"""Formulas: from a text and a data frame to responses and a design matrix."""

from ._columns import MAX_EXACT_INTEGER, Columns, Labels, indexed_like, read_columns
from ._formula import Formula, read_formula

__all__ = [
    "MAX_EXACT_INTEGER",
    "Columns",
    "Formula",
    "Labels",
    "indexed_like",
    "read_columns",
    "read_formula",
]
