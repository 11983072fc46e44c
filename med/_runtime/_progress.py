"""Progress bars that appear only for long work in a terminal or a notebook."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _is_interactive() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


@contextmanager
def progress_bar(
    label: str, total: int | None, show: bool, bar_format: str | None = None
) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished steps. The bar appears after two seconds."""
    if not (show and _is_interactive()):
        yield lambda steps: None
        return
    from tqdm import tqdm  # the text bar needs no widget extension in a notebook

    with tqdm(desc=label, total=total, delay=2, leave=False, bar_format=bar_format) as bar:
        yield bar.update


@contextmanager
def waiting(label: str, show: bool) -> Iterator[None]:
    """Show the time that passes during a call that reports no steps of its own."""
    if not (show and _is_interactive()):
        yield
        return
    done = threading.Event()
    with progress_bar(label, None, show, bar_format="{desc}: {elapsed}") as advance:

        def tick() -> None:
            while not done.wait(0.5):
                advance(1)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()
