"""Which mixture a fit reports: the best of its starts, and the components that are skewed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._input import Array, Whitening
from ._em import EMState, MixtureOptions, MixtureProblem
from ._scales import GroupResiduals, pooled_scatter
from ._symmetric import symmetric_fit

# Starts are compared on a subsample and at a loose tolerance. Both trade speed against the chance
# of ranking two similar maxima wrongly.
_SUBSAMPLE_ROWS = 2000
_START_TOL = 1e-3
# A skewness that gains more than this many BIC penalties is kept without the cost of a refit.
_CLEAR_GAIN = 5


def best_fit(
    problem: MixtureProblem, k: int, options: MixtureOptions, seed: int
) -> tuple[MixtureProblem, EMState]:
    """The fit of k components from the best start, with the problem that it solves.

    With `pool_components`, the target is the smallest pooled scatter among the starts.
    """
    subsample = _subsample(problem, max(_SUBSAMPLE_ROWS, 40 * k * len(problem.y)))
    has_all_rows = subsample is problem
    partitions = _partitions(subsample, k, options.n_init, np.random.default_rng(seed))
    starts = {start.tobytes(): start for start in partitions}.values()  # without repeats
    if options.pool_components:
        # Under Cauchy tails, so that a diffuse cluster cannot swell a tight one.
        groups = (GroupResiduals.of(subsample.y, subsample.counts, s, robust=True) for s in starts)
        pooled = [pooled_scatter(residuals, 1) for residuals in groups]
        target = min(pooled, key=lambda s: np.linalg.slogdet(s)[1]) + problem.rounding
        problem, subsample = replace(problem, target=target), replace(subsample, target=target)
    screening = replace(subsample, tol=max(problem.tol, _START_TOL))
    states = [symmetric_fit(screening, responsibilities) for responsibilities in starts]
    state = max(states, key=lambda state: round(state.trace[-1], 9))
    if options.skew == "never":
        is_final = options.tol >= _START_TOL and has_all_rows
        return problem, state if is_final else problem.run_em(state)
    skewed = problem.refit_skewed(state if has_all_rows else screening.refit_skewed(state))
    if options.skew == "always":
        return problem, skewed
    # Skewed components can lead EM to another maximum than symmetric ones would.
    candidates = [problem.run_em(state)] if has_all_rows else []
    return problem, min([*candidates, _drop_needless_skew(problem, skewed)], key=problem.bic)


def _drop_needless_skew(problem: MixtureProblem, state: EMState) -> EMState:
    """Make symmetric each component whose skewness does not lower the BIC."""
    responsibilities = problem.e_step(state)[0]
    bic_penalty = len(problem.y) * math.log(problem.total) / 2  # of d parameters, in loglik units
    unskewed, losses = [], []
    for j, params in enumerate(state.components):
        size = state.weights[j] * problem.total
        objective, symmetric = problem.objective(responsibilities[j]), params
        for _ in range(3 if params.layout.student else 1):
            symmetric = objective.step(symmetric, skewed=False, free_df=problem.df is None)
        unskewed.append(symmetric)
        losses.append(size * (objective.value(symmetric) - objective.value(params)) / bic_penalty)

    def made_symmetric(chosen: list[int]) -> EMState:
        components = [unskewed[j] if j in chosen else p for j, p in enumerate(state.components)]
        skewed = [flag and j not in chosen for j, flag in enumerate(state.skewed)]
        return problem.run_em(EMState(state.weights, components, skewed))

    # Each loss is in BIC penalties, at fixed responsibilities. It is an upper bound, because in a
    # refit the neighbouring components make up for some of it.
    if certain := [j for j, loss in enumerate(losses) if loss < 1]:
        state = made_symmetric(certain)
    for j in np.argsort(losses).tolist():
        if 1 <= losses[j] < _CLEAR_GAIN:
            state = min(state, made_symmetric([j]), key=problem.bic)
    return state


def _subsample(problem: MixtureProblem, size: int) -> MixtureProblem:
    """An evenly spaced sample of the rows."""
    if len(problem.counts) <= 2 * size:
        return problem
    positions = (np.arange(size) + 0.5) * problem.total / size
    rows = np.searchsorted(np.cumsum(problem.counts), positions)
    rows, times = np.unique(rows, return_counts=True)
    extra = None if problem.extra_rounding is None else problem.extra_rounding[:, rows]
    return replace(problem, y=problem.y[:, rows], counts=times.astype(float), extra_rounding=extra)


def _partitions(
    problem: MixtureProblem, k: int, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Responsibilities (k, n) from k-means, on standardised and on whitened rows by turns."""
    y, counts = problem.y, problem.counts
    if k == 1:
        yield np.ones((1, len(counts)))
        return
    y = np.arcsinh(y / 4)  # or a lone outlier would get a cluster
    y = y - (y @ counts / counts.sum())[:, None]
    covariance = (y * counts) @ y.T / counts.sum() + 1e-9 * np.eye(len(y))
    versions = (
        y / np.sqrt(covariance.diagonal())[:, None],
        Whitening(np.zeros(len(y)), np.linalg.cholesky(covariance)).whiten(y),
    )
    for j in range(count):
        labels = _k_means(versions[j % 2], counts, k, rng)
        # Clusters are numbered by their first row, so that equal partitions compare equal.
        first = np.sort(np.unique(labels, return_index=True)[1])
        responsibilities = np.full((k, len(counts)), 1e-12)
        responsibilities[: len(first)] += labels[first, None] == labels
        yield responsibilities


def _k_means(y: Array, counts: Array, k: int, rng: np.random.Generator) -> Array:
    """Lloyd's algorithm from greedy k-means++ seeds (Arthur and Vassilvitskii, 2007)."""
    squared = np.einsum("ij,ij->j", y, y)

    def distances(centres: Array) -> Array:
        apart = squared + np.sum(centres**2, axis=1, keepdims=True) - 2 * centres @ y
        return np.asarray(np.maximum(apart, 0).round(9))  # so that units cannot break a tie

    centres, nearest = np.empty((k, len(y))), np.full(len(counts), 1e9)
    for j in range(k):
        total = np.cumsum(counts * (nearest + 1e-12))
        proposals = y.T[np.searchsorted(total, total[-1] * rng.random(3 if j else 1))]
        remaining = np.minimum(nearest, distances(proposals))
        best = (remaining @ counts).round(6).argmin()
        centres[j], nearest = proposals[best], remaining[best]
    for _ in range(10):
        members = (distances(centres).argmin(axis=0) == np.arange(k)[:, None]) * counts
        sizes = members.sum(axis=1, keepdims=True)
        np.divide(members @ y.T, sizes, out=centres, where=sizes > 0)
    return np.asarray(distances(centres).argmin(axis=0))
