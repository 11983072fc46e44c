"""The posterior of a MED for rows with missing cells, which `incomplete_mode.stan` samples.

The fit of such rows holds weighted completions of them. Their posterior, were they observed, has
about the right centre but is too narrow. Here it is widened by the missing information, and the
missing cells are added as parameters. These approximations only choose the sampler's coordinates.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._input import (
    Array,
    Completions,
    Observations,
    Whitening,
    blocks,
    check_seen_together,
    stratified_uniforms,
)
from ..._runtime import single_threaded
from ...distribution import MED
from ...fitting import Solution
from ..engines import SamplerOptions, Target
from ._batch import MEDBatch

_STEP = 0.01  # of the finite differences, in posterior standard deviations
_MAX_MISSING_FRACTION = 0.98  # of the information in any direction, whose estimate can pass 1
_COMPLETIONS = 128  # of each row, which give its conditional spread to within about a tenth
_FIRST_TARGET_ACCEPT = 0.8  # Stan's own default, which takes fewer leapfrog steps
_MAX_SLOPES = 2**24  # missing cells times parameters: 128 MiB, read at every leapfrog step


class WithPowers(Protocol):
    """A posterior with estimated powers, whose MED is that of standardised columns y."""

    def standardised_laws_at(self, q: Array) -> MEDBatch: ...
    def standardised_rows_at(self, q: Array) -> Array: ...


def check_incomplete(data: Observations, tempering: float) -> None:
    """Refuse a power of an incomplete row's likelihood, which sampling its cells cannot give."""
    if not data.has_missing:
        return
    check_seen_together(data, "x")
    if tempering != 1:
        raise ValueError(
            'tempering cannot go with missing cells; leave it out, or use nan_policy="omit"'
        )
    if (data.counts[np.isnan(data.values).any(axis=1)] % 1).any():
        raise ValueError(
            "a posterior needs whole weights on rows with missing cells; round those weights, or "
            'use nan_policy="omit"'
        )


def missing_cells(fit: Solution) -> NDArray[np.bool_]:
    """Which cells of the fit's completions were filled in: those that vary within a row."""
    rows = fit.original_rows
    assert isinstance(rows, Completions)
    low, high = (end.reduceat(rows.values, rows.starts) for end in (np.minimum, np.maximum))
    return np.repeat(low < high, np.diff(rows.starts, append=rows.rows), axis=0)


@single_threaded()
def with_missing_cells(
    target: Target,
    fit: Solution,
    whitening: Whitening,
    laws_at: Callable[[Array], MEDBatch],
    options: SamplerOptions,
    powers: WithPowers | None = None,
) -> Target:
    """The posterior given the observed cells, from the `target` of the fit's completions.

    `laws_at` gives the distribution of the data at each row of q. `whitening` is that of y.
    """
    rows, d, p, centre = fit.original_rows, fit.data.dim, target.dim, target.data["centre"]
    assert isinstance(rows, Completions)
    missing, counts = missing_cells(fit)[rows.starts], rows.by_row(rows.counts)
    # Equal rows share their completions in the fit, but here each has missing cells of its own.
    incomplete = missing.any(axis=1)
    repeats = np.where(incomplete, counts.round(), 1)
    _check_size(repeats.sum(), repeats @ missing.sum(axis=1), p, options)
    distinct = np.repeat(np.arange(len(counts)), repeats.astype(int))
    missing, chosen = missing[distinct], rows.starts[distinct]

    root = _widened(centre, target.data["root"], laws_at, fit.observed)
    q = centre + _STEP * np.vstack([np.zeros(p), root.T])
    stan_data = dict(target.data) | {"root": root, "whitener": whitening.whiten(np.eye(d))}
    by_column: dict[str, Any] = {name: np.zeros(d, int) for name in ("power_index", "yeo_johnson")}
    by_column["link_spread"] = np.ones(d)
    x: Array
    if powers is None:
        x = fit.data.values[chosen] - whitening.centre
        stan_data |= {"origin": np.zeros(d), "moment_weights": np.zeros_like(x)}
        law = MEDBatch.law(laws_at(centre[None]), 0, None)
        law = MED(law.mu - whitening.centre, law.sigma, law.nu, law.rho, law.df)
    else:
        x, estimated = stan_data["x"][chosen], stan_data["power_column"] - 1
        stan_data["power_index"] = np.arange(p - len(estimated), p) + 1
        for name, values in by_column.items():
            values[estimated] = stan_data[name]
        shares = rows.by_row(stan_data["moment_weights"].T) / repeats
        stan_data["moment_weights"] = shares.T[distinct]
        law = powers.standardised_laws_at(centre[None]).law(0, None)

    def y_at(q: Array) -> Array:
        y = x if powers is None else powers.standardised_rows_at(q)[chosen]
        return np.where(missing, np.nan, y)

    def gaussian_means(q: Array) -> Array:
        mean, precision = _moments(q, stan_data)
        return _conditional_means(y_at(q), mean, precision)

    means = np.array([gaussian_means(point) for point in q])
    conditional_sd = np.diag(_moments(centre, stan_data)[1]) ** -0.5
    stan_data |= by_column | _cell_data(law, y_at(centre), conditional_sd, p)
    stan_data |= {
        "n": len(x),
        "x": np.where(missing, 0, x),
        "observed": 1.0 - missing,
        "weights": np.where(incomplete, 1, counts)[distinct],
        "cell_slope": (means[1:] - means[0]).T / _STEP,
    }
    return replace(
        target,
        program="incomplete_mode.stan",
        data=stan_data,
        log_density=None,
        first_target_accept=_FIRST_TARGET_ACCEPT,
        n_latent=int(missing.sum()),
    )


