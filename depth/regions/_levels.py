"""The limit on a request for many regions."""

from numpy.typing import ArrayLike

from med._input import Array, check_size, valid

MAX_REGIONS = 1000
_MAX_ROWS_SWEPT = 2 * 10**8


def as_levels(levels: ArrayLike, argument: str, rows: int) -> Array:
    """The levels of regions that are to be found from this many rows."""
    values = valid.as_vector(levels, argument)
    remedy = f"give fewer values in {argument}"
    check_size(MAX_REGIONS, remedy, levels=len(values))
    check_size(_MAX_ROWS_SWEPT, f"{remedy}, or subsample", levels=len(values), rows=rows)
    return values
