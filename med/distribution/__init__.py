"""The multivariate expectile-based distribution."""

from ._law import MED

__all__ = ["MED"]
