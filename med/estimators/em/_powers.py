"""The powers of a transformation that several classes or components share.

One step maximises the likelihood over the powers and over every component's μ, Σ and ρν together,
by L-BFGS. The weights and the degrees of freedom are held; the caller's own fit updates them.

A power moves and stretches a distant cluster far more than it bends it. So each component sees
t = (z − z₀) / z₀′, where z₀ and z₀′ are the map's value and slope at the component's first mode.
A change of power then leaves the component in place, and the problem is well conditioned.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from ..._input import Array, Completions, Observations
from ...distribution import MED, Mixture, StandardForm, Transformation, log_c
from ._scales import rounding_covariance

# A map's slope may change over the data by exp(±15), beyond which rounding would merge rows.
_MAX_LOG_SLOPE = 15
_MAX_LINK_EXCESS = 200  # beyond a knot; z is then about 1e87, and still has a finite square
_MAX_RHO = 0.999  # a start on the boundary ρ = 1 could not leave it
_DIFFERENCE = 1e-4  # the step of central differences, in a quantity of unit scale
_START_DF = 5.0  # heavy enough that outliers do not set the first powers
_START_SHRINKAGE = 1e-3  # of the first covariances, which must be positive definite
POWER_TOLERANCE = 0.005  # of `PowerProblem.distance`, in which a standard error is about 1 / √n
_MAX_STEPS = 10  # two to four are usual
_MAX_ITERATIONS = 200  # of L-BFGS, which usually needs under 50


def nearest_transformed(maps: Transformation, x: Array) -> tuple[Array, Array]:
    """z, and each row's log Jacobian. A value outside the support counts as the nearest inside."""
    lower = np.where(maps.is_kind("log", "logit", "box-cox"), 0, -np.inf)
    u = maps.link(np.clip(x, lower, np.where(maps.is_kind("logit"), 1, np.inf)))
    u = np.clip(u, maps.lower_knot - _MAX_LINK_EXCESS, maps.upper_knot + _MAX_LINK_EXCESS)
    z, log_slopes = maps.bend(u)
    return z, np.nansum(log_slopes + maps.log_link_slope(u), axis=1)


@dataclass(frozen=True, eq=False)
class LinkedRows:
    """Rows on the scale of the links u, which is the same at all powers."""

    links: Array
    counts: Array
    rounding: Array  # the variance of each cell's rounding error

    @classmethod
    def of(
        cls, data: Observations, maps: Transformation, recorded: Array | None = None
    ) -> LinkedRows:
        """A cell's rounding step is its column's, or the gap to the nearest other value if less.

        If `data` are completions, the steps and gaps are those of the `recorded` rows, with NaN.
        """
        if recorded is None:
            recorded = (data.incomplete if isinstance(data, Completions) else data).values
        links, scale = maps.link(data.values), np.nanmax(recorded, 0) - np.nanmin(recorded, 0)
        scale = scale.clip(1e-300)
        steps = np.sqrt(12 * rounding_covariance((recorded / scale).T, 0).diagonal()) * scale
        steps = steps * np.exp(maps.log_link_slope(links))
        for column, seen, step in zip(links.T, maps.link(recorded).T, steps.T, strict=True):
            distinct = np.unique(seen[~np.isnan(seen)])
            index = np.searchsorted((distinct[:-1] + distinct[1:]) / 2, column)  # of the nearest
            gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
            np.minimum(step, np.minimum(gaps[:-1], gaps[1:])[index], out=step)
        return cls(links, data.counts, steps**2 / 12)

    def take(self, rows: NDArray[np.intp]) -> LinkedRows:
        return LinkedRows(self.links[rows], self.counts[rows], self.rounding[rows])

    def rounding_in_z(self, maps: Transformation) -> Array:
        return np.asarray(self.rounding * np.exp(2 * maps.bend(self.links)[1]))

    @cached_property
    def spread(self) -> Array:
        """The standard deviation of each column."""
        centred = self.links - np.average(self.links, 0, self.counts)
        return np.sqrt(np.average(centred**2, 0, self.counts))


