"""Read tables as people save them."""

from ._body import Table
from ._options import Options
from ._read import read_table
from ._xlsx import FILTERS

__all__ = ["FILTERS", "Options", "Table", "read_table"]
