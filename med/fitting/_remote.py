"""Fit a Dask array where it lies. The client sees only sums over chunks, and a small subsample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array, Names
from .._dask import row_chunks
from .._data import (
    Data,
    NanPolicy,
    as_data,
    as_weights,
    check_rows,
    check_spread,
    covariance_factor,
)
from .._threads import single_threaded
from ._frame import Frame
from ._sample import Kernel, Sample

_PREVIEW = 5000


@dataclass(frozen=True, eq=False)
class Chunks:
    """Delayed pairs of rows and weights."""

    pairs: list[tuple[Any, Any]]
    names: Names
    nan_policy: NanPolicy

    def map(self, work: Callable[[Data], Any]) -> list[Any]:
        """The result of `work` on every chunk that has any rows left."""
        import dask

        run = dask.delayed(partial(_on_chunk, work, self.names, self.nan_policy), traverse=False)
        results = dask.compute(*(run(k, *pair) for k, pair in enumerate(self.pairs)))
        return [result for result in results if result is not None]


def _on_chunk(
    work: Callable[[Data], Any], names: Names, nan_policy: NanPolicy, k: int, x: Any, weights: Any
) -> Any:
    argument = f"chunk {k} of x"
    x = check.as_real(x, argument)
    usable = ~np.isnan(x).any(axis=1) if nan_policy == "omit" else np.ones(len(x), dtype=bool)
    if weights is not None:
        usable &= as_weights(np.append(weights, 1), len(x) + 1)[:-1] > 0
    if not usable.any():
        return None
    with single_threaded():
        return work(as_data(x, argument, weights=weights, nan_policy=nan_policy, names=names))


@dataclass(frozen=True, eq=False)
class RemoteData(Data):
    """`values` and `weights` are only a uniform subsample, for plots."""

    chunks: Chunks
    frame: Frame
    rows: int
    weight: float

    @property
    def total(self) -> float:
        return self.weight

    @property
    def notes(self) -> list[str]:
        omitted = self.chunks.nan_policy == "omit"
        return ["Any rows with missing values were left out."] * omitted

    def sample(self) -> Sample:
        local = Sample.whitened(
            Data(self.values, None, None, self.kept), self.frame.centre, self.frame.factor
        )
        return RemoteSample(local.y, local.share, self)


@dataclass(frozen=True, eq=False)
class RemoteSample(Sample):
    data: RemoteData

    def mean(self, kernel: Kernel) -> Array:
        work = partial(_chunk_mean, kernel, self.data.frame, self.data.total)
        return np.asarray(sum(self.data.chunks.map(work)))

    def thinned(self, size: int) -> Sample:
        work = partial(_chunk_thinned, size / self.data.rows, self.data.frame, self.data.total)
        parts = self.data.chunks.map(work)
        return Sample(np.hstack([part.y for part in parts]), np.hstack([p.share for p in parts]))


def _chunk_mean(kernel: Kernel, frame: Frame, total: float, chunk: Data) -> Array:
    return chunk.total / total * Sample.whitened(chunk, frame.centre, frame.factor).mean(kernel)


def _chunk_thinned(fraction: float, frame: Frame, total: float, chunk: Data) -> Sample:
    sample = Sample.whitened(chunk, frame.centre, frame.factor)
    thin = sample.thinned(int(fraction * sample.rows) + 20)
    return replace(thin, share=thin.share * (chunk.total / total))


def _moments(chunk: Data) -> tuple[Any, ...]:
    """Rows, weight, first row, mean less that row, scatter, minima and maxima."""
    weights = np.ones(len(chunk.values)) if chunk.weights is None else chunk.weights
    x = chunk.values - chunk.values[0]
    shift = weights @ x / chunk.total
    x -= shift
    ends = chunk.values.min(axis=0), chunk.values.max(axis=0)
    return len(x), chunk.total, chunk.values[0].copy(), shift, (x.T * weights) @ x, *ends


def _preview(fraction: float, chunk: Data) -> Array:
    weights = np.ones(len(chunk.values)) if chunk.weights is None else chunk.weights
    kept = np.random.default_rng(0).permutation(len(weights))[: int(fraction * len(weights)) + 1]
    return np.column_stack([chunk.values[kept], weights[kept]])


def as_remote(x: Any, weights: Any, nan_policy: NanPolicy) -> RemoteData:
    """Check a Dask collection and find its whitening, in two passes."""
    import dask.array

    check.check_choice(nan_policy, "nan_policy", ("raise", "omit"))
    array, names = row_chunks(x)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2:
        raise ValueError(f"x must have shape (n, d), but has {array.shape}")
    pieces = list(array.to_delayed().ravel())
    masses = [None] * len(pieces)
    if weights is not None:
        weights = dask.array.asarray(weights)
        if weights.shape != array.shape[:1] or np.isnan(array.shape[0]):
            raise ValueError(
                f"weights must have shape {array.shape[:1]}, but has {weights.shape}; "
                "call compute_chunk_sizes() if a length is unknown"
            )
        masses = list(weights.rechunk(array.chunks[:1]).to_delayed())
    chunks = Chunks(list(zip(pieces, masses, strict=True)), names, nan_policy)

    moments = chunks.map(_moments)
    check_rows(sum(m[0] for m in moments), array.shape[1], "x")
    rows, totals, firsts, shifts, scatters, lows, highs = map(np.array, zip(*moments, strict=True))
    check_spread(lows.min(axis=0), highs.max(axis=0), names, "x")
    means, total = firsts - firsts[0] + shifts, totals.sum().item()
    mean = totals @ means / total
    covariance = (scatters.sum(axis=0) + (means - mean).T * totals @ (means - mean)) / total
    frame = Frame(firsts[0] + mean, covariance_factor(covariance, names, "x"), names)
    seen = np.vstack(chunks.map(partial(_preview, _PREVIEW / rows.sum())))
    kept = np.ones(len(seen), dtype=bool)
    return RemoteData(seen[:, :-1], names, seen[:, -1], kept, chunks, frame, int(rows.sum()), total)
