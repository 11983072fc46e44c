"""Two rules that integrate a density over a box. Each yields ever better estimates, with errors."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache

import numpy as np
from scipy import special

from .._input import Array
from .._runtime import import_library
from ._box_probability_integrand import BoxIntegrand, truncated_normal
from ._radial import Student

# The constants of both rules were tuned on the cases of benchmarks/study_probability.py.
_NODES = (16, 22, 28, 36, 48, 64, 84, 110, 150, 200, 270, 360, 500, 700, 1000, 1400, 2000)
_MOST_NODES_IN_ALL = 2e7  # about two seconds
_NODES_AT_ONCE = 2**15  # they stay in the processor's cache
# The Gauss rule covers a Student distribution but for this probability in each tail, widened by a
# factor because a MED's long tail is up to 1 / √(1 − 2/π) = 1.7 times as wide as the fitted one.
_IGNORED_TAIL, _WIDENING = 1e-8, 1.7
_SINH_SCALE = 1.5
_END_GAP = 12.0  # the gap between a limit and the nearest node is about this over nodes²

_REPLICATES = 8  # independent scramblings of the Sobol points, whose spread gives the error
_STANDARD_ERRORS = 5  # with 7 degrees of freedom, exceeded once in 600 times
_FIRST_POINTS, _POINTS_AT_ONCE, _MOST_POINTS = 2**10, 2**12, 2**19  # in each replicate
_PILOT_POINTS, _MOST_PILOTS = 2**12, 12
_LEAST_EFFECTIVE_SHARE = 0.15
# A proposal with Gaussian tails would give unbounded weights in the MED's long tail.
_LARGEST_PROPOSAL_DF = 20.0


def gauss_estimates(integrand: BoxIntegrand) -> Iterator[tuple[float, float]]:
    """Nested Gauss–Legendre rules with more and more nodes.

    The last change is about the error of the rule before it, and so overstates the error. But two
    rules can agree by chance, so the change before that must be small too. Nearly collinear columns
    leave a thin layer beside a limit, which counts as error until the nodes reach into it.
    """
    values, layer = [], float(np.diag(integrand.triangle).min())
    for nodes in _NODES:
        if nodes ** len(integrand.centre) > _MOST_NODES_IN_ALL:
            return
        points, weights = _two_panels(nodes)
        step = max(_NODES_AT_ONCE // nodes ** (len(integrand.centre) - 1), 1)
        parts = (slice(start, start + step) for start in range(0, nodes, step))
        values.append(sum(_gauss_sum(integrand, points, weights, part) for part in parts))
        if len(values) >= 3:
            earlier, last = np.abs(np.diff(values[-3:]))
            unseen = layer if layer < _END_GAP / nodes**2 else 0.0
            yield values[-1], max(earlier / 8, 2 * last, unseen)


@cache
def _two_panels(nodes: int) -> tuple[Array, Array]:
    """Points and weights (2, nodes) that, multiplied by two panels' widths, give a rule on both."""
    points, weights = special.roots_sh_legendre(nodes // 2)
    zeros = np.zeros_like(points)
    return np.block([[points, zeros + 1], [zeros, points]]), np.kron(np.eye(2), weights)


def _gauss_sum(integrand: BoxIntegrand, points: Array, weights: Array, part: slice) -> float:
    """The terms of the rule that belong to a part of the outermost nodes.

    Each entry of e is its conditional Student scale times sinh t, and the nodes are placed in t.
    The range of t is split into two panels where it passes nearest to μ.
    """
    df, e, volume = integrand.df, list[Array](), np.ones(1)
    for j in range(len(integrand.centre)):
        e = [entry[..., None] for entry in e]
        scale = np.sqrt((1 + sum(entry**2 for entry in e) / df) / (1 + j / df))
        lower, upper = integrand.limits(e, scale)
        nearest = np.clip(0, lower, upper)
        reach = _WIDENING * min(-special.stdtrit(df + j, _IGNORED_TAIL), 1e30)
        reach = np.sqrt(nearest**2 + reach**2 * (1 + nearest**2 / (df + j)))
        start = np.arcsinh(np.maximum(lower, -reach) / _SINH_SCALE)
        end = np.arcsinh(np.minimum(upper, reach) / _SINH_SCALE)
        scale, chosen = scale * _SINH_SCALE, slice(None) if j else part
        split = np.arcsinh(integrand.nearest_to_mode(e) / scale)
        split = np.where((start < split) & (split < end), split, (start + end) / 2)
        widths = np.stack([split - start, end - split], axis=-1).reshape(*start.shape[:-1], 2)
        t = start + widths @ points[:, chosen]
        e.append(scale * np.sinh(t))
        volume = volume[..., None] * scale * (widths @ weights[:, chosen]) * np.cosh(t)
    return float(np.vdot(volume, np.exp(integrand.log_density(e))))


def sobol_estimates(integrand: BoxIntegrand) -> Iterator[tuple[float, float]]:
    """Importance sampling on scrambled Sobol points, whose number doubles at each estimate."""
    sobol, dim = import_library("scipy.stats").qmc.Sobol, len(integrand.centre) + 1
    pilot, *replicates = (sobol(dim, rng=seed) for seed in range(_REPLICATES + 1))
    shift, factor = _adapt(integrand, pilot.random(_PILOT_POINTS))
    sums, count, goal = np.zeros(_REPLICATES), 0, _FIRST_POINTS
    while goal <= _MOST_POINTS:
        size = min(goal - count, _POINTS_AT_ONCE)
        for k, replicate in enumerate(replicates):
            sums[k] += np.exp(_sample(integrand, replicate.random(size), shift, factor)[1]).sum()
        count += size
        if count == goal:
            standard_error = np.std(sums / count, ddof=1) / np.sqrt(_REPLICATES)
            yield float(sums.mean() / count), _STANDARD_ERRORS * standard_error
            goal *= 2


def _sample(
    integrand: BoxIntegrand, uniforms: Array, shift: Array, factor: Array
) -> tuple[Array, Array]:
    """Scores (m + 1, n) of points in the box, and log weights whose exponentials average to P.

    The scores are shift + factor @ logit(uniforms). A Student vector is a normal one times
    √(df / χ²). The first score is log(χ² / df), and each of the others is the logit of the quantile
    that one normal entry takes within its limits.
    """
    m, df = len(integrand.centre), min(integrand.df, _LARGEST_PROPOSAL_DF)
    uniforms = np.ascontiguousarray(uniforms.T) + 2.0**-31  # Sobol points can be 0
    scores = shift[:, None] + factor @ np.log(uniforms / (1 - uniforms))
    scores = scores.clip(-300, 300)
    odds = np.exp(scores)
    quantiles = odds[1:] / (1 + odds[1:])
    # The density that the scores have under the Student distribution, over their actual density.
    log_weights = df / 2 * (np.log(df / 2) + scores[0] - odds[0]) - special.gammaln(df / 2)
    log_weights += np.log(quantiles / (1 + odds[1:])).sum(axis=0)
    log_weights += np.log(np.diag(factor)).sum() - np.log(uniforms * (1 - uniforms)).sum(axis=0)
    e, scale = np.empty_like(quantiles), odds[0] ** -0.5
    for j in range(m):
        normal, mass = truncated_normal(*integrand.limits(e[:j], scale), quantiles[j])
        e[j] = scale * normal
        log_weights += np.log(np.maximum(mass, 1e-300))
    proposal = Student(m, df)
    log_proposal = proposal.log_constant() - proposal.energy(np.sum(e**2, axis=0))
    return scores, log_weights + integrand.log_density(e) - log_proposal


def _adapt(integrand: BoxIntegrand, uniforms: Array) -> tuple[Array, Array]:
    """The shift and factor that give the scores their weighted mean and covariance.

    This is the cross-entropy method. While few points carry the weight, the weights are flattened
    by a power, so that the proposal moves towards the mass in steps.
    """
    m, df = len(integrand.centre), min(integrand.df, _LARGEST_PROPOSAL_DF)
    logistic_sd = np.pi / np.sqrt(3)
    distance = np.abs(np.clip(0, integrand.lower, integrand.upper)).max()
    shift, factor = np.zeros(m + 1), np.eye(m + 1)
    shift[0] = special.digamma(df / 2) - np.log((df + distance**2) / 2)
    factor[0, 0] = np.sqrt(special.polygamma(1, df / 2)) / logistic_sd
    settled = 0
    for _ in range(_MOST_PILOTS):
        scores, log_weights = _sample(integrand, uniforms, shift, factor)
        for power in 0.7 ** np.arange(60):
            weights = special.softmax(power * log_weights)
            if 1 / (weights @ weights) >= _LEAST_EFFECTIVE_SHARE * len(weights):
                break
        shift = scores @ weights
        centred = (scores - shift[:, None]) / logistic_sd
        factor = np.linalg.cholesky(centred * weights @ centred.T + 1e-12 * np.eye(m + 1))
        settled += power == 1
        if settled == 2:
            break
    return shift, factor
