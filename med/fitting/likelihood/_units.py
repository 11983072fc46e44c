"""Convert a MED's parameters between the data's units and the optimizers' whitened units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._input import Whitening, valid
from ...distribution import MED
from ._fixed import Fixed
from ._parameters import UnconstrainedParams

PARAMETERS = ("mu", "sigma", "nu", "rho", "df")


def checked_parameters(
    whitening: Whitening, values: Mapping[str, Any] | MED, argument: str
) -> dict[str, Any]:
    """Validate some of a MED's parameters, and put them in the order of the columns."""
    d = len(whitening.centre)
    if isinstance(values, MED):
        order = valid.name_order(values.names, whitening.names, argument)
        values = {
            "mu": values.mu[order],
            "sigma": values.sigma[order][:, order],
            "nu": values.nu[order],
            "rho": values.rho,
        } | ({"df": values.df} if values.df < np.inf else {})
    if not isinstance(values, Mapping):
        raise TypeError(f"{argument} must be a dict such as {{'rho': 0}}, or a MED")
    result: dict[str, Any] = {}
    for name, value in values.items():
        valid.check_choice(name, f"each key of {argument}", PARAMETERS)
        label = f"{argument}[{name!r}]"
        if name == "mu":
            result[name] = valid.as_vector(value, label, d, whitening.names)
        elif name == "sigma":
            result[name] = valid.as_spd(value, label, d, whitening.names)[0]
        elif name == "nu":
            result[name] = valid.as_direction(value, label, d, whitening.names)
        else:
            result[name] = valid.as_scalar(value, label, "[0, 1)" if name == "rho" else "(0, inf]")
    return result


def whitened_parameters(whitening: Whitening, values: Mapping[str, Any]) -> Fixed:
    """Checked parameters in whitened units."""
    return Fixed(
        whitening.whiten(values["mu"] - whitening.centre) if "mu" in values else None,
        whitening.whiten(np.linalg.cholesky(values["sigma"])) if "sigma" in values else None,
        whitening.whiten(values["nu"]) if "nu" in values else None,
        values.get("rho"),
        values.get("df"),
    )


def law_in_data_units(
    whitening: Whitening, params: UnconstrainedParams, fixed_values: Mapping[str, Any]
) -> MED:
    """The distribution in the data's units, with the fixed values exactly as they were given."""
    factor = whitening.factor @ params.factor
    fitted = {
        "mu": whitening.centre + whitening.factor @ params.mu,
        "sigma": factor @ factor.T,
        "nu": factor @ params.unit,
        "rho": params.rho,
        "df": params.radial.df,
    }
    try:
        return MED(**{**fitted, **fixed_values}, names=whitening.names)
    except ValueError as error:
        raise ValueError(
            "x is too nearly collinear for the fitted scale matrix to be represented; drop a column"
        ) from error
