"""Exact counting depths on the line and in the plane, for data with several fill values.

Rows that share a fill value such as 9.97e36 differ only in their other column, and no one set of
coordinates keeps the digits of both them and the bulk. A count needs only the direction from the
point to each row. So huge and ordinary parts are subtracted apart, in the data's own axes.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from med._input import Array

from ..kernels import map_batches
from ._axes import EPS, product, snapped_product
from ._limits import check_work

# A value this many spreads out would cost its neighbours half their digits.
_FILL = 1e8
_ROUNDING = 8 * EPS
# A point needs a shear for each huge offset off the axes. One fill value a column gives one.
_MOST_SHEARS = 8
_STEEPEST = 1e300


@dataclass(frozen=True, eq=False)
class FilledRows:
    """Rows with a fill value wherever a column is over `threshold` from its `centre`."""

    x: Array
    centre: Array
    threshold: Array

    @classmethod
    def of(cls, x: Array) -> FilledRows | None:
        """None unless two or more rows have a fill value."""
        with np.errstate(over="ignore"):
            centre, spread = np.transpose([_centre_and_spread(column) for column in x.T])
            rows = cls(x, centre, _FILL * spread)
        return rows if rows._is_fill(x).any(axis=1).sum() > 1 else None

    def counts(self, points: Array, generators: Array, progress: bool) -> Array:
        """For each point, the fewest rows in a closed halfspace that the cone allows; d ≤ 2."""
        n, d = self.x.shape
        points = points.reshape(-1, d)
        if d == 1:
            ordered, y = np.sort(self.x[:, 0]), points[:, 0]
            error = _ROUNDING * np.maximum(np.abs(y), np.abs(self.centre))
            below = np.searchsorted(ordered / 2, y / 2 + error / 2, side="right")
            above = n - np.searchsorted(ordered / 2, y / 2 - error / 2, side="left")
            below = np.where(np.any(generators < 0), n, below)
            above = np.where(np.any(generators > 0), n, above)
            return np.asarray(np.minimum(below, above), dtype=float)
        check_work(1e-7 * n * len(points))
        huge, ordinary = self._parts(self.x)

        def count(point: Array) -> float:
            own_huge, own_ordinary = self._parts(point)
            far, near = huge - own_huge, ordinary - own_ordinary
            size = np.abs(ordinary) + np.abs(own_ordinary) + np.abs(self.centre) / 8
            most = 0
            for shear in _shears(far):
                far_part = product(far, shear)
                error = _ROUNDING * (np.abs(far_part) + product(size, np.abs(shear)))
                rays = snapped_product(generators, shear)
                most = max(most, _most_ahead(far_part + product(near, shear), error, rays))
            return int(n - most)

        return map_batches(
            lambda batch: np.array([count(y) for y in batch], float), points, progress
        )

    def _is_fill(self, x: Array) -> NDArray[np.bool_]:
        return np.asarray(np.abs(x / 2 - self.centre / 2) > self.threshold / 2)

    def _parts(self, x: Array) -> tuple[Array, Array]:
        """The huge and the ordinary values, divided by 8 so that their sums cannot overflow."""
        fill = self._is_fill(x)
        return np.where(fill, x / 8, 0), np.where(fill, 0, x / 8)


def _centre_and_spread(column: Array) -> tuple[float, float]:
    """Those of the distinct values, so that a fill value counts once however common it is."""
    values = np.unique(column)
    middle = values[(len(values) - 1) // 2 : len(values) // 2 + 1]
    centre = middle[np.abs(middle).argmin()]
    deviations = np.abs(values - centre)
    deviations = np.sort(deviations[deviations > _ROUNDING * abs(centre)])
    if len(deviations) < 2:
        return centre, abs(centre) or 1.0
    return centre, deviations[(len(deviations) - 1) // 2]


def _shears(far: Array) -> list[Array]:
    """The identity, and for each huge offset a map that lays it exactly on the second axis."""
    shears: list[Array] = [np.eye(2)]
    if (slanted := far.all(axis=1)).any():
        offsets, times = np.unique(far[slanted], axis=0, return_counts=True)
        for offset in offsets[np.argsort(-times, kind="stable")[:_MOST_SHEARS]]:
            run, rise = np.ldexp(offset, -np.frexp(np.abs(offset).max())[1])
            shears.append(np.array([[rise, 0], [-run, 1]]))
    return shears


def _lines(vectors: Array) -> tuple[Array, NDArray[np.bool_]]:
    """A key that rises with the angle of each vector's line, and whether the vector points up.

    Unlike an angle, the key −run / rise keeps its digits near both axes.
    """
    run, rise = vectors.T
    with np.errstate(over="ignore", divide="ignore"):
        key = np.clip(-run / rise, -_STEEPEST, _STEEPEST)
    return np.where(rise == 0, -2 * _STEEPEST, key), np.where(rise == 0, run, rise) > 0


def _most_ahead(offsets: Array, error: Array, rays: Array) -> int:
    """The most offsets in an open halfplane whose closure holds the rays. Near ties are ties."""
    offsets = np.where(np.abs(offsets) > error, offsets, 0)
    apart = offsets.any(axis=1)
    offsets, error = offsets[apart], error[apart]
    relative = np.divide(error, np.abs(offsets), out=np.zeros_like(error), where=offsets != 0)
    (key, up), (ray_key, ray_up) = _lines(offsets), _lines(rays)
    margin = np.abs(key) * (relative.sum(axis=1) + 2 * _ROUNDING)
    low, high = key - margin, key + margin
    # The halfplane's edge lies just past an offset, or along a ray.
    edges = np.sort(np.concatenate([np.nextafter(high, np.inf), ray_key]))
    gap = ray_key[:, None] - edges
    ray_side = np.sign(gap) * (np.abs(gap) > _ROUNDING * np.abs(edges))
    ray_side *= np.where(ray_up, 1, -1)[:, None]
    most = 0
    for side, later in ((1, up), (-1, ~up)):
        ahead = later.sum() - np.searchsorted(np.sort(low[later]), edges, side="right")
        ahead += np.searchsorted(np.sort(high[~later]), edges, side="left")
        most = max(most, int(ahead[np.all(side * ray_side >= 0, axis=0)].max(initial=0)))
    return most
