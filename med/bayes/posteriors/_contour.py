"""The curve of geometric expectiles over all directions in the plane, with its credible band."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from ..._input import INDEPENDENT, Array, Dependence, Observations, valid
from ..._report import Report
from ..._runtime import single_threaded
from ..._storage import Saved
from ...expectiles import ExpectileProblem
from ...plots import plot_contour
from ..engines import Diagnostics
from . import _arviz
from ._ellipsoid import Ellipsoid, equal_tailed_interval
from ._expectile import NOT_CALIBRATED, SKEWED_POSTERIOR, is_skewed, total_weight_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

# A simultaneous band is the pointwise band of this level, scaled up. Moderate quantiles need fewer
# draws than extreme ones.
_REFERENCE_LEVEL = 0.9


@dataclass(frozen=True, eq=False, repr=False)
class Contour(Report, Saved, kind="Contour"):
    """Posterior expectiles in m directions, as `med.expectile_contour` returns them.

    Attributes
    ----------
    rho : float
        The strength of the asymmetry.
    directions, estimate : ndarray, shape (m, 2)
        Unit vectors, counter-clockwise from the first axis, and the sample expectiles.
    draws : ndarray, shape (m, chains * draws, 2)
        The posterior draws in each direction.
    diagnostics : Diagnostics
        The worst over all directions.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> contour = med.expectile_contour(x, 0.5, n_directions=4)
    >>> inner, outer = contour.band(0.9)
    >>> contour.mean.shape, inner.shape
    ((4, 2), (4, 2))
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

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        simultaneous : bool
            Whether the band holds the whole curve at once, or each direction separately.
        """
        level = valid.as_scalar(level, "level", "(0, 1)")
        valid.check_flag(simultaneous, "simultaneous")
        mean = self.mean
        across = np.einsum("mkj,mj->km", self.draws - mean[:, None], self._normals)
        if simultaneous:
            ends = equal_tailed_interval(across, _REFERENCE_LEVEL)
            ends *= self._simultaneous_factor(level)
        else:
            ends = equal_tailed_interval(across, level)
        inner, outer = mean + ends.T[..., None] * self._normals
        return inner, outer

    def regions(self, level: float = 0.95) -> list[Ellipsoid]:
        """The credible ellipse of each direction's expectile.

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        return [Ellipsoid.holding(draws, level, self._data.names) for draws in self.draws]

    def summary(self, level: float = 0.95, *, simultaneous: bool = False) -> pd.DataFrame:
        """The curve and its band, one direction a row, indexed by the angle in degrees.

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        simultaneous : bool
            Whether the band holds the whole curve at once, or each direction separately.
        """
        import pandas as pd

        names, count = valid.display_names(self._data.names, 2), len(self.directions)
        labels = [f"{curve}[{name}]" for curve in ("mean", "inner", "outer") for name in names]
        band = self.band(level, simultaneous=simultaneous)
        columns = dict(zip(labels, np.hstack([self.mean, *band]).T, strict=True))
        return self._table(columns, pd.Index(np.arange(count) * 360 / count, name="angle"))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        level: float = 0.95,
        simultaneous: bool = False,
        color: Any = None,
    ) -> Axes:
        """Draw the data, the sample and posterior curves, and the band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        level : float
            The posterior probability, in (0, 1).
        simultaneous : bool
            Whether the band holds the whole curve at once, or each direction separately.
        color : Matplotlib colour, optional
            The colour of the posterior curve and its band.
        """
        band = self.band(level, simultaneous=simultaneous)
        label = f"{100 * level:g}% {'simultaneous' if simultaneous else 'pointwise'} band"
        return plot_contour(ax, self._data, self.estimate, self.mean, band, self.rho, label, color)

    def _netcdf(self) -> bytes:
        groups = {"posterior": {"curve": self.draws.swapaxes(0, 1)[None]}}
        return _arviz.netcdf(_arviz.datasets(groups, valid.display_names(self._data.names, 2)))

    def _influence(self, count: int) -> Array:
        """How far each row moves the curve outwards, in up to `count` evenly spread directions."""
        columns = []
        for k in np.unique(np.arange(count) * len(self.directions) // count):
            problem = ExpectileProblem(self._data, self.rho, self.directions[k], np.eye(2))
            columns.append(problem.influence(self.estimate[k]) @ self._normals[k])
        return np.column_stack(columns)

    def _summary_influence(self) -> Array:
        """The influences in three directions, which fix position and size; two suffice at ρ = 0."""
        return self._influence(3)[:, : 3 if self.rho else 2]

    def _simultaneous_factor(self, level: float) -> float:
        """The sup-t critical value at `level`, over the pointwise one at the reference level.

        Directions are sampled apart, so their correlation comes from the rows' influences.
        It is smooth in the angle, and 100 directions find the largest error of any number.
        """
        with single_threaded():
            terms, df = self._dependence.cov_factor(
                self._influence(100), self._data.counts, self._summary_influence()
            )
            cov_factor = np.linalg.qr(terms, mode="r")
            rng, size = np.random.default_rng(0), 20_000
            correlation_factor = cov_factor / np.hypot.reduce(cov_factor, axis=0)
            errors = rng.standard_normal((size, len(cov_factor))) @ correlation_factor
        largest = np.abs(errors).max(axis=1) * np.sqrt(df / rng.chisquare(df, size))
        return float(np.quantile(largest, level) / special.stdtrit(df, (1 + _REFERENCE_LEVEL) / 2))

    @cached_property
    def _about_rows(self) -> tuple[list[str], list[str]]:
        """The doubts and the notes on dependence."""
        influence = self._summary_influence()
        doubts = self._dependence.doubts(self._data.counts, influence)
        return doubts, self._dependence.notes(influence)

    def _doubts(self) -> list[str]:
        skewed = self._calibrated and any(map(is_skewed, self.draws, self.estimate))
        return ([SKEWED_POSTERIOR] if skewed else []) + self._about_rows[0]

    def _notes(self) -> list[str]:
        remarks = self._about_rows[1] if self._calibrated else [NOT_CALIBRATED]
        return [*self.diagnostics.problems, *self._doubts(), *self._data.notes, *remarks]

    def _headline(self) -> str:
        n, m = len(self._data.values), len(self.directions)
        weight = total_weight_text(self._data)
        return f"Expectile contour: rho = {self.rho:g}, n = {n}, {m} directions{weight}"
