"""The versioned record through which a result is both saved and pickled."""

from __future__ import annotations

import importlib
from collections.abc import Iterable
from dataclasses import fields
from typing import Any, ClassVar, Self

from .._runtime import filters_lock
from ._released import upgraded

_KINDS: dict[str, type[Recorded]] = {}
# `import med` leaves these out, so their kinds are not known until they are needed.
_LAZY = ("med.estimators", "med.depth")


class Recorded:
    """An object that is stored as a kind, a version and a record: values under fixed keys.

    The record never names the file or the class, so both may move. The class line declares:

    - `kind`, the stored name of the class, which never changes.
    - `renamed`, from a stored key to its attribute, for each attribute that has been renamed.
      Any other field of a dataclass is stored under its own name, less a leading underscore.
    - `added`, groups of keys that older records lack. Their attributes need defaults. A record that
      lacks any other key is refused.
    - `version`, to be raised for any other change. `__med_restore__` then reads the older ones too.
    """

    __med_kind__: ClassVar[str]
    __med_version__: ClassVar[int]
    __med_renamed__: ClassVar[dict[str, str]] = {}
    __med_added__: ClassVar[tuple[set[str], ...]] = ()

    def __init_subclass__(
        cls,
        kind: str | None = None,
        version: int = 1,
        renamed: dict[str, str] | None = None,
        added: Iterable[set[str]] = (),
        **options: Any,
    ) -> None:
        super().__init_subclass__(**options)
        cls.__med_renamed__ = cls.__med_renamed__ | (renamed or {})
        cls.__med_added__ += tuple(added)
        if kind is not None:
            cls.__med_kind__, cls.__med_version__, _KINDS[kind] = kind, version, cls

    def __med_record__(self) -> dict[str, Any]:
        return {key: getattr(self, name) for key, name in _fields_by_key(type(self)).items()}

    @classmethod
    def __med_restore__(cls, record: dict[str, Any], version: int) -> Self:
        names = _fields_by_key(cls)
        check_complete(cls, record, names)
        return cls(**{name: record[key] for key, name in names.items() if key in record})

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (kind_of(self) or type(self), self.__med_version__, self.__med_record__())

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Only the first release's pickles come this way."""
        vars(self).update(vars(self.__med_restore__(upgraded(self.__med_kind__, state), 1)))


def _fields_by_key(cls: Any) -> dict[str, str]:
    keys = {name: key for key, name in cls.__med_renamed__.items()}
    names = [field.name for field in fields(cls) if field.init]
    return {keys.get(name, name.lstrip("_")): name for name in names}


def check_complete(cls: type[Recorded], record: dict[str, Any], keys: Iterable[str]) -> None:
    """Refuse a record that lacks any of `keys`, other than those added since it was written."""
    newer = (group for group in cls.__med_added__ if group.isdisjoint(record))
    if missing := set(keys).difference(record, *newer):
        raise ValueError(f"the stored {cls.__name__} lacks {sorted(missing)}")


def kind_of(value: Any) -> str | None:
    """The kind of one of our own classes. A user's subclass has none."""
    kind = getattr(type(value), "__med_kind__", "")
    return kind if _KINDS.get(kind) is type(value) else None


def restore(kind: str | type[Recorded], version: int, record: dict[str, Any]) -> Any:
    """The object of a record. Pickles name this function, so it must never move."""
    for package in _LAZY:
        if isinstance(kind, str) and kind not in _KINDS:
            with filters_lock:
                importlib.import_module(package)
    cls = _KINDS.get(kind) if isinstance(kind, str) else kind
    if cls is None or version > cls.__med_version__:
        raise NewerRecordError(f"a {kind} of version {version} is newer than this release")
    return cls.__med_restore__(record, version)


class NewerRecordError(ValueError):
    def __str__(self) -> str:
        return f"{super().__str__()}; upgrade the package"
