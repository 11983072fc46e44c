"""Records as JSON and a list of arrays. Only the types listed here are ever built from a file."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._runtime import import_library, warn
from ._pandas import from_parts, to_parts
from ._records import kind_of, restore

_SPLITTERS = [
    "GroupKFold",
    "GroupShuffleSplit",
    "KFold",
    "LeaveOneGroupOut",
    "LeaveOneOut",
    "LeavePGroupsOut",
    "LeavePOut",
    "PredefinedSplit",
    "RepeatedKFold",
    "RepeatedStratifiedKFold",
    "ShuffleSplit",
    "StratifiedGroupKFold",
    "StratifiedKFold",
    "StratifiedShuffleSplit",
    "TimeSeriesSplit",
]
_BITS = {bits.__name__: bits for bits in (np.random.MT19937, np.random.PCG64, np.random.Philox)}


def encode(value: Any, arrays: list[NDArray[Any]], where: str = "") -> Any:
    """JSON for a value, whose arrays are added to `arrays`. `where` names it in an error."""

    def inner(part: Any, name: object = "") -> Any:
        return encode(part, arrays, f"{where}.{name}" if name else where)

    kind = type(value)
    if value is None or kind in (bool, int, str) or (kind is float and math.isfinite(value)):
        return value
    if kind is float:
        return {"float": str(value)}
    if kind is list:
        return list(map(inner, value))
    if kind is tuple:
        return {"tuple": list(map(inner, value))}
    if name := kind_of(value):
        record = {key: encode(v, arrays, key) for key, v in value.__med_record__().items()}
        return {"kind": name, "version": value.__med_version__, "record": record}
    if isinstance(value, Mapping):
        return {"dict": [[inner(key), inner(part, key)] for key, part in value.items()]}
    if isinstance(value, np.generic):
        return {"scalar": inner(np.asarray(value))}
    if kind is np.ndarray and value.dtype.hasobject:
        return {"objects": list(map(inner, value.flat)), "shape": value.shape}
    if kind is np.ndarray:
        known = [k for k, array in enumerate(arrays) if array is value]
        arrays += [value] * (not known)
        return {"array": (known or [len(arrays) - 1])[0], "writeable": value.flags.writeable}
    if parts := to_parts(value):
        try:
            return {"labelled": inner(parts)}
        except TypeError:
            if not hasattr(value, "nlevels"):
                raise
        warn(
            "The index holds objects that cannot be saved without storing code, so it is saved as "
            "text. To keep the objects, use pickle."
        )
        return inner(value.map(str))
    if kind is np.random.RandomState:
        return {"random_state": inner(value.get_state())}
    if kind is np.random.Generator and type(value.bit_generator) in _BITS.values():
        return {"generator": inner(value.bit_generator.state)}
    if kind.__name__ in _SPLITTERS and kind.__module__.startswith("sklearn."):
        given = vars(value) | getattr(value, "cvargs", {})
        options = {name: given[name] for name in inspect.signature(kind).parameters}
        return {"splitter": kind.__name__, "options": inner(options)}
    raise TypeError(
        f"{where or 'this'} is a {kind.__name__}, which cannot be saved without storing code; "
        "use a plain value or one of the package's own there, or use pickle"
    )


def decode(value: Any, arrays: list[NDArray[Any]]) -> Any:
    """The inverse of `encode`."""

    def inner(part: Any) -> Any:
        return decode(part, arrays)

    match value:
        case list():
            return list(map(inner, value))
        case {"float": text}:
            return float(text)
        case {"tuple": parts}:
            return tuple(map(inner, parts))
        case {"kind": str(kind), "version": int(version), "record": dict(record)}:
            return restore(kind, version, {key: inner(part) for key, part in record.items()})
        case {"dict": pairs}:
            return {inner(key): inner(part) for key, part in pairs}
        case {"scalar": array}:
            return inner(array)[()]
        case {"objects": parts, "shape": shape}:
            return np.fromiter(map(inner, parts), object, len(parts)).reshape(shape)
        case {"array": int(k), "writeable": bool(writeable)}:
            arrays[k].flags.writeable = writeable
            return arrays[k]
        case {"labelled": parts}:
            return from_parts(inner(parts))
        case {"series": values, "index": index}:  # as the second release wrote a series
            return import_library("pandas").Series(inner(values), inner(index))
        case {"random_state": state}:
            legacy = np.random.RandomState(0)
            legacy.set_state(inner(state))
            return legacy
        case {"generator": state}:
            bits = _BITS[inner(state)["bit_generator"]](0)
            bits.state = inner(state)
            return np.random.Generator(bits)
        case {"splitter": name, "options": options} if name in _SPLITTERS:
            return getattr(import_library("sklearn.model_selection"), name)(**inner(options))
        case dict():
            raise ValueError(f"it holds an unknown entry, {list(value)}")
    return value
