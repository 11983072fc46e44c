"""Everything that touches ArviZ, whose 0.23 and 1.x releases differ."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..._input import Array
from ..._runtime import filters_lock, ignoring, import_library, restoring_environment

Groups: TypeAlias = Mapping[str, Mapping[str, Array]]

_DIMS = {
    "base_mu": ["column"],
    "base_nu": ["column"],
    "base_sigma": ["column", "other_column"],
    "coef": ["term", "column"],
    "curve": ["direction", "column"],
    "mode": ["column"],
    "mu": ["column"],
    "nu": ["column"],
    "power": ["power_of"],
    "sigma": ["column", "other_column"],
}


def _arviz() -> Any:
    with filters_lock, ignoring(FutureWarning):  # 0.23 announces 1.0 on import
        try:
            return import_library("arviz")
        except OSError:
            # 0.23 also writes a stamp to the user's cache, which fails if that is read-only
            # or if another process is writing it too.
            with tempfile.TemporaryDirectory() as folder, restoring_environment("XDG_CACHE_HOME"):
                os.environ["XDG_CACHE_HOME"] = folder
                return import_library("arviz")


def thinned_index(draws: int, kept: int) -> Any:
    """The positions of the `kept` evenly spaced draws of a chain that give predictive samples."""
    return np.arange(kept) * (draws // kept)


def inference_data(datasets: Mapping[str, Any]) -> Any:
    """An `InferenceData` on ArviZ 0.23, and a `DataTree` on 1.x."""
    if _arviz().__version__.startswith("0."):
        return _arviz().InferenceData(**datasets)
    return import_library("xarray").DataTree.from_dict(datasets)


def netcdf(datasets: Mapping[str, Any]) -> bytes:
    """The file that `arviz.from_netcdf` reads, on either release."""
    tree = import_library("xarray").DataTree.from_dict(datasets)
    with tempfile.TemporaryDirectory() as folder, filters_lock:
        tree.to_netcdf(Path(folder, "draws.nc"), engine="h5netcdf")
        return Path(folder, "draws.nc").read_bytes()


def along_groups(parts: Sequence[Mapping[str, Any]], labels: Sequence[Any]) -> dict[str, Any]:
    """The datasets of several posteriors, joined along a new dimension, in the variables of all."""
    xr = import_library("xarray")
    if len(set(map(type, labels))) > 1 or not isinstance(labels[0], str | int | float):
        labels = [str(label) for label in labels]  # netCDF holds nothing else
    joined = {}
    for kind in ("posterior", "sample_stats", "log_prior"):
        members = [part.get(kind, {}) for part in parts]
        if shared := [name for name in members[0] if all(name in other for other in members)]:
            whole = xr.concat([member[shared] for member in members], "group", join="outer")
            joined[kind] = whole.assign_coords(group=list(labels)).transpose("chain", "draw", ...)
    return joined


def datasets(groups: Groups, names: Sequence[str], terms: Sequence[str] = ()) -> dict[str, Any]:
    xr = import_library("xarray")

    def dataset(group: str) -> Any:
        sample_dims = [] if group == "observed_data" else ["chain", "draw"]
        x_dims = ["row"] if group == "log_likelihood" else ["row", "column"]
        dims = {} if group == "log_prior" else _DIMS | {"x": x_dims}
        result = xr.Dataset(
            {
                name: (sample_dims + dims.get(name, []), np.array(values))
                for name, values in groups[group].items()
            },
            attrs={"inference_library": "med"},
        )
        labels = {str(dim): np.arange(size) for dim, size in result.sizes.items()}
        for dim in labels.keys() & {"term", "power_of"}:
            labels[dim] = np.array(terms)
        if group.endswith("_predictive"):
            draws = next(iter(groups[group.removesuffix("_predictive")].values())).shape[1]
            labels["draw"] = thinned_index(draws, result.sizes["draw"])
        return result.assign_coords(
            {dim: list(names) if dim.endswith("column") else at for dim, at in labels.items()}
        )

    return {group: dataset(group) for group in groups}
