"""Which mixture a fit reports: the best of its starts, and the components that are skewed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._input import Array
from ._em import MixtureProblem, Run, Setting
from ._scales import pooled_scatter

_FEW = 2000  # rows that stand for the rest while the starts are tried
_ROUGH = 1e-3  # the tolerance at which starts are compared


def search(
    problem: MixtureProblem, k: int, setting: Setting, seed: int
) -> tuple[MixtureProblem, Run]:
    """The fit from the best start. If it needs a target, the tightest start gives it."""
    few, rng = _thinned(problem, max(_FEW, 40 * k * len(problem.y))), np.random.default_rng(seed)
    starts = list({s.tobytes(): s for s in _partitions(few, k, setting.n_init, rng)}.values())
    if setting.own_target:  # under Cauchy tails, so that a diffuse cluster cannot swell a tight one
        pooled = [pooled_scatter(few.y, few.counts, s, 1) for s in starts]
        target = min(pooled, key=lambda s: np.linalg.slogdet(s)[1]) + problem.rounding
        problem, few = replace(problem, target=target), replace(few, target=target)
    rough = replace(few, tol=max(problem.tol, _ROUGH))
    runs = [rough.climb(rough.start(shares)) for shares in starts]
    run = max(runs, key=lambda run: round(run.trace[-1], 9))
    if setting.skew == "never":
        return problem, run if setting.tol >= _ROUGH and few.y is problem.y else problem.climb(run)
    skewed = problem.released(run if few.y is problem.y else rough.released(run))
    if setting.skew == "always":
        return problem, skewed
    # Skewed components can lead EM to another maximum than symmetric ones would.
    rivals = [problem.climb(run)] if few.y is problem.y else []
    return problem, min([*rivals, _pruned(problem, skewed)], key=problem.bic)


def _pruned(problem: MixtureProblem, run: Run) -> Run:
    """Make symmetric each component whose skew does not pay for its parameters, by BIC."""
    shares, price = problem.expect(run)[0], len(problem.y) * math.log(problem.total) / 2
    plain, losses = [], []
    for share, params, size in zip(shares, run.points, run.weights * problem.total, strict=True):
        objective, symmetric = problem.objective(share), params
        for _ in range(3 if params.layout.student else 1):
            symmetric = objective.step(symmetric, skewed=False, free_df=problem.df is None)
        plain.append(symmetric)
        losses.append(size * (objective.value(symmetric) - objective.value(params)) / price)

    def without(chosen: list[int]) -> Run:
        points = [plain[j] if j in chosen else params for j, params in enumerate(run.points)]
        skewed = [flag and j not in chosen for j, flag in enumerate(run.skewed)]
        return problem.climb(Run(run.weights, points, skewed))

    # A loss with the shares held is an upper bound, as the neighbours take up some of it.
    if certain := [j for j, loss in enumerate(losses) if loss < 1]:
        run = without(certain)
    for j in np.argsort(losses).tolist():
        if 1 <= losses[j] < 5:
            run = min(run, without([j]), key=problem.bic)
    return run


def _thinned(problem: MixtureProblem, size: int) -> MixtureProblem:
    """An evenly spaced sample of the rows."""
    if len(problem.counts) <= 2 * size:
        return problem
    marks = (np.arange(size) + 0.5) * problem.total / size
    rows, times = np.unique(np.searchsorted(np.cumsum(problem.counts), marks), return_counts=True)
    return replace(problem, y=problem.y[:, rows], counts=times.astype(float))


def _partitions(
    problem: MixtureProblem, k: int, count: int, rng: np.random.Generator
) -> Iterator[Array]:
    """Shares (k, n) from k-means, on standardised and on whitened rows by turns."""
    y, counts = problem.y, problem.counts
    if k == 1:
        yield np.ones((1, len(counts)))
        return
    y = np.arcsinh(y / 4)  # or a lone outlier would get a cluster
    y = y - (y @ counts / counts.sum())[:, None]
    covariance = (y * counts) @ y.T / counts.sum() + 1e-9 * np.eye(len(y))
    views = (
        y / np.sqrt(covariance.diagonal())[:, None],
        np.linalg.solve(np.linalg.cholesky(covariance), y),
    )
    for j in range(count):
        labels = _k_means(views[j % 2], counts, k, rng)
        first = np.sort(np.unique(labels, return_index=True)[1])
        shares = np.full((k, len(counts)), 1e-12)
        shares[: len(first)] += labels[first, None] == labels
        yield shares


def _k_means(y: Array, counts: Array, k: int, rng: np.random.Generator) -> Array:
    """Lloyd's algorithm from greedy k-means++ seeds (Arthur and Vassilvitskii, 2007)."""
    squared = np.einsum("ij,ij->j", y, y)

    def distances(centres: Array) -> Array:
        apart = squared + np.sum(centres**2, axis=1, keepdims=True) - 2 * centres @ y
        return np.asarray(np.maximum(apart, 0).round(9))  # so that units cannot break a tie

    centres, nearest = np.empty((k, len(y))), np.full(len(counts), 1e9)
    for j in range(k):
        total = np.cumsum(counts * (nearest + 1e-12))
        tried = y.T[np.searchsorted(total, total[-1] * rng.random(3 if j else 1))]
        left = np.minimum(nearest, distances(tried))
        best = (left @ counts).round(6).argmin()
        centres[j], nearest = tried[best], left[best]
    for _ in range(10):
        members = (distances(centres).argmin(axis=0) == np.arange(k)[:, None]) * counts
        sizes = members.sum(axis=1, keepdims=True)
        np.divide(members @ y.T, sizes, out=centres, where=sizes > 0)
    return np.asarray(distances(centres).argmin(axis=0))
