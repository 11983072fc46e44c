"""pandas indexes and series, and the labels in them, as plain values that a file can hold.

Each is a tuple that starts with the name of its type. Its other entries are arrays, plain values,
or further values of these types.
"""

import datetime as dt
import re
import sys
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np

from .._runtime import import_library

_FROM_TEXT: dict[str, Any] = {"Decimal": Decimal, "Fraction": Fraction, "UUID": UUID}
_FROM_ISO: dict[str, Any] = {"date": dt.date, "time": dt.time}


def to_parts(value: Any) -> tuple[Any, ...] | None:
    """The parts of a pandas object or a label; None for any other value."""
    kind = type(value)
    if kind in _FROM_TEXT.values():
        return kind.__name__, str(value)
    if kind in _FROM_ISO.values():
        return kind.__name__, value.isoformat()
    if kind is bytes:
        return "bytes", value.hex()
    if kind is dt.timedelta:
        return "timedelta", value.days, value.seconds, value.microseconds
    if kind is dt.datetime:
        return "datetime", import_library("pandas").Timestamp(value)
    if (pd := sys.modules.get("pandas")) is None:
        return None
    if value is pd.NA or value is pd.NaT:
        return ("NA" if value is pd.NA else "NaT",)
    if kind in (pd.Timestamp, pd.Timedelta, pd.Period, pd.Interval):
        return "scalar", pd.Index([value])
    if isinstance(value, pd.Series):
        values = pd.Index(value.array, dtype=value.dtype, tupleize_cols=False)
        return "Series", values, value.index, value.name
    if isinstance(value, pd.Index):
        return "named", list(value.names), _index_parts(value)
    return None


def _index_parts(index: Any) -> tuple[Any, ...]:
    pd = import_library("pandas")
    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step
    if isinstance(index, pd.MultiIndex):
        return "levels", list(index.levels), [np.asarray(codes) for codes in index.codes]
    if isinstance(index, pd.CategoricalIndex):
        return "categories", np.asarray(index.codes), index.categories, index.ordered
    if isinstance(index, pd.IntervalIndex):
        return "intervals", index.left, index.right, index.closed
    if isinstance(index, pd.PeriodIndex):
        return "periods", index.asi8, index.freqstr
    if isinstance(index, pd.DatetimeIndex):
        instants = index if index.tz is None else index.tz_convert(None)
        return "dates", instants.to_numpy(), _zone_name(index.tz), _frequency(index)
    if isinstance(index, pd.TimedeltaIndex):
        return "durations", index.to_numpy(), _frequency(index)
    if isinstance(index.dtype, np.dtype):
        return "array", index.to_numpy()
    dtype = str(index.dtype)
    if isinstance(index.dtype, pd.ArrowDtype) and dtype == "string[pyarrow]":
        dtype = "utf8[pyarrow]"  # the other name would be read as pandas' own string type
    return "extension", index.to_numpy(dtype=object), dtype


def _zone_name(zone: Any) -> str | float | None:
    """The IANA name of a time zone, or else its offset in seconds. Failing both, UTC's."""
    if zone is None:
        return None
    if path := re.search(r"zoneinfo/([\w/+-]+)", repr(zone)):  # dateutil
        return "dateutil/" + path[1]
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):  # zoneinfo or pytz
        return str(name)
    return float((zone.utcoffset(None) or dt.timedelta(0)).total_seconds())


def _frequency(index: Any) -> Any:
    """The name of a frequency, or a business calendar's options. None if neither describes it."""
    pd, frequency = import_library("pandas"), index.freq
    if type(frequency) is pd.offsets.CustomBusinessDay:
        holidays = list(map(str, frequency.holidays))
        return {"n": frequency.n, "weekmask": frequency.weekmask, "holidays": holidays}
    try:
        named = pd.tseries.frequencies.to_offset(index.freqstr)
    except ValueError:
        return None
    return index.freqstr if named == frequency else None


def from_parts(parts: tuple[Any, ...]) -> Any:
    """The inverse of `to_parts`."""
    match parts:
        case (name, text) if name in _FROM_TEXT:
            return _FROM_TEXT[name](text)
        case (name, text) if name in _FROM_ISO:
            return _FROM_ISO[name].fromisoformat(text)
        case ("bytes", digits):
            return bytes.fromhex(digits)
        case ("timedelta", days, seconds, microseconds):
            return dt.timedelta(days, seconds, microseconds)
        case ("datetime", timestamp):
            return timestamp.to_pydatetime()
        case ("NA" | "NaT" as name,):
            return getattr(import_library("pandas"), name)
        case ("scalar", index):
            return index[0]
        case ("Series", values, index, name):
            return import_library("pandas").Series(
                values.array, index, dtype=values.dtype, name=name
            )
        case ("named", names, index):
            return _index_from(index).set_names(names)
    raise ValueError(f"it holds an unknown entry, {parts[0]!r}")


def _index_from(parts: tuple[Any, ...]) -> Any:
    pd = import_library("pandas")
    match parts:
        case ("range", start, stop, step):
            return pd.RangeIndex(start, stop, step)
        case ("levels", levels, codes):
            return pd.MultiIndex(levels, codes)
        case ("categories", codes, categories, ordered):
            return pd.CategoricalIndex(pd.Categorical.from_codes(codes, categories, ordered))
        case ("intervals", left, right, closed):
            return pd.IntervalIndex.from_arrays(left, right, closed)
        case ("periods", ordinals, frequency):
            return pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)
        case ("dates", instants, zone, frequency):
            index = pd.DatetimeIndex(instants)
            if zone is not None:
                index = index.tz_localize("UTC").tz_convert(_zone_from(zone))
            return _with_frequency(index, frequency)
        case ("durations", values, frequency):
            return _with_frequency(pd.TimedeltaIndex(values), frequency)
        case ("array", values):
            return pd.Index(values, dtype=values.dtype, tupleize_cols=False)
        case ("extension", values, dtype):
            try:
                return pd.Index(values, dtype=dtype)
            except (TypeError, ValueError, ImportError, NotImplementedError):
                # The type's library may be absent here. The labels are the same without it.
                return pd.Index(values, dtype=object, tupleize_cols=False)
    raise ValueError(f"it holds an unknown index, {parts[0]!r}")


def _zone_from(name: str | float) -> Any:
    if not isinstance(name, str):
        return dt.timezone(dt.timedelta(seconds=name))
    zone = ZoneInfo(name.removeprefix("dateutil/"))  # which refuses a path in place of a name
    return name if name.startswith("dateutil/") else zone


def _with_frequency(index: Any, frequency: Any) -> Any:
    if isinstance(frequency, dict):
        frequency = import_library("pandas").offsets.CustomBusinessDay(**frequency)
    try:
        return type(index)(index, freq=frequency)
    except ValueError:  # another version of pandas may name or define the frequency otherwise
        return index
