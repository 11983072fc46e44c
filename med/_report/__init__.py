"""How results are shown."""

from ._guesses import AdvisesOnGuesses, advises_on_keywords
from ._report import Report, parameter_labels, table_with_notes
from ._text import as_text, caveat_text, pvalue_text, without_math

__all__ = [
    "AdvisesOnGuesses",
    "Report",
    "advises_on_keywords",
    "as_text",
    "caveat_text",
    "parameter_labels",
    "pvalue_text",
    "table_with_notes",
    "without_math",
]
