"""The posterior of a quantity that is computed from other draws: a difference, or any function."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._input import Array, Names, display_names, valid
from ..._report import Report, caveat_text
from ..._storage import Saved
from ...plots import plot_posterior
from ._ellipsoid import Ellipsoid, equal_tailed_interval, outline_of
from ._quantity import Origin, Quantity, difference

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class DerivedPosterior(Report, Saved, kind="DerivedPosterior"):
    """Posterior draws of a difference, from `med.contrast`, or of a function, from `apply`.

    It carries the doubts of the posteriors that it came from. Two of them can be subtracted, as in
    ``a.apply(f) - b.apply(f)``.

    Attributes
    ----------
    draws : ndarray, shape (n_draws, k)
        One column for each entry of the quantity. A single number has k = 1.
    names : tuple of str or None
        The labels of the entries.
    estimand : str
        The quantity, in words.

    Examples
    --------
    >>> import med
    >>> x = np.random.default_rng(0).normal(size=(2, 400))
    >>> a, b = (med.posterior_expectile(v, tau=0.8, engine="laplace") for v in (x[0] + 1, x[1]))
    >>> (a - b).mean.round(), (a - b).prob_positive
    (array([1.]), array([1.]))
    """

    draws: Array
    names: Names
    estimand: str
    _origin: Origin
    _difference_of: tuple[str, str] | None = None  # the labels of the two sides

    @property
    def mean(self) -> Array:
        """The posterior mean, shape (k,)."""
        return np.asarray(self.draws[0] + (self.draws - self.draws[0]).mean(axis=0))

    @property
    def prob_positive(self) -> Array:
        """The posterior probability that each entry is above 0, shape (k,)."""
        return np.asarray(np.mean(self.draws > 0, axis=0))

    @property
    def prob_negative(self) -> Array:
        """The posterior probability that each entry is below 0, shape (k,)."""
        return np.asarray(np.mean(self.draws < 0, axis=0))

    @property
    def converged(self) -> bool:
        """Whether the diagnostics of every sampler behind the draws show no sign of trouble."""
        return not self._origin.sampler_problems

    @property
    def reliable(self) -> bool:
        """False if there is reason to doubt that the regions cover; the summary says why."""
        return not self._origin.doubts

    def interval(self, level: float = 0.95) -> Array:
        """Equal-tailed credible intervals, shape (k, 2).

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        return equal_tailed_interval(self.draws, level)

    def region(self, level: float = 0.95) -> Ellipsoid:
        """The joint credible ellipsoid. For a difference, ask whether it `contains` 0.

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        return Ellipsoid.holding(self.draws, level, self.names)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Posterior means, standard deviations and equal-tailed intervals, one entry a row.

        Parameters
        ----------
        level : float
            The posterior probability, in (0, 1).
        """
        columns = estimate_columns(self.draws, level)
        if self._difference_of:
            columns |= {"prob_positive": self.prob_positive, "prob_negative": self.prob_negative}
        return self._table(columns, display_names(self.names, self.draws.shape[1]))

    def plot(
        self, ax: Axes | None = None, *, level: float = 0.95, columns: Any = None, color: Any = None
    ) -> Axes:
        """Draw the posterior of one entry, or the joint region of each pair. A difference marks 0.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        level : float
            The posterior probability, in (0, 1).
        columns : sequence of int or str, optional
            Two entries, or one for a histogram.
        color : Matplotlib colour, optional
            The colour of this posterior.
        """
        k, level = self.draws.shape[1], valid.as_scalar(level, "level", "(0, 1)")
        chosen = None if columns is None else valid.as_columns(columns, self.names, k)
        label = f"{self._title}, with {100 * level:g}% region"
        label += caveat_text(self.reliable, self.converged)
        outline = partial(outline_of, self.draws, level)
        return plot_posterior(
            ax,
            self.names,
            None,
            chosen,
            self.draws,
            outline,
            label,
            mark_zero=bool(self._difference_of),
            color=color,
        )

    def __sub__(self, other: Any) -> DerivedPosterior:
        return contrast(self, other)

    def __med_quantity__(self) -> Quantity:
        estimand = f"a difference in {self.estimand}" if self._difference_of else self.estimand
        return Quantity(self.draws, self.names, estimand, self._origin)

    def _doubts(self) -> list[str]:
        return list(self._origin.doubts)

    def _notes(self) -> list[str]:
        return [*self._origin.sampler_problems, *self._origin.doubts, *self._origin.notes]

    @property
    def _title(self) -> str:
        if self._difference_of is None:
            return self.estimand
        return f"{self.estimand}, {self._difference_of[0]} minus {self._difference_of[1]}"

    def _headline(self) -> str:
        return f"Posterior of {self._title}: {len(self.draws)} draws"


def estimate_columns(draws: Array, level: float) -> dict[str, Array]:
    """The usual four columns of a summary."""
    lower, upper = equal_tailed_interval(draws, level).T
    offsets = draws - draws[0]
    sd = np.hypot.reduce(offsets - offsets.mean(axis=0), axis=0) / np.sqrt(len(draws) - 1)
    return {
        "estimate": draws[0] + offsets.mean(axis=0),
        "std_error": sd,
        "lower": lower,
        "upper": upper,
    }


def contrast(a: Any, b: Any, *, labels: tuple[str, str] = ("a", "b")) -> DerivedPosterior:
    """The posterior of a minus b, for posteriors of independent samples. ``a - b`` does the same.

    Parameters
    ----------
    a, b : Posterior
        Posteriors of the same quantity in the same columns: two modes, under any models, two
        expectiles of one level, or two results of `apply` with the same function.
    labels : (str, str)
        The names of the two sides in the summary and the plot.

    Returns
    -------
    DerivedPosterior
        With `draws`, `mean`, `interval`, `region`, `prob_positive`, `summary` and `plot`.

    Warns
    -----
    MEDWarning
        If the two share rows, so that they are not independent, or if either has doubts.

    Examples
    --------
    >>> import med
    >>> rng = np.random.default_rng(0)
    >>> a, b = (med.posterior_mode(rng.gamma(k, size=2000), model="local") for k in (8, 5))
    >>> bool(contrast(a, b).region().contains([3])), contrast(a, b).prob_positive
    (True, array([1.]))
    """
    for name, side in (("a", a), ("b", b)):
        if not hasattr(type(side), "__med_quantity__"):
            raise TypeError(
                f"{name} must be a posterior, as from med.posterior_mode or "
                f"med.posterior_expectile, but got {type(side).__name__}"
            )
    draws, names, estimand, origin = difference(a.__med_quantity__(), b.__med_quantity__(), labels)
    origin.warn()
    return DerivedPosterior(draws, names, estimand, origin, (str(labels[0]), str(labels[1])))