def _check_size(rows: float, cells: float, p: int, options: SamplerOptions) -> None:
    replace(options, engine="auto").check_size(30 * (rows + cells) * p, int(cells) + p)
    if cells * p > _MAX_SLOPES:
        raise ValueError(
            f"{cells:.0f} missing cells times {p} parameters is above the limit of 2**24; use "
            'fewer rows or columns, nan_policy="omit", or a point estimate such as med.fit'
        )


def _widened(
    centre: Array, root: Array, laws_at: Callable[[Array], MEDBatch], observed: Observations
) -> Array:
    """A factor of the posterior covariance, from the one that complete rows would give.

    The missing information is the variance of the scores within rows (Louis, 1982).
    """
    laws = laws_at(centre + _STEP * np.vstack([np.zeros(len(root)), root.T]))
    rows = Completions.of(observed, laws.law(0, observed.names))
    densities = np.vstack(list(laws.log_likelihoods(rows.values))).T
    scores = np.nan_to_num(densities[1:] - densities[0], posinf=0, neginf=0) / _STEP
    weighted = scores * rows.counts
    by_row = rows.by_row(weighted)
    lost = weighted @ scores.T - by_row / rows.by_row(rows.counts) @ by_row.T
    fractions, axes = np.linalg.eigh(lost)
    factor = root @ axes / np.sqrt(1 - fractions.clip(0, _MAX_MISSING_FRACTION))
    return np.linalg.cholesky(factor @ factor.T)


def _moments(q: Array, stan_data: dict[str, Any]) -> tuple[Array, Array]:
    """The mean of y and the inverse of its covariance, as the centred parameters hold them."""
    d, whitener = stan_data["d"], stan_data["whitener"]
    lower = np.diag(np.exp(q[d : 2 * d]))
    lower[np.tril_indices(d, -1)] = q[2 * d : d * (d + 3) // 2]
    factor = whitener.T @ lower
    return stan_data["origin"] + np.linalg.solve(whitener, q[:d]), factor @ factor.T


def _conditional_means(y: Array, mean: Array, precision: Array) -> Array:
    """Those of the NaN cells of y under a Gaussian, row after row."""
    result, n_missing = y.copy(), np.isnan(y).sum(axis=1)
    pull = np.nan_to_num(y - mean) @ precision
    for m in np.unique(n_missing[n_missing > 0]):
        rows = np.flatnonzero(n_missing == m)[:, None]
        columns = np.nonzero(np.isnan(y[rows[:, 0]]))[1].reshape(-1, m)
        block = precision[columns[:, :, None], columns[:, None]]
        shift = np.linalg.solve(block, pull[rows, columns, None])[..., 0]
        result[rows, columns] = mean[columns] - shift
    return result[np.isnan(y)]


def _cell_data(law: Any, y: Array, conditional_sd: Array, p: int) -> dict[str, Any]:
    """Stan's data for the NaN cells of y, from their conditional moments under `law`."""
    missing, d = np.isnan(y), y.shape[1]
    index = np.cumsum(missing).reshape(y.shape).clip(1)  # counted from 1, row after row
    m, width = int(missing.sum()), int(missing.sum(axis=1).max())
    centre, root, mixed = np.empty(m), np.zeros((m, width)), np.ones((m, width), int)
    incomplete = np.flatnonzero(missing.any(axis=1))
    for block in blocks(len(incomplete), d):
        rows = incomplete[block]
        uniforms = stratified_uniforms(len(rows), _COMPLETIONS, d + 2)
        for i, values, weights in zip(rows, *law.__med_complete__(y[rows], uniforms), strict=True):
            cells, values = index[i, missing[i]] - 1, values[:, missing[i]]
            centre[cells] = weights @ values
            residuals = (values - centre[cells]) / conditional_sd[missing[i]]
            root[cells, : len(cells)] = np.linalg.cholesky(residuals.T * weights @ residuals)
            mixed[cells, : len(cells)] = cells + 1
    return {
        "m": m,
        "cell_column": np.nonzero(missing)[1] + 1,
        "cell_index": index.ravel(order="F"),
        "cell_centre": centre,
        "width": width,
        "mixed_index": p + mixed.ravel(order="F"),
        "cell_root": root,
    }