@dataclass(frozen=True, eq=False)
class PowerProblem:
    """The penalised likelihood of `rows`, whose class k has the rows `members[k]`.

    Each component has `pseudo_rows` more rows, and `penalty` on its skewness, as in EM.
    """

    rows: LinkedRows
    members: Sequence[NDArray[np.intp]]
    pseudo_rows: float
    penalty: float = 0.0

    @classmethod
    def of(
        cls,
        data: Observations,
        codes: NDArray[np.intp],
        maps: Transformation,
        pseudo_rows: float,
        penalty: float = 0.0,
        recorded: Array | None = None,
    ) -> PowerProblem:
        """Repeated rows are merged, so that neither repeats nor their order affect any sum."""
        table, index = np.unique(np.column_stack([codes, data.values]), axis=0, return_inverse=True)
        merged = replace(
            data, values=table[:, 1:], weights=np.bincount(index.ravel(), data.counts).astype(float)
        )
        members = [np.flatnonzero(table[:, 0] == code) for code in np.unique(codes)]
        return cls(LinkedRows.of(merged, maps, recorded), members, pseudo_rows, penalty)

    @property
    def max_steps(self) -> int:
        """None follows `start` if every class has too few rows for a covariance matrix."""
        return _MAX_STEPS if max(map(len, self.members)) >= self.rows.links.shape[1] + 2 else 0

    def start(self, maps: Transformation, student: bool) -> Transformation:
        """The powers that are best for one symmetric component in each class."""
        maps = maps.with_powers(self._neutral_powers(maps))
        z, counts, laws = maps.bend(self.rows.links)[0], self.rows.counts, []
        for rows in self.members:
            mean = np.average(z[rows], 0, counts[rows])
            sigma = np.dot((z[rows] - mean).T * counts[rows], z[rows] - mean) / counts[rows].sum()
            sigma += _START_SHRINKAGE * np.diag(self.rows.spread**2)
            law = MED(mean, sigma, np.zeros(len(mean)), 0, df=_START_DF if student else math.inf)
            laws.append(Mixture(np.ones(1), (law,)))
        return self.step(maps, laws)[0]

    def step(
        self, maps: Transformation, laws: Sequence[Mixture], target: Array | None = None
    ) -> tuple[Transformation, list[Mixture]]:
        """Better powers, with each class's distribution of z at those powers.

        The pseudo-rows have the covariance `target`, or by default that of their own component.
        """
        classes = [self.rows.take(rows) for rows in self.members]
        parts = [
            [
                _Component.of(law, maps, share * rows.counts.sum(), target, self)
                for share, law in zip(mixture.weights, mixture.laws, strict=True)
            ]
            for rows, mixture in zip(classes, laws, strict=True)
        ]
        free, spread = maps.estimated, self.rows.spread
        first, d = maps.powers[free], len(spread)
        # Each variable is scaled to about one standard error. A power's is set by the components'
        # own spread, and by the ridge, which is that of `med.fit`.
        variances = sum(part.size * part.link_variances for group in parts for part in group)
        unit = 1 / np.sqrt(variances + spread**2)[free]

        def unpack(vector: Array) -> tuple[Transformation, list[Array]]:
            changes = vector[len(first) :].reshape(-1, d + 2, d)
            ends = np.cumsum([len(group) for group in parts])[:-1]
            return maps.with_powers(first + unit * vector[: len(first)]), np.split(changes, ends)

        def objective(vector: Array) -> tuple[float, Array]:
            moved, changes = unpack(vector)
            ridge = np.where(free, (moved.powers - 1) * spread, 0)
            value, by_power, by_changes = -ridge @ ridge / 2, -ridge * spread, []
            for rows, group, change in zip(classes, parts, changes, strict=True):
                terms = _class_terms(rows, moved, group, change, spread)
                value, by_power = value + terms[0], by_power + terms[1]
                by_changes += terms[2]
            if not np.isfinite(value):
                return math.inf, np.zeros_like(vector)
            return -value, -np.concatenate([unit * by_power[free], np.ravel(by_changes)])

        size = len(first) + sum(map(len, parts)) * (d + 2) * d
        reach = np.outer(_MAX_LOG_SLOPE / np.abs(self.rows.links).max(axis=0)[free], [-1, 1])
        bounds = np.tile([-np.inf, np.inf], (size, 1))
        bounds[: len(first)] = ((self._neutral_powers(maps) - first)[:, None] + reach) / unit[
            :, None
        ]
        with np.errstate(all="ignore"):
            best = optimize.minimize(
                objective,
                np.zeros(size),
                jac=True,
                method="L-BFGS-B",
                bounds=optimize.Bounds(*bounds.T),
                # In these units, a gradient of 0.001 is that fraction of a standard error.
                options={"maxiter": _MAX_ITERATIONS, "gtol": 1e-3, "ftol": 0},
            )
        moved, changes = unpack(best.x)
        return moved, [
            replace(
                mixture, laws=tuple(p.law(moved, c) for p, c in zip(group, change, strict=True))
            )
            for mixture, group, change in zip(laws, parts, changes, strict=True)
        ]

    def distance(self, first: Transformation, second: Transformation) -> float:
        """The largest change in a power, in units that change a column's skewness by about 3."""
        return float(np.max(np.abs(first.powers - second.powers) * self.rows.spread))

    def has_settled(self, distance: float) -> bool:
        """Whether a last step of this `distance` was within the tolerance or a standard error."""
        return distance < max(POWER_TOLERANCE, 1 / math.sqrt(self.rows.counts.sum()))

    @staticmethod
    def _neutral_powers(maps: Transformation) -> Array:
        """A logarithm for a positive column, and no change for any other."""
        return maps.is_kind("yeo-johnson")[maps.estimated].astype(float)


