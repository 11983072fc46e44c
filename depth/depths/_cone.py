"""Ordering cones, and the directions in which they compare points."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, optimize

from med._input import Array, Observations, valid

from ._axes import snapped_product
from ._coordinates import Coordinates


def as_generators(data: Observations, cone: Any) -> Array:
    """The cone's non-zero generators, as rows in the data's units. None is the orthant."""
    d = data.dim
    rows: Array = np.eye(d) if cone is None else np.zeros((0, d))
    if cone is not None and np.size(cone):
        rows = valid.as_points(cone, "cone", d, data.names).reshape(-1, d)
    return np.asarray(rows[rows.any(axis=1)])


def coordinates_with_cone(data: Observations, cone: Any) -> tuple[Coordinates, Array]:
    """Coordinates, and the cone's non-zero generators as unit rows in them. None is the orthant."""
    rows = as_generators(data, cone)
    coords = Coordinates.of(data, for_cone=bool(rows.any()))
    rows = rows / coords.scale
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)
    rows = snapped_product(rows, coords.turn) if coords.huge else rows @ coords.turn
    return coords, np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def in_units(generators: Array, units: Array) -> Array:
    """Unit generators of the same cone, once each axis is divided by its unit."""
    if not len(generators) or np.all(units == 1):
        return generators
    # A cone around a shrunken axis opens so wide that only the axis itself shows its side.
    axes = np.eye(len(units))[units > 1]
    inside = [
        axis
        for axis in (*axes, *-axes)
        if optimize.nnls(generators.T, axis)[1] < 1e-14 and np.max(generators @ axis) < 1 - 1e-8
    ]
    rows = np.vstack([generators, *inside]) / units
    return np.asarray(rows / np.hypot.reduce(np.abs(rows), axis=1, keepdims=True))


def quarter_turn(v: Array) -> Array:
    """Vectors of the plane, turned counter-clockwise by a right angle."""
    return np.stack([-v[..., 1], v[..., 0]], axis=-1)


@dataclass(frozen=True, eq=False)
class PlanarCone:
    """A cone of the plane by its extreme `rays`, and its polar cone as `arcs` of outer normals.

    An arc is its first unit vector and its angle, counter-clockwise. A `pointed` cone has no line.
    """

    rays: Array
    arcs: list[tuple[Array, float]]
    pointed: bool

    @classmethod
    def of(cls, generators: Array, slack: float) -> "PlanarCone":
        if not len(generators):
            return cls(generators, [(np.array([1.0, 0.0]), 2 * np.pi)], True)
        angles = np.arctan2(generators[:, 1], generators[:, 0])
        generators, angles = generators[np.argsort(angles)], np.sort(angles)
        gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
        wide = np.flatnonzero(gaps > np.pi - 4 * slack)
        if not len(wide):  # the whole plane
            return cls(np.vstack([np.eye(2), -np.eye(2)]), [], False)
        last, first = generators[wide[0]], generators[(wide[0] + 1) % len(gaps)]
        if gaps[wide[0]] > 2 * np.pi - 4 * slack:
            return cls(first[None], [(quarter_turn(last), np.pi)], True)
        if gaps[wide[0]] > np.pi + 4 * slack:
            return cls(np.array([last, first]), [(quarter_turn(last), gaps[wide[0]] - np.pi)], True)
        arcs = [(quarter_turn(generators[k]), 0.0) for k in wide]  # one for a halfplane, two a line
        inward = [quarter_turn(first)] if len(wide) == 1 else []
        return cls(np.array([last, first, *inward]), arcs, False)


def without_lines(generators: Array) -> tuple[Array, Array, Array]:
    """Factor out the lines in a cone, along which points are not compared.

    Returns a basis of what is left, as columns; the pointed cone's generators in that basis; and
    a unit vector in the interior of its polar cone.
    """
    on_line = np.array([optimize.nnls(generators.T, -g)[1] < 1e-10 for g in generators], dtype=bool)
    basis = np.eye(generators.shape[1])
    if on_line.any():
        basis = linalg.null_space(generators[on_line], 1e-10)
    rest = generators[~on_line] @ basis
    if not len(rest):
        return basis, rest, np.eye(1, basis.shape[1])[0]
    rest /= np.linalg.norm(rest, axis=1, keepdims=True)
    # The point of the generators' hull nearest 0 has a positive product with each of them.
    target = np.append(np.zeros(rest.shape[1]), 1)
    nearest = optimize.nnls(np.vstack([rest.T, np.ones(len(rest))]), target)[0] @ rest
    return basis, rest, -nearest / np.linalg.norm(nearest)
