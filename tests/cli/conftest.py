import re
import shlex

import pytest

from med.cli._main import _parse, _table
from med.cli._table import read_table


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    return lambda content, **options: read_table(save(content), **options)


@pytest.fixture
def typed():
    """Read a file with flags as a shell would pass them."""
    return lambda path, flags="": _table(_parse(["fit", str(path), *shlex.split(flags)]))


@pytest.fixture
def follow(typed):
    """The flags that the error for a file suggests, and the table that they give."""

    def follow(path, flags=""):
        with pytest.raises(ValueError, match="pass --") as error:
            typed(path, flags)
        advice = re.search("pass (--.*?)(?: or --.*)?$", str(error.value))[1]
        return advice, typed(path, f"{flags} {advice}")

    return follow
