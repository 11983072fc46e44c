"""What the pickles of earlier releases need.

A pickle names a class by the file that held it, unless the class is `Recorded`. In the first
release none was, and its pickles hold raw attributes in place of records.
"""

import importlib
import math
import sys
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

# Where each module was, and where its names are now.
_MOVED_MODULES = {
    "med._warnings": "med",
    "med.bayes._contour": "med.bayes",
    "med.bayes._diagnostics": "med.bayes",
    "med.bayes._ellipsoid": "med.bayes",
    "med.bayes._engine": "med.bayes",
    "med.bayes._expectile": "med.bayes",
    "med.bayes._mode": "med.bayes",
    "med.bayes._prior": "med.bayes",
    "med.depth._discriminant": "med.depth.checks",
    "med.depth._predictive": "med.depth.checks",
    "med.depth._region": "med.depth",
    "med.depth._regression": "med.depth",
    "med.distribution._form": "med.distribution",
    "med.distribution._halves": "med.distribution._two_piece",
    "med.distribution._law": "med.distribution",
    "med.fitting._tests": "med.fitting",
    "med.linear._rows": "med.regression",
    "med.models._loo": "med.model_selection",
    "med.regression._design": "med.expectiles.mquantile_solvers",
    "med.regression._distorted": "med.expectiles.mquantile_solvers",
}
# Classes that changed their name, or left their module. None is for those that are gone: they open
# as plain namespaces, from which `upgraded` takes what it needs.
_MOVED_CLASSES: dict[str, str | None] = {
    "med._data.Data": "med._input.Observations",
    "med._noted.NotedFrame": "med._report._summary_frame.SummaryFrame",
    "med.depth._expectile_regions._SpatialRegion": "med.depth.regions._expectile._SpatialRegion",
    "med.depth._frame.Frame": "med.depth.depths.Coordinates",
    "med.depth._regression._Model": "med.depth.regions._conditional._Projections",
    "med.depth._regression._Polytope": "med.depth.regions._conditional._Polytope",
    "med.distribution._joint_marginal.Section": "med.distribution.MarginalDensity",
    "med.expectiles._geometric.Setting": "med.expectiles.ExpectileProblem",
    "med.fitting._fixed.Fixed": None,
    "med.fitting._frame.Frame": "med._input.Whitening",
    "med.fitting._inference.Solution": None,
    "med.fitting._joint.Problem": None,
    "med.fitting._joint.Run": None,
    "med.fitting._likelihood.Objective": None,
    "med.fitting._point.Point": None,
    "med.fitting._remote.Chunks": "med.fitting.likelihood._dask.Chunks",
    "med.fitting._remote.RemoteData": "med.fitting.likelihood.DaskObservations",
    "med.fitting._remote.RemoteSample": None,
    "med.fitting._result.NormalityTest": "med.fitting.LikelihoodRatioTest",
    "med.fitting._sample.Sample": None,
}
# The values of the keys that the first release's records lack.
_ABSENT: dict[str, dict[str, Any]] = {
    "Contour": {"dependence": None, "calibrated": True},
    "Coordinates": {"huge": 0},
    "Diagnostics": {"ess_tail": math.nan, "e_bfmi": math.nan, "saturated": 0.0},
    "ExpectilePosterior": {"dependence": None},
    "MEDClassifier": {"null_index": None},
    "ModePosterior": {"prior": None},
}


def redirect() -> None:
    """Answer for the old names, without importing anything until a pickle asks."""
    for old in {*_MOVED_MODULES, *(name.rpartition(".")[0] for name in _MOVED_CLASSES)}:
        vars(sys.modules.setdefault(old, ModuleType(old)))["__getattr__"] = partial(_find, old)


def _find(module: str, name: str) -> Any:
    if f"{module}.{name}" in _MOVED_CLASSES:
        if (new := _MOVED_CLASSES[f"{module}.{name}"]) is None:
            return SimpleNamespace
        module, _, name = new.rpartition(".")
    elif module in _MOVED_MODULES and not name.startswith("__"):
        module = _MOVED_MODULES[module]
    else:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    return getattr(importlib.import_module(module), name)


def upgraded(kind: str, state: dict[str, Any]) -> dict[str, Any]:
    """Version 1 of the record, from the attributes that a pickle holds."""
    state = _ABSENT.get(kind, {}) | state
    if kind.endswith(("Classifier", "Regressor", "Regions")):
        renamed = {"_rows": "class_rows_", "_model": "_projections"}
        return {renamed.get(k, k): v for k, v in state.items() if k != "_sklearn_version"}
    renamed = {"frame": "coords", "setting": "problem"}
    record = {renamed.get(k.lstrip("_"), k.lstrip("_")): v for k, v in state.items()}
    if "dependence" in record:  # the first release knew only independent rows
        record["dependence"] = importlib.import_module("med._input").INDEPENDENT
    if kind == "Fit":
        solution = record["solution"]
        sums = vars(solution) if hasattr(solution.data, "chunks") else {}
        point, options = solution.run.point, record["options"]
        record |= {"data": solution.data, "whitening": solution.frame, "held": options["fixed"]}
        record |= {"point": (point.mu, point.root, point.v), "floored": False, "sums": sums}
    if kind == "ModePosterior":
        record["solution"] = vars(record["fit"])["_solution"]
    if kind == "RemoteObservations":
        record |= {"whitening": record["coords"], "count": record["rows"]}
    return record
