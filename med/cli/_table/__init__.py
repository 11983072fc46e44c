"""Read tables as people save them."""

from ._read import Table, read_table

__all__ = ["Table", "read_table"]
