"""The examples in the README and the depth package's docstrings run. `make docs` runs the rest."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

from med import depth

ROOT = Path(__file__).parents[1]


def test_the_readmes_examples_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, scope = (ROOT / "README.md").read_text("utf-8"), {}
    for block in re.findall(r"^```python\n(.*?)^```", text, re.S | re.M):
        exec(block, scope)
    assert "med" in scope


def test_depths_docstrings():
    # pytest would import these files as a top-level `depth`, a name that is not ours.
    names = [module.name for module in pkgutil.walk_packages(depth.__path__, "med.depth.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
