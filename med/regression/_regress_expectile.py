"""`med.regress_expectile`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, Dependence, NanPolicy, valid
from .._runtime import progress_bar, single_threaded, warn
from ..expectiles.mquantile_solvers import row_losses
from ._absorbed_variance import absorbed_variance, leave_groups_out
from ._curves import ExpectileCurves
from ._effective_n import MIN_EFFECTIVE_N, effective_n, sparse_term_doubts, unit_columns
from ._rows import Rows
from ._smoothing import LevelFit, Smoother
from .formulas import Labels, indexed_like, read_columns

_N_FOLDS = 10  # the customary number, for cross-validation with dependent rows
_N_UNEVEN = 3  # the coefficients with the most uneven influence set the degrees of freedom
# These two trade the width of a spline's band against its coverage.
_BIAS_INFLATION = 1.25  # how much rougher the curve may be than the penalty expects
_OWN_WEIGHT, _POOLED_WEIGHT = 0.3, 0.7  # of a row's squared score, and of the mean over all rows
# A spline needs this many rows beyond it, and two more for each effective parameter. With fewer,
# cross-validation often smooths too much, and the band does not allow for that.
_MIN_BEYOND_SPLINE = 20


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
    """Fit conditional expectiles, with errors that assume no distribution or constant variance.

    Parameters
    ----------
    formula : str
        As in `med.regress`, with one response. ``s(x)`` is a penalised spline, whose smoothness
        is chosen by cross-validation at each level; ``s(x, k=60)`` gives it more coefficients.
    data : data frame or dict of columns
        The responses and the covariates, under the names that the formula uses.
    tau : float or array_like
        Up to 200 levels in (0, 1). Results list them in increasing order.
    weights : array_like of shape (n,), or the name of a column, optional
        Frequency weights: a weight of 2 counts a row twice.
    serial : bool
        Allow for dependence between rows that are a series, in the order of time.
    groups : array_like of shape (n,), or the name of a column, optional
        Rows with the same label may depend on each other in any way.
    nan_policy : {"raise", "omit"}
        Whether a row with a missing value is an error, or is left out.
    progress : bool
        Whether to show progress during a long run.

    Returns
    -------
    ExpectileCurves
        The curve at each level, with sandwich standard errors, bands and plots.

    References
    ----------
    Newey, W. K. and Powell, J. L. (1987). Asymmetric least squares estimation and testing.
    Econometrica 55, 819-847.

    Schnabel, S. K. and Eilers, P. H. C. (2009). Optimal expectile smoothing. Computational
    Statistics & Data Analysis 53, 4168-4177.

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

    y = rows.data.values[:, 0]
    used = slice(0 if rows.basis.intercept else 1, None)  # the first basis column is the constant
    origin = float(np.median(y)) * rows.basis.intercept
    scale = float(np.abs(y - origin).max())
    if not np.ptp(y):
        raise ValueError(f"the response {(rows.data.names or ())[0]!r} is constant")
    spline_of_column, to_terms = np.array(rows.formula.spline_terms), rows.basis.to_terms[:, used]
    splines = [name for name in dict.fromkeys(rows.formula.spline_terms) if name]
    basis = rows.at(None)[0][:, used]
    penalty_factors = [to_terms[spline_of_column == name] for name in splines]
    smoother = Smoother(
        basis, (y - origin) / scale, rows.data.counts, penalty_factors, _folds(dependence, len(y))
    )
    scales = smoother.local_scales() if penalty_factors else np.ones(len(y))
    smoother = replace(smoother, basis=basis / scales[:, None], y=smoother.y / scales)
    fits: list[LevelFit] = []
    with progress_bar("Levels", len(levels), progress) as advance:
        for level in levels.tolist():
            fits.append(smoother.fit(level))
            advance(1)

    labels, unpenalised = np.array(rows.formula.labels), spline_of_column == ""
    sizes = np.full(len(labels), np.inf)
    influence = smoother.basis @ smoother.mean_inverse_hessian @ to_terms[unpenalised].T
    sizes[unpenalised] = effective_n(influence, rows.data.counts, dependence.groups)
    sparse = sparse_term_doubts(labels.tolist(), sizes, "rows" if groups is None else "groups")
    factor, df, doubts, notes = _sandwich(
        smoother, fits, levels, dependence, to_terms[unpenalised], has_sparse_terms=bool(sparse)
    )
    well_supported = to_terms[unpenalised & (sizes >= MIN_EFFECTIVE_N)]
    doubts = sparse + doubts + _few_rows_doubts(smoother, fits, levels, dependence, well_supported)
    coefficients = np.zeros((1 + rows.basis.rotation.shape[1], len(levels)))
    cov_factor = np.zeros((len(factor), *coefficients.shape))
    coefficients[used] = scale * np.column_stack([fit.coefficients for fit in fits])
    coefficients[0] += origin
    cov_factor[:, used] = scale * factor.reshape(len(factor), len(levels), -1).swapaxes(1, 2)
    losses = [
        row_losses(scale * scales * fit.loo_residuals, t, 2)
        for fit, t in zip(fits, levels, strict=True)
    ]
    edf = dict(zip([*splines, "all terms"], np.transpose([fit.edf for fit in fits]), strict=True))
    edf |= {name: edf[name] + 1 for name in splines}  # with its straight line
    converged = all(fit.converged for fit in fits)
    if not converged:
        doubts.append("The solver did not converge; try levels nearer 0.5.")
    loss = np.mean(losses, axis=0)
    result = ExpectileCurves(
        valid.frozen(levels),
        converged,
        rows,
        coefficients,
        cov_factor,
        df,
        sizes,
        edf,
        loss,
        doubts,
        notes,
    )
    for doubt in doubts:
        warn(doubt)
    return result


