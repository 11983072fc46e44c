"""The rows of a regression, and what every regression does with them: new rows, tables, views."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input import Array, NanPolicy, WithCovariates, row_index
from .._runtime import load, warn
from .._storage import Recorded
from ..plots import View
from ._basis import Basis
from .formulas import Columns, Formula, Labels, read_formula

if TYPE_CHECKING:
    import pandas as pd


class Band(NamedTuple):
    """The two ends of a band, each shaped like a prediction."""

    lower: pd.DataFrame
    upper: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Rows(Recorded, kind="RegressionRows"):
    formula: Formula
    data: WithCovariates
    raw: Columns
    basis: Basis
    index: Any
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
        rough = [bool(term) for term in formula.rough]
        needed = rough.count(False) + data.dim + 1
        if data.rows < needed:
            raise ValueError(
                f"data has too few rows: {data.rows}, where this formula needs {needed}; add "
                "rows or drop terms"
            )
        if not needed <= data.total <= 1e18:
            raise ValueError(
                f"weights count observations, but add up to {data.total:g}, outside {needed} to "
                "1e18; "
                "rescale them to the number of observations"
            )
        basis = Basis.of(data.covariates, data.counts / data.total, formula.labels, rough)
        labels = row_index(frame)
        labelled = labels is not None and len(labels) == len(data.kept)
        index = labels[data.kept] if labelled else np.flatnonzero(data.kept)
        return cls(formula, data, raw, basis, index, nan_policy == "omit")

    @property
    def identifiers(self) -> dict[str | None, Any]:
        """What tells rows with equal responses apart: see `models.Model.identifiers`."""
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
            seen, asked = self.raw[name], columns[name]
            if not isinstance(seen, Labels) and not isinstance(asked, Labels):
                reach = np.ptp(seen) / 4
                if np.any((asked < seen.min() - reach) | (asked > seen.max() + reach)):
                    warn(
                        f"{name!r} was fitted from {seen.min():g} to {seen.max():g}; far beyond "
                        "that "
                        "its spline is a straight line, which the data do not support"
                    )
        index = None if getattr(new, "ndim", 2) == 1 else row_index(new)  # a series is one row
        return self.basis.at(design), index if index is None or len(index) == len(kept) else None

    def view(self, name: str | None) -> View:
        """By default of the first spline's covariate, or else of the first numeric one."""
        n = self.data.rows
        if not self.raw:
            along = self.basis.at(self.data.covariates)
            return View(
                "row",
                None,
                np.arange(n, dtype=float),
                along,
                np.array([0.0, n - 1]),
                along[:2],
                "",
            )
        numeric = [key for key, column in self.raw.items() if not isinstance(column, Labels)]
        name = name or [*self.formula.smoothed, *numeric, *self.raw][0]
        if name not in self.raw:
            raise ValueError(f"x must be one of {list(self.raw)}, but got {name!r}")
        own, typical = self.raw[name], {k: _typical(v) for k, v in self.raw.items()}

        def basis(values: Any) -> Array:
            first = np.zeros(len(values), dtype=int)
            columns = {key: column[first] for key, column in typical.items()} | {name: values}
            return self.basis.at(self.formula.design(columns, np.arange(len(values))))

        shown = [
            f"{k} = {v.levels[v.codes[0]]}"
            for k, v in typical.items()
            if k != name and isinstance(v, Labels)
        ]
        held = ", ".join(
            shown[:3] + ["other covariates at their middle"] * (len(self.raw) > 1 + len(shown[:3]))
        )
        grid: Any
        if isinstance(own, Labels):
            own = own.ordered(own.present)
            grid = Labels(np.arange(len(own.levels)), own.levels)
            places = (own.levels, 1.0 * own.codes, basis(own), 1.0 * grid.codes)
            return View(name, *places, basis(grid), held)
        grid = np.unique(own)
        if len(grid) > 300 or (len(grid) > 12 and name not in self.formula.categorical):
            grid = np.union1d(np.linspace(grid[0], grid[-1], 150), grid[:: len(grid) // 100 + 1])
        return View(name, None, own, basis(own), grid, basis(grid), held)


def _typical(column: Any) -> Any:
    """A column of one row that was observed."""
    if isinstance(column, Labels):
        return column[[int(np.argmax(column.codes == np.bincount(column.codes).argmax()))]]
    return np.quantile(column, [0.5], method="lower")


def table(values: Array, index: Any, columns: Any) -> pd.DataFrame:
    return load("pandas").DataFrame(values, index=index, columns=columns)


def pairs(outer: Any, inner: Any, names: tuple[str, str]) -> Any:
    """The index of a summary."""
    return load("pandas").MultiIndex.from_product([outer, inner], names=names)


def interval_columns(estimate: Array, error: Array, reach: Array | float) -> dict[str, Array]:
    ends = {"lower": estimate - reach * error, "upper": estimate + reach * error}
    return {"estimate": estimate, "std_error": error, **ends}


def informing(effects: Array, counts: Array, groups: Any = None) -> Array:
    """For each column of the rows' effects on an estimate, how many rows or groups it rests on."""
    if groups is None:
        return np.asarray((counts @ effects**2) ** 2 / (counts @ effects**4))
    # Half of the noise is taken to be shared within a group.
    shares = np.array(
        [
            np.bincount(groups, counts * e) ** 2 + np.bincount(groups, counts * e**2)
            for e in effects.T
        ]
    )
    return np.asarray(shares.sum(axis=1) ** 2 / np.sum(shares**2, axis=1))


def thin_doubts(labels: list[str], support: Array, unit: str) -> list[str]:
    thin = [repr(label) for label, count in zip(labels, support, strict=True) if count < 4.5]
    return [
        f"The term(s) {', '.join(thin[:6])} rest on fewer than five {unit}, too few for a sandwich "
        "error. Merge rare categories, or transform a covariate that has outliers."
    ] * bool(thin)


def unit_columns(columns: Array) -> Array:
    return np.asarray(columns / (np.abs(columns).max(axis=0) + 1e-300))
