"""The expectile depth of a MED itself, from the expectiles of its projections.

The standard distribution is symmetric about its axis, so a point needs only the directions in its
own plane through that axis. These form half a circle, over which the expectiles are interpolated.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft, special

from med._input import Array, valid
from med._runtime import import_library
from med.distribution import MED, Marginal, StandardForm, TransformedDistribution, standard_law

# The sizes of these three grids trade the time of the first call against about four digits.
_ARCS = 24
_LOGITS = 30 * np.linspace(0, 1, 121) ** 2  # of 1 − depth; beyond the last, the depth counts as 0
_ANGLES = np.linspace(0, np.pi, 721)


def as_law(data: Any) -> MED | None:
    """A MED, or SciPy's multivariate normal or Student distribution as one. Otherwise None."""
    if isinstance(data, TransformedDistribution):
        raise TypeError(
            "a transformed distribution has no exact expectile depth; for the data's units pass "
            "draws, as in law.rvs(100_000, rng=0), or for the transformed units pass law.base, "
            "with any points as law.transform(points)"
        )
    kind = type(data).__name__
    if kind == "multivariate_normal_frozen":
        return MED(data.mean, data.cov, np.zeros(data.dim), 0)
    if kind == "multivariate_t_frozen":
        return MED(data.loc, data.shape, np.zeros(data.dim), 0, data.df)
    return data if isinstance(data, MED) else None


@lru_cache(maxsize=8)
def _projections(standard: MED) -> tuple[Array, list[Marginal]]:
    """The spreads along the axis and across it, and projections over a quarter of a circle."""
    light = MED(standard.mu, standard.sigma, standard.nu, standard.rho)
    spreads = np.sqrt(light.cov().diagonal()[[0, -1]])
    angles = np.arange(_ARCS // 2 + 1 if standard.dim > 1 else 1) * np.pi / _ARCS
    directions = np.pad(
        np.column_stack([np.cos(angles), np.sin(angles)]) / spreads, ((0, 0), (0, standard.dim))
    )
    return spreads, [standard.marginal(w[: standard.dim]) for w in directions]


def _support_function(standard: MED, depths: Array, angles: Array) -> Array:
    """The centred expectiles of the projections, interpolated in the angle by a cosine series."""
    parts = _projections(standard)[1]
    ends = [part.expectile(np.array([1 - depths, depths])) - part.mean() for part in parts]
    if standard.dim == 1:
        return np.asarray(np.where(angles[:, None] < 1, ends[0][0], -ends[0][1]))
    nodes = [end[0] for end in ends] + [-end[1] for end in ends[-2::-1]]
    series = fft.dct(nodes, type=1, axis=0) / _ARCS
    series[[0, -1]] /= 2
    return np.asarray(np.cos(np.outer(angles, np.arange(_ARCS + 1))) @ series)


@lru_cache(maxsize=2)  # an entry takes about 4 MB
def _logit_splines(standard: MED) -> list[tuple[float, float, Any]]:
    """For each direction: its angle, the last knot, and −logit(depth) against arcsinh(distance)."""
    angles = _ANGLES if standard.dim > 1 else _ANGLES[[0, -1]]
    # Rounded so that both the depth and 1 − depth are exact in floating point.
    depths = 1 - (1 - special.expit(-_LOGITS))
    spline, logits = import_library("scipy.interpolate").CubicSpline, -special.logit(depths)
    knots = np.arcsinh(_support_function(standard, depths, angles))
    return [(angle, x[-1], spline(x, logits)) for angle, x in zip(angles, knots, strict=True)]


@dataclass(frozen=True, eq=False)
class WhitenedMED:
    """A MED in coordinates w = (x − mean) @ turn, roughly whitened, with its axis first."""

    law: MED
    turn: Array

    @classmethod
    def of(cls, law: MED) -> WhitenedMED:
        law.mean()  # raises if there is none
        spreads, form = _projections(standard_law(law))[0], StandardForm.of(law)
        centred = StandardForm(0 * form.mu, form.factor, form.unit, form.rho, form.radial)
        return cls(law, centred.standardise(np.eye(law.dim)) / np.repeat(spreads, [1, law.dim - 1]))

    def support_function(self, depths: Array, angles: Array) -> Array:
        """The support function of each depth's region, about the mean: shape (angles, depths)."""
        return _support_function(standard_law(self.law), depths, angles)

    def in_plane(self, w: Array) -> Array:
        """Each row's coordinate along the axis, and its distance from it."""
        return np.column_stack([w[:, 0], np.linalg.norm(w[:, 1:], axis=1)])

    def depths(self, points: Any) -> Array:
        law = self.law
        x = valid.as_points(points, "points", law.dim, law.names)
        w = self.in_plane(np.clip((x.reshape(-1, law.dim) - law.mean()) @ self.turn, -1e100, 1e100))
        logits = np.zeros(len(w))
        for angle, end, spline in _logit_splines(standard_law(law)):
            along = np.arcsinh(w @ [np.cos(angle), np.sin(angle)])
            in_direction = spline(np.clip(along, 0, end))
            logits = np.maximum(logits, np.where(along > end, np.inf, in_direction))
        return np.asarray(special.expit(-logits)).reshape(x.shape[:-1])[()]