def _groups(groups: Any, data: Any) -> Any:
    """The group of each row, read from `data` if `groups` names a column."""
    if not isinstance(groups, str):
        return groups
    column = read_columns(data, [groups], "data")[0][groups]
    return (
        np.where(column.codes < 0, np.nan, column.codes) if isinstance(column, Labels) else column
    )


def _folds(dependence: Dependence, n: int) -> Any:
    """Dependent rows are held out together, or they would pass their noise off as signal."""
    if dependence.groups is not None:
        return dependence.groups % _N_FOLDS
    # A series is cut into consecutive blocks, three to a fold.
    return np.arange(n) * 3 * _N_FOLDS // n % _N_FOLDS if dependence.serial else None


def _sandwich(
    smoother: Smoother,
    fits: list[LevelFit],
    levels: Array,
    dependence: Dependence,
    unpenalised: Array,
    *,
    has_sparse_terms: bool,
) -> tuple[Array, float, list[str], list[str]]:
    """The sandwich covariance of the coefficients of all levels together.

    Returns F such that FᵀF is that covariance, its degrees of freedom, and the doubts and notes.
    `unpenalised` maps coefficients in the basis to those of the unpenalised terms.
    """
    counts = smoother.counts
    influences = [_influence(smoother, fit, pooled=not dependence.declared) for fit in fits]
    if dependence.groups is not None:
        for influence, fit in zip(influences, fits, strict=True):
            leave_groups_out(influence, smoother, fit, dependence.groups)
    extreme = _most_extreme(levels)
    uneven = _most_uneven(influences[extreme] @ unpenalised.T)
    terms, df = dependence.cov_factor(np.hstack(influences), counts, uneven)
    # Pooled scores do not average 0, so in rows sorted by a covariate they would look correlated.
    by_row = _most_uneven(_influence(smoother, fits[extreme], pooled=False) @ unpenalised.T)
    # The scores of a group with a term of its own sum to 0, as if the data were centred in it.
    doubts = dependence.doubts(counts, by_row if has_sparse_terms else uneven)
    if dependence.serial:
        absorbed, trend_doubts = absorbed_variance(smoother, fits, len(terms))
        terms, doubts = np.vstack([terms, absorbed]), doubts or trend_doubts
    # Smoothing has a bias too. This is its variance if the curve is somewhat rougher than the
    # penalty expects.
    biases = []
    for fit in fits:
        spread = np.sqrt(
            counts
            @ (fit.asymmetric_weights * fit.residuals) ** 2
            / (counts @ fit.asymmetric_weights)
        )
        biases.append(_BIAS_INFLATION * spread * fit.penalty_factor @ fit.inverse_hessian)
    terms = np.vstack([terms, np.hstack(biases)])
    if len(terms) > terms.shape[1]:
        eigenvalues, eigenvectors = np.linalg.eigh(terms.T @ terms)
        terms = eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T
    return terms, df, doubts, dependence.notes(by_row)


