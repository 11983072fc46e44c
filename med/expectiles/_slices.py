"""Check a sample with `axis` and `weights`, and lay it out as one slice a row."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from .._input import MAX_RESULTS, Array, NanPolicy, as_weights, check_aligned, check_size, valid
from .._runtime import warn

Axis: TypeAlias = int | tuple[int, ...] | None


@dataclass(frozen=True, eq=False)
class Slices:
    """Finite `values` (m, n), with weights in [0, 1] of that shape or None.

    The values are in multiples of `unit`, a power of two that keeps their sums from overflowing.
    """

    values: Array
    weights: Array | None
    shape: tuple[int, ...]
    unit: float

    def sorted(self) -> Slices:
        if self.weights is None:
            return replace(self, values=np.sort(self.values, axis=1))
        order = np.argsort(self.values, axis=1)
        values, weights = (np.take_along_axis(a, order, 1) for a in (self.values, self.weights))
        return replace(self, values=values, weights=weights)

    def in_output_shape(self, result: Array, leading: tuple[int, ...]) -> Array:
        """Results (m, k) in the layout of `numpy.quantile`: the levels' axes, then the rest."""
        return result.T.reshape(leading + self.shape)[()]


def as_slices(
    x: Any, weights: Any, axis: Axis, nan_policy: NanPolicy, name: str = "x", *, levels: int = 1
) -> Slices:
    """Validate `x` and split it. `levels`, the number of results a slice, is for a size check."""
    valid.check_choice(nan_policy, "nan_policy", ("raise", "omit"))
    values = np.atleast_1d(valid.as_real(x, name))
    if values.size == 0:
        raise ValueError(f"{name} is empty; give at least one value")
    axes = normalize_axis_tuple(range(values.ndim) if axis is None else axis, values.ndim, "axis")
    shape = tuple(size for j, size in enumerate(values.shape) if j not in axes)
    check_size(MAX_RESULTS, "ask for them in batches", levels=levels, slices=math.prod(shape))
    if axis is None and hasattr(x, "columns") and values.size > len(values):
        warn(
            f"the {values.shape[1]} columns of {name} are pooled into one sample; pass axis=0 for "
            "a result for each column, or axis=(0, 1) to pool them without this warning"
        )

    def rows(array: Array) -> Array:
        return np.moveaxis(array, axes, range(-len(axes), 0)).reshape(math.prod(shape), -1)

    w = None
    if weights is not None:
        if axes == (1,) and hasattr(x, "iloc") and np.ndim(weights) == 1:  # one weight a column
            check_aligned(x.iloc[0], weights, "weights")
        else:
            check_aligned(x, weights, "weights")
        w = valid.as_real(weights, "weights")
        if w.ndim == 2:
            w = w[:, valid.name_order(valid.labels_of(weights), valid.labels_of(x), "weights")]
        if w.shape not in (values.shape, tuple(values.shape[j] for j in axes)):
            raise ValueError(
                f"weights must have the shape of {name}, {values.shape}, or that of the axes "
                f"reduced, but has {w.shape}"
            )
        as_weights(w.ravel(), w.size)
        w = (rows(w) if w.shape == values.shape else w.reshape(1, -1)) / w.max()

    size = max(-float(values.min()), float(values.max()))
    if not np.isfinite(size):
        missing = np.isnan(values)
        if nan_policy == "raise" and missing.any():
            raise ValueError(
                f"{name} has a missing value (NaN) at position {np.argwhere(missing)[0].tolist()}; "
                'fill it, or drop such values with nan_policy="omit"'
            )
        values = valid.as_finite(np.where(missing, 0.0, values), name)
        size, w = float(np.abs(values).max()), rows(1.0 - missing) * (1.0 if w is None else w)
    values = rows(values)
    if w is not None:
        w = np.broadcast_to(w, values.shape)
        if not w.any(axis=1).all():
            raise ValueError(f"a slice of {name} has no value that is present and has weight")
        # Replace each value of zero weight by one that counts, so a huge one costs no precision.
        values = np.where(w > 0, values, np.take_along_axis(values, w.argmax(1)[:, None], 1))
    unit = 2.0**80 if size > 1e280 else 1.0
    return Slices(values if unit == 1 else values / unit, w, shape, unit)
