"""Checks of arguments at the public edge. Below them, code sees only clean float64 arrays."""

import numbers
import sys
from collections.abc import Collection, Sequence
from contextlib import nullcontext
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._runtime import filters_lock

Array: TypeAlias = NDArray[np.floating[Any]]
Names: TypeAlias = tuple[str, ...] | None
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None

_MAX_ELEMENTS = 2**31


def labels_of(value: Any) -> Names:
    """A frame's column names or a series' name. Default integer labels count as none."""
    if hasattr(value, "columns"):
        return _labels(column_labels(value))
    if hasattr(value, "to_frame") and value.name not in (None, ""):
        return (str(value.name),)
    return None


def column_labels(frame: Any) -> list[Any]:
    """The column labels of a pandas, Polars or Arrow table. Arrow's `columns` are its data."""
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def index_of(value: Any) -> Names:
    """The labels along the index of a pandas object."""
    return _labels(value.index) if hasattr(value, "iloc") else None


def _labels(labels: Any) -> Names:
    labels = list(labels)
    return None if labels == list(range(len(labels))) else tuple(map(str, labels))


def display_names(names: Names, dim: int) -> tuple[str, ...]:
    """The names under which columns are shown."""
    return names or tuple(f"x{j + 1}" for j in range(dim))


def name_order(given: Names, wanted: Names, argument: str) -> list[int] | slice:
    """The index that puts labelled entries in the wanted order."""
    if given is None or wanted is None or given == wanted:
        return slice(None)
    if sorted(given) != sorted(wanted):
        raise ValueError(
            f"{argument} is labelled {list(given)}, but {list(wanted)} are expected; "
            "select or rename its columns, or pass a plain array"
        )
    return [given.index(name) for name in wanted]


def as_real(value: Any, argument: str) -> Array:
    """Convert to float64, with NaN for missing or masked entries. May share the input's memory."""
    if hasattr(type(value), "collect_schema") and not hasattr(value, "__len__"):
        raise TypeError(f"{argument} is a lazy frame; evaluate it with .collect()")
    if hasattr(type(value), "__med_model__"):
        raise TypeError(
            f"{argument} is a fitted model; pass its data, or its distribution where one is taken"
        )
    if hasattr(value, "logpdf") and hasattr(value, "rvs"):
        raise TypeError(
            f"{argument} is a distribution, which this call does not take; "
            "pass draws, as law.rvs(10_000)"
        )
    if hasattr(type(value), "data_vars"):
        raise TypeError(f"{argument} is a Dataset; convert it with .to_dataframe()")
    if hasattr(value, "columns") and any(hasattr(value, m) for m in ("to_numpy", "to_pandas")):
        return _frame_as_real(value, argument)
    if hasattr(value, "toarray"):
        raise TypeError(f"{argument} is sparse; convert it with .toarray()")
    if isinstance(value, list | tuple) and any(
        issubclass(kind, np.ma.MaskedArray) for kind in set(map(type, value))
    ):
        value = [as_real(entry, argument) for entry in value]
    if isinstance(value, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(value), np.nan, as_real(value.filled(0), argument))
    try:
        # Only pandas needs the lock. A lazy array must not hold it, since its tasks may want it.
        with filters_lock if hasattr(value, "iloc") else nullcontext():
            array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{argument} is ragged; give every row the same length") from None
    if array.dtype.kind in "biuf":
        return array.astype(np.float64, copy=False)
    if array.dtype.kind == "O":
        return np.array([_entry_as_real(v, argument) for v in array.flat]).reshape(array.shape)
    kind = {"c": "complex numbers", "M": "dates", "m": "durations", "V": "records"}
    raise TypeError(
        f"{argument} holds {kind.get(array.dtype.kind, 'text')}; convert it to real numbers "
        "or leave it out"
    )


def _frame_as_real(frame: Any, argument: str) -> Array:
    labels = column_labels(frame)
    if len(set(map(str, labels))) < len(labels):
        raise ValueError(f"{argument} has repeated column names {labels}; rename them")
    result = np.empty((len(frame), len(labels)))
    for j, label in enumerate(labels):
        result[:, j] = as_real(frame[label], f"column {label!r} of {argument}")
    return result


