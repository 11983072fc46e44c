"""The reader's options, and errors that other options may avoid."""

import re
import shlex
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

Change: TypeAlias = dict[str, Any]  # new values for some fields of `Options`


@dataclass(frozen=True)
class Options:
    """One field for each flag of the same name. What is left at None is detected."""

    columns: Sequence[str] | None = None
    formula: str | None = None
    by: str | None = None
    lines: str | None = None
    names: Sequence[str] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    skip_hidden: bool = False
    nan_policy: str = "omit"

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal takes '.' or ',', not {self.decimal!r}")


def line_range(text: str | None) -> range:
    """The line numbers that --lines selects."""
    ends = re.fullmatch("([0-9]{0,18}):([0-9]{0,18})", ":" if text is None else text.strip())
    span = range(int(ends[1] or 1), int(ends[2] or sys.maxsize - 1) + 1) if ends else range(0)
    if not span or 0 in span:
        raise ValueError(f"--lines takes FIRST:LAST, counted from 1 and in order, not {text!r}")
    return span


class MisreadError(ValueError):
    """An error with changes of the options that may get past it, the likeliest first."""

    def __init__(self, message: str, *changes: Change) -> None:
        super().__init__(message)
        self.changes = changes


def as_flags(change: Change) -> str:
    """What to type in a shell."""
    return " ".join(
        shlex.join([f"--{name}", *([value] if isinstance(value, str) else value)])
        for name, value in change.items()
    )


def typable(name: str, otherwise: str) -> str:
    """A name, unless it would pass for a flag or not survive in a one-line message."""
    return name if name.isprintable() and re.fullmatch(r"[^ -]( ?[^ ])*", name) else otherwise


def typable_names(cells: list[str]) -> list[str]:
    return [typable(cell, f"x{j}") for j, cell in enumerate(cells, 1)]
