"""Robustly whitened coordinates, with a bound on their rounding errors.

Every depth here is affine-invariant, so all work is done in these coordinates. Tolerances then
follow the precision of the data, never their units. Unlike `med._input.Whitening`, these accept
collinear data, and outliers of any size.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from med._input import Array, NanPolicy, Observations, as_data, valid
from med._storage import Recorded

from ._axes import (
    EPS,
    FAR,
    LARGEST,
    align_huge_rows,
    centre_and_scale,
    product,
    robust_axes,
    shrunk,
    snapped_product,
    standardised,
)


@dataclass(frozen=True, eq=False)
class Coordinates(Recorded, kind="Coordinates"):
    """w = ((x − origin) / scale) @ turn. The data lie in the span of the first `rank` axes.

    A point w is known to within noise + slack · ‖w‖₁. Rows that dwarf the bulk of the data
    lie along the first `huge` axes, and cost the other coordinates no digits.
    """

    data: Observations
    origin: Array
    scale: Array
    turn: Array
    rank: int
    noise: float
    slack: float
    huge: int = 0

    @classmethod
    def checked(cls, data: Any, nan_policy: NanPolicy) -> Coordinates:
        return cls.of(as_data(data, "data", nan_policy=nan_policy))

    @classmethod
    def of(
        cls, data: Observations, *, size: Array | float = 0.0, for_cone: bool = False
    ) -> Coordinates:
        """`size` is the magnitude of the numbers that each column was computed from, if larger.

        With `for_cone`, thin data are only partly whitened, or the cone would open to a halfplane.
        """
        x, d = data.values, data.dim
        centre, scale, size = centre_and_scale(x, size, 1.0 if for_cone else 1e-60)
        with np.errstate(over="ignore"):
            origin = x[np.argmin(np.abs(x - centre) @ (1 / scale))]  # a row, so it is in the span
        whole = standardised(x, origin, scale)
        z = shrunk(whole, FAR / 1e20, FAR)
        noise = EPS * (2 * float(np.max(size / scale)) + 16)

        spread, axes = robust_axes(z)
        if for_cone:
            spread = np.maximum(spread, spread[0] / 30 or 1.0)
        rank = d if for_cone else int(np.sum(spread > np.sqrt(d) * noise + 32 * EPS * spread[0]))
        turn = axes.T / np.where(np.arange(d) < rank, spread, 1)
        if rank > 1 and not for_cone:  # again, for a thin cloud that outliers made look wide
            spread, axes = robust_axes(z @ turn[:, :rank])
            turn[:, :rank] = turn[:, :rank] @ axes.T / spread
        huge = align_huge_rows(whole, turn[:, :rank], turn[:, rank:])
        turn[:, -1] *= np.linalg.slogdet(turn)[0]  # counter-clockwise stays so
        most, *_, least = np.linalg.svd(turn, compute_uv=False).repeat(2)
        return cls(data, origin, scale, turn, rank, noise * most, 8 * EPS * most / least, huge)

    @property
    def dim(self) -> int:
        return self.data.dim

    @cached_property
    def rows(self) -> Array:
        """The data in these coordinates, shape (n, d)."""
        w = self.forward(self.data.values)
        w[:, self.rank :] = 0
        return w

    @cached_property
    def back(self) -> Array:
        """The matrix that takes differences of w to differences of x."""
        inverse = np.linalg.inv(self.turn)
        if self.huge:  # a step along a huge axis is long, so its small entries need their digits
            units = self.units(np.abs(self.rows).max(axis=0))
            largest = np.abs(self.turn / units).max(axis=1)
            balanced = np.linalg.inv(self.turn / units / largest[:, None])
            inverse[units > 1] = (balanced / units[:, None] / largest)[units > 1]
        return np.asarray(inverse * self.scale)

    @property
    def tolerance(self) -> float:
        """The rounding error of a difference between two points in the bulk of the data."""
        return 2 * self.noise + 8 * self.slack

    def shifted(self, offset: Array) -> Coordinates:
        """The same coordinates for the data moved by `offset`."""
        data = replace(self.data, values=self.data.values + offset)
        return replace(self, data=data, origin=self.origin + offset)

    def stretched(self, extent: Array) -> Coordinates:
        """These with a new unit on each huge axis, for a region that extends to `extent`."""
        if not self.huge:
            return self
        if np.max(extent) > LARGEST / 1e10:
            raise ValueError(
                "data has a value too large for its region to be held; remove that row"
            )
        turn = self.turn / self.units(extent)
        largest = np.exp2(np.frexp(np.abs(turn).max(axis=1))[1])
        return replace(self, scale=self.scale / largest, turn=turn / largest[:, None])

    def units(self, w: Array) -> Array:
        """The powers of 16 that bring w to the size of the bulk on the huge axes; 1 elsewhere."""
        powers = np.maximum(np.frexp(w)[1] - 1, 0) // 4
        return np.asarray(16.0 ** (powers * (np.arange(w.shape[-1]) < self.huge)))

    def error(self, w: Array) -> Array:
        """A bound on the rounding error of each point."""
        return np.asarray(self.noise + self.slack * np.abs(w, order="C").sum(axis=-1))

    def forward(self, x: Array, target: Array | float = 0.0) -> Array:
        """Rows x in these coordinates. Entries within rounding of `target` are set to it."""
        z = standardised(x.reshape(-1, self.dim), self.origin, self.scale)
        if not self.huge:
            return product(np.clip(z, -FAR, FAR), self.turn).reshape(x.shape)
        return snapped_product(z, self.turn, target).reshape(x.shape)

    def queries(self, points: Any) -> tuple[Array, tuple[int, ...]]:
        """A user's points as rows in these coordinates, and the shape of the result."""
        x = valid.as_points(points, "points", self.dim, self.data.names)
        w = self.forward(x.reshape(-1, self.dim))
        if self.huge:  # a row must stay that row, and the mean must stay the mean
            new = ~np.isin(w[:, 0], self.rows[:, 0])
            w[new] = self.forward(x.reshape(-1, self.dim)[new], self.rows.mean(axis=0))
        if self.rank < self.dim:
            stray = np.abs(w[:, self.rank :]).max(axis=1)
            near = w / self.units(w)
            size = 1 + np.abs(near).sum(axis=1).clip(max=4)
            w[stray <= 4 * self.dim * self.error(near) * size, self.rank :] = 0
        return w, x.shape[:-1]

    def in_span(self, w: Array) -> NDArray[np.bool_]:
        return np.asarray(~w[:, self.rank :].any(axis=1))


def unit_vectors(angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def spread_directions(dim: int, count: int) -> Array:
    """Fixed unit vectors: ±1 on the line, evenly spaced in the plane, scattered above it."""
    if dim == 2:
        return unit_vectors(2 * np.pi * np.arange(count) / count)
    n_random = max(count // 2 - dim, 0) if dim > 1 else 0
    scattered = np.random.default_rng(0).standard_normal((n_random, dim))
    half = np.vstack([np.eye(dim), scattered / np.linalg.norm(scattered, axis=1, keepdims=True)])
    return np.vstack([half, -half])
