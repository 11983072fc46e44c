"""Choose a window, fit the log density in it, and draw the mode."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from ..._input import Array, Dependence, Observations, blocks, check_size
from ...fitting import discrete_doubts, edge_remedy
from ._peaks import sharp_edge
from ._pilot import Pilot, tied_message, whitened
from ._score_matching import KERNEL_POWER, SEARCH_RADIUS, LogDensity

# The numerical constants of the bandwidth rules in this file are empirical, and trade bias against
# variance. benchmarks/study_local.py measures the coverage that they give.

MAX_DIM = 10  # a quartic polynomial in 10 variables already has 1000 coefficients
# The squared bias, in standard errors, for which regions leave room.
_SQUARED_BIAS = 0.22
# The least bandwidth, in steps of rounding. A narrower kernel sees the grid.
_MIN_BANDWIDTH = 1.15
# Lepski's method divides the bandwidth by this ratio while a test at this level rejects. The level
# is low because a needless narrowing costs precision.
_LEPSKI_RATIO, _LEPSKI_LEVEL = 1.4, 0.002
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

    def gradient_at(self, z: Array) -> tuple[Array, Array]:
        """The gradient of the log density at a point, and each row's influence on it."""
        gradient_map = self.fit.gradient_map((z - self.centre) / self.radius) / self.radius
        return gradient_map @ self.fit.theta, self.fit.influence @ gradient_map.T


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
        degree = next((p for p in (4, 3) if min(n, data.total) >= 2 * _n_coefficients(d, p)), 2)
        check_size(2**28, "use a subsample", rows=n, coefficients=_n_coefficients(d, degree))
        pilot = Pilot.of(data)
        z = whitened(data.values, pilot.centre, pilot.factor)
        min_bandwidth = _MIN_BANDWIDTH * pilot.rounding_step
        initial = bandwidth or _rule_of_thumb(data.total, pilot.guess)
        fit_window = partial(_Window.of, z, counts, pilot.guess, degree)
        window = fit_window(bandwidth or max(initial, min_bandwidth))
        if window is None:
            wider_fits = bandwidth and fit_window(max(1, min_bandwidth))
            raise ValueError(_TOO_NARROW if wider_fits else tied_message(data))
        if bandwidth is None:
            shrinkage = _steep_side_factor(z, counts, window.mode, pilot.guess)
            narrowed = max(initial * shrinkage, min_bandwidth)
            if narrowed < window.bandwidth:
                window = fit_window(narrowed) or window
            window = _lepski_window(window, fit_window, counts, dependence, min_bandwidth)

        mode_influence = window.gradient_at(window.mode)[1]
        cov_factor, df = dependence.cov_factor(window.fit.influence, counts, mode_influence)
        y = _draws(window, cov_factor, df, size, rng)
        fraction_at_limit = np.mean(np.linalg.norm(y, axis=1) > 0.999 * SEARCH_RADIUS)
        if fraction_at_limit > 0.5:  # draws piled up at the search's limit would look certain
            y = y + rng.normal(0, window.bandwidth / window.radius, y.shape)
        draws = pilot.centre + (window.centre + window.radius * y) @ pilot.factor.T

        doubts = dependence.doubts(counts, mode_influence)
        if discrete := discrete_doubts(data):  # their values would pass for modes, edges and so on
            return cls(draws, window.bandwidth, discrete + doubts, dependence.notes(mode_influence))
        if pilot.second_mode is not None:
            place = ", ".join(f"{value:.4g}" for value in pilot.second_mode)
            doubts.append(
                f"There is a second mode of similar height near ({place}), and this posterior is "
                "of one alone: treat the groups apart."
            )
        outward = sharp_edge(z, counts)
        at_edge = outward is not None
        if outward is not None:
            sigma, call = pilot.factor @ pilot.factor.T, "med.autofit(x).posterior()"
            advice = edge_remedy(data, sigma, pilot.factor @ outward, call)
            doubts.append(
                "The mode lies at or near an edge of the data, where the density is not smooth, "
                f"so it is misplaced. {advice}"
            )
        too_flat = fraction_at_limit > 0.25 and not at_edge  # an edge has this effect too
        if degree < 4 or too_flat or counts[mode_influence.any(axis=1)].sum() < 50:
            doubts.append(
                "There are too few rows near the peak, or it is too flat, to place the mode: "
                "add rows, or drop columns."
            )
        if min_bandwidth > 1.45 * initial and not at_edge:  # rows tied at an edge pass for rounding
            doubts.append("The data are rounded too coarsely to place the mode this precisely.")
        return cls(draws, window.bandwidth, doubts, dependence.notes(mode_influence))


