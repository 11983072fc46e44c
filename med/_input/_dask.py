"""Recognise Dask collections without importing Dask, and keep them lazy."""

from collections.abc import Callable
from typing import Any

from .valid import Array, Names, labels_of, name_order


def is_dask(value: object) -> bool:
    lazy = hasattr(value, "__dask_graph__") and value.__dask_graph__() is not None
    return lazy and hasattr(value, "ndim")


def row_chunks(x: Any, names: Names = None) -> tuple[Any, Names]:
    """A Dask array or frame as an array chunked only by rows, with its column names."""
    labels = None
    if hasattr(x, "to_dask_array"):
        labels, x = labels_of(x), x.to_dask_array()
    elif hasattr(x, "dims"):  # xarray wraps the Dask array
        x = x.data
    if x.ndim < 2:
        return x, labels
    return x[..., name_order(labels, names, "x")].rechunk({x.ndim - 1: -1}), names or labels


def map_points(function: Callable[[Array], Array], x: Any, dim: int, names: Names) -> Any:
    """Apply a function from (..., dim) to (...) to each chunk."""
    x, _ = row_chunks(x, names)
    if dim == 1 and x.ndim == 1:
        x = x[:, None]
    if x.ndim < 2 or x.shape[-1] != dim:
        raise ValueError(f"x must have shape (..., {dim}), one point a row, but has {x.shape}")
    return x.map_blocks(function, drop_axis=x.ndim - 1, dtype=float)
