"""Packages reach each other only through their interfaces. import-linter holds the layers."""

import ast
import importlib
import re
from pathlib import Path

import med
from med import depth, results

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


def test_other_packages_use_only_what_an_interface_lists():
    foreign = [
        (home, importlib.import_module(module), name)
        for home, module, name in imports()
        if home not in (module, module.rpartition(".")[0]) and name != "__version__"
    ]
    assert len(foreign) > 100
    assert [
        (home, package.__name__, name)
        for home, package, name in foreign
        if not hasattr(package, "__path__") or name not in package.__all__
    ] == []


def test_result_types_have_a_public_path():
    fit = med.fit(med.MED([0], [[1]], [1], 0.5).rvs(200, rng=0))
    assert isinstance(fit, results.Fit)
    assert isinstance(fit.symmetry_test(), results.LikelihoodRatioTest)
    assert all(isinstance(getattr(results, name), type) for name in results.__all__)


def test_the_map_from_the_papers_names_functions_and_tests_that_exist():
    text = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    rows = re.findall(r"\| `(\w+)` \| `(\S+)` \| `(\S+)::(\w+)` \|", text)
    assert len(rows) == text.count("::") > 20
    for function, file, test_file, test in rows:
        definition = rf"(def |class |real |\n){function} ?[({{]"
        assert re.search(definition, (ROOT / file).read_text(encoding="utf-8")), function
        assert f"def {test}(" in (ROOT / test_file).read_text(encoding="utf-8"), test


def test_the_reference_lists_and_describes_each_public_name_once():
    text = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/api/*.rst"))
    described = re.findall(r"^\.\. auto\w+:: ([\w.]+)", text, re.MULTILINE)
    assert described == re.findall(r"^   ~([\w.]+)$", text, re.MULTILINE)
    public = {name for module in (med, depth, results) for name in module.__all__}
    assert sorted(path.rpartition(".")[2] for path in described) == sorted(public)


def test_each_paper_under_references_is_in_the_bibliography():
    bibliography = (ROOT / "docs" / "bibliography.md").read_text(encoding="utf-8")
    cited = {
        f"({author}-{year})="
        for path in [*ROOT.glob("med/**/*.py"), *ROOT.glob("depth/**/*.py")]
        for author, year in re.findall(
            r"(?:-|\n)\n +(\w+), [A-Z]\.[^()]*\((\d{4})\)", path.read_text(encoding="utf-8")
        )
    }
    assert len(cited) > 20
    assert cited <= set(bibliography.splitlines())
