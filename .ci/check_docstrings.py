"""Check the docstrings of the public functions, classes and methods with numpydoc's validator."""

import inspect
import sys

from numpydoc.validate import validate

import med
from med import depth, results

SUMMARY_AND_SECTIONS = {"GL06", "GL07", "GL08", "SS01"}
PARAMETERS = {"PR01", "PR02", "PR03", "PR04", "PR07", "PR10"}
RETURNS = {"RT01", "RT03"}
EXAMPLE = {"EX01"}


def public_objects():
    """The dotted name of each public object, and the codes of the checks that apply to it."""
    seen = set()
    for module in (med, depth, results):
        for name in module.__all__:
            member, path = getattr(module, name), f"{module.__name__}.{name}"
            if member in seen:
                continue
            seen.add(member)
            if not inspect.isclass(member):
                yield path, SUMMARY_AND_SECTIONS | PARAMETERS | RETURNS | EXAMPLE
                continue
            # Users get results and warnings, and never construct them.
            constructed = name not in results.__all__ and not issubclass(member, Warning)
            yield path, SUMMARY_AND_SECTIONS | EXAMPLE | (PARAMETERS if constructed else set())
            for method_name, method in inspect.getmembers(member, inspect.isroutine):
                is_ours = (getattr(method, "__module__", None) or "").startswith("med")
                if is_ours and not method_name.startswith("_") and method not in seen:
                    seen.add(method)
                    if inspect.isfunction(method):  # an override inherits its docstring
                        method.__doc__ = inspect.getdoc(getattr(member, method_name))
                    yield f"{path}.{method_name}", SUMMARY_AND_SECTIONS | PARAMETERS


def problems():
    for path, checks in public_objects():
        report = validate(path)
        for code, message in report["errors"]:
            if code in checks:
                yield f"{report['file']}: {path}: {code} {message}"


if __name__ == "__main__":
    sys.exit("\n".join(problems()) or None)
