"""`med.regress_expectile`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, Dependence, NanPolicy, valid
from .._runtime import progress_bar, single_threaded, warn
from ..expectiles.mquantile_solvers import row_losses
from ._curves import ExpectileCurves
from ._rows import Rows, informing, thin_doubts, unit_columns
from ._smoothing import Level, Smoother
from .formulas import Labels, indexed_like, read_columns

_FOLDS = 10
_KEYS = 3  # the coefficients with the most uneven influence set the degrees of freedom


@single_threaded()
def regress_expectile(
    formula: str,
    data: Any,
    tau: ArrayLike = 0.5,
    *,
    weights: ArrayLike | str | None = None,
    serial: bool = False,
    groups: ArrayLike | str | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> ExpectileCurves:
    """Fit conditional expectiles, with errors that assume no law and allow for unequal variance.

    Parameters
    ----------
    formula : str
        As in `med.regress`, with one response. ``s(x)`` is a penalised spline, whose smoothness
        is chosen by cross-validation at each level; ``s(x, k=60)`` gives it more coefficients.
    data : data frame, or dict of columns
    tau : float or array_like
        Up to 200 levels in (0, 1). Results list them in increasing order.
    weights : array_like of shape (n,), or the name of a column, optional
        Frequency weights: a weight of 2 counts a row twice.
    serial : bool
        Allow for dependence between rows that are a series, in the order of time.
    groups : array_like of shape (n,), or the name of a column, optional
        Rows with the same label may depend on each other in any way.
    nan_policy : {"raise", "omit"}
    progress : bool

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> x = rng.uniform(0, 6, 2000)
    >>> curves = regress_expectile("y ~ s(x)", {"x": x, "y": rng.normal(np.sin(x))}, [0.1, 0.9])
    >>> curves.predict({"x": [1.6]}).round().to_numpy()
    array([[0., 2.]])
    """
    levels = np.unique(valid.as_within(valid.as_vector(tau, "tau"), "tau", "(0, 1)"))
    valid.as_count(len(levels), "the number of levels", most=200)
    rows = Rows.read(formula, data, weights, nan_policy, groups, len(levels))
    if rows.data.dim != 1:
        raise ValueError(
            f"the formula has {rows.data.dim} responses; fit each alone, or use med.regress"
        )
    indexed = indexed_like(data, rows.formula.variables)
    dependence = Dependence.checked(rows.data, serial, _groups(groups, data), indexed)

    y, used = rows.data.values[:, 0], slice(1 - rows.basis.intercept, None)
    origin = float(np.median(y)) * rows.basis.intercept
    scale = float(np.abs(y - origin).max())
    if not np.ptp(y):
        raise ValueError(f"the response {(rows.data.names or ())[0]!r} is constant")
    rough, to_terms = np.array(rows.formula.rough), rows.basis.to_terms[:, used]
    splines = [name for name in dict.fromkeys(rows.formula.rough) if name]
    basis, roots = rows.at(None)[0][:, used], [to_terms[rough == name] for name in splines]
    smoother = Smoother(
        basis, (y - origin) / scale, rows.data.counts, roots, _folds(dependence, len(y))
    )
    sizes = smoother.local_sizes() if roots else np.ones(len(y))
    smoother = replace(smoother, basis=basis / sizes[:, None], y=smoother.y / sizes)
    fits: list[Level] = []
    with progress_bar("Levels", len(levels), progress) as advance:
        for level in levels.tolist():
            fits.append(smoother.fit(level))
            advance(1)

    labels, plain = np.array(rows.formula.labels), rough == ""
    support = np.full(len(labels), np.inf)
    effects = unit_columns(smoother.basis @ smoother.mean_inverse @ to_terms[plain].T)
    support[plain] = informing(effects, rows.data.counts, dependence.groups)
    root, df, doubts, notes = _sandwich(smoother, fits, levels, dependence, to_terms[plain])
    doubts += _few_rows_doubts(smoother, fits, levels, dependence, to_terms[plain & (support >= 5)])
    doubts = thin_doubts(labels.tolist(), support, "rows" if groups is None else "groups") + doubts
    coefficients = np.zeros((1 + rows.basis.rotation.shape[1], len(levels)))
    deviations = np.zeros((len(root), *coefficients.shape))
    coefficients[used] = scale * np.column_stack([fit.coefficients for fit in fits])
    coefficients[0] += origin
    deviations[:, used] = scale * root.reshape(len(root), len(levels), -1).swapaxes(1, 2)
    losses = [
        row_losses(scale * sizes * fit.held_out, t, 2) for fit, t in zip(fits, levels, strict=True)
    ]
    freedom = dict(
        zip([*splines, "all terms"], np.transpose([fit.freedom for fit in fits]), strict=True)
    )
    freedom |= {name: freedom[name] + 1 for name in splines}  # with its straight line
    converged = all(fit.converged for fit in fits)
    doubts += ["The solver did not converge; try levels nearer 0.5."] * (not converged)
    found = (coefficients, deviations, df, support, freedom, np.mean(losses, axis=0))
    result = ExpectileCurves(valid.frozen(levels), converged, rows, *found, doubts, notes)
    for doubt in doubts:
        warn(doubt)
    return result


def _groups(groups: Any, data: Any) -> Any:
    if not isinstance(groups, str):
        return groups
    column = read_columns(data, [groups], "data")[0][groups]
    return (
        np.where(column.codes < 0, np.nan, column.codes) if isinstance(column, Labels) else column
    )


def _folds(dependence: Dependence, n: int) -> Any:
    """Dependent rows are held out together, or they would pass their noise off as signal."""
    if dependence.groups is not None:
        return dependence.groups % _FOLDS
    return np.arange(n) * 3 * _FOLDS // n % _FOLDS if dependence.serial else None


def _sandwich(
    smoother: Smoother, fits: list[Level], levels: Array, dependence: Dependence, plain: Array
) -> tuple[Array, float, list[str], list[str]]:
    """A root of the covariance of all levels' coefficients, its df, and the doubts and notes."""
    counts = smoother.counts
    influences = [_influence(smoother, fit, dependence) for fit in fits]
    key = _most_uneven(influences[_most_extreme(levels)] @ plain.T)
    terms, df = dependence.root(np.hstack(influences), counts, key)
    # Smoothing has a bias too. This is its variance if the curve is somewhat rougher than the
    # penalty expects.
    biases = []
    for fit in fits:
        spread = np.sqrt(counts @ (fit.slopes * fit.residuals) ** 2 / (counts @ fit.slopes))
        biases.append(1.25 * spread * fit.penalty @ fit.inverse)
    terms = np.vstack([terms, np.hstack(biases)])
    if len(terms) > terms.shape[1]:
        strengths, axes = np.linalg.eigh(terms.T @ terms)
        terms = axes * np.sqrt(np.maximum(strengths, 0)) @ axes.T
    return terms, df, dependence.doubts(counts, key), dependence.notes(key)


