"""The examples in the manual, the README and the depth package's docstrings run."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

from med import depth

ROOT = Path(__file__).parents[1]
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in p.read_text("utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        exec(block, scope)
    assert "med" in scope


def test_depths_docstrings():
    # pytest would import these files as a top-level `depth`, a name that is not ours.
    names = [module.name for module in pkgutil.walk_packages(depth.__path__, "med.depth.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(result.attempted for result in results) > 10
    assert sum(result.failed for result in results) == 0
