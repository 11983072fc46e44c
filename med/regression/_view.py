"""The design along one covariate, with the others fixed at typical values, for plots."""

from typing import Any

import numpy as np

from .._input import Array
from ..plots import View
from ._rows import Rows
from .formulas import Labels


def covariate_view(rows: Rows, name: str | None) -> View:
    """Along `name`; by default the first spline's covariate, or else the first numeric one."""
    if not rows.raw:  # an intercept alone is drawn against the row number
        design, numbers = rows.at(None)[0], np.arange(rows.data.rows, dtype=float)
        return View("row", None, numbers, design, numbers[[0, -1]], design[:2], "")
    numeric = [key for key, column in rows.raw.items() if not isinstance(column, Labels)]
    name = name or [*rows.formula.smoothed, *numeric, *rows.raw][0]
    if name not in rows.raw:
        raise ValueError(f"x must be one of {list(rows.raw)}, but got {name!r}")
    observed = rows.raw[name]
    typical = {key: _typical(column) for key, column in rows.raw.items() if key != name}

    def basis(values: Any) -> Array:
        first = np.zeros(len(values), dtype=int)
        columns = {key: column[first] for key, column in typical.items()} | {name: values}
        return rows.basis.at(rows.formula.design(columns, np.arange(len(values))))

    shown = [f"{k} = {v.levels[v.codes[0]]}" for k, v in typical.items() if isinstance(v, Labels)]
    shown = shown[:3]
    if len(typical) > len(shown):
        shown.append("other covariates at their middle")
    caption = ", ".join(shown)
    if isinstance(observed, Labels):
        observed = observed.ordered(observed.present)
        levels, codes = observed.levels, np.arange(len(observed.levels))
        along = basis(Labels(codes, levels))
        return View(
            name, levels, 1.0 * observed.codes, basis(observed), 1.0 * codes, along, caption
        )
    # A few distinct values are their own grid. Many get an even grid, with about 100 of them added.
    grid = np.unique(observed)
    if len(grid) > 300 or (len(grid) > 12 and name not in rows.formula.categorical):
        grid = np.union1d(np.linspace(grid[0], grid[-1], 150), grid[:: len(grid) // 100 + 1])
    return View(name, None, observed, basis(observed), grid, basis(grid), caption)


def _typical(column: Any) -> Any:
    """The commonest category or the lower median, as a column of one row."""
    if isinstance(column, Labels):
        return column[[int(np.argmax(column.codes == np.bincount(column.codes).argmax()))]]
    return np.quantile(column, [0.5], method="lower")
