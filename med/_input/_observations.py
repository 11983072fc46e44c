"""Turn a user's table into clean rows, and standardise them whatever their units."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from .._storage import Recorded
from ._row_identity import check_aligned, match_rows
from .valid import Array, Names, as_real, check_choice, labels_of, name_order

NanPolicy: TypeAlias = Literal["raise", "omit"]
# For calls that can also use the observed cells of an incomplete row.
MissingPolicy: TypeAlias = Literal["raise", "omit", "marginalize"]

# A column is collinear when the earlier ones leave less than this fraction of its variance.
# Rounding in a covariance matrix reaches about 1e-15, so a smaller remainder has few right digits.
_COLLINEAR = 1e-11
_BLOCK_ELEMENTS = 2**15  # 256 KiB of floats, which fit a processor's second-level cache
_FAR = 1000  # in median absolute deviations: beyond it a row's weight falls with its distance
# Designs are compared to about 7 digits of their range, which is far above their rounding errors.
_DESIGN_STEPS = 2**24


@dataclass(frozen=True, eq=False)
class Observations(Recorded, kind="Observations"):
    """Finite rows (n, d) with positive weights, if any. `kept` marks them in the input.

    Only under ``nan_policy="marginalize"`` can cells be NaN.
    """

    values: Array
    names: Names
    weights: Array | None
    kept: NDArray[np.bool_]

    @property
    def dim(self) -> int:
        return int(self.values.shape[1])

    @property
    def rows(self) -> int:
        return len(self.values)

    @property
    def has_missing(self) -> bool:
        return bool(np.isnan(self.values).any())

    @property
    def notes(self) -> list[str]:
        """What a summary should say about rows that were left out, or are incomplete."""
        dropped = int((~self.kept).sum())
        notes = (
            [f"Left out {dropped} row(s) with missing values or zero weight."] if dropped else []
        )
        if (missing := np.isnan(self.values)).any():
            notes.append(
                f"Uses {missing.any(axis=1).sum()} incomplete row(s), with {missing.sum()} missing "
                "cell(s) that are assumed to be missing at random."
            )
        return notes

    @property
    def counts(self) -> Array:
        """The weights, or ones if there are none."""
        return np.ones(len(self.values)) if self.weights is None else self.weights

    @property
    def total(self) -> float:
        """The number of observations, counting each row by its weight."""
        return len(self.values) if self.weights is None else float(self.weights.sum())


@dataclass(frozen=True, eq=False)
class WithCovariates(Observations, kind="WithCovariates"):
    """Responses, with a row of covariates for each."""

    covariates: Array


def same_rows(first: Observations, second: Observations) -> bool:
    """Whether two data sets hold the same whole rows, covariates included, in any order."""
    tables = [np.column_stack([data.values, data.counts]) for data in (first, second)]
    if isinstance(first, WithCovariates) and isinstance(second, WithCovariates):
        # A design is computed, so its last digits can depend on the order of the rows.
        both = np.concatenate([first.covariates, second.covariates])
        ranges = np.ptp(both, axis=0)
        steps = np.round((both - both.min(axis=0)) / np.where(ranges, ranges, 1) * _DESIGN_STEPS)
        designs = np.split(steps, [first.rows])
        tables = [np.hstack(pair) for pair in zip(tables, designs, strict=True)]
    return match_rows(tables[0], tables[1]) is not None


def blocks(rows: int, width: int) -> Iterator[slice]:
    """Slices of rows small enough for their temporaries to stay in the processor's cache."""
    step = max(_BLOCK_ELEMENTS // width, 64)
    return (slice(start, start + step) for start in range(0, rows, step))


def column_label(names: Names, j: int) -> str:
    """How messages refer to a column."""
    return f"column {names[j]!r}" if names else f"column {j}"


def as_data(
    x: Any,
    argument: str = "x",
    *,
    weights: Any = None,
    nan_policy: MissingPolicy = "raise",
    names: Names = None,
    can_marginalize: bool = False,
) -> Observations:
    """Check and copy a table; a flat array is one column. Columns are matched to `names`.

    A caller that `can_marginalize` takes that policy too, under which only empty rows are dropped.
    """
    check_choice(
        nan_policy, "nan_policy", get_args(MissingPolicy if can_marginalize else NanPolicy)
    )
    values = as_real(x, argument)
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or values.size == 0:
        raise ValueError(
            f"{argument} must have shape (n, d) with at least one row and one column, "
            f"but has {values.shape}"
        )
    labels = labels_of(x)
    values = values[:, name_order(labels, names, argument)]
    names = names or labels
    kept = _usable_rows(values, argument, names, nan_policy, can_marginalize)
    if weights is not None:
        weights = as_weights(weights, len(values), like=x)
        kept &= weights > 0
        weights = weights[kept]
    if not kept.any():
        raise ValueError(f"{argument} has no rows left that are complete and have weight")
    values = np.array(values, order="C") if kept.all() else values[kept]
    values.flags.writeable = False
    return Observations(values, names, weights, kept)


def as_pair(
    x: Any, y: Any, arguments: tuple[str, str], *, nan_policy: NanPolicy = "raise"
) -> tuple[Observations, Observations]:
    """Covariates and responses with the same rows. A row that is missing in one leaves both."""
    check_aligned(x, y, arguments[1])
    first, second = (
        as_data(v, a, nan_policy=nan_policy) for v, a in zip((x, y), arguments, strict=True)
    )
    if len(first.kept) != len(second.kept):
        raise ValueError(
            f"{arguments[0]} has {len(first.kept)} rows but {arguments[1]} has {len(second.kept)}"
        )
    kept = first.kept & second.kept
    if not kept.any():
        raise ValueError(f"no row is complete in both {arguments[0]} and {arguments[1]}")
    first, second = (
        Observations(d.values[kept[d.kept]], d.names, None, kept) for d in (first, second)
    )
    return first, second


def _usable_rows(
    values: Array, argument: str, names: Names, nan_policy: MissingPolicy, can_marginalize: bool
) -> NDArray[np.bool_]:
    if np.isfinite(values).all():
        return np.ones(len(values), dtype=bool)
    missing = np.isnan(values)
    if nan_policy == "raise" and missing.any():
        row, j = np.argwhere(missing)[0]
        first = (
            'use the observed cells with nan_policy="marginalize"' if can_marginalize else "fill it"
        )
        raise ValueError(
            f"{argument} has a missing value (NaN) in row {row}, {column_label(names, j)}; "
            f'{first}, or drop such rows with nan_policy="omit"'
        )
    dropped = missing.all(axis=1) if nan_policy == "marginalize" else missing.any(axis=1)
    usable: NDArray[np.bool_] = np.logical_not(dropped)
    infinite = np.isinf(values) & usable[:, None]
    if infinite.any():
        row, j = np.argwhere(infinite)[0]
        raise ValueError(
            f"{argument} has an infinite value in row {row}, {column_label(names, j)}; "
            "remove or replace it"
        )
    return usable


def as_labels(
    labels: Any, argument: str, rows: int, like: Any = None, *, may_be_missing: bool = False
) -> NDArray[Any]:
    """One label a row, of any kind."""
    import pandas as pd

    check_aligned(like, labels, argument)
    array = np.asarray(labels)
    if isinstance(labels, list | tuple) and array.dtype.kind == "U" and array.ndim == 1:
        # NumPy turns a number or a NaN among text into text, which would merge 1 with "1".
        array = array if all(isinstance(v, str) for v in labels) else np.array(labels, object)
    if array.shape != (rows,):
        raise ValueError(f"{argument} must have shape ({rows},), but has {array.shape}")
    if (missing := pd.isna(array)).any() and not may_be_missing:
        raise ValueError(f"{argument} has a missing label in row {missing.argmax()}; drop that row")
    return array


def as_weights(weights: Any, rows: int, like: Any = None, argument: str = "weights") -> Array:
    """One finite, non-negative weight a row, not all zero."""
    check_aligned(like, weights, argument)
    array = as_real(weights, argument)
    if array.shape != (rows,):
        raise ValueError(f"{argument} must have shape ({rows},), but has {array.shape}")
    bad = ~(np.isfinite(array) & (array >= 0))
    if bad.any():
        row = bad.argmax()
        raise ValueError(
            f"{argument} must be finite and not negative, but row {row} has {array[row]}"
        )
    if not array.any():
        raise ValueError(f"{argument} are all zero; give some row a positive weight")
    return array


def mean_and_cholesky(data: Observations, argument: str = "x") -> tuple[Array, Array]:
    """The mean and the Cholesky factor of the covariance, for data that a density can fit."""
    n, d = data.values.shape
    check_rows(n, d, argument)
    columns = np.array(data.values.T, order="C")
    check_spread(columns.min(axis=1), columns.max(axis=1), data.names, argument)
    weights = np.full(n, 1 / n) if data.weights is None else data.weights / data.total
    origin = data.values[weights.argmax()]
    columns -= origin[:, None]
    shift = columns @ weights
    columns -= shift[:, None]
    columns *= np.sqrt(weights)
    return origin + shift, covariance_factor(columns @ columns.T, data.names, argument)


def downweight_outliers(data: Observations, bulk: Array | None = None) -> Observations:
    """The data with less weight on any row so far out that it would dominate the covariance.

    Distances are judged by the rows of `bulk`, which default to the data's own.
    """
    bulk = data.values if bulk is None else bulk
    centre = np.median(bulk, axis=0)
    typical = [np.median(c[c > 0]) if c.any() else np.inf for c in np.abs(bulk - centre).T]
    excess = (np.abs(data.values - centre) / typical).max(axis=1) / _FAR
    if excess.max() <= 1:
        return data
    return replace(data, weights=data.counts * np.maximum(excess, 1) ** -2.0)


def check_rows(n: int, d: int, argument: str) -> None:
    """Refuse a sample that is too small to fit."""
    # Any d + 1 points whiten to the same regular simplex, so they say nothing about shape.
    if n < d + 2:
        raise ValueError(
            f"{argument} has too few rows: {n} for {d} column(s), where at least {d + 2} are "
            "needed; add rows or drop columns"
        )


def check_spread(low: Array, high: Array, names: Names, argument: str) -> None:
    """Refuse columns that are constant, or whose variance floating point cannot hold."""
    for j, (least, most) in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
        if most - least <= 4 * np.spacing(max(abs(least), abs(most))):
            raise ValueError(f"{column_label(names, j)} of {argument} is constant; drop it")
        if not 1e-140 < most - least < 1e140:
            raise ValueError(
                f"{column_label(names, j)} of {argument} has a range of {most - least:.1e}, "
                "outside the limits 1e-140 to 1e140; rescale it"
            )


def covariance_factor(covariance: Array, names: Names, argument: str) -> Array:
    """The lower Cholesky factor of a covariance, or an error naming the collinear column."""
    independent, factor = independent_columns(covariance)
    if not independent.all():
        raise ValueError(
            f"{column_label(names, int(independent.argmin()))} of {argument} is collinear with the "
            "columns before it; drop it, or any row that is a million times further out than the "
            "rest"
        )
    return factor


def independent_columns(gram: Array) -> tuple[NDArray[np.bool_], Array]:
    """The package's test of collinearity: a Cholesky factorisation that skips dependent columns.

    Returns which columns are not collinear with the ones before them, and the lower triangular
    factor of their Gram or covariance matrix. That factor is zero in each skipped column.
    """
    factor, independent = np.zeros_like(gram), np.zeros(len(gram), dtype=bool)
    for j in range(len(gram)):
        unexplained = gram[j:, j] - factor[j:, :j] @ factor[j, :j]
        if unexplained[0] > _COLLINEAR * gram[j, j]:
            factor[j:, j], independent[j] = unexplained / np.sqrt(unexplained[0]), True
    return independent, factor


def as_counts(weights: Array) -> Array:
    """Positive weights as counts of observations: if they average below 1, they are scaled up."""
    return np.asarray(weights / min(weights.mean(), 1))
