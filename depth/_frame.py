"""Coordinates in which the data are round, with a bound on their rounding errors.

Every depth here is affine-invariant, so all work is done in these coordinates. Tolerances then
follow the precision of the data, never their units.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from med import _checks as check
from med._checks import Array
from med._data import Data, NanPolicy, as_data

_EPS = float(np.finfo(float).eps)
_FAR = 1e100


@dataclass(frozen=True, eq=False)
class Frame:
    """w = ((x − origin) / scale) @ turn. The data lie in the span of the first `rank` axes.

    A point w is known to within noise + slack · ‖w‖₁.
    """

    data: Data
    origin: Array
    scale: Array
    turn: Array
    rank: int
    noise: float
    slack: float

    @classmethod
    def checked(cls, data: Any, nan_policy: NanPolicy) -> Frame:
        return cls.of(as_data(data, "data", nan_policy=nan_policy))

    @classmethod
    def of(cls, data: Data, *, size: Array | float = 0.0, for_cone: bool = False) -> Frame:
        """`size` is the magnitude of the numbers that each column was computed from, if larger.

        A frame `for_cone` rounds thin data only so far, or it would open the cone to a halfplane.
        """
        x, d = data.values, data.dim
        centre, scale, size = _centre_and_scale(x, size, 1.0 if for_cone else 1e-60)
        origin = x[np.argmin(np.abs(x - centre) @ (1 / scale))]  # a row, so that it is in the span
        z = (x - origin) / scale
        noise = _EPS * (2 * float(np.max(size / scale)) + 16)

        spread, axes = _robust_axes(z)
        if for_cone:
            spread = np.maximum(spread, spread[0] / 30 or 1.0)
        rank = d if for_cone else int(np.sum(spread > np.sqrt(d) * noise + 32 * _EPS * spread[0]))
        turn = axes.T / np.where(np.arange(d) < rank, spread, 1)
        if rank > 1 and not for_cone:  # again, for a thin cloud that outliers made look wide
            spread, axes = _robust_axes(z @ turn[:, :rank])
            turn[:, :rank] = turn[:, :rank] @ axes.T / spread
        turn[:, -1] *= np.linalg.slogdet(turn)[0]  # counter-clockwise stays so
        most, *_, least = np.linalg.svd(turn, compute_uv=False).repeat(2)
        return cls(data, origin, scale, turn, rank, noise * most, 8 * _EPS * most / least)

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
        return np.asarray(np.linalg.inv(self.turn) * self.scale)

    def columns(self, count: int) -> Array:
        """The first coordinates of the data, in the kernels' layout (count, n)."""
        return np.array(self.rows[:, :count].T, order="C")

    @property
    def tolerance(self) -> float:
        """The rounding error of a difference between two points in the bulk of the data."""
        return 2 * self.noise + 8 * self.slack

    def shifted(self, offset: Array) -> Frame:
        """The same frame for the data moved by `offset`."""
        data = replace(self.data, values=self.data.values + offset)
        return replace(self, data=data, origin=self.origin + offset)

    def error(self, w: Array) -> Array:
        return np.asarray(self.noise + self.slack * np.abs(w).sum(axis=-1))

    def forward(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.clip((x - self.origin) / self.scale, -_FAR, _FAR) @ self.turn)

    def queries(self, points: Any) -> tuple[Array, tuple[int, ...]]:
        """A user's points as rows in these coordinates, and the shape of one result a point."""
        x = check.as_points(points, "points", self.dim, self.data.names)
        w = self.forward(x.reshape(-1, self.dim))
        if self.rank < self.dim:
            stray = np.abs(w[:, self.rank :]).max(axis=1)
            w[
                stray <= 4 * self.dim * self.error(w) * (1 + np.abs(w).sum(axis=1).clip(max=4)),
                self.rank :,
            ] = 0
        return w, x.shape[:-1]

    def in_span(self, w: Array) -> NDArray[np.bool_]:
        return np.asarray(~w[:, self.rank :].any(axis=1))


def unit_vectors(angles: Array) -> Array:
    return np.column_stack([np.cos(angles), np.sin(angles)])


def spread_directions(dim: int, count: int) -> Array:
    """Fixed unit vectors: ±1 on the line, evenly spaced in the plane, scattered above it."""
    if dim == 2:
        return unit_vectors(2 * np.pi * np.arange(count) / count)
    scattered = np.random.default_rng(0).standard_normal(
        (max(count // 2 - dim, 0) * (dim > 1), dim)
    )
    half = np.vstack([np.eye(dim), scattered / np.linalg.norm(scattered, axis=1, keepdims=True)])
    return np.vstack([half, -half])


def _centre_and_scale(
    x: Array, size: Array | float, for_zeros: float
) -> tuple[Array, Array, Array]:
    """Each column's median, the median of its deviations beyond rounding, and its magnitude.

    A column of zeros has no unit of its own, and takes `for_zeros` times that of the others.
    """
    centre, scale = np.partition(x, len(x) // 2, axis=0)[len(x) // 2], np.zeros(x.shape[1])
    size = np.maximum(np.abs(centre), size)
    for j, column in enumerate(x.T):
        deviations = np.abs(column - centre[j])
        deviations = deviations[deviations > 8 * _EPS * size[j]]
        if len(deviations):
            scale[j] = np.partition(deviations, len(deviations) // 2)[len(deviations) // 2]
    others = for_zeros * (scale[scale > 0].min() if scale.any() else 1.0)
    # A constant column is scaled so that its own rounding matches that of the others.
    coarsest = np.max(size[scale > 0] / scale[scale > 0], initial=1.0)
    return centre, np.where(scale > 0, scale, np.where(size, size / coarsest, others)), size


def _robust_axes(z: Array) -> tuple[Array, Array]:
    """Root-mean-square spreads and principal axes, after pulling outliers in towards 0."""
    n, d = z.shape
    radius = np.sqrt(np.einsum("ij,ij->i", z, z))
    limit = max(float(np.partition(radius, 4 * n // 5)[4 * n // 5]), 1.0)
    pulled = z * (limit / np.maximum(radius, limit))[:, None]
    _, spread, axes = np.linalg.svd(np.linalg.qr(pulled, mode="r"))
    return np.append(spread, np.zeros(d - len(spread))) / np.sqrt(n), axes
