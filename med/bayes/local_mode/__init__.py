"""The mode of a smooth density, from the rows near it alone. Nothing here is public."""

from ._estimate import MAX_DIM, LocalMode
from ._pilot import has_clusters

__all__ = ["MAX_DIM", "LocalMode", "has_clusters"]
