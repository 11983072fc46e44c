"""Limits on requests whose cost is a product of counts."""

import math

import numpy as np

MAX_RESULTS = 10**8
# A loop in Python takes of the order of an hour at either of these.
_MAX_VISITS = 2 * 10**10
_MAX_PASSES = 10**7


def check_size(most: int, remedy: str, **counts: int) -> None:
    """Refuse a request if the product of its `counts` is above `most`."""
    if math.prod(counts.values()) > most:
        asked = " × ".join(f"{count:,} {name}" for name, count in counts.items())
        raise ValueError(f"a request of {asked} is above the limit of {most:,}; {remedy}")


def check_memory(numbers: int, remedy: str) -> None:
    """Refuse work that will hold more floats at once than the system would give this process."""
    try:
        np.empty(numbers)  # only reserves the memory, which takes no time
    except MemoryError:
        raise ValueError(
            f"this needs about {numbers * 8 / 2**30:.1f} GiB, above the limit of the memory at "
            f"hand; {remedy}"
        ) from None


def check_passes(length: int, remedy: str, **counts: int) -> None:
    """Refuse too many passes over a sample of this length: as many as the product of `counts`."""
    check_size(_MAX_PASSES, remedy, **counts)
    check_size(_MAX_VISITS, remedy, **counts, rows=length)
