"""The expectile depth of a MED itself, from the expectiles of its projections.

The standard law is symmetric about its axis, so a point needs only the directions in its own plane
through that axis. These form half a circle, over which the expectiles are interpolated.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import fft, special

from med._input import Array, valid
from med._runtime import load
from med.distribution import MED, Marginal, StandardForm, standard_law

_ARCS = 24
_LOGITS = 30 * np.linspace(0, 1, 121) ** 2  # of 1 − depth; beyond the last, the depth counts as 0
_ANGLES = np.linspace(0, np.pi, 721)


def as_law(data: Any) -> MED | None:
    """A MED, or SciPy's multivariate normal or Student law as one. Otherwise None."""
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


@dataclass(frozen=True, eq=False)
class RoundLaw:
    """A law in coordinates w = (x − mean) @ turn, about round and with its axis first."""

    law: MED
    turn: Array

    @classmethod
    def of(cls, law: MED) -> RoundLaw:
        law.mean()  # raises if there is none
        spreads, form = _projections(standard_law(law))[0], StandardForm.of(law)
        centred = StandardForm(0 * form.mu, form.factor, form.unit, form.rho, form.radial)
        return cls(law, centred.standardise(np.eye(law.dim)) / np.repeat(spreads, [1, law.dim - 1]))

    def reaches(self, depths: Array, angles: Array) -> Array:
        """The support function of each depth's region, about the mean: shape (angles, depths)."""
        parts = _projections(standard_law(self.law))[1]
        ends = [part.expectile(np.array([1 - depths, depths])) - part.mean() for part in parts]
        if self.law.dim == 1:
            return np.asarray(np.where(angles[:, None] < 1, ends[0][0], -ends[0][1]))
        nodes = [end[0] for end in ends] + [-end[1] for end in ends[-2::-1]]
        series = fft.dct(nodes, type=1, axis=0) / _ARCS
        series[[0, -1]] /= 2
        return np.asarray(np.cos(np.outer(angles, np.arange(_ARCS + 1))) @ series)

    def in_plane(self, w: Array) -> Array:
        """Each row's coordinate along the axis, and its distance from it."""
        return np.column_stack([w[:, 0], np.linalg.norm(w[:, 1:], axis=1)])

    def depths(self, points: Any) -> Array:
        law = self.law
        x = valid.as_points(points, "points", law.dim, law.names)
        w = self.in_plane(np.clip((x.reshape(-1, law.dim) - law.mean()) @ self.turn, -1e100, 1e100))
        angles = _ANGLES if law.dim > 1 else _ANGLES[[0, -1]]
        # Round levels keep their digits when taken from 1.
        depths = 1 - (1 - special.expit(-_LOGITS))
        spline, logits = load("scipy.interpolate").CubicSpline, np.zeros(len(w))
        for angle, reach in zip(angles, np.arcsinh(self.reaches(depths, angles)), strict=True):
            along = np.arcsinh(w @ [np.cos(angle), np.sin(angle)])
            found = spline(reach, -special.logit(depths))(np.clip(along, 0, reach[-1]))
            logits = np.maximum(logits, np.where(along > reach[-1], np.inf, found))
        return np.asarray(special.expit(-logits)).reshape(x.shape[:-1])[()]