def _n_coefficients(dim: int, degree: int) -> int:
    return math.comb(dim + degree, degree) - 1


def _rule_of_thumb(n: float, guess: Array) -> float:
    """A bandwidth that is narrower for skewed data, and undersmooths so that bias is small."""
    wider = ((len(guess) + 6) / 8) ** 0.4 / (1 + 0.15 * float(np.linalg.norm(guess)))
    return float(0.76 * wider * (max(n, 300) / 1000) ** -0.12)


def _steep_side_factor(z: Array, counts: Array, mode: Array, steep: Array) -> float:
    """A factor in [0.45, 1] for the bandwidth, small if the data end soon on the steep side."""
    along = steep @ (z - mode[:, None])
    beyond = along > 0
    if not beyond.any():
        return 1.0
    extent = np.quantile(along[beyond], 0.9, weights=counts[beyond], method="inverted_cdf")
    # With few rows the noise outweighs the bias, and a narrow window adds to it.
    exponent = np.clip(np.log10(counts.sum() / 70), 0, 1)
    return float(np.clip((extent / np.linalg.norm(steep) / 0.86) ** 2.5, 0.45, 1) ** exponent)


def _lepski_window(
    window: _Window,
    fit_window: Callable[[float], _Window | None],
    counts: Array,
    dependence: Dependence,
    min_bandwidth: float,
) -> _Window:
    """Narrow the window while a narrower one has a significantly different gradient at its mode."""
    d = window.fit.dim
    for _ in range(4):
        bandwidth = window.bandwidth / _LEPSKI_RATIO
        if bandwidth < min_bandwidth or not (narrow := fit_window(bandwidth)):
            break
        gradient, influence = window.gradient_at(window.mode)
        narrow_gradient, narrow_influence = narrow.gradient_at(window.mode)
        difference = narrow_influence - influence
        cov_factor, df = dependence.cov_factor(difference, counts, difference)
        gap = narrow_gradient - gradient
        statistic = gap @ np.linalg.pinv(cov_factor.T @ cov_factor) @ gap  # Hotelling's T²
        if not special.fdtrc(d, df - d + 1, statistic * (df - d + 1) / (d * df)) < _LEPSKI_LEVEL:
            break
        window = narrow
    return window


def _draws(
    window: _Window, cov_factor: Array, df: float, size: int, rng: np.random.Generator
) -> Array:
    """The peaks of polynomials drawn from the calibrated posterior of θ, which is Student."""
    fit, d = window.fit, window.fit.dim
    variances, eigenvectors = np.linalg.eigh(cov_factor.T @ cov_factor)
    widening = math.sqrt(special.chndtrix(0.95, d, _SQUARED_BIAS) / special.chdtri(d, 0.05))
    cov_factor = widening * eigenvectors * np.sqrt(np.maximum(variances, 0)) @ eigenvectors.T
    result = np.empty((size, d))
    for rows in blocks(size, max(len(cov_factor) // 8, 1)):
        count = len(result[rows])
        scale = np.sqrt(df / rng.chisquare(max(df - d + 1, 1), (count, 1)))
        thetas = fit.theta + scale * rng.standard_normal((count, len(cov_factor))) @ cov_factor
        result[rows] = fit.peaks(thetas, window.peak, window.radius**2)
    return result
