"""The probability of a box as integrals over its faces, when no cell is given.

Along each ray from μ the density integrates in closed form. So by the divergence theorem, for the
whitened vector z and a sphere of area S,

    P(box) = 1{μ in box} − c_d(ρ) / S · Σ h ∫ P(loss > Λ(z)) Λ(z)^(−d/2) dz.

The sum is over the faces, and h is a face's distance from μ: positive if μ is on its inner side.
This saves one dimension, but it suits only boxes whose probability does not cancel in the sum.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy import special

from .._input import Array
from ._standard import log_c
from ._standard_form import StandardForm

# These were tuned on random boxes, against the rule that integrates over the whole box.
_NODES = (14, 19, 25, 33, 44, 58, 76)  # on each axis of a face
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 3e-6, 1e-3
_IGNORED_TAIL, _SMALLEST_PROBABILITY = 1e-11, 1e-8
# Beyond these, the mass can lie in a ridge or a layer so thin that successive rules all miss it.
_LARGEST_RHO, _LEAST_CORRELATION_DETERMINANT = 0.995, 1e-3

_legendre = cache(special.roots_sh_legendre)


def probability_by_faces(form: StandardForm, lower: Array, upper: Array) -> float | None:
    """P(lower < X ≤ upper) at d = 2 or 3, or None if this method cannot be trusted with it."""
    d, units = len(lower), np.linalg.norm(form.factor, axis=1)
    factor = form.factor / units[:, None]
    limits = ((np.array([lower, upper]) - form.mu) / units).clip(-1e100, 1e100)
    determinant = np.prod(np.diag(factor)) ** 2
    if form.rho > _LARGEST_RHO or determinant < _LEAST_CORRELATION_DETERMINANT:
        return None
    if np.abs(limits).min() < 1e-10:  # μ lies on a face
        return None
    reach = min(np.sqrt(form.radial.loss_isf(_IGNORED_TAIL) / (1 - form.rho)), 1e20)
    side, column = np.nonzero(np.abs(limits) < reach)
    # Each face has its own whitening, in which its column comes first.
    order = (column[:, None] + np.arange(d)) % d
    triangles = np.linalg.cholesky(factor[order] @ factor[order].swapaxes(1, 2))
    asymmetry = np.linalg.solve(triangles, (form.rho * factor @ form.unit)[order, None])[..., 0]
    offset = limits[side, column]
    sphere = 2 * np.pi ** (d / 2) / special.gamma(d / 2)
    weights = (2 * side - 1) * offset * np.exp(log_c(d, form.rho)) / sphere
    inside, values = float(np.all((limits[0] < 0) & (limits[1] > 0))), []
    for nodes in _NODES:
        loss, areas = _face_nodes(offset, triangles, asymmetry, limits[:, order], reach, nodes)
        integrals = np.sum(areas * form.radial.loss_sf(loss) * loss ** (-d / 2), axis=1)
        values.append(inside - float(weights @ integrals))
        if len(values) >= 3 and values[-1] > _SMALLEST_PROBABILITY:
            # Two rules can agree by chance, so the change before the last must be small too.
            earlier, last = np.abs(np.diff(values[-3:]))
            if max(earlier / 8, last) <= min(_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE * values[-1]):
                return min(values[-1], 1.0)
    return None


def _face_nodes(
    offset: Array, triangles: Array, asymmetry: Array, limits: Array, reach: float, nodes: int
) -> tuple[Array, Array]:
    """The loss at each node of a nested Gauss–Legendre rule, and its area; both (faces, nodes).

    Each entry of z is sinh t times the length of the earlier ones. The nodes are placed in asinh t,
    which draws them in from the long range of t that heavy tails need.
    """
    points, weights = _legendre(nodes)
    z, areas = offset[:, None, None], np.ones((len(offset), 1))  # z is (faces, entries, nodes)
    for j in range(1, triangles.shape[1]):
        length, shift = np.linalg.norm(z, axis=1), (triangles[:, j, None, :j] @ z)[:, 0]
        ends = ((limits[..., j, None] - shift) / triangles[:, j, j, None]).clip(-reach, reach)
        start, stop = np.arcsinh(np.arcsinh(ends / length))[..., None]
        u, shape = start + (stop - start) * points, (len(offset), length.shape[1] * nodes)
        t, widths = np.sinh(u), np.cosh(u) * (stop - start) * weights
        entry = (length[..., None] * np.sinh(t)).reshape(shape)
        areas = ((areas * length)[..., None] * widths * np.cosh(t)).reshape(shape)
        z = np.concatenate([np.repeat(z, nodes, axis=2), entry[:, None]], axis=1)
    length = np.linalg.norm(z, axis=1)
    return length * (length + (asymmetry[:, None] @ z)[:, 0]), areas
