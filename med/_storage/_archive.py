"""The file of a saved result: a ZIP of JSON and arrays, after a netCDF file if it has draws.

HDF5 reads a file from its start and ZIP from its end, so one file serves as both.
"""

from __future__ import annotations

import hashlib
import inspect
import io
import json
import os
import zipfile
from typing import Any, ClassVar, Self

import numpy as np

from .._runtime import import_library, write_atomically
from ._records import NewerRecordError, Recorded, check_complete, kind_of
from ._values import decode, encode

_FORMAT, _VERSION = "med.result", 1
# A file ends with a ZIP comment: this label, then the hexadecimal SHA-256 of all that precedes it.
_CHECKSUM_LABEL, _CHECKSUM_LENGTH = b"med sha256 ", 64


class Saved(Recorded):
    """A result that users can save."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result with its data to one file, which `med.load` opens without pickle.

        Parameters
        ----------
        path : str or path-like
            Where to write. An existing file is replaced in one step, and keeps its permissions.
        """
        arrays: list[Any] = []
        document = {"format": _FORMAT, "version": _VERSION, "result": encode(self, arrays)}
        buffer = io.BytesIO(self._netcdf())
        with zipfile.ZipFile(buffer, "a") as archive:
            archive.writestr(zipfile.ZipInfo("record.json"), json.dumps(document, allow_nan=False))
            for k, array in enumerate(arrays):
                with archive.open(zipfile.ZipInfo(f"{k}.npy"), "w", force_zip64=True) as member:
                    np.save(member, array, allow_pickle=False)
            archive.comment = _CHECKSUM_LABEL + bytes(_CHECKSUM_LENGTH)
        body = buffer.getvalue()[:-_CHECKSUM_LENGTH]
        write_atomically(path, body + _digest(body))

    def _netcdf(self) -> bytes:
        """The netCDF bytes that start the file, for ArviZ. Empty for a result without draws."""
        return b""


class SavedEstimator(Saved):
    """An estimator, which is saved as its constructor's arguments and its fitted attributes."""

    __med_fitted__: ClassVar[tuple[str, ...]]  # the keys that every fit adds

    def __med_record__(self) -> dict[str, Any]:
        keys = {name: key for key, name in self.__med_renamed__.items()}
        record = {keys.get(name, name): value for name, value in vars(self).items()}
        # scikit-learn keeps the effect of `set_fit_request` and the like in an object of its own.
        if routing := record.pop("_metadata_request", None):
            methods = (method for method in vars(routing) if hasattr(self, f"set_{method}_request"))
            record["metadata_requests"] = {
                method: getattr(routing, method).requests for method in methods
            }
        return record

    @classmethod
    def __med_restore__(cls, record: dict[str, Any], version: int) -> Self:
        estimator = cls.__new__(cls)
        if kind_of(estimator):  # a user's subclass may keep other attributes
            options = inspect.signature(cls).parameters
            is_fitted = not record.keys().isdisjoint(cls.__med_fitted__)
            check_complete(cls, record, [*options, *(cls.__med_fitted__ if is_fitted else ())])
            record = record | {
                k: option.default for k, option in options.items() if k not in record
            }
        vars(estimator).update({cls.__med_renamed__.get(k, k): v for k, v in record.items()})
        for method, requests in vars(estimator).pop("metadata_requests", {}).items():
            with import_library("sklearn").config_context(enable_metadata_routing=True):
                getattr(estimator, f"set_{method}_request")(**requests)
        return estimator


def _digest(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()


def read_archive(content: bytes, path: str | os.PathLike[str]) -> Any:
    """The result in the content of a file."""
    body = content[:-_CHECKSUM_LENGTH]
    if not body.endswith(_CHECKSUM_LABEL):
        raise ValueError(
            f"{path} is cut short or damaged, or was not written by a result's save; "
            "save or copy it again"
        )
    if _digest(body) != content[-_CHECKSUM_LENGTH:]:
        raise ValueError(f"{path} is damaged, or was edited after saving; save or copy it again")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if any(member.compress_type for member in archive.infolist()):
                raise ValueError("it is compressed")
            document = json.loads(archive.read("record.json"))
            if (document["format"], document["version"]) != (_FORMAT, _VERSION):
                raise NewerRecordError(
                    f"format version {document['version']} is newer than this release"
                )
            members = (archive.open(f"{k}.npy") for k in range(len(archive.infolist()) - 1))
            return decode(document["result"], [np.lib.format.read_array(m) for m in members])
    except NewerRecordError as error:
        raise ValueError(f"{path} cannot be read: {error}") from None
    except Exception as error:  # whatever a forged record makes a constructor raise
        raise ValueError(f"{path} is damaged: {error!r}") from error