def _influence(smoother: Smoother, fit: Level, dependence: Dependence) -> Array:
    """The effect of each row on the coefficients of one level."""
    scores = fit.slopes * fit.held_out
    if smoother.roots and not dependence.declared:
        # A stretch of curve that happens to have no row beyond it must not get a narrow band.
        expected = np.average(scores**2, weights=smoother.counts)
        scores = np.copysign(np.sqrt(0.3 * scores**2 + 0.7 * expected), scores)
    return np.asarray((smoother.basis * scores[:, None]) @ fit.inverse)


def _few_rows_doubts(
    smoother: Smoother, fits: list[Level], levels: Array, dependence: Dependence, supported: Array
) -> list[str]:
    """Doubts about errors that rest on few rows, even for terms that many rows support."""
    doubts, counts, sound = [], smoother.counts, []
    for k, (fit, tau) in enumerate(zip(fits, levels, strict=True)):
        beyond = min(counts @ (fit.residuals > 0), counts @ (fit.residuals < 0))
        if beyond >= 5 + fit.freedom[-1]:
            sound.append(k)
            continue
        advice = "Add rows" if tau == 0.5 else "Take a level nearer 0.5, or add rows"
        doubts.append(
            f"Only {beyond:g} rows lie beyond the curve of level {tau:g}, too few for its "
            f"errors to hold. {advice}."
        )
    if sound and len(supported) and not dependence.declared:
        fit = fits[sound[_most_extreme(levels[sound])]]
        key = _most_uneven(_influence(smoother, fit, dependence) @ supported.T)
        if dependence.root(key, counts, key)[1] < 5:
            spline = " and bs(...) in place of s(...)" * bool(smoother.roots)
            doubts.append(
                "A few rows make up nearly all of the errors, which may then not hold. Transform "
                f'a heavy-tailed response, or use med.regress with tails="student"{spline}.'
            )
    return doubts


def _most_extreme(levels: Array) -> int:
    return int(np.abs(levels - 0.5).argmax())


def _most_uneven(influence: Array) -> Array:
    unevenness = np.sum(_unit(influence) ** 4, axis=0).round(9)
    return influence[:, np.argsort(-unevenness, kind="stable")[:_KEYS]]


def _unit(columns: Array) -> Array:
    return np.asarray(columns / (np.linalg.norm(columns, axis=0) + 1e-300))
