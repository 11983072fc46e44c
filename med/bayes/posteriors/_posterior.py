"""What the posteriors of the mode and of an expectile have in common."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..._input import Array, Names, Observations, Seed, check_size, fingerprint_of, rng_for, valid
from ..._report import Report, caveat_text, parameter_labels
from ..._runtime import warn
from ..._storage import Saved
from ...plots import plot_posterior
from ..engines import HANDED_OVER, Diagnostics, Draws, SamplerOptions, diagnose, rhat_and_ess
from . import _arviz
from ._derived import DerivedPosterior, contrast
from ._ellipsoid import Ellipsoid, equal_tailed_interval, outline_of
from ._quantity import APPLY_DRAWS, Origin, Quantity, Source, apply_to_draws

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


_NO_LAW = 'this posterior has no distribution of the data; use posterior_mode(model="med")'
# Each is an integral of some tens of microseconds, so this many take several minutes.
_MAX_MARGINAL_DENSITIES = 2**24


def check_density_count(points: int, draws: int) -> None:
    check_size(10**11, "use fewer points or draws", points=points, draws=draws)  # about an hour


def check_marginal_size(x: Array, draws: int) -> None:
    if np.isnan(x).any(axis=1).sum() * draws > _MAX_MARGINAL_DENSITIES:
        raise ValueError(
            "the pointwise log-likelihood is above the limit of 2**24 for incomplete rows times "
            "draws; use fewer draws, or compare fits by AIC"
        )


def check_log_likelihood_size(wanted: bool, data: Observations, options: SamplerOptions) -> None:
    if wanted and data.rows > len(data.values):
        raise ValueError("log_likelihood=True needs the rows in memory; compute x first")
    if wanted:
        check_marginal_size(data.values, options.chains * options.draws)
    if wanted and len(data.values) * options.chains * options.draws > 2**29:
        raise ValueError(
            "log_likelihood=True would hold more than the limit of 2**29 numbers (4 GiB); "
            "use fewer draws"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Report, Saved):
    """Posterior draws of a location μ, from `med.posterior_mode` or `med.posterior_expectile`.

    Everything is in the data's units and under its column names. After a transformation, read
    "the mode" for μ.

    Attributes
    ----------
    draws : ndarray, shape (chains * draws, d)
        The draws of μ.
    mean : ndarray, shape (d,)
        The posterior mean of μ.
    converged, reliable : bool
        Whether the sampler's diagnostics pass, and whether the model suits the data.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=(500, 2))
    >>> post = med.posterior_expectile(x, 0.5, [1, 0], engine="laplace")
    >>> post.draws.shape, post.interval(0.9).shape
    ((4000, 2), (2, 2))
    """

    _estimand: ClassVar[str]
    _location: ClassVar[str] = "mu"  # the variable whose draws are `draws`
    _data: Observations
    _run: Draws
    _with_log_likelihood: bool

    @property
    def names(self) -> Names:
        """The data's column names, if it had any."""
        return self._data.names

    @property
    def engine(self) -> str:
        """The engine that ran: "cmdstan", "embedded", "laplace", or "exact" for the local model."""
        return self._run.engine

    @property
    def draws(self) -> Array:
        """The draws of μ, chain after chain: shape (chains * draws, d)."""
        return valid.frozen(self._pooled(self._location))

    @property
    def mean(self) -> Array:
        """The posterior mean of μ, shape (d,)."""
        draws = self._pooled(self._location)
        return np.asarray(draws[0] + (draws - draws[0]).mean(axis=0))

    def interval(self, level: float = 0.95) -> Array:
        """Equal-tailed credible intervals for the coordinates of μ, shape (d, 2).

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        return equal_tailed_interval(self._pooled(self._location), level)

    def region(self, level: float = 0.95) -> Ellipsoid:
        """The credible ellipsoid of μ.

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        return Ellipsoid.holding(self._pooled(self._location), level, self.names)

    @property
    def diagnostics(self) -> Diagnostics:
        """The sampler's health, with the worst R-hat and effective sample size of any parameter."""
        return diagnose(self._mixed, self._run.statistics)

    @property
    def reliable(self) -> bool:
        """False if the data give reason to doubt that the regions cover; the summary says why.

        This is about the model. `converged` is about the sampler.
        """
        return not self._doubts()

    @property
    def converged(self) -> bool:
        """Whether the diagnostics show no sign of trouble."""
        return not self.diagnostics.problems

    @cached_property
    def idata(self) -> Any:
        """The run as an ArviZ object: `InferenceData` on ArviZ 0.23, `DataTree` on 1.x.

        A MED's posterior adds `log_prior`, draws of its prior, and about 100 data sets simulated
        from each of the two. Beyond about 80,000 numbers in the data, these have fewer rows.
        With ``log_likelihood=True`` every posterior draw has a whole data set, as `arviz.loo_pit`
        needs, if that takes at most 512 MiB.
        """
        groups = self._groups() | self._simulated_groups()
        return _arviz.inference_data(_arviz.datasets(groups, *self._coordinates))

    @property
    def _coordinates(self) -> tuple[Sequence[str], Sequence[str]]:
        """ArviZ's labels for the columns, and for any terms."""
        return valid.display_names(self.names, self._data.dim), ()

    def _groups(self) -> dict[str, dict[str, Array]]:
        groups = {
            "posterior": self._labelled(self._run.variables),
            "sample_stats": self._run.statistics,
            "observed_data": {"x": self._data.values},
        }
        if self._with_log_likelihood:
            pointwise = np.vstack(list(self._log_likelihoods())).T
            shape = (*self._run.variables["mu"].shape[:2], -1)
            groups["log_likelihood"] = {"x": np.reshape(pointwise, shape)}
        return groups

    def _labelled(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        """The variables under the names that ArviZ shows."""
        return dict(variables)

    def _netcdf(self) -> bytes:
        return _arviz.netcdf(self.__med_datasets__())

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Means, standard deviations, equal-tailed intervals, ESS and R-hat, one parameter a row.

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        labels, scalars = self._scalars()
        pooled = scalars.reshape(-1, len(labels))
        r_hat, ess, _ = self._mixed
        lower, upper = equal_tailed_interval(pooled, level).T
        deviations = pooled - pooled.mean(axis=0)
        sd = np.hypot.reduce(deviations, axis=0) / np.sqrt(len(pooled) - 1)
        columns = {"mean": pooled.mean(axis=0), "sd": sd, "lower": lower, "upper": upper}
        return self._table(columns | {"ess_bulk": ess.round(), "r_hat": r_hat}, labels)

    def plot(
        self,
        ax: Axes | None = None,
        *,
        level: float = 0.95,
        columns: Sequence[int | str] | None = None,
        label: str | None = None,
        color: Any = None,
    ) -> Axes:
        """Draw the posterior mean and credible ellipse over the middle of the data.

        By default every pair of columns is drawn, and the first pair's axes is returned. Call it
        again with that `ax` and another `label` to compare posteriors. The grey contours smooth the
        two columns alone, so with more columns the joint mode need not lie at their peak.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        level : float
            The posterior probability, in (0, 1).
        columns : sequence of int or str, optional
            Two columns, or one for a histogram.
        label : str, optional
            The name of this posterior in the legend.
        color : Matplotlib colour, optional
            The colour of this posterior. By default, each call on the same axes takes a new one.
        """
        chosen = None if columns is None else valid.as_columns(columns, self.names, self._data.dim)
        draws, level = self._pooled(self._location), valid.as_scalar(level, "level", "(0, 1)")

        text = f"{label or self._estimand}, with {100 * level:g}% region"
        text += caveat_text(self.reliable, self.converged)
        rows, outline = self._plotted_rows(chosen), partial(outline_of, draws, level)
        return plot_posterior(
            ax, rows.names, rows.values, chosen, draws, outline, text, color=color
        )

    def apply(
        self, f: Callable[[Any], Any], *, draws: int | None = APPLY_DRAWS, progress: bool = True
    ) -> DerivedPosterior:
        """The posterior of any function of the distribution. It needs ``model="med"``.

        Parameters
        ----------
        f : callable
            Takes a distribution, and returns a number, an array or a dict of numbers. For example,
            ``lambda law: law.marginal("x1").ppf(0.99)``.
        draws : int or None
            How many evenly spaced draws to use, or None for all. The result notes any thinning.
        progress : bool
            Whether to show progress during a long run.
        """
        return self._applied(f, self._law, draws, progress)

    def _applied(
        self, f: Any, law_at: Callable[[int], Any], draws: int | None, progress: bool
    ) -> DerivedPosterior:
        law_at(0)  # a posterior with no distribution refuses here, so that f is not blamed
        result = apply_to_draws(f, law_at, self.__med_quantity__(), draws, progress)
        result.origin.warn()
        return DerivedPosterior(*result)

    def logpdf(self, x: ArrayLike, *, nan_policy: str = "raise") -> Array:
        """The log of the posterior predictive density. It needs ``model="med"``.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.
        nan_policy : {"raise", "marginalize"}
            "marginalize" integrates out the cells that are NaN, under at most 1000 of the draws.
        """
        self._law(0)
        points = valid.as_incomplete_points(x, "x", self._data.dim, self.names, nan_policy)
        check_density_count(points.size // self._data.dim, len(self.draws))
        parts = self.__med_log_densities__(points.reshape(-1, self._data.dim))
        means = [special.logsumexp(part, axis=1) - np.log(part.shape[1]) for part in parts]
        return np.concatenate([[], *means]).reshape(points.shape[:-1])[()]

    def __sub__(self, other: Any) -> DerivedPosterior:
        return contrast(self, other)

    def __med_quantity__(self) -> Quantity:
        source = Source(self._data, self._fingerprint if self._run.own_stream else None)
        origin = Origin((source,), tuple(self.diagnostics.problems), tuple(self._doubts()))
        return Quantity(self.draws, self.names, self._in_words, origin)

    @property
    def _in_words(self) -> str:
        """The estimand. Posteriors can be subtracted only if this is the same."""
        return "the mode"

    def __med_datasets__(self) -> dict[str, Any]:
        return _arviz.datasets(self._groups(), *self._coordinates)

    def _law(self, draw: int) -> Any:
        """The distribution of the data under one draw."""
        raise TypeError(_NO_LAW)

    def __med_log_densities__(self, x: Array) -> Iterator[Array]:
        """Blocks (rows, draws) of the log density of each row of x under each draw."""
        raise TypeError(_NO_LAW)

    def _plotted_rows(self, columns: list[int] | None) -> Observations:
        """The rows that are complete in these columns."""
        data = self._data
        complete = ~np.isnan(data.values[:, columns or slice(None)]).any(axis=1)
        if not complete.any():
            raise ValueError("no row is complete, so name two columns to plot, as columns=[0, 1]")
        return (
            replace(data, values=data.values[complete], weights=None) if data.has_missing else data
        )

    def _simulated_groups(self) -> dict[str, dict[str, Array]]:
        """ArviZ's prior and predictive groups, where the model is a distribution of the data."""
        return {}

    def _log_likelihoods(self) -> Iterator[Array]:
        """The log densities of the rows that were fitted."""
        return self.__med_log_densities__(self._data.values)

    def _doubts(self) -> list[str]:
        return list(self._run.doubts)

    @cached_property
    def _fingerprint(self) -> int:
        return fingerprint_of(self._data)

    def _generator(self, rng: Seed) -> np.random.Generator:
        """For predictive draws, which must be independent of those of other data."""
        return rng_for(self._fingerprint, rng) if self._run.own_stream else valid.as_rng(rng)

    def _pooled(self, name: str) -> Array:
        values = self._run.variables[name]
        return values.reshape(-1, *values.shape[2:])

    def _scalars(self) -> tuple[list[str], Array]:
        """Every distinct scalar parameter, shape (chains, draws, k), with its label."""
        variables, d = dict(self._run.variables), self._data.dim
        if "sigma" in variables:
            variables["sigma"] = variables["sigma"][:, :, *np.triu_indices(d)]
        return self._scalar_labels(), np.dstack(list(variables.values()))

    def _scalar_labels(self) -> list[str]:
        return parameter_labels(self._data.names, self._data.dim, self._run.variables)

    @cached_property
    def _mixed(self) -> tuple[Array, Array, Array]:
        return rhat_and_ess(self._scalars()[1])

    def _notes(self) -> list[str]:
        return [*self.diagnostics.problems, *self._doubts(), *self._run.notes, *self._data.notes]

    @property
    def _size(self) -> str:
        """The n of the headline."""
        return str(self._data.rows)

    def _headline(self) -> str:
        chains, draws, d = self._run.variables["mu"].shape
        return (
            f"Posterior {self._estimand}: n = {self._size}, d = {d}, "
            f"{chains} chains of {draws} draws on the {self.engine} engine"
        )


def sampling_label(data: Observations, engine: str) -> str:
    slow = engine in ("cmdstan", "embedded") and data.rows >= 10_000
    return 'Sampling (engine="laplace" may be faster)' if slow else "Sampling"


def warn_about_posterior(posterior: Posterior, engine: str, *more: str) -> None:
    posterior.diagnostics.warn()
    if engine == "laplace" and posterior.engine not in (engine, "exact"):
        warn(HANDED_OVER)
    for note in (*posterior.doubts, *more):
        warn(note)
