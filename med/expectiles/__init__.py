"""Expectiles of samples and of laws."""

from ._geometric import geometric_expectile

__all__ = ["geometric_expectile"]
