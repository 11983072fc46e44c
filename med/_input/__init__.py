"""What comes in: checks of arguments, clean rows, their dependence, limits and Dask."""

from . import valid
from ._completions import Completions, check_seen_together, overlap_doubts, stratified_uniforms
from ._dask import is_dask, map_points, row_chunks
from ._dependence import INDEPENDENT, MAYBE_BY, Dependence, is_too_persistent, max_cosine_terms
from ._limits import MAX_RESULTS, check_memory, check_passes, check_size
from ._observations import (
    MissingPolicy,
    NanPolicy,
    Observations,
    WithCovariates,
    as_counts,
    as_data,
    as_labels,
    as_pair,
    as_weights,
    blocks,
    check_rows,
    check_spread,
    covariance_factor,
    downweight_outliers,
    independent_columns,
    mean_and_cholesky,
    same_rows,
)
from ._row_identity import check_aligned, check_indexes, check_time_order, match_rows, row_index
from ._seeding import fingerprint_of, rng_for
from ._whitening import Whitening
from .valid import Array, Names, Seed, as_count, as_finite, as_within, check_choice, display_names

__all__ = [
    "INDEPENDENT",
    "MAX_RESULTS",
    "MAYBE_BY",
    "Array",
    "Completions",
    "Dependence",
    "MissingPolicy",
    "Names",
    "NanPolicy",
    "Observations",
    "Seed",
    "Whitening",
    "WithCovariates",
    "as_count",
    "as_counts",
    "as_data",
    "as_finite",
    "as_labels",
    "as_pair",
    "as_weights",
    "as_within",
    "blocks",
    "check_aligned",
    "check_choice",
    "check_indexes",
    "check_memory",
    "check_passes",
    "check_rows",
    "check_seen_together",
    "check_size",
    "check_spread",
    "check_time_order",
    "covariance_factor",
    "display_names",
    "downweight_outliers",
    "fingerprint_of",
    "independent_columns",
    "is_dask",
    "is_too_persistent",
    "map_points",
    "match_rows",
    "max_cosine_terms",
    "mean_and_cholesky",
    "overlap_doubts",
    "rng_for",
    "row_chunks",
    "row_index",
    "same_rows",
    "stratified_uniforms",
    "valid",
]
