"""The affine map between the data's units and the whitened units in which solvers work."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from ..._input import Array, Names, valid
from ..._storage import Recorded
from ...distribution import MED
from ._fixed import Fixed
from ._parameters import Point

PARAMETERS = ("mu", "sigma", "nu", "rho", "df")


@dataclass(frozen=True, eq=False)
class Whitening(Recorded, kind="Whitening"):
    """x = centre + factor @ y, where `factor` is lower triangular."""

    centre: Array
    factor: Array
    names: Names

    @property
    def log_det(self) -> float:
        return float(np.log(np.diag(self.factor)).sum())

    def whiten(self, columns: Array) -> Array:
        """The linear part of the inverse map."""
        return np.asarray(linalg.solve_triangular(self.factor, columns, lower=True))

    def checked(self, values: Mapping[str, Any] | MED, argument: str) -> dict[str, Any]:
        """Validate some of a law's parameters, and put them in the order of the columns."""
        d = len(self.centre)
        if isinstance(values, MED):
            order = valid.name_order(values.names, self.names, argument)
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
                result[name] = valid.as_vector(value, label, d, self.names)
            elif name == "sigma":
                result[name] = valid.as_spd(value, label, d, self.names)[0]
            elif name == "nu":
                result[name] = valid.as_direction(value, label, d, self.names)
            else:
                result[name] = valid.as_scalar(
                    value, label, "[0, 1)" if name == "rho" else "(0, inf]"
                )
        return result

    def fixed(self, values: Mapping[str, Any]) -> Fixed:
        """Checked parameters in whitened units."""
        return Fixed(
            self.whiten(values["mu"] - self.centre) if "mu" in values else None,
            self.whiten(np.linalg.cholesky(values["sigma"])) if "sigma" in values else None,
            self.whiten(values["nu"]) if "nu" in values else None,
            values.get("rho"),
            values.get("df"),
        )

    def law(self, point: Point, held: Mapping[str, Any]) -> MED:
        """The law in the data's units, with the held values exactly as they were given."""
        root = self.factor @ point.factor
        found = {
            "mu": self.centre + self.factor @ point.mu,
            "sigma": root @ root.T,
            "nu": root @ point.unit,
            "rho": point.rho,
            "df": point.radial.df,
        }
        try:
            return MED(**{**found, **held}, names=self.names)
        except ValueError as error:
            raise ValueError(
                "x is too nearly collinear for the fitted scale matrix to be represented; "
                "drop a column"
            ) from error