@dataclass(frozen=True, eq=False)
class _Component:
    """A MED for y = B W t − b, with ρ·unit = v / √(1 + v'v). At first B = I and b = 0.

    A `change` has shape (d + 2, d). It is added to B, b and v, in units of about a standard error.
    """

    first: MED
    form: StandardForm
    anchor: Array  # u at the first mode
    whitener: Array  # W
    scatter: Array  # the covariance of W t over the pseudo-rows
    link_variances: Array
    size: float  # the expected number of rows
    problem: PowerProblem

    @classmethod
    def of(
        cls,
        law: MED,
        maps: Transformation,
        size: float,
        target: Array | None,
        problem: PowerProblem,
    ) -> _Component:
        form, anchor = StandardForm.of(law), maps.unbend(law.mu)
        slope, inverse = np.exp(maps.bend(anchor)[1]), form.whiten(np.eye(law.dim))
        scatter = np.eye(law.dim) if target is None else inverse @ target @ inverse.T
        variances = np.minimum(law.sigma.diagonal() / slope**2, problem.rows.spread**2)
        return cls(law, form, anchor, inverse * slope, scatter, variances, size, problem)

    @property
    def unit(self) -> float:
        return 1 / math.sqrt(self.size + self.problem.pseudo_rows + 1)

    def parameters(self, change: Array) -> tuple[Array, Array, Array]:
        """B, b and v."""
        change, rho = self.unit * change, min(self.first.rho, _MAX_RHO)
        v = rho / math.sqrt(1 - rho**2) * self.form.unit + (rho > 0) * change[-1]
        return np.eye(len(v)) + change[:-2], change[-2], v

    def law(self, maps: Transformation, change: Array) -> MED:
        (matrix, shift, v), (centre, log_slope) = self.parameters(change), maps.bend(self.anchor)
        factor = np.exp(log_slope)[:, None] * np.linalg.inv(matrix @ self.whitener)
        mu, rho = centre + factor @ shift, math.sqrt(v @ v / (1 + v @ v))
        nu = factor @ v / np.linalg.norm(v) if rho else np.zeros(len(v))
        return MED(mu, factor @ factor.T, nu, rho, df=self.first.df, names=self.first.names)


def _bend(maps: Transformation, u: Array, spread: Array) -> tuple[Array, Array, Array, Array]:
    """z and log(dz/du), and the derivative of each in its column's power."""
    step = _DIFFERENCE / spread
    behind, ahead = (replace(maps, powers=maps.powers + s * step).bend(u)[0] for s in (-1, 1))
    by_power = np.where(maps.estimated, (ahead - behind) / (2 * step), 0)
    return *maps.bend(u), by_power, np.clip(u, maps.lower_knot, maps.upper_knot)


