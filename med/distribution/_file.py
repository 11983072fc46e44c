"""The JSON file of a saved distribution. Every released version of it must stay readable."""

import json
import math
import os
from pathlib import Path
from typing import Any

from .._runtime import write_atomically

_FORMAT = "med.MED"
_FIELDS = {1: ("mu", "sigma", "nu", "rho", "df", "names")}


def write(path: str | os.PathLike[str], fields: dict[str, Any]) -> None:
    df = None if fields["df"] == math.inf else fields["df"]  # JSON has no infinity
    record = {"format": _FORMAT, "version": max(_FIELDS), **fields, "df": df}
    write_atomically(path, json.dumps(record, indent=1, allow_nan=False).encode() + b"\n")


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        record = json.loads(Path(path).read_bytes())
    except ValueError as error:
        raise ValueError(f"{path} is not a saved MED: it is not valid JSON ({error})") from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise ValueError(f"{path} is not a saved MED; such files are written by MED.save")
    version = record.get("version")
    if type(version) is not int or version not in _FIELDS:
        raise ValueError(
            f"{path} has format version {version!r}, but this release reads versions up to "
            f"{max(_FIELDS)}; upgrade the package"
        )
    missing = [field for field in _FIELDS[version] if field not in record]
    if missing:
        raise ValueError(f"{path} is damaged: it lacks {missing}")
    fields = {field: record[field] for field in _FIELDS[version]}
    for name, value in fields.items():
        kinds = (str,) if name == "names" else (int, float)
        if not (_contains_only(value, kinds) or (value is None and name in ("df", "names"))):
            raise ValueError(f"{path} is damaged: its {name} is {json.dumps(value)[:80]}")
    return fields | {"df": math.inf if fields["df"] is None else fields["df"]}


def _contains_only(value: Any, kinds: tuple[type, ...]) -> bool:
    """Whether nested lists hold only these exact types, so that `true` is no number."""
    return (
        all(_contains_only(v, kinds) for v in value)
        if type(value) is list
        else type(value) in kinds
    )
