"""Transforms that learn from the fitted rows. Each returns plain arrays for `apply`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input import Array, valid

State = dict[str, Any]


def center(x: Array) -> State:
    return {"centre": float(x.mean()), "scale": 1.0}


def scale(x: Array) -> State:
    return {"centre": float(x.mean()), "scale": float(x.std(ddof=1)) or 1.0}


def poly(x: Array, degree: float = 1) -> State:
    """Orthonormal polynomials, as in R."""
    state, degree = scale(x), _count(degree, "degree", 1, min(len(np.unique(x)) - 1, 20))
    upper = np.linalg.qr(np.vander(apply(state, x), degree + 1, increasing=True))[1]
    return state | {"powers": (np.linalg.inv(upper) * np.sign(upper.diagonal()))[:, 1:]}


def bs(x: Array, df: float | None = None, degree: float = 3) -> State:
    """B-splines with knots at quantiles and no constant, as in R."""
    degree = _count(degree, "degree", 1, 5)
    df = degree if df is None else _count(df, "df", degree, 200)
    knots = _knots(x, df - degree, degree)
    return {"knots": knots, "degree": degree, "columns": np.eye(len(knots) - degree - 1)[:, 1:]}


def s(x: Array, k: float | None = None) -> State:
    """A cubic spline: a straight line, and columns whose squared coefficients are its roughness.

    The knots are at quantiles, and roughness is the change of slope from knot to knot. So the curve
    bends more freely where the rows are dense.
    """
    values = np.unique(x)
    if len(values) < 3:
        raise ValueError("it needs at least 3 distinct values; use the column as it is")
    size = min(len(values) + 2, int(np.clip(4 * len(values) ** (1 / 3), 20, 40)))
    knots = _knots(values, (size if k is None else _count(k, "k", 4, 200)) - 4, 3)
    places = np.convolve(knots[1:-1], np.ones(3) / 3, "valid")  # the coefficients of x itself
    places = (places - x.mean()) / x.std()
    slopes = np.diff(np.eye(len(places)), axis=0) / np.diff(places)[:, None]
    bends = np.diff(slopes, axis=0) * (places[2:] - places[:-2])[:, None]
    state = {"knots": knots, "degree": 3, "columns": np.linalg.pinv(bends)}
    line = np.column_stack([np.ones(len(places)), places])
    fitted = np.linalg.lstsq(apply(state | {"columns": line}, x), apply(state, x))[0]
    return state | {"columns": np.column_stack([places, state["columns"] - line @ fitted])}


TRANSFORMS: dict[str, Callable[..., State]] = {
    "center": center,
    "scale": scale,
    "standardize": scale,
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


def _knots(x: Array, inner: int, degree: int) -> Array:
    if not np.ptp(x):
        raise ValueError("its column is constant")
    return np.pad(np.unique(np.quantile(x, np.linspace(0, 1, inner + 2))), degree, "edge")


def _count(value: float, name: str, least: int, most: int) -> int:
    whole = int(value) if float(value).is_integer() else value
    return valid.as_count(whole, name, least, most=most)
