"""Read tables as people save them.

The steps are bytes to text (`_decode`), text to rows (`_split`, or `_xlsx` for a workbook), rows to
a grid of named columns (`_layout`), and the grid to numbers (`_body`). `_bulk` is a fast path for
long, regular files.
"""

from ._body import Table
from ._options import Options
from ._read import read_table

__all__ = ["Options", "Table", "read_table"]
