"""What the pickles of the first release need. They name classes by file, and hold raw fields."""

import importlib
import math
import sys
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

# Where each class was, and where it is. None is for one that only `upgraded` still reads.
_MOVED: dict[str, str | None] = {
    "med._data.Data": "med._input.Observations",
    "med._noted.NotedFrame": "med._report._summary_frame.SummaryFrame",
    "med._warnings.BoundaryWarning": "med.BoundaryWarning",
    "med._warnings.ConvergenceWarning": "med.ConvergenceWarning",
    "med._warnings.MEDWarning": "med.MEDWarning",
    "med.depth._discriminant.DiscriminantCheck": "med.results.DiscriminantCheck",
    "med.depth._expectile_regions._SpatialRegion": "med.depth.regions._expectile._SpatialRegion",
    "med.depth._frame.Frame": "med.depth.depths.Coordinates",
    "med.depth._predictive.PredictiveCheck": "med.results.PredictiveCheck",
    "med.depth._region.Region": "med.depth.Region",
    "med.depth._regression.RegressionRegions": "med.depth.RegressionRegions",
    "med.depth._regression._Model": "med.depth.regions._conditional._Projections",
    "med.depth._regression._Polytope": "med.depth.regions._conditional._Polytope",
    "med.expectiles._geometric.Setting": "med.expectiles.ExpectileProblem",
    "med.fitting._frame.Frame": "med.fitting.Whitening",
    "med.fitting._inference.Solution": None,
    "med.fitting._joint.Run": None,
    "med.fitting._remote.RemoteData": "med.fitting._remote.RemoteObservations",
    "med.fitting._remote.RemoteSample": None,
    "med.fitting._result.NormalityTest": "med.results.LikelihoodRatioTest",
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
    for old in {name.rpartition(".")[0] for name in _MOVED}:
        vars(sys.modules.setdefault(old, ModuleType(old)))["__getattr__"] = partial(_find, old)


def _find(module: str, name: str) -> Any:
    if f"{module}.{name}" not in _MOVED:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    if (new := _MOVED[f"{module}.{name}"]) is None:
        return SimpleNamespace
    home, _, name = new.rpartition(".")
    return getattr(importlib.import_module(home), name)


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