def _entry_as_real(entry: Any, argument: str) -> float:
    if isinstance(entry, numbers.Real | Decimal | np.bool_):
        return float(entry)
    if entry is None or entry is getattr(sys.modules.get("pandas"), "NA", None):
        return np.nan
    raise TypeError(
        f"{argument} holds {entry!r}, which is not a number; convert it to real numbers "
        "or leave it out"
    )


def as_finite(value: Any, argument: str, *, infinite: bool = False) -> Array:
    """An array of any shape with no missing values, and no infinities unless they are allowed."""
    array = as_real(value, argument)
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        index = np.argwhere(bad)[0]
        what = "a missing value (NaN)" if np.isnan(array[tuple(index)]) else "an infinite value"
        where = f" at position {index.tolist()}" if array.ndim else ""
        raise ValueError(f"{argument} has {what}{where}; remove or replace it")
    return array


def as_scalar(value: Any, argument: str, interval: str = "(-inf, inf)") -> float:
    """One number in an interval written as in mathematics, such as ``"[0, 1)"``."""
    array = as_within(value, argument, interval)
    if array.size != 1:
        raise ValueError(f"{argument} must be a single number, but has shape {array.shape}")
    return float(array.item())


def as_within(value: Any, argument: str, interval: str) -> Array:
    """An array whose entries all lie in an interval such as ``"[0, 1)"``."""
    array = as_real(value, argument)
    low, high = map(float, interval[1:-1].split(","))
    above = array >= low if interval[0] == "[" else array > low
    below = array <= high if interval[-1] == "]" else array < high
    if not np.all(above & below):
        raise ValueError(
            f"{argument} must lie in {interval}, but got {array[~(above & below)].flat[0]}"
        )
    return array


def as_count(value: Any, argument: str, least: int = 1, *, most: float = np.inf) -> int:
    """A whole number from `least` to `most`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{argument} must be an integer, but got {value!r}")
    if int(value) < least:
        raise ValueError(f"{argument} must be at least {least}, but got {value}")
    if int(value) > most:
        raise ValueError(f"{argument}={value} is above the limit of {most:,.0f}; ask for fewer")
    return int(value)


def as_shape(size: int | Sequence[int], dim: int) -> tuple[int, ...]:
    """The leading shape of a request for draws in `dim` dimensions."""
    sizes = size if isinstance(size, tuple | list | np.ndarray) else (size,)
    shape = tuple(as_count(length, "size", least=0) for length in sizes)
    if np.prod(shape, dtype=float) * dim > _MAX_ELEMENTS:
        raise ValueError(
            f"size={size} asks for more than the limit of 2**31 numbers (16 GiB); "
            "draw in batches with one Generator"
        )
    return shape


def check_choice(value: Any, argument: str, choices: Collection[str]) -> None:
    """Refuse an option that is not one of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{argument} must be one of {list(choices)}, but got {value!r}")


