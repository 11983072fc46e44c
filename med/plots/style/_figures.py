"""New figures and axes, and files of them."""

from __future__ import annotations

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, cast

from ..._input import check_choice
from ..._runtime import filters_lock, import_library, write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DETACHED = ContextVar("detached", default=False)


@contextmanager
def without_pyplot() -> Iterator[None]:
    """Within this context, new figures bypass pyplot and need no display."""
    token = _DETACHED.set(True)
    try:
        yield
    finally:
        _DETACHED.reset(token)


def new_figure(width: float, height: float) -> Figure:
    """A figure of pyplot's, unless that would open a window outside the main thread."""
    if _DETACHED.get():
        return detached_figure(width, height)
    plt, backends = (
        import_library("matplotlib.pyplot"),
        import_library("matplotlib.backends").backend_registry,
    )
    in_main = threading.current_thread() is threading.main_thread()
    with filters_lock:  # else two threads may be handed the same figure
        if in_main or backends.resolve_backend(plt.get_backend())[1] is None:
            return cast("Figure", plt.figure(figsize=(width, height), layout="constrained"))
    return detached_figure(width, height)


def detached_figure(width: float, height: float) -> Figure:
    """A figure that pyplot does not know, and that needs no display."""
    return cast(
        "Figure", import_library("matplotlib.figure").Figure((width, height), layout="constrained")
    )


def axes_or_new(ax: Axes | None, width: float = 6.0, height: float = 4.8) -> Axes:
    if ax is None:
        return new_figure(width, height).add_subplot()
    if not isinstance(ax, import_library("matplotlib.axes").Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, but got {type(ax).__name__}")
    return cast("Axes", ax)


def chosen_kind(kind: str | None, ax: Axes | None, panels: tuple[str, ...], default: str) -> str:
    """Validate `kind`. If it is not given, a new figure gets "all" and given axes get `default`."""
    kind = kind or ("all" if ax is None else default)
    check_choice(kind, "kind", ("all", *panels))
    if kind == "all" and ax is not None:
        raise ValueError('kind="all" needs its own figure; leave out ax, or pick one kind')
    return kind


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure in the format that the file's suffix names."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format=Path(path).suffix[1:].lower() or "png", dpi=130)
    write_atomically(path, buffer.getvalue())