def _class_terms(
    rows: LinkedRows, maps: Transformation, parts: list[_Component], changes: Array, spread: Array
) -> tuple[float, Array, list[Array]]:
    """A class's penalised log-likelihood, less a constant, and its gradients.

    These are in the powers, and in each component's change.
    """
    n, d = rows.links.shape
    bent = _bend(maps, np.vstack([rows.links, *(part.anchor for part in parts)]), spread)
    z, log_slope, z_by_power, log_slope_by_power = bent
    log_joint, saved = np.empty((len(parts), n)), []
    for k, (part, change) in enumerate(zip(parts, changes, strict=True)):
        (matrix, shift, v), slope = part.parameters(change), np.exp(log_slope[n + k])
        t, whitener, stretch = (z[:n] - z[n + k]) / slope, matrix @ part.whitener, 1 + v @ v
        y = t @ whitener.T - shift
        radius, along = np.sqrt(np.einsum("ij,ij->i", y, y) + 1e-100), y @ v / math.sqrt(stretch)
        loss = radius * (radius + along)
        rounding = rows.rounding * np.exp(2 * log_slope[:n]) / slope**2
        log_shape = np.linalg.slogdet(whitener)[1] + _log_c(d, float(v @ v))
        log_joint[k] = math.log(part.size) + log_shape + part.form.radial.log_constant()
        log_joint[k] -= log_slope[n + k].sum() + part.form.radial.energy(loss)
        log_joint[k] -= rounding @ np.sum(whitener**2, axis=0) / 2
        saved.append((slope, t, whitener, y, radius, along, loss, rounding, log_shape))

    log_density = np.logaddexp.reduce(log_joint, axis=0)
    value = rows.counts @ (log_density + log_slope[:n].sum(axis=1))
    by_power, by_changes = rows.counts @ log_slope_by_power[:n], []
    for k, (part, change) in enumerate(zip(parts, changes, strict=True)):
        slope, t, whitener, y, radius, along, loss, rounding, log_shape = saved[k]
        (matrix, _, v), anchor = part.parameters(change), log_slope_by_power[n + k]
        counts, stretch = rows.counts * np.exp(log_joint[k] - log_density), 1 + v @ v
        pseudo_rows, penalty = part.problem.pseudo_rows, part.problem.penalty
        value += pseudo_rows * (log_shape - np.sum(matrix @ part.scatter * matrix) / 2)
        value -= penalty * math.log(stretch)

        by_loss, size = -counts * part.form.radial.derivatives(loss)[0], counts.sum() + pseudo_rows
        by_y = (by_loss * (2 + along / radius))[:, None] * y
        by_y += np.outer(by_loss * radius, v / math.sqrt(stretch))
        by_matrix = (by_y.T @ t - whitener * (counts @ rounding)) @ part.whitener.T
        by_matrix += size * np.linalg.inv(matrix).T - pseudo_rows * matrix @ part.scatter
        by_v = (by_loss * radius) @ (y / math.sqrt(stretch) - np.outer(along, v / stretch))
        by_v += 2 * v * (size * _log_c_slope(d, float(v @ v)) - penalty / stretch)
        by_changes.append(
            part.unit * np.vstack([by_matrix, -by_y.sum(axis=0), (part.first.rho > 0) * by_v])
        )
        t_by_power = (z_by_power[:n] - z_by_power[n + k]) / slope - t * anchor
        by_power += np.sum(by_y @ whitener * t_by_power, axis=0) - counts.sum() * anchor
        by_power -= counts @ (rounding * (log_slope_by_power[:n] - anchor)) * (whitener**2).sum(0)
    return float(value), by_power, by_changes


def _log_c(d: int, kappa: float) -> float:
    """The logarithm of the normalising constant, as a function of κ = v'v = ρ² / (1 − ρ²)."""
    return log_c(d, math.sqrt(kappa / (1 + kappa))) if kappa else 0.0


def _log_c_slope(d: int, kappa: float) -> float:
    if not kappa:
        return 0.0  # it is multiplied by v = 0
    low, high = max(kappa - _DIFFERENCE, 0), kappa + _DIFFERENCE
    return (_log_c(d, high) - _log_c(d, low)) / (high - low)
