"""The curve of geometric expectiles over all directions in the plane, with its credible band."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array, Seed
from .._data import Data, NanPolicy, as_data, whitening
from .._parallel import child_seeds, parallel_map
from .._progress import waiting
from .._tables import Report
from ..expectiles._geometric import Setting, loss_derivatives
from ._diagnostics import Diagnostics
from ._ellipsoid import Ellipsoid
from ._engine import EngineName, Options, program
from ._expectile import sample_expectile
from ._run import resolve

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Contour(Report):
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
    _data: Data

    @property
    def mean(self) -> Array:
        """The curve of posterior means, shape (m, 2)."""
        return np.asarray(self.estimate + (self.draws - self.estimate[:, None]).mean(axis=1))

    @property
    def converged(self) -> bool:
        """Whether the diagnostics show no sign of trouble."""
        return not self.diagnostics.problems

    def band(self, level: float = 0.95) -> tuple[Array, Array]:
        """The inner and outer curves of the credible band, each of shape (m, 2).

        The band is pointwise: in each direction, an equal-tailed interval across the curve.
        """
        tail = (1 - check.as_scalar(level, "level", "(0, 1)")) / 2
        across = np.einsum("mkj,mj->mk", self.draws - self.mean[:, None], self._normals)
        inner, outer = np.quantile(across, [tail, 1 - tail], axis=1)[..., None] * self._normals
        return self.mean + inner, self.mean + outer

    def regions(self, level: float = 0.95) -> list[Ellipsoid]:
        """The credible ellipse of each direction's expectile."""
        return [Ellipsoid.holding(draws, level, self._data.names) for draws in self.draws]

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """The curve and its band, one direction a row, indexed by the angle in degrees."""
        import pandas as pd

        names, count = check.display_names(self._data.names, 2), len(self.directions)
        labels = [f"{curve}[{name}]" for curve in ("mean", "inner", "outer") for name in names]
        columns = dict(zip(labels, np.hstack([self.mean, *self.band(level)]).T, strict=True))
        return self._table(columns, pd.Index(np.arange(count) * 360 / count, name="angle"))

    def plot(self, ax: Axes | None = None, *, level: float = 0.95) -> Axes:
        """Draw the data, the sample and posterior curves, and the band."""
        from ..plots._posterior import plot_contour

        band = self.band(level)
        return plot_contour(ax, self._data, self.estimate, self.mean, band, self.rho, level)

    def _notes(self) -> list[str]:
        return [*self.diagnostics.problems, *self._data.notes]

    def _headline(self) -> str:
        n, m = len(self._data.values), len(self.directions)
        return f"Expectile contour: rho = {self.rho:g}, n = {n}, {m} directions"


def expectile_contour(
    x: ArrayLike,
    rho: float,
    n_directions: int = 100,
    *,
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
    those of `posterior_expectile`, with shorter runs by default.
    """
    options = Options.checked(engine, chains, draws, warmup, target_accept)
    data = as_data(x, nan_policy=nan_policy)
    count = check.as_count(n_directions, "n_directions", 3, most=10_000)
    if data.dim != 2:
        raise ValueError(
            f"x must have two columns for a contour, but has {data.dim}; use posterior_expectile"
        )
    options.check_size(20 * data.values.size * count, 2 * count)
    whitening(data)
    setting = Setting.checked(data, rho, [1, 0], None)
    angles = 2 * np.pi * np.arange(count) / count
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    with waiting("Compiling", progress):
        options = replace(options, engine=resolve(engine, program("expectile.stan")))
    tasks = list(zip(directions, child_seeds(rng, count), strict=True))
    work = partial(_one_direction, setting, calibrate, options)
    results = parallel_map(work, tasks, n_jobs=n_jobs, label="Directions", progress=progress)
    estimates, normals, samples, runs = zip(*results, strict=True)
    diagnostics = Diagnostics.worst(runs)
    diagnostics.warn()
    directions, estimate, sampled = map(check.frozen, (directions, estimates, samples))
    return Contour(setting.rho, directions, estimate, sampled, diagnostics, np.array(normals), data)


def _one_direction(
    setting: Setting, calibrate: bool, options: Options, task: tuple[Array, int]
) -> tuple[Array, Array, Array, Diagnostics]:
    setting = replace(setting, unit=task[0])
    posterior, estimate = sample_expectile(setting, calibrate, options, task[1]), setting.estimate()
    return estimate, outward_normal(setting, estimate), posterior.draws, posterior.diagnostics


def outward_normal(setting: Setting, estimate: Array) -> Array:
    """The curve's unit normal, from the derivative of the first-order condition in the angle."""
    y, turned = setting.residuals(estimate), np.array([-setting.unit[1], setting.unit[0]])
    share = np.ones(len(y)) / len(y)
    _, hessian = loss_derivatives(y, share, setting.rho * setting.unit)
    # The gradient is affine in ρu, so its derivative along the turn is a difference.
    tangent = np.linalg.solve(hessian, share @ (loss_derivatives(y, share, turned)[0] - y))
    return np.asarray(np.array([tangent[1], -tangent[0]]) / np.hypot(*tangent))
