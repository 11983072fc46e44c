"""Progress bars that appear only for long work that somebody is watching."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(label: str, total: int | None, show: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that counts finished steps. The bar appears after two seconds."""
    watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    if not (show and watched):
        yield lambda steps: None
        return
    from tqdm import tqdm  # the text bar needs no widget extension in a notebook

    with tqdm(desc=label, total=total, delay=2, leave=False) as bar:
        yield bar.update
