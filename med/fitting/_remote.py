"""Fit a Dask array where it lies. The client sees only sums over chunks, and a small subsample."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks as check
from .._checks import Array, Names
from .._dask import is_dask, row_chunks
from .._data import (
    Data,
    NanPolicy,
    as_data,
    as_weights,
    check_rows,
    check_spread,
    covariance_factor,
    damped,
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


def _extent(chunk: Data) -> tuple[int, float, Array, Array]:
    return len(chunk.values), chunk.total, chunk.values.min(axis=0), chunk.values.max(axis=0)


def _preview(fraction: float, chunk: Data) -> Array:
    n = len(chunk.values)
    kept = np.random.default_rng(0).permutation(n)[: int(fraction * n) + 1]
    return np.column_stack([chunk.values[kept], chunk.counts[kept]])


def _moments(origin: Array, bulk: Array | None, chunk: Data) -> tuple[float, Array, Array]:
    """The weight, the mean less `origin`, and the scatter about that mean."""
    chunk = chunk if bulk is None else damped(chunk, bulk)
    x = chunk.values - origin
    shift = chunk.counts @ x / chunk.total
    x -= shift
    return chunk.total, shift, (x.T * chunk.counts) @ x


def _whitening(chunks: Chunks, preview: Array, robust: bool) -> Frame:
    origin = np.median(preview, axis=0)
    moments = chunks.map(partial(_moments, origin, preview if robust else None))
    totals, means, scatters = map(np.array, zip(*moments, strict=True))
    mean = totals @ means / totals.sum()
    scatter = scatters.sum(axis=0) + (means - mean).T * totals @ (means - mean)
    factor = covariance_factor(scatter / totals.sum(), chunks.names, "x")
    return Frame(origin + mean, factor, chunks.names)


def _weight_chunks(weights: Any, array: Any) -> list[Any]:
    """Delayed weights, cut as the rows of `array` are."""
    import dask.array

    weights = row_chunks(weights)[0] if is_dask(weights) else check.as_real(weights, "weights")
    weights, array = (
        # The copy is of the graph only; without it the user's array would be changed.
        a.copy().compute_chunk_sizes() if np.isnan(a.shape).any() else a
        for a in (dask.array.asarray(weights), array)
    )
    if weights.shape != array.shape[:1]:
        raise ValueError(f"weights must have shape {array.shape[:1]}, but has {weights.shape}")
    return list(weights.rechunk(array.chunks[:1]).to_delayed())


def as_remote(x: Any, weights: Any, nan_policy: NanPolicy, robust: bool = False) -> RemoteData:
    """Check a Dask collection and find its whitening, which ignores wild rows if `robust`."""
    check.check_choice(nan_policy, "nan_policy", ("raise", "omit"))
    array, names = row_chunks(x)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2:
        raise ValueError(f"x must have shape (n, d), but has {array.shape}")
    pieces = list(array.to_delayed().ravel())
    masses = [None] * len(pieces) if weights is None else _weight_chunks(weights, array)
    chunks = Chunks(list(zip(pieces, masses, strict=True)), names, nan_policy)

    extents = chunks.map(_extent)
    rows = sum(extent[0] for extent in extents)
    check_rows(rows, array.shape[1], "x")
    _, totals, lows, highs = map(np.array, zip(*extents, strict=True))
    check_spread(lows.min(axis=0), highs.max(axis=0), names, "x")
    seen = np.vstack(chunks.map(partial(_preview, _PREVIEW / rows)))
    values, kept = seen[:, :-1], np.ones(len(seen), dtype=bool)
    frame = _whitening(chunks, values, robust)
    return RemoteData(values, names, seen[:, -1], kept, chunks, frame, rows, totals.sum().item())
