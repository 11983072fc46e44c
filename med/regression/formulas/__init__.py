"""Formulas: from a text and a data frame to responses and a design matrix."""

from ._columns import Columns, Labels, indexed_like, read_columns
from ._formula import Formula, read_formula

__all__ = ["Columns", "Formula", "Labels", "indexed_like", "read_columns", "read_formula"]
