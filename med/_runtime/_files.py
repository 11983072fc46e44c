"""Atomic writing."""

import os
import stat
import uuid
from contextlib import suppress
from pathlib import Path


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace the file at `path` in one step, so that a failure leaves the old one whole.

    The new file keeps the old one's permissions. A pipe or a device is written to, not replaced.
    """
    try:
        target = Path(path)
        if target.exists() and not target.is_file():
            target.write_bytes(content)
        else:
            _replace(target.resolve(), content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    old = target.stat() if target.exists() else None
    try:
        # The draft of an existing file is private until it has that file's permissions.
        draft.touch(mode=0o666 if old is None else 0o600, exist_ok=False)
        draft.write_bytes(content)
        if old is not None:
            _copy_permissions(old, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_permissions(old: os.stat_result, draft: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        with suppress(OSError):  # any user may keep a group that they belong to
            os.chown(draft, -1, old.st_gid)
        with suppress(OSError):  # only root may keep another owner
            os.chown(draft, old.st_uid, -1)
    if draft.stat().st_gid != old.st_gid:  # another group must not inherit the access
        mode &= ~stat.S_IRWXG
    with suppress(PermissionError):  # some file systems have no permissions
        draft.chmod(mode)
