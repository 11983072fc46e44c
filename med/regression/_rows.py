"""The data of a regression, and its design at the fitted rows or at new ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input import Array, NanPolicy, WithCovariates, row_index
from .._runtime import warn
from .._storage import Recorded
from ._basis import Basis
from .formulas import Columns, Formula, Labels, read_formula


@dataclass(frozen=True, eq=False)
class Rows(Recorded, kind="RegressionRows"):
    """The rows that a regression was fitted to."""

    formula: Formula
    data: WithCovariates  # the responses, with the design matrix as covariates
    raw: Columns  # the covariates as they were given
    basis: Basis
    index: Any  # the label of each row
    omit: bool  # whether rows with missing values are left out, and so predicted as NaN

    @classmethod
    def read(
        cls,
        text: str,
        frame: Any,
        weights: Any,
        nan_policy: NanPolicy,
        groups: Any = None,
        levels: int = 0,
    ) -> Rows:
        formula, data, raw = read_formula(text, frame, weights, nan_policy, groups, levels)
        penalised = [bool(term) for term in formula.spline_terms]
        needed = penalised.count(False) + data.dim + 1
        if data.rows < needed:
            raise ValueError(
                f"data has too few rows: {data.rows}, where this formula needs {needed}; add "
                "rows or drop terms"
            )
        if not needed <= data.total <= 1e18:
            raise ValueError(
                f"weights count observations, but add up to {data.total:g}, outside {needed} to "
                "1e18; rescale them to the number of observations"
            )
        basis = Basis.of(data.covariates, data.counts / data.total, formula.labels, penalised)
        labels = row_index(frame)
        labelled = labels is not None and len(labels) == len(data.kept)
        index = labels[data.kept] if labelled else np.flatnonzero(data.kept)
        return cls(formula, data, raw, basis, index, nan_policy == "omit")

    @property
    def identifiers(self) -> dict[str | None, Any]:
        """What tells rows with equal responses apart: see `model_selection.Model.identifiers`."""
        covariates: dict[str | None, Any] = {
            name: np.fromiter(column.levels, object)[column.codes]
            if isinstance(column, Labels)
            else column
            for name, column in self.raw.items()
        }
        return covariates | {None: self.index}

    def at(self, new: Any) -> tuple[Array, Any]:
        """The basis at other rows, or at the fitted ones, and the index for a table of them."""
        if new is None:
            return self.basis.at(self.data.covariates), self.index
        columns, kept = self.formula.new_columns(new, self.omit)
        design = np.full((len(kept), len(self.formula.labels)), np.nan)
        design[kept] = self.formula.design(columns, np.flatnonzero(kept))
        for name in self.formula.smoothed:
            fitted, requested = self.raw[name], columns[name]
            if not isinstance(fitted, Labels) and not isinstance(requested, Labels):
                margin = np.ptp(fitted) / 4
                if np.any(
                    (requested < fitted.min() - margin) | (requested > fitted.max() + margin)
                ):
                    warn(
                        f"{name!r} was fitted from {fitted.min():g} to {fitted.max():g}; far "
                        "beyond that its spline is a straight line, which the data do not support"
                    )
        index = None if getattr(new, "ndim", 2) == 1 else row_index(new)  # a series is one row
        return self.basis.at(design), index if index is None or len(index) == len(kept) else None
