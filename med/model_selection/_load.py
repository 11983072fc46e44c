"""`med.load`."""

import os
from pathlib import Path
from typing import Any

from .._storage import read_archive
from ..distribution import MED


def load(path: str | os.PathLike[str]) -> Any:
    """Open a distribution, fit, posterior or estimator that `save` wrote, in any release so far.

    The file holds only numbers and text, so opening it runs no code.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    object
        The saved object, of the class that it had.

    Raises
    ------
    ValueError
        If the file is cut short, was edited, or comes from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> law = MED([0], [[1]], [1], 0.5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     law.save(Path(folder, "law.json"))
    ...     load(Path(folder, "law.json")) == law
    True
    """
    content = Path(path).read_bytes()
    return MED.load(path) if content.lstrip()[:1] == b"{" else read_archive(content, path)
