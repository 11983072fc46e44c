"""Choose a window, fit the log density in it, and draw the mode."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ..._input import Array, Dependence, Observations, blocks, check_size
from ...distribution import edge_advice
from ._peaks import ends_abruptly
from ._pilot import TIED, Pilot, whitened
from ._score_matching import KERNEL_POWER, REACH, LogDensity

MAX_DIM = 10
# The squared bias, in standard errors, for which regions leave room.
_BIAS = 0.22
# The least bandwidth, in steps of rounding. A narrower kernel sees the grid.
_FINEST = 1.15
_TOO_NARROW = "bandwidth leaves too few distinct rows near the peak; raise it, or leave it out"


@dataclass(frozen=True, eq=False)
class _Window:
    """A fit in the ball z = centre + radius · y, with its peak in y."""

    bandwidth: float
    centre: Array
    radius: float
    fit: LogDensity
    peak: Array

    @classmethod
    def of(
        cls, z: Array, counts: Array, guess: Array, degree: int, bandwidth: float
    ) -> _Window | None:
        """The fit around a guess of the mode, or None if the rows there do not determine it."""
        radius = bandwidth * math.sqrt(len(z) + 2 * KERNEL_POWER + 2)
        # Move away from the steep side, where a polynomial fits worst.
        shift = -2.4 * bandwidth * guess
        shift *= 0.4 * radius / max(float(np.linalg.norm(shift)), 0.4 * radius)
        try:
            fit = LogDensity.fitted((z - (guess + shift)[:, None]) / radius, counts, degree)
        except np.linalg.LinAlgError:
            return None
        peak = fit.peaks(fit.theta[None], -shift / radius, radius**2)[0]
        return cls(bandwidth, guess + shift, radius, fit, peak)

    @property
    def mode(self) -> Array:
        return self.centre + self.radius * self.peak

    def slope_at(self, z: Array) -> tuple[Array, Array]:
        """The gradient of the log density at a point, and each row's influence on it."""
        slope_map = self.fit.slope_map((z - self.centre) / self.radius) / self.radius
        return slope_map @ self.fit.theta, self.fit.influence @ slope_map.T


@dataclass(frozen=True, eq=False)
class LocalMode:
    """Draws of the mode under a flat prior, with what the summary should say about them."""

    draws: Array
    bandwidth: float
    doubts: list[str]
    notes: list[str]

    @classmethod
    def sample(
        cls,
        data: Observations,
        dependence: Dependence,
        bandwidth: float | None,
        size: int,
        rng: np.random.Generator,
    ) -> LocalMode:
        (n, d), counts = data.values.shape, data.counts
        if d > MAX_DIM:
            raise ValueError(
                f"x has {d} columns, above the limit of {MAX_DIM} for a local mode; use fewer"
            )
        degree = next((p for p in (4, 3) if min(n, data.total) >= 2 * _terms(d, p)), 2)
        check_size(2**28, "use a subsample", rows=n, coefficients=_terms(d, degree))
        pilot = Pilot.of(data)
        z, finest = whitened(data.values, pilot.centre, pilot.factor), _FINEST * pilot.grain
        wanted = bandwidth or _rule_of_thumb(data.total, pilot.guess)
        at = partial(_Window.of, z, counts, pilot.guess, degree)
        window = at(bandwidth or max(wanted, finest))
        if window is None:
            raise ValueError(_TOO_NARROW if bandwidth and at(max(1, finest)) else TIED)
        if bandwidth is None:
            clear = max(wanted * _clearance(z, counts, window.mode, pilot.guess), finest)
            window = (clear < window.bandwidth and at(clear)) or window
            window = _undisputed(window, at, counts, dependence, finest)

        key = window.slope_at(window.mode)[1]
        y = _draws(window, *dependence.root(window.fit.influence, counts, key), size, rng)
        lost = np.mean(np.linalg.norm(y, axis=1) > 0.999 * REACH)
        if lost > 0.5:  # the draws pile up where the search gives out, and would look certain
            y = y + rng.normal(0, window.bandwidth / window.radius, y.shape)
        draws = pilot.centre + (window.centre + window.radius * y) @ pilot.factor.T

        doubts = dependence.doubts(counts, key)
        if pilot.rival is not None:
            place = ", ".join(f"{value:.4g}" for value in pilot.rival)
            doubts.append(
                f"There is a second mode of similar height near ({place}), and this posterior is "
                "of one alone: treat the groups apart."
            )
        if at_edge := ends_abruptly(z, counts):
            doubts.append(
                "The mode lies at or near an edge of the data, where the density is not smooth, "
                f"so it is misplaced. {edge_advice(data)}"
            )
        too_flat = lost > 0.25 and not at_edge  # an edge loses draws too
        if degree < 4 or too_flat or counts[key.any(axis=1)].sum() < 50:
            doubts.append(
                "There are too few rows near the peak, or it is too flat, to place the mode: "
                "add rows, or drop columns."
            )
        if finest > 1.45 * wanted and not at_edge:  # rows tied at an edge pass for rounding
            doubts.append("The data are rounded too coarsely to place the mode this precisely.")
        return cls(draws, window.bandwidth, doubts, dependence.notes(key))