def check_flag(value: Any, argument: str) -> None:
    """Refuse a switch such as the text "False", which would count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{argument} must be True or False, but got {value!r}")


def as_rng(rng: Any, random_state: Any = None) -> np.random.Generator:
    """A generator from a seed, under either of its names; a generator is passed through."""
    if rng is not None and random_state is not None:
        raise TypeError("give rng or random_state, not both")
    rng = rng if random_state is None else random_state
    if isinstance(rng, np.random.RandomState):
        rng = rng.randint(2**31, size=4)
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise TypeError(
            f"rng must be a non-negative integer or a numpy Generator, but got {rng!r}"
        ) from None


def child_seeds(rng: Seed, count: int) -> list[int]:
    """One seed a task, fixed before any task runs, so that results do not depend on `n_jobs`."""
    return [int(seed) for seed in as_rng(rng).integers(np.iinfo(np.int64).max, size=count)]


def as_jobs(n_jobs: Any) -> int | None:
    """A number of joblib workers."""
    if n_jobs is not None and as_count(n_jobs, "n_jobs", least=-1024, most=10_000) == 0:
        raise ValueError("n_jobs must not be 0; use 1 for no parallelism, or -1 for every core")
    return None if n_jobs is None else int(n_jobs)


def as_vector(value: Any, argument: str, dim: int | None = None, names: Names = None) -> Array:
    """A finite vector. A pandas series is matched to `names` by its index."""
    vector = np.atleast_1d(as_finite(value, argument))
    if vector.ndim != 1 or vector.size == 0 or dim not in (None, vector.size):
        raise ValueError(f"{argument} must have shape ({dim or 'd'},), but has {vector.shape}")
    return vector[name_order(index_of(value), names, argument)]


def as_direction(value: Any, argument: str, dim: int, names: Names = None) -> Array:
    """A non-zero vector whose length is immaterial, scaled so that its square cannot overflow."""
    vector = as_vector(value, argument, dim, names)
    if not vector.any():
        raise ValueError(f"{argument} is zero; give a direction")
    return np.asarray(np.ldexp(vector, -np.frexp(np.abs(vector).max())[1]))


def as_spd(value: Any, argument: str, dim: int, names: Names = None) -> tuple[Array, Array]:
    """A symmetric positive definite matrix and its lower Cholesky factor, in any units."""
    matrix = as_finite(value, argument)
    if dim == 1 and matrix.size == 1:
        matrix = matrix.reshape(1, 1)
    if matrix.shape != (dim, dim):
        raise ValueError(f"{argument} must have shape {(dim, dim)}, but has {matrix.shape}")
    if hasattr(value, "columns"):
        columns = labels_of(value)
        matrix = matrix[name_order(index_of(value) or columns, names, argument)]
        matrix = matrix[:, name_order(columns, names, argument)]
    scale = np.sqrt(np.abs(np.diag(matrix)))
    if np.any(np.abs(matrix - matrix.T) > 1e-8 * np.outer(scale, scale)):
        raise ValueError(f"{argument} is not symmetric; pass ({argument} + {argument}.T) / 2")
    matrix = matrix + (matrix.T - matrix) / 2
    try:
        factor = np.linalg.cholesky(matrix).astype(np.float64)
    except np.linalg.LinAlgError:
        factor = np.zeros_like(matrix)
    # A pivot at the level of rounding is a singular matrix that slipped through.
    if np.any(np.diag(factor) <= scale * np.sqrt(4 * dim * np.finfo(float).eps)):
        raise ValueError(
            f"{argument} is not positive definite; drop variables that are constant or "
            "combinations of others"
        )
    return matrix, factor


def as_points(
    value: Any, argument: str, dim: int, names: Names = None, *, missing: bool = False
) -> Array:
    """Finite points of shape (..., dim). At dim = 1, scalars and flat arrays are points too."""
    points = as_real(value, argument)
    as_finite(np.where(np.isnan(points), 0, points) if missing else points, argument)
    if dim == 1 and points.ndim < 2:
        return points[..., None]
    given = labels_of(value) if points.ndim == 2 else index_of(value)
    order = name_order(given, names, argument)
    if points.ndim == 0 or points.shape[-1] != dim:
        raise ValueError(
            f"{argument} must have shape (..., {dim}), one point a row, but has {points.shape}"
        )
    return points[..., order]


def as_incomplete_points(
    value: Any, argument: str, dim: int, names: Names, nan_policy: str
) -> Array:
    """`as_points`, which may hold NaN if `nan_policy` is "marginalize"."""
    check_choice(nan_policy, "nan_policy", ("raise", "marginalize"))
    try:
        return as_points(value, argument, dim, names, missing=nan_policy == "marginalize")
    except ValueError as error:
        remedy = '; for the density of the observed cells, use logpdf(x, nan_policy="marginalize")'
        raise ValueError(str(error) + remedy * ("(NaN)" in str(error))) from None


def as_positions(columns: Any, names: Names, dim: int) -> list[int]:
    """The positions of distinct columns, given by name or by position."""
    shown = display_names(names, dim)
    known: dict[Any, int] = {key: j for j, name in enumerate(shown) for key in (name, j)}
    wanted = np.asarray(columns, dtype=object).ravel().tolist()
    chosen = [known[column] for column in wanted if column in known]
    if not 1 <= len(set(chosen)) == len(wanted):
        raise ValueError(
            f"columns must be different ones of {list(shown)}, or their positions from 0, "
            f"but got {columns!r}"
        )
    return chosen


def as_columns(columns: Sequence[int | str] | None, names: Names, dim: int) -> list[int]:
    """The positions of one or two columns to draw; by default the first two."""
    chosen = list(range(min(dim, 2))) if columns is None else as_positions(columns, names, dim)
    if len(chosen) > 2:
        raise ValueError(f"columns must be one or two, but got {columns!r}")
    return chosen


def frozen(array: Any) -> Array:
    """A read-only copy, for the fields of immutable results."""
    copy = np.array(array)
    copy.flags.writeable = False
    return copy