def _influence(smoother: Smoother, fit: LevelFit, *, pooled: bool) -> Array:
    """The effect of each row on the coefficients of one level."""
    scores = fit.asymmetric_weights * fit.loo_residuals
    if smoother.penalty_factors and pooled:
        # A stretch of curve that happens to have no row beyond it must not get a narrow band.
        expected = np.average(scores**2, weights=smoother.counts)
        scores = np.copysign(np.sqrt(_OWN_WEIGHT * scores**2 + _POOLED_WEIGHT * expected), scores)
    return np.asarray((smoother.basis * scores[:, None]) @ fit.inverse_hessian)


def _few_rows_doubts(
    smoother: Smoother,
    fits: list[LevelFit],
    levels: Array,
    dependence: Dependence,
    well_supported: Array,
) -> list[str]:
    """Doubts about errors that rest on few rows, even for terms that many rows support."""
    doubts, counts, adequate = [], smoother.counts, []
    for k, (fit, tau) in enumerate(zip(fits, levels, strict=True)):
        beyond = min(counts @ (fit.residuals > 0), counts @ (fit.residuals < 0))
        advice = "Add rows" if tau == 0.5 else "Take a level nearer 0.5, or add rows"
        few = f"Only {beyond:g} rows lie beyond the curve of level {tau:g}, too few for its"
        if beyond < 5 + fit.edf[-1]:
            doubts.append(f"{few} errors to hold. {advice}.")
            continue
        adequate.append(k)
        if smoother.penalty_factors and beyond < _MIN_BEYOND_SPLINE + 2 * fit.edf[-1]:
            doubts.append(
                f"{few} {fit.edf[-1]:.1f} effective parameters. Its bands may cover too seldom, "
                f"above all a simultaneous one. {advice}."
            )
    if adequate and len(well_supported) and not dependence.declared:
        fit = fits[adequate[_most_extreme(levels[adequate])]]
        uneven = _most_uneven(_influence(smoother, fit, pooled=True) @ well_supported.T)
        if dependence.cov_factor(uneven, counts, uneven)[1] < 5:
            spline = " and bs(...) in place of s(...)" if smoother.penalty_factors else ""
            doubts.append(
                "A few rows make up nearly all of the errors, which may then not hold. Transform "
                f'a heavy-tailed response, or use med.regress with tails="student"{spline}.'
            )
    return doubts


def _most_extreme(levels: Array) -> int:
    return int(np.abs(levels - 0.5).argmax())


def _most_uneven(influence: Array) -> Array:
    """The columns that are most concentrated in a few rows, by Σ u⁴ / (Σ u²)²."""
    squares = unit_columns(influence) ** 2
    # Only a column of zeros has a sum below 1. Rounding lets equal columns tie.
    unevenness = (np.sum(squares**2, axis=0) / np.maximum(squares.sum(axis=0), 1) ** 2).round(9)
    return influence[:, np.argsort(-unevenness, kind="stable")[:_N_UNEVEN]]