def _terms(dim: int, degree: int) -> int:
    return math.comb(dim + degree, degree) - 1


def _rule_of_thumb(n: float, guess: Array) -> float:
    """A bandwidth that is narrower for skewed data, and whose bias dies faster than the noise."""
    wider = ((len(guess) + 6) / 8) ** 0.4 / (1 + 0.15 * float(np.linalg.norm(guess)))
    return float(0.76 * wider * (max(n, 300) / 1000) ** -0.12)


def _clearance(z: Array, counts: Array, mode: Array, steep: Array) -> float:
    """The factor, from about a half to 1, that keeps the window off a cliff on the steep side."""
    along = steep @ (z - mode[:, None])
    beyond = along > 0
    if not beyond.any():
        return 1.0
    room = np.quantile(along[beyond], 0.9, weights=counts[beyond], method="inverted_cdf")
    # With few rows the noise outweighs the bias, and a narrow window adds to it.
    urgency = np.clip(np.log10(counts.sum() / 70), 0, 1)
    return float(np.clip((room / np.linalg.norm(steep) / 0.86) ** 2.5, 0.45, 1) ** urgency)


def _undisputed(
    window: _Window,
    at: Callable[[float], _Window | None],
    counts: Array,
    dependence: Dependence,
    finest: float,
) -> _Window:
    """Narrow the window for as long as a narrower one disputes its mode (Lepski's method)."""
    d = window.fit.dim
    for _ in range(4):
        bandwidth = window.bandwidth / 1.4
        if bandwidth < finest or not (narrow := at(bandwidth)):
            break
        (ours, by_row), (theirs, narrow_by_row) = (
            w.slope_at(window.mode) for w in (window, narrow)
        )
        root, df = dependence.root(narrow_by_row - by_row, counts, narrow_by_row - by_row)
        statistic = (theirs - ours) @ np.linalg.pinv(root.T @ root) @ (theirs - ours)
        if not special.fdtrc(d, df - d + 1, statistic * (df - d + 1) / (d * df)) < 0.002:
            break
        window = narrow
    return window


def _draws(window: _Window, root: Array, df: float, size: int, rng: np.random.Generator) -> Array:
    """The peaks of polynomials drawn from the calibrated posterior of θ, which is Student."""
    fit, d = window.fit, window.fit.dim
    variances, axes = np.linalg.eigh(root.T @ root)
    widening = math.sqrt(special.chndtrix(0.95, d, _BIAS) / special.chdtri(d, 0.05))
    root = widening * axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
    result = np.empty((size, d))
    for rows in blocks(size, max(len(root) // 8, 1)):
        count = len(result[rows])
        scale = np.sqrt(df / rng.chisquare(max(df - d + 1, 1), (count, 1)))
        thetas = fit.theta + scale * rng.standard_normal((count, len(root))) @ root
        result[rows] = fit.peaks(thetas, window.peak, window.radius**2)
    return result
