"""The one type of every depth region."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

from med._input import Array, Names, blocks, check_passes, check_size, valid
from med._runtime import single_threaded
from med._storage import Recorded
from med.plots import plot_region

from ..depths import Coordinates, quarter_turn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PRODUCTS = 10**12  # of a direction with a vertex; a larger request is refused
_FEWER = "use fewer directions"


@dataclass(frozen=True, eq=False, repr=False)
class Region(Recorded, kind="Region"):
    """A closed convex set: the hull of its `vertices`, plus the cone of its `rays`.

    It may be empty, a point, a segment or unbounded. An expectile region above the plane has too
    many faces to list, and offers only `contains`, `support` and `is_empty`.

    Attributes
    ----------
    level : float
        The least depth of its points.

    Examples
    --------
    >>> from med.depth import halfspace_region
    >>> region = halfspace_region([[0, 0], [2, 0], [0, 2], [2, 2]], 0.25)
    >>> round(region.area, 9)
    4.0
    """

    level: float
    _coords: Coordinates
    _vertices: Array
    _rays: Array
    _tolerance: float

    @property
    def dim(self) -> int:
        """The dimension of the space."""
        return self._coords.dim

    @property
    def names(self) -> Names:
        """The data's column names, if it had any."""
        return self._coords.data.names

    @property
    def is_empty(self) -> bool:
        """Whether no point is this deep."""
        return not len(self._vertices)

    @cached_property
    def vertices(self) -> Array:
        """Shape (k, d), counter-clockwise. If it contains a line, one point of each edge."""
        with single_threaded():
            return valid.frozen(self._coords.origin + self._vertices @ self._coords.back)

    @cached_property
    def rays(self) -> Array:
        """Unit vectors, shape (r, d), that generate the directions in which it is unbounded."""
        rays = self._rays @ self._coords.back
        # A component at the level of rounding in its own column is a zero.
        rays[np.abs(rays) < 4 * self._coords.slack * np.abs(self._coords.back).max(axis=0)] = 0
        return valid.frozen(rays / np.hypot.reduce(np.abs(rays), axis=1, keepdims=True))

    @cached_property
    def halfspaces(self) -> Array:
        """Rows (a, b) with ‖a‖ = 1; the region is where every a'x + b ≤ 0, as in SciPy's Qhull."""
        normals, offsets = self._faces
        normals = normals @ self._coords.turn.T / self._coords.scale
        rows = np.column_stack([normals, -offsets - normals @ self._coords.origin])
        return valid.frozen(rows / np.hypot.reduce(np.abs(normals), axis=1, keepdims=True))

    @property
    def area(self) -> float:
        """The area, or the length at d = 1."""
        if self.is_empty:
            return 0.0
        v = self._vertices - self._vertices[0]
        if len(self._rays):
            rank = np.linalg.matrix_rank(np.vstack([v, self._rays]), self._tolerance)
            return np.inf if rank == self.dim else 0.0
        size = np.ptp(v) if self.dim == 1 else np.sum(quarter_turn(v[:-1]) * v[1:]) / 2
        return float(size * np.prod(self._coords.scale) / abs(np.linalg.det(self._coords.turn)))

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Whether each point lies in the region, its boundary included: (..., d) -> (...).

        Parameters
        ----------
        points : array_like or data frame, shape (..., d)
            The points to test.
        """
        w, shape = self._coords.queries(points)
        return self._contains_whitened(w).reshape(shape)[()]

    def support(self, directions: ArrayLike) -> Array:
        """The largest u'x over the region for each direction u: (..., d) -> (...).

        Parameters
        ----------
        directions : array_like, shape (..., d)
            The vectors u, of any length.
        """
        u = valid.as_points(directions, "directions", self.dim, self.names)
        if self.dim > 2:  # each direction is a problem of its own
            check_passes(len(self._coords.rows), _FEWER, directions=u.size // self.dim)
        return self._support(u.reshape(-1, self.dim)).reshape(u.shape[:-1])[()]

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the region.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw. The default is a new figure.
        **style
            ``color``, ``alpha``, ``label`` and Matplotlib's other line options.
        """
        return plot_region(self, self._coords.data, ax, **style)

    def __repr__(self) -> str:
        shape = f"{len(self._vertices)} vertices, {len(self._rays)} rays"
        if self.is_empty:
            shape = "empty"
        return f"Region(level={self.level:g}, d={self.dim}, {shape}, area={self.area:.6g})"

    def _support(self, u: Array) -> Array:
        check_size(_MAX_PRODUCTS, _FEWER, directions=len(u), vertices=len(self.vertices))
        result = np.empty(len(u))
        for rows in blocks(len(u), max(len(self.vertices), 1)):
            result[rows] = np.max(u[rows] @ self.vertices.T, axis=1, initial=-np.inf)
        escapes = u @ self.rays.T > 1e-13 * (np.abs(u) @ np.abs(self.rays.T))
        return np.where(escapes.any(axis=1), np.inf, result)

    def _contains_whitened(self, w: Array) -> NDArray[np.bool_]:
        (normals, offsets), v = self._faces, self._vertices
        allowed = 2 * self._tolerance + self._coords.slack * np.abs(w).sum(axis=1)
        if len(v) > 16 and not len(self._rays):  # only the edge facing the point matters
            centre = v.mean(axis=0)
            corner, angle = (np.arctan2(*(p - centre).T[::-1]) for p in (v, w))
            order = np.argsort(corner)
            k = order[np.searchsorted(corner[order], angle, side="right") - 1]
            return np.asarray(np.sum(normals[k] * w, axis=1) - offsets[k] <= allowed)
        excess = np.empty(len(w))
        for rows in blocks(len(w), max(len(offsets), 1)):
            excess[rows] = np.max(w[rows] @ normals.T - offsets, axis=1, initial=-np.inf)
        if len(v) and not len(self._rays):  # the tolerance must not lengthen a sharp corner
            excess = np.maximum(excess, np.maximum(w - v.max(0), v.min(0) - w).max(axis=1) / 4)
        return np.asarray(excess <= allowed)

    @cached_property
    def _faces(self) -> tuple[Array, Array]:
        """Unit normals and offsets in `_coords`. A polygon's come in the order of its edges."""
        v, rays, d = self._vertices, self._rays, self.dim
        if self.is_empty:
            return np.array([[1.0], [-1.0]]) * np.eye(1, d), np.full(2, -1e100)
        if d == 2 and len(v) > 2 and not len(rays):
            normals = -quarter_turn(np.roll(v, -1, axis=0) - v)
            normals /= np.hypot(*normals.T)[:, None]
            return normals, np.sum(normals * v, axis=1)
        # Otherwise try the normal of every edge and ray, with caps where there is no width.
        along = np.vstack([np.diff(v, axis=0), rays]) if len(v) + len(rays) > 1 else np.eye(1, d)
        along /= np.linalg.norm(along, axis=1, keepdims=True)
        if d == 1:
            normals = np.array([[1.0], [-1.0]])
        elif np.linalg.matrix_rank(along, 1e-13) == 1:
            normals = np.vstack(
                [along[:1], -along[:1], quarter_turn(along[:1]), -quarter_turn(along[:1])]
            )
        else:
            sides = quarter_turn(along[len(v) - 1 :])
            normals = np.vstack([-quarter_turn(along[: len(v) - 1]), sides, -sides])
        normals = normals[np.all(normals @ rays.T <= 1e-13, axis=1)]
        normals = normals[np.sort(np.unique(normals.round(13) + 0.0, axis=0, return_index=True)[1])]
        return normals, np.max(normals @ v.T, axis=1)


class UnlistedRegion(Region):
    """A region above the plane, whose vertices are too many to list."""

    def _unlisted(self) -> NoReturn:
        raise NotImplementedError(
            "a region above the plane has too many faces to list or measure; use contains or "
            "support, or take the region of two columns"
        )

    vertices = area = property(_unlisted)

    def __repr__(self) -> str:
        return f"Region(level={self.level:g}, d={self.dim})"
