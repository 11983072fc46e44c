"""Read tables as people save them."""

from ._body import Table
from ._options import Options
from ._read import read_table

__all__ = ["Options", "Table", "read_table"]
