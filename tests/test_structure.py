"""Packages reach each other only through their doors. import-linter holds the layers."""

import ast
import importlib
from pathlib import Path

import med
from med import results

ROOT = Path(__file__).parents[1]


def imports():
    """Each import from the package: the importing package, the module named, and the name."""
    for path in [*ROOT.glob("med/**/*.py"), *ROOT.glob("depth/**/*.py")]:
        home = ".".join(path.relative_to(ROOT).parts[:-1])
        home = home if home.startswith("med") else f"med.{home}"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name("." * node.level + (node.module or ""), home)
                if module.partition(".")[0] == "med":
                    yield from ((home, module, alias.name) for alias in node.names)


def test_other_packages_use_only_what_a_door_lists():
    foreign = [
        (home, importlib.import_module(module), name)
        for home, module, name in imports()
        if home not in (module, module.rpartition(".")[0]) and name != "__version__"
    ]
    assert len(foreign) > 100
    assert [
        (home, door.__name__, name)
        for home, door, name in foreign
        if not hasattr(door, "__path__") or name not in door.__all__
    ] == []


def test_result_types_have_a_public_path():
    fit = med.fit(med.MED([0], [[1]], [1], 0.5).rvs(200, rng=0))
    assert isinstance(fit, results.Fit)
    assert isinstance(fit.symmetry_test(), results.LikelihoodRatioTest)
    assert all(isinstance(getattr(results, name), type) for name in results.__all__)
