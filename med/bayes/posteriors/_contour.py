"""The curve of geometric expectiles over all directions in the plane, with its credible band."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._input import (
    INDEPENDENT,
    Array,
    Dependence,
    NanPolicy,
    Observations,
    Seed,
    as_data,
    fingerprint_of,
    rng_for,
    valid,
)
from ..._report import Report
from ..._runtime import parallel_map, single_threaded, waiting, warn
from ..._storage import Saved
from ...expectiles import ExpectileProblem, loss_derivatives
from ...plots import plot_contour
from ..engines import Diagnostics, EngineName, SamplerOptions, program, resolve
from . import _arviz
from ._ellipsoid import Ellipsoid
from ._expectile import (
    LOPSIDED,
    NOT_CALIBRATED,
    checked_rows,
    is_lopsided,
    sample_expectile_posterior,
    weight_remark,
)
from ._posterior import equal_tails

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# The pointwise band that is stretched. Its ends need fewer draws than those of a far tail.
_REFERENCE_LEVEL = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Contour(Report, Saved, kind="Contour"):
    """Posterior expectiles in m directions, as `med.expectile_contour` returns them.

    Attributes
    ----------
    rho : float
    directions, estimate : ndarray, shape (m, 2)
        Unit vectors, counter-clockwise from the first axis, and the sample expectiles.
    draws : ndarray, shape (m, chains * draws, 2)
    diagnostics : Diagnostics
        The worst over all directions.
    """

    rho: float
    directions: Array
    estimate: Array
    draws: Array
    diagnostics: Diagnostics
    _normals: Array
    _data: Observations
    _dependence: Dependence = INDEPENDENT
    _calibrated: bool = True

    @property
    def mean(self) -> Array:
        """The curve of posterior means, shape (m, 2)."""
        return np.asarray(self.estimate + (self.draws - self.estimate[:, None]).mean(axis=1))

    @property
    def converged(self) -> bool:
        """Whether the diagnostics show no sign of trouble."""
        return not self.diagnostics.problems

    @property
    def reliable(self) -> bool:
        """False if the data give reason to doubt that the band covers; the summary says why."""
        return not self._doubts()

    def band(self, level: float = 0.95, *, simultaneous: bool = False) -> tuple[Array, Array]:
        """The inner and outer curves of the credible band, each of shape (m, 2).

        By default it is pointwise: in each direction, an equal-tailed interval across the curve.
        A `simultaneous` band is wider, and holds the whole curve with probability `level`.
        """
        level = valid.as_scalar(level, "level", "(0, 1)")
        valid.check_flag(simultaneous, "simultaneous")
        mean = self.mean
        across = np.einsum("mkj,mj->km", self.draws - mean[:, None], self._normals)
        if simultaneous:
            ends = equal_tails(across, _REFERENCE_LEVEL) * self._stretch(level)
        else:
            ends = equal_tails(across, level)
        inner, outer = mean + ends.T[..., None] * self._normals
        return inner, outer

    def regions(self, level: float = 0.95) -> list[Ellipsoid]:
        """The credible ellipse of each direction's expectile."""
        return [Ellipsoid.holding(draws, level, self._data.names) for draws in self.draws]

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """The curve and its band, one direction a row, indexed by the angle in degrees."""
        import pandas as pd

        names, count = valid.display_names(self._data.names, 2), len(self.directions)
        labels = [f"{curve}[{name}]" for curve in ("mean", "inner", "outer") for name in names]
        band = self.band(level, simultaneous=simultaneous)
        columns = dict(zip(labels, np.hstack([self.mean, *band]).T, strict=True))
        return self._table(columns, pd.Index(np.arange(count) * 360 / count, name="angle"))

    def plot(
        self, ax: Axes | None = None, *, level: float = 0.95, simultaneous: bool = False
    ) -> Axes:
        """Draw the data, the sample and posterior curves, and the band."""
        band = self.band(level, simultaneous=simultaneous)
        label = f"{100 * level:g}% {'simultaneous' if simultaneous else 'pointwise'} band"
        return plot_contour(ax, self._data, self.estimate, self.mean, band, self.rho, label)

    def _netcdf(self) -> bytes:
        groups = {"posterior": {"curve": self.draws.swapaxes(0, 1)[None]}}
        return _arviz.netcdf(groups, valid.display_names(self._data.names, 2))

    def _influence(self, count: int) -> Array:
        """How far each row moves the curve outwards, in up to `count` evenly spread directions."""
        columns = []
        for k in np.unique(np.arange(count) * len(self.directions) // count):
            problem = ExpectileProblem(self._data, self.rho, self.directions[k], np.eye(2))
            columns.append(problem.influence(self.estimate[k]) @ self._normals[k])
        return np.column_stack(columns)

    def _key(self) -> Array:
        """Three directions carry the curve's position and size; at ρ = 0 it has no size."""
        return self._influence(3)[:, : 3 if self.rho else 2]

    def _stretch(self, level: float) -> float:
        """The `level` quantile of the largest Student error on the curve, over the reference's.

        Directions are sampled apart, so their correlation comes from the rows' influences.
        It is smooth in the angle, and 100 directions find the largest error of any number.
        """
        with single_threaded():
            terms, df = self._dependence.root(self._influence(100), self._data.counts, self._key())
            root = np.linalg.qr(terms, mode="r")
            rng, size = np.random.default_rng(0), 20_000
            errors = rng.standard_normal((size, len(root))) @ (root / np.hypot.reduce(root, axis=0))
        largest = np.abs(errors).max(axis=1) * np.sqrt(df / rng.chisquare(df, size))
        return float(np.quantile(largest, level) / special.stdtrit(df, (1 + _REFERENCE_LEVEL) / 2))

    @cached_property
    def _about_rows(self) -> tuple[list[str], list[str]]:
        """The doubts and the notes on dependence."""
        key = self._key()
        return self._dependence.doubts(self._data.counts, key), self._dependence.notes(key)

    def _doubts(self) -> list[str]:
        lopsided = self._calibrated and any(map(is_lopsided, self.draws, self.estimate))
        return [LOPSIDED] * lopsided + self._about_rows[0]

    def _notes(self) -> list[str]:
        remarks = self._about_rows[1] if self._calibrated else [NOT_CALIBRATED]
        return [*self.diagnostics.problems, *self._doubts(), *self._data.notes, *remarks]

    def _headline(self) -> str:
        n, m = len(self._data.values), len(self.directions)
        weight = weight_remark(self._data)
        return f"Expectile contour: rho = {self.rho:g}, n = {n}, {m} directions{weight}"


def expectile_contour(
    x: ArrayLike,
    rho: float,
    n_directions: int = 100,
    *,
    serial: bool = False,
    groups: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    calibrate: bool = True,
    rng: Seed = 0,
    chains: int = 2,
    draws: int = 1000,
    warmup: int = 200,
    engine: EngineName = "auto",
    target_accept: float = 0.8,
    n_jobs: int | None = None,
    nan_policy: NanPolicy = "raise",
    progress: bool = True,
) -> Contour:
    """Sample `posterior_expectile` in evenly spaced directions, for data of shape (n, 2).

    `n_jobs` is the number of joblib workers that share the directions. The other options are
    those of `posterior_expectile`, with shorter runs by default. Here ``engine="auto"`` is
    "laplace", which hands any hard direction to NUTS.
    """
    options = SamplerOptions.checked(engine, chains, draws, warmup, target_accept)
    data = as_data(x, weights=weights, nan_policy=nan_policy)
    count = valid.as_count(n_directions, "n_directions", 3, most=10_000)
    if data.dim != 2:
        raise ValueError(
            f"x must have two columns for a contour, but has {data.dim}; use posterior_expectile"
        )
    options.check_size(20 * data.values.size * count, 2 * count)
    dependence = checked_rows(data, calibrate, serial, groups, like=x)
    problem = ExpectileProblem.checked(data, rho, [1, 0], None)
    angles = 2 * np.pi * np.arange(count) / count
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    with waiting("Compiling", progress):
        stan = engine in ("cmdstan", "embedded")
        options = replace(
            options, engine=resolve(engine, program("expectile.stan")) if stan else "laplace"
        )
    seeds = valid.child_seeds(rng_for(fingerprint_of(data), rng), count)
    tasks = list(zip(directions, seeds, strict=True))
    work = partial(_one_direction, problem, calibrate, options, dependence)
    results = parallel_map(
        work, tasks, n_jobs=valid.as_jobs(n_jobs), label="Directions", progress=progress
    )
    estimates, normals, samples, runs = zip(*results, strict=True)
    diagnostics = Diagnostics.worst(runs)
    diagnostics.warn()
    directions, estimate, sampled = map(valid.frozen, (directions, estimates, samples))
    curves = (directions, estimate, sampled, diagnostics, np.array(normals))
    contour = Contour(problem.rho, *curves, data, dependence, bool(calibrate))
    for doubt in contour.doubts:
        warn(doubt)
    return contour


def _one_direction(
    problem: ExpectileProblem,
    calibrate: bool,
    options: SamplerOptions,
    dependence: Dependence,
    task: tuple[Array, int],
) -> tuple[Array, Array, Array, Diagnostics]:
    problem = replace(problem, unit=task[0])
    posterior = sample_expectile_posterior(
        problem, calibrate, options, task[1], dependence=dependence
    )
    estimate = problem.estimate()
    return estimate, outward_normal(problem, estimate), posterior.draws, posterior.diagnostics


def outward_normal(problem: ExpectileProblem, estimate: Array) -> Array:
    """The curve's unit normal, from the derivative of the first-order condition in the angle."""
    y, turned = problem.residuals(estimate), np.array([-problem.unit[1], problem.unit[0]])
    share = problem.data.counts / problem.data.total
    _, hessian = loss_derivatives(y, share, problem.rho * problem.unit)
    # The gradient is affine in ρu, so its derivative along the turn is a difference.
    tangent = np.linalg.solve(hessian, share @ (loss_derivatives(y, share, turned)[0] - y))
    return np.asarray(np.array([tangent[1], -tangent[0]]) / np.hypot(*tangent))
