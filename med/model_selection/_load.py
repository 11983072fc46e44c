"""`med.load`."""

import os
from pathlib import Path
from typing import Any

from .._storage import read_archive
from ..distribution import MED


def load(path: str | os.PathLike[str]) -> Any:
    """Open a law, a fit, a posterior or an estimator that `save` wrote, in any release so far.

    The file holds only numbers and text, so opening it runs no code.

    Raises
    ------
    ValueError
        If the file is cut short, was edited, or comes from a newer release.
    """
    content = Path(path).read_bytes()
    return MED.load(path) if content.lstrip()[:1] == b"{" else read_archive(content, path)
