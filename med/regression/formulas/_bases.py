"""Transforms that learn from the fitted rows. Each returns plain arrays for `apply`.

Each takes a column and its frequency weights, and learns what it would from the repeated rows.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._input import Array, valid

State = dict[str, Any]


def center(x: Array, weights: Array, /) -> State:
    return {"centre": float(np.average(x, weights=weights)), "scale": 1.0}


def scale(x: Array, weights: Array, /, *, ddof: float = 1) -> State:
    state, total = center(x, weights), weights.sum()
    ddof = _count(ddof, "ddof", 0, 1)
    # Weights that add up to 1 or less are refused later, with a message about the weights.
    variance = weights @ (x - state["centre"]) ** 2 / (total - ddof if total > ddof else total)
    return state | {"scale": float(np.sqrt(variance)) or 1.0}


def standardize(x: Array, weights: Array, /, *, ddof: float = 0) -> State:
    """`scale` with the divisor n, as in patsy and formulaic."""
    return scale(x, weights, ddof=ddof)


def poly(x: Array, weights: Array, /, degree: float = 1) -> State:
    """Orthonormal polynomials, as in R."""
    state, degree = scale(x, weights), _count(degree, "degree", 1, min(len(np.unique(x)) - 1, 20))
    powers = np.vander(apply(state, x), degree + 1, increasing=True)
    upper = np.linalg.qr(np.sqrt(weights)[:, None] * powers)[1]
    return state | {"powers": (np.linalg.inv(upper) * np.sign(upper.diagonal()))[:, 1:]}


def bs(x: Array, weights: Array, /, df: float | None = None, degree: float = 3) -> State:
    """B-splines with knots at quantiles and no constant, as in R.

    If ties make two knots coincide, the quantiles are those of the distinct values instead.
    """
    degree = _count(degree, "degree", 1, 5)
    df = degree if df is None else _count(df, "df", degree, 200)
    values, positions = np.unique(x, return_inverse=True)
    if len(values) == 1:
        raise ValueError("its column is constant")
    if len(values) <= df:
        raise ValueError(
            f"its column has only {len(values)} distinct values; write C(...), or lower df and "
            f"degree to at most {len(values) - 1}"
        )
    probs = np.linspace(0, 1, df - degree + 2)
    knots = _weighted_quantiles(values, np.bincount(positions, weights).astype(float), probs)
    knots[[0, -1]] = values[[0, -1]]
    if not (np.diff(knots) > 0).all():
        knots = np.quantile(values, probs)
    return {
        "knots": np.pad(knots, degree, "edge"),
        "degree": degree,
        "columns": np.eye(df + 1)[:, 1:],
    }


def s(x: Array, weights: Array, /, k: float | None = None) -> State:
    """A cubic spline: a straight line, and columns whose squared coefficients are its roughness.

    The knots are at quantiles, and roughness is the change of slope from knot to knot. So the curve
    bends more freely where the rows are dense.
    """
    values = np.unique(x)
    if len(values) < 3:
        raise ValueError("it needs at least 3 distinct values; use the column as it is")
    size = min(len(values) + 2, int(np.clip(4 * len(values) ** (1 / 3), 20, 40)))
    probs = np.linspace(0, 1, (size if k is None else _count(k, "k", 4, 200)) - 2)
    knots = np.pad(np.unique(np.quantile(values, probs)), 3, "edge")
    # The Greville abscissae are the B-spline coefficients of the function x itself.
    greville = np.convolve(knots[1:-1], np.ones(3) / 3, "valid")
    greville = apply(standardize(x, weights), greville)
    slopes = np.diff(np.eye(len(greville)), axis=0) / np.diff(greville)[:, None]
    second_differences = np.diff(slopes, axis=0) * (greville[2:] - greville[:-2])[:, None]
    state = {"knots": knots, "degree": 3, "columns": np.linalg.pinv(second_differences)}
    # Make the penalised columns orthogonal to the straight line in the fitted rows.
    line = np.column_stack([np.ones(len(greville)), greville])
    sqrt_weights = np.sqrt(weights)[:, None]
    fitted = np.linalg.lstsq(
        sqrt_weights * apply(state | {"columns": line}, x), sqrt_weights * apply(state, x)
    )[0]
    return state | {"columns": np.column_stack([greville, state["columns"] - line @ fitted])}


TRANSFORMS: dict[str, Callable[..., State]] = {
    "center": center,
    "scale": scale,
    "standardize": standardize,
    "poly": poly,
    "bs": bs,
    "s": s,
}


def apply(state: State, x: Array) -> Array:
    """One column, or a matrix of several. A spline goes on as a straight line beyond its ends."""
    if "knots" in state:
        from scipy.interpolate import BSpline

        spline = BSpline(state["knots"], state["columns"], state["degree"])
        inside = np.clip(x, state["knots"][0], state["knots"][-1])
        result, out = spline(inside), x != inside
        result[out] += (x - inside)[out, None] * spline(inside[out], nu=1)
        return np.asarray(result)
    z = (x - state["centre"]) / state["scale"]
    if "powers" in state:
        z = np.vander(z, len(state["powers"]), increasing=True) @ state["powers"]
    return np.asarray(z)


def _weighted_quantiles(values: Array, counts: Array, probs: Array) -> Array:
    """`np.quantile` of the sorted `values`, with each repeated as often as its count."""
    ends = np.cumsum(counts)
    fraction, rank = np.modf(probs * (ends[-1] - 1))
    below, above = values[np.searchsorted(ends[:-1], [rank, rank + 1], side="right")]
    return np.asarray(below + fraction * (above - below))


def _count(value: float, name: str, least: int, most: int) -> int:
    whole = int(value) if float(value).is_integer() else value
    return valid.as_count(whole, name, least, most=most)
