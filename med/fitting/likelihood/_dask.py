"""Fit a Dask array without collecting it. Only sums and a small subsample reach the client."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._input import (
    Array,
    MissingPolicy,
    Names,
    NanPolicy,
    Observations,
    Whitening,
    as_data,
    as_weights,
    check_rows,
    check_spread,
    covariance_factor,
    downweight_outliers,
    is_dask,
    row_chunks,
    valid,
)
from ..._runtime import single_threaded
from ..._storage import Recorded
from ._whitened_rows import Kernel, Sums, WhitenedRows, added

_PREVIEW = 5000  # rows brought to the client: enough to plot, and cheap to send and save


@dataclass(frozen=True, eq=False)
class Chunks(Recorded, kind="Chunks"):
    """Delayed pairs of rows and weights."""

    pairs: list[tuple[Any, Any]]
    names: Names
    nan_policy: NanPolicy

    def map(self, work: Callable[[Observations], Any]) -> list[Any]:
        """The result of `work` on every chunk that has any rows left."""
        import dask

        run = dask.delayed(partial(_on_chunk, work, self.names, self.nan_policy), traverse=False)
        results = dask.compute(*(run(k, *pair) for k, pair in enumerate(self.pairs)))
        return [result for result in results if result is not None]


def _on_chunk(
    work: Callable[[Observations], Any],
    names: Names,
    nan_policy: NanPolicy,
    k: int,
    x: Any,
    weights: Any,
) -> Any:
    argument = f"chunk {k} of x"
    x = valid.as_real(x, argument)
    usable = ~np.isnan(x).any(axis=1) if nan_policy == "omit" else np.ones(len(x), dtype=bool)
    if weights is not None:
        # `as_weights` refuses weights that are all 0, as one chunk's may be, so append a 1.
        usable &= as_weights(np.append(weights, 1), len(x) + 1)[:-1] > 0
    if not usable.any():
        return None
    with single_threaded():
        return work(as_data(x, argument, weights=weights, nan_policy=nan_policy, names=names))


@dataclass(frozen=True, eq=False)
class DaskObservations(Observations, kind="RemoteObservations"):
    """`values` and `weights` are only a uniform subsample, for plots."""

    chunks: Chunks
    whitening: Whitening
    count: int  # the number of rows in all the chunks
    weight: float  # their total weight

    def __med_record__(self) -> dict[str, Any]:
        """Without the chunks, since a fit keeps every sum that it needs."""
        return super().__med_record__() | {"chunks": replace(self.chunks, pairs=[])}

    @property
    def rows(self) -> int:
        return self.count

    @property
    def total(self) -> float:
        return self.weight

    @property
    def notes(self) -> list[str]:
        omitted = self.chunks.nan_policy == "omit"
        return ["Any rows with missing values were left out."] if omitted else []

    def whitened_rows(self) -> WhitenedRows:
        subsample = Observations(self.values, None, None, self.kept)
        local = WhitenedRows.whitened(subsample, self.whitening)
        return DaskRows(local.y, local.weights, self)


@dataclass(frozen=True, eq=False)
class DaskRows(WhitenedRows):
    """Rows whose means are taken over all the chunks. `y` holds only the subsample."""

    data: DaskObservations

    def mean(self, kernel: Kernel[Sums]) -> Sums:
        work = partial(_chunk_mean, kernel, self.data.whitening, self.data.total)
        total: Sums = reduce(added, self.data.chunks.map(work))
        return total

    def thinned(self, size: int) -> WhitenedRows:
        work = partial(_chunk_thinned, size / self.data.rows, self.data.whitening, self.data.total)
        parts = self.data.chunks.map(work)
        y = np.hstack([part.y for part in parts])
        return WhitenedRows(y, np.hstack([part.weights for part in parts]))


def _chunk_mean(
    kernel: Kernel[Sums], whitening: Whitening, total: float, chunk: Observations
) -> Sums:
    rows = WhitenedRows.whitened(chunk, whitening)
    return replace(rows, weights=rows.weights * (chunk.total / total)).mean(kernel)


def _chunk_thinned(
    fraction: float, whitening: Whitening, total: float, chunk: Observations
) -> WhitenedRows:
    sample = WhitenedRows.whitened(chunk, whitening)
    # The chunk's share of the subsample, plus 20 rows so that a small chunk is represented.
    thin = sample.thinned(int(fraction * sample.rows) + 20)
    return replace(thin, weights=thin.weights * (chunk.total / total))


def _extent(chunk: Observations) -> tuple[int, float, Array, Array]:
    return len(chunk.values), chunk.total, chunk.values.min(axis=0), chunk.values.max(axis=0)


def _preview(fraction: float, chunk: Observations) -> Array:
    n = len(chunk.values)
    kept = np.random.default_rng(0).permutation(n)[: int(fraction * n) + 1]
    return np.column_stack([chunk.values[kept], chunk.counts[kept]])


def _moments(origin: Array, bulk: Array | None, chunk: Observations) -> tuple[float, Array, Array]:
    """A chunk's total weight, its mean less `origin`, and its scatter matrix about its mean.

    If `bulk` is given, rows that are outliers relative to those rows are down-weighted first.
    """
    chunk = chunk if bulk is None else downweight_outliers(chunk, bulk)
    x = chunk.values - origin
    shift = chunk.counts @ x / chunk.total
    x -= shift
    return chunk.total, shift, (x.T * chunk.counts) @ x


def _whitening_of(chunks: Chunks, preview: Array, robust: bool) -> Whitening:
    origin = np.median(preview, axis=0)
    moments = chunks.map(partial(_moments, origin, preview if robust else None))
    totals, means, scatters = map(np.array, zip(*moments, strict=True))
    mean = totals @ means / totals.sum()
    # The scatter within the chunks, plus that between them.
    scatter = scatters.sum(axis=0) + (means - mean).T * totals @ (means - mean)
    factor = covariance_factor(scatter / totals.sum(), chunks.names, "x")
    return Whitening(origin + mean, factor, chunks.names)


def _weight_chunks(weights: Any, array: Any) -> list[Any]:
    """Delayed weights, cut as the rows of `array` are."""
    import dask.array

    weights = row_chunks(weights)[0] if is_dask(weights) else valid.as_real(weights, "weights")
    weights, array = (
        # The copy is of the graph only; without it the user's array would be changed.
        a.copy().compute_chunk_sizes() if np.isnan(a.shape).any() else a
        for a in (dask.array.asarray(weights), array)
    )
    if weights.shape != array.shape[:1]:
        raise ValueError(f"weights must have shape {array.shape[:1]}, but has {weights.shape}")
    return list(weights.rechunk(array.chunks[:1]).to_delayed())


def as_dask_observations(
    x: Any, weights: Any, nan_policy: MissingPolicy, robust: bool = False
) -> DaskObservations:
    """Check a Dask collection and find its whitening, which down-weights outliers if `robust`."""
    if nan_policy == "marginalize":
        raise ValueError("incomplete rows must be in memory to be used; pass x.compute()")
    valid.check_choice(nan_policy, "nan_policy", ("raise", "omit"))
    array, names = row_chunks(x)
    array = array[:, None] if array.ndim == 1 else array
    if array.ndim != 2:
        raise ValueError(f"x must have shape (n, d), but has {array.shape}")
    pieces = list(array.to_delayed().ravel())
    weight_pieces = [None] * len(pieces) if weights is None else _weight_chunks(weights, array)
    chunks = Chunks(list(zip(pieces, weight_pieces, strict=True)), names, nan_policy)

    extents = chunks.map(_extent)
    rows = sum(extent[0] for extent in extents)
    check_rows(rows, array.shape[1], "x")
    _, totals, lows, highs = map(np.array, zip(*extents, strict=True))
    check_spread(lows.min(axis=0), highs.max(axis=0), names, "x")
    preview = np.vstack(chunks.map(partial(_preview, _PREVIEW / rows)))
    values, kept = preview[:, :-1], np.ones(len(preview), dtype=bool)
    whitening = _whitening_of(chunks, values, robust)
    return DaskObservations(
        values, names, preview[:, -1], kept, chunks, whitening, rows, totals.sum().item()
    )
