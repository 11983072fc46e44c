"""The one integral behind margins, conditionals and missing values.

Split the whitened vector into a known part a and an unknown part b of m entries. With R² = ‖a‖² +
‖b‖², the loss is Λ = R (R + along − asymmetry · b₁), if b₁ points to the long tail. So the density
is symmetric about that axis: it depends on b only through its length and its angle to the axis, and
an integral over b is a double integral, whatever m is.

The length is length_scale · sinh s and the angle is angle_scale · sinh u. These substitutions
resolve both the narrow ridge of a strong asymmetry and the slow decay of heavy tails. With both at
once, the integrand can have a spike on a broad base. So the nodes are placed in t, where
sinh(s − s₀) = spike_width · sinh(t − t₀), and s₀ and t₀ mark the spike. With no spike, s = t.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from .._input import Array
from ._radial import Radial

# The integrand is ignored where its logarithm is this far below its peak: exp(−30) is about 1e-13.
_NEGLIGIBLE = 30.0
# The grid that locates the peak. More points shrink the box faster, at a quadratic cost.
_PROBES = np.linspace(0, 1, 14)
_LEAST_LENGTH_SCALE = 0.05
# A spike needs its substitution if width² (1 − asymmetry²) is under this. That product is at least
# (1 − ρ²) / 2, so the extra work is spared while ρ is at most 0.9.
_SHARP_SPIKE = 0.09
_BOTH_SIDES = np.array([0, np.pi])  # the angles at m = 1


@dataclass(frozen=True, eq=False)
class AxialIntegral:
    """The integrals over b for n rows. Each array has one entry a row."""

    radial: Radial
    m: int
    norm: Array  # ‖a‖
    along: Array  # the product of a with its part of the asymmetry vector, ρ times a unit vector
    asymmetry: Array  # the length of b's part of that vector

    def __getitem__(self, rows: Any) -> AxialIntegral:
        return replace(
            self, norm=self.norm[rows], along=self.along[rows], asymmetry=self.asymmetry[rows]
        )

    def log_value(self, nodes: int) -> Array:
        """log ∫ exp(−energy(Λ)) db, by a Gauss–Legendre rule with this many nodes on each axis."""
        if self.m == 0:
            return -self.radial.energy(self.norm * (self.norm + self.along))
        box, (points, weights) = self._box(nodes), special.roots_sh_legendre(nodes)
        values = self._log_integrand_on_grid(*(box[..., :1] + np.diff(box) * points))
        log_scale, widths = values.max(axis=(1, 2)), np.diff(box)[..., 0]
        inner = np.exp(values - log_scale[:, None, None]) @ (weights if self.m > 1 else np.ones(2))
        if self.m > 1:  # the other directions of b make up a sphere
            half = (self.m - 1) / 2
            log_scale += np.log(2 * widths[1]) + half * np.log(np.pi) - special.gammaln(half)
        return np.asarray(log_scale + np.log(inner @ weights * widths[0]))

    def weighted_points(self, uniforms: Array, cells: int = 32) -> tuple[Array, Array]:
        """Points b (n, M, m) and log weights (n, M) that represent each row's distribution of b.

        `uniforms` has shape (n, M, m + 1) or more in its last axis. They go through the inverse
        distribution function of the integrand's histogram on a grid, so stratified ones give
        stratified points. The weights correct for the histogram. They are close to equal, and are
        not normalised.
        """
        n, box = len(self.norm), self._box(cells)
        low, width = box[..., :1], np.diff(box) / cells
        heights = self._log_integrand_on_grid(*(low + width * (np.arange(cells) + 0.5)))
        heights = heights.swapaxes(1, 2)  # (row, angle, length)
        masses = np.exp(np.maximum(heights - heights.max(axis=(1, 2), keepdims=True), -200))
        rows = np.arange(n)[:, None]
        angle_cell, angle_part = _locate(masses.sum(axis=2), rows, uniforms[..., 0])
        # With one unknown, the same uniform picks the side and then the length.
        for_length = angle_part if self.m == 1 else uniforms[..., 1]
        strip = rows * masses.shape[1] + angle_cell
        length_cell, length_part = _locate(masses.reshape(-1, cells), strip, for_length)
        t = (low[0] + width[0] * (length_cell + length_part))[..., None]
        u = (low[1] + width[1] * (angle_cell + angle_part))[..., None]
        angle = _BOTH_SIDES[angle_cell, None] if self.m == 1 else self._angle_scale * np.sinh(u)
        log_weights = (
            self._log_integrand(t, u, angle)[..., 0] - heights[rows, angle_cell, length_cell]
        )
        across = special.ndtri(uniforms[..., 2 : self.m + 1].clip(1e-16, 1 - 1e-16)) + 1e-100
        if self.m > 1:
            across *= np.sin(angle) / np.linalg.norm(across, axis=-1, keepdims=True)
        direction = np.concatenate([np.cos(angle), across], axis=-1)
        return self._length(t)[0] * direction, log_weights

    @property
    def _length_scale(self) -> Array:
        return np.maximum(self.norm, _LEAST_LENGTH_SCALE)[:, None, None]

    @property
    def _angle_scale(self) -> Array:
        return np.sqrt(2 * (1 - self.asymmetry))[:, None, None] * self._spike_width

    @cached_property
    def _spike_width(self) -> Array:
        """The width of the spike, or 1 if there is none, as with Gaussian tails.

        Near s₀ = artanh(asymmetry) on the axis, df + Λ is about ‖a‖² (width² + (s − s₀)² / 2).
        """
        norm = np.maximum(self.norm, _LEAST_LENGTH_SCALE)
        squared = 1 + self.along / norm / np.sqrt(1 - self.asymmetry**2) + self.radial.df / norm**2
        is_sharp = squared * (1 - self.asymmetry**2) < _SHARP_SPIKE
        return np.sqrt(np.where(is_sharp, squared.clip(1e-16, 1), 1))[:, None, None]

    def _length(self, t: Array) -> tuple[Array, Array]:
        """The length of b, and its derivative in t."""
        s, slope, width = t, 1.0, self._spike_width
        if (width < 1).any():
            s0 = np.arctanh(self.asymmetry)[:, None, None]
            from_spike = t - np.arcsinh(np.sinh(s0) / width)
            s = np.abs(s0 + np.arcsinh(width * np.sinh(from_spike)))
            slope = width * np.cosh(from_spike) / np.cosh(s - s0)
        return self._length_scale * np.sinh(s), self._length_scale * np.cosh(s) * slope

    def _log_integrand_on_grid(self, t: Array, u: Array) -> Array:
        """Shape (n, lengths, angles), for each row's own t and u."""
        angle = _BOTH_SIDES if self.m == 1 else self._angle_scale * np.sinh(u[:, None])
        return self._log_integrand(t[:, :, None], u[:, None], angle)

    def _log_integrand(self, t: Array, u: Array, angle: Array) -> Array:
        """With the Jacobian from (t, u) to b."""
        length, derivative = self._length(t)
        result = special.xlogy(self.m - 1, length + 1e-300) + np.log(derivative)
        if self.m > 1:
            sine = np.abs(np.sin(angle)) + 1e-300
            result = result + ((self.m - 2) * np.log(sine) + np.log(self._angle_scale * np.cosh(u)))
        # `_standard.loss` in polar coordinates, so that b is never formed.
        radius = np.hypot(self.norm[:, None, None], length)
        along_b = self.asymmetry[:, None, None] * np.cos(angle)
        loss = radius * (radius + self.along[:, None, None]) - radius * length * along_b
        return np.asarray(result - self.radial.energy(loss))

    def _box(self, nodes: int) -> Array:
        """The ranges of t and of u in which the integrand matters, shape (2, n, 2)."""
        angle_scale, box = self._angle_scale.ravel(), np.zeros((2, len(self.norm), 2))
        longest = (10 + np.sqrt(self.m)) / angle_scale / _LEAST_LENGTH_SCALE
        stretched = longest / self._spike_width.ravel()
        box[0, :, 1] = np.arcsinh(stretched) + _NEGLIGIBLE / (self.radial.df + 2)
        box[1, :, 1] = np.arcsinh(np.pi / angle_scale)
        for _ in range(2 + nodes // 16):
            probes = box[..., :1] + np.diff(box) * _PROBES
            values = self._log_integrand_on_grid(*probes)
            high = values >= values.max(axis=(1, 2), keepdims=True) - min(_NEGLIGIBLE, nodes / 2)
            for axis in range(2 if self.m > 1 else 1):
                significant = high.any(axis=2 - axis)
                first = significant.argmax(axis=1) - 1
                last = len(_PROBES) - significant[:, ::-1].argmax(axis=1)
                chosen = np.clip(np.column_stack([first, last]), 0, len(_PROBES) - 1)
                box[axis] = np.take_along_axis(probes[axis], chosen, axis=1)
        return box


def _locate(masses: Array, rows: Any, uniforms: Array) -> tuple[Any, Array]:
    """The cell of each uniform's row of `masses` in which it falls, and how far through it."""
    cells = masses.shape[1]
    probs = masses / masses.sum(axis=1, keepdims=True)
    ends = (np.cumsum(probs, axis=1).clip(0, 1) + np.arange(len(masses))[:, None]).ravel()
    cell = np.clip(np.searchsorted(ends, rows + uniforms) - rows * cells, 0, cells - 1)
    remaining = (ends[rows * cells + cell] - (rows + uniforms)) / probs[rows, cell]
    return cell, np.clip(1 - remaining, 0, 1)
