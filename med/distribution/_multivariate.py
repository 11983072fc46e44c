"""What every distribution of columns can do, and the conditional distributions that it gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, Names, Seed, check_size, display_names, valid
from .._report import AdvisesOnGuesses
from .._runtime import warn
from ._by_column import as_box, as_row, filled_like, is_labelled
from ._selection import Selection
from ._univariate import Univariate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Limits: TypeAlias = Mapping[Any, float] | ArrayLike | None
_COV_DRAWS = 2**17  # they give a correlation to about 0.003, unless the tails are very heavy
_MAX_BOXES = 10**6  # each is an integral of some milliseconds or more


class Multivariate(AdvisesOnGuesses, ABC):
    """The methods that MEDs, mixtures, transformed laws, margins and conditionals share."""

    if TYPE_CHECKING:  # it is a field of some subclasses

        @property
        def names(self) -> Names: ...

    @property
    @abstractmethod
    def dim(self) -> int: ...

    @abstractmethod
    def marginal(self, w: Any = None, *, columns: Sequence[int | str] | None = None) -> Any: ...

    @abstractmethod
    def __med_selection__(self) -> Selection: ...

    def given(self, values: Mapping[Any, float]) -> Any:
        """The distribution of the other columns, given the values of some.

        Parameters
        ----------
        values : dict or pandas.Series
            The known values, by the columns' names or by their positions from 0.

        Returns
        -------
        Conditional or UnivariateConditional
            The second if one column is left. The columns keep their names, which without `names`
            are "x1", "x2", and so on.

        Warns
        -----
        MEDWarning
            If a value lies beyond the central 99% of its column by more than that interval's
            width, on the transformed scale if there is one.

        Examples
        --------
        >>> import med
        >>> law = med.MED([0, 0], [[1, 0.5], [0.5, 1]], [1, 0], 0, names=["temp", "ozone"])
        >>> round(law.given({"temp": 2}).mean(), 6)
        1.0
        """
        shown = display_names(self.names, self.dim)
        if not is_labelled(values):
            raise TypeError(f"values must name its columns, as in law.given({{{shown[0]!r}: 0}})")
        row = as_row(values, "values", self.names, self.dim, np.nan)
        left = tuple(name for name, value in zip(shown, row, strict=True) if np.isnan(value))
        if not left:
            raise ValueError("values gives every column; leave out those that you ask about")
        selection = self.__med_selection__()
        result = _conditional(left, selection.given(row, "values"))
        for j in selection.far_out(row):
            warn(
                f"The value {row[j]:g} is far out in the tail of column {shown[j]!r}, so this "
                "conditional distribution is an extrapolation. Check the value and its units."
            )
        return result

    def probability(self, lower: Limits = None, upper: Limits = None) -> float:
        """The probability that every column lies between its limits.

        It is deterministic. The absolute error is under 1e-5 up to d = 3 and under 1e-3 up to
        d = 20, where d counts the columns that a margin leaves out, but not those that are given.

        Parameters
        ----------
        lower, upper : dict or array_like of shape (d,), optional
            The limits, by the columns' names or positions. A column that is left out has no limit
            on that side. Limits may be infinite.

        Examples
        --------
        >>> import med
        >>> law = med.MED([0, 0], np.eye(2), [1, 0], 0)
        >>> round(law.probability(lower={"x1": 0, "x2": 0}), 4)
        0.25
        """
        return self._probability(*as_box(lower, upper, self.names, self.dim))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        columns: Sequence[int | str] | None = None,
        color: Any = None,
    ) -> Axes:
        """Draw the 50%, 80% and 95% highest-density regions of two columns, or one's density.

        A cross marks the mode of the columns that are drawn. With more columns than those, it
        differs from the mode of all columns jointly.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. To overlay two distributions, give both the same.
        columns : list, optional
            One or two columns, by name or by position. By default, the first two.
        color : Matplotlib colour, optional
            The colour of the curves.
        """
        from ..plots import plot_given

        whole = Conditional(tuple(display_names(self.names, self.dim)), self.__med_selection__())
        chosen = valid.as_columns(columns, self.names, self.dim)
        title = "Conditional distribution" if isinstance(self, Conditional) else "Distribution"
        return plot_given(self, chosen, whole.marginal(columns=chosen), ax, color, title)

    def _probability(self, lower: Array, upper: Array) -> float:
        limited = np.flatnonzero((lower > -np.inf) | (upper < np.inf)).tolist()
        if len(limited) == 0:
            return 1.0
        if len(limited) > 1:
            return self.__med_selection__().probability(lower, upper)
        margin, ends = self.marginal(columns=limited), [lower[limited[0]], upper[limited[0]]]
        below, above = margin.cdf(ends), margin.sf(ends)
        # The difference of the smaller pair keeps its digits.
        return float(below[1] - below[0] if below[1] < above[0] else above[0] - above[1])

    def cdf(self, x: ArrayLike) -> Array:
        """The probability that every column is at most its value in `x`; see `probability`.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.
        """
        return self._tail(x, "cdf")

    def sf(self, x: ArrayLike) -> Array:
        """The probability that every column is above its value in `x`. Only at d = 1 is it 1 − cdf.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row. At d = 1, shape (n,) is n points.
        """
        return self._tail(x, "sf")

    def _tail(self, x: ArrayLike, side: Literal["cdf", "sf"]) -> Array:
        points = valid.as_finite(x, "x", infinite=True)
        if self.dim == 1:
            values = points[..., 0] if points.ndim > 1 and points.shape[-1] == 1 else points
            return np.asarray(getattr(self._univariate(), side)(values))[()]
        valid.as_points(np.zeros(points.shape), "x", self.dim)  # checks the shape
        rows = points[..., self._column_order(x, points.ndim)].reshape(-1, self.dim)
        check_size(_MAX_BOXES, "use fewer, or count random draws", points=len(rows))
        far = np.full(self.dim, np.inf)
        boxes = ((-far, row) if side == "cdf" else (row, far) for row in rows)
        return np.reshape([self._probability(*box) for box in boxes], points.shape[:-1])[()]

    def _column_order(self, x: Any, ndim: int) -> list[int] | slice:
        labels = valid.labels_of(x) if ndim == 2 else valid.index_of(x)
        return valid.name_order(labels, self.names, "x") if self.dim > 1 else slice(None)

    def ppf(self, q: ArrayLike) -> Array:
        """The inverse of `cdf` at d = 1, with the shape of `q`.

        Parameters
        ----------
        q : array_like
            Lower-tail probabilities, in [0, 1].
        """
        return self._univariate().ppf(q)

    def isf(self, q: ArrayLike) -> Array:
        """The inverse of `sf` at d = 1, with the shape of `q`.

        Parameters
        ----------
        q : array_like
            Upper-tail probabilities, in [0, 1].
        """
        return self._univariate().isf(q)

    def _univariate(self) -> Univariate:
        if self.dim != 1:
            raise ValueError(f"ppf and isf need d = 1, but d = {self.dim}; use law.marginal(w)")
        margin: Univariate = self.marginal(columns=[0])
        return margin

    def __med_location_scale__(self) -> tuple[Univariate, float, float]:
        if self.dim != 1:
            raise ValueError(f"law has d = {self.dim}; use law.marginal(w) or geometric_expectile")
        return self._univariate().__med_location_scale__()

    def impute(self, x: Any, size: int | None = None, rng: Seed = None) -> Any:
        """Fill the missing cells of each row from their distribution given its other cells.

        Parameters
        ----------
        x : array_like or data frame, shape (n, d)
            Rows with NaN in their missing cells. A frame's columns are matched by name.
        size : int, optional
            The number of random completions, for multiple imputation. They take this distribution
            as known. By default each cell gets its conditional median, to about 0.02 conditional
            standard deviations.
        rng : int or numpy.random.Generator, optional
            The seed or generator of the random completions.

        Returns
        -------
        ndarray, data frame or list of data frames
            A copy of `x` with its type, index, names and observed values. With `size`, a list of
            such frames, or an array with a first axis of that length.

        Examples
        --------
        >>> import med
        >>> law = med.MED([0, 0], [[1, 0.5], [0.5, 1]], [1, 0], 0)
        >>> law.impute([[2, np.nan], [0.3, 0.4]]).round(2)
        array([[2. , 1. ],
               [0.3, 0.4]])
        """
        count = 1 if size is None else valid.as_count(size, "size")
        if self.names and set(self.names) < set(valid.labels_of(x) or ()):
            columns = list(self.names)
            raise ValueError(
                "x has columns that the distribution lacks; fill the others, as in "
                f"x[{columns}] = law.impute(x[{columns}])"
            )
        rows = valid.as_points(x, "x", self.dim, self.names, missing=True).reshape(-1, self.dim)
        check_size(2**31, "impute in batches", completions=count, cells=rows.size)
        original, generator = valid.as_real(x, "x"), valid.as_rng(rng)
        incomplete, selection = np.isnan(rows).any(axis=1), self.__med_selection__()
        filled = np.tile(rows, (count, 1, 1))
        if size is None:
            filled[:, incomplete] = selection.medians(rows[incomplete])
        else:
            filled[:, incomplete] = selection.draws(rows[incomplete], count, generator).swapaxes(
                0, 1
            )
        order = np.arange(self.dim)[self._column_order(x, original.ndim)]
        filled, missing = filled[..., np.argsort(order)], np.isnan(original)
        copies: Any = np.where(missing, filled.reshape(count, *original.shape), original)
        if hasattr(x, "columns") or hasattr(x, "to_frame"):
            copies = [filled_like(x, copy, missing) for copy in copies]
        return copies[0] if size is None else copies


def simulated_cov(law: Any) -> Array:
    """A covariance matrix with exact variances, and correlations from a fixed simulation."""
    deviations = [law.marginal(columns=[j]).std() for j in range(law.dim)]
    return np.asarray(np.corrcoef(law.rvs(_COV_DRAWS, 0).T) * np.outer(deviations, deviations))


@contextmanager
def advising_on_incomplete_rows() -> Iterator[None]:
    """Make the refusal of a missing value say what `outlier_pvalue` can take."""
    try:
        yield
    except ValueError as error:
        if "(NaN)" not in str(error):
            raise
        raise ValueError(
            f"{str(error).partition(';')[0]}; p-values need complete rows, as in "
            "law.outlier_pvalue(x.dropna()) for a data frame"
        ) from None


def chosen_columns(w: Any, columns: Any, names: Names, dim: int) -> list[int] | None:
    """The columns that the arguments of `marginal` pick, or None if `w` holds weights."""
    if (w is None) == (columns is None):
        raise TypeError('give one of w and columns, as in law.marginal("x1")')
    if columns is None and not all(isinstance(v, str) for v in np.asarray(w, dtype=object).flat):
        return None
    return valid.as_positions(w if columns is None else columns, names, dim)


def only_column(w: Any, names: Names, dim: int) -> list[int]:
    """The one transformed column that the weights pick, or an error."""
    if sorted(np.ravel(np.asarray(w)).tolist()) != [0] * (dim - 1) + [1]:
        raise ValueError(
            "a weighted sum of transformed columns has no closed form; name a column, or "
            "take draws, as in law.rvs(100_000) @ w"
        )
    return [int(np.argmax(valid.as_vector(w, "w", dim, names)))]


def _conditional(names: tuple[str, ...], selection: Selection) -> Any:
    joint = Conditional(names, selection)
    return joint if len(names) > 1 else UnivariateConditional(joint)


@dataclass(frozen=True, eq=False, repr=False)
class Conditional(Multivariate):
    """The distribution of several columns given others, as `given` returns it.

    Attributes
    ----------
    names : tuple of str
        The names of the columns that are left. Positions count among these.

    Examples
    --------
    >>> import med
    >>> law = med.MED([0, 0, 0], np.eye(3), [1, 1, 0], 0.8)
    >>> law.given({"x1": -2})
    Conditional(of x2, x3)
    """

    names: tuple[str, ...]
    _selection: Selection

    def __repr__(self) -> str:
        return f"Conditional(of {', '.join(self.names)})"

    @property
    def dim(self) -> int:
        """The number of columns that are left."""
        return len(self.names)

    def __med_selection__(self) -> Selection:
        return self._selection

    def logpdf(
        self, x: ArrayLike, *, nan_policy: Literal["raise", "marginalize"] = "raise"
    ) -> Array:
        """The logarithm of the density at each point.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        nan_policy : {"raise", "marginalize"}
            "marginalize" integrates out the cells that are NaN, to give the density of the rest.
        """
        points = valid.as_incomplete_points(x, "x", self.dim, self.names, nan_policy)
        return self._selection.logpdf(points.reshape(-1, self.dim)).reshape(points.shape[:-1])[()]

    def pdf(self, x: ArrayLike) -> Array:
        """The density at each point.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        """
        return np.exp(self.logpdf(x))

    def rvs(
        self, size: int | Sequence[int] = 1, rng: Seed = None, *, random_state: Any = None
    ) -> Array:
        """Draw an array of shape ``size + (d,)``.

        Parameters
        ----------
        size : int or tuple of int
            The number of draws, or their shape.
        rng : int or numpy.random.Generator, optional
            The seed or generator of random numbers.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `rng`.
        """
        shape, generator = valid.as_shape(size, self.dim), valid.as_rng(rng, random_state)
        unknown = np.full((1, self.dim), np.nan)
        return self._selection.draws(unknown, int(np.prod(shape)), generator).reshape(
            *shape, self.dim
        )

    def mean(self) -> Array:
        """The mean. With Student tails, it needs df plus the number of given columns over 1."""
        if self._selection.maps:
            return np.array([margin.mean() for margin in self._margins])
        return self._selection.untransformed_mean()

    def cov(self) -> Array:
        """The covariance matrix. Transformed columns' correlations are right to two digits."""
        return simulated_cov(self) if self._selection.maps else self._selection.untransformed_cov()

    def mode(self) -> Array:
        """The peak of the density, or the highest of a mixture's peaks.

        Student tails on a logarithmic scale can give a second peak next to 0, which no data
        support. As in `TransformedDistribution.mode`, that one is passed over.
        """
        return self._selection.mode()

    @cached_property
    def _margins(self) -> list[UnivariateConditional]:
        return [
            _conditional((name,), self._selection.select([j])) for j, name in enumerate(self.names)
        ]

    def marginal(
        self, w: ArrayLike | str | None = None, *, columns: Sequence[int | str] | None = None
    ) -> Any:
        """The conditional distribution of one column, of several, or of a weighted sum w'X.

        Parameters
        ----------
        w : str, list of str, or array_like of shape (d,)
            Names pick columns. Numbers are weights, which transformed columns cannot take.
        columns : list, optional
            In place of `w`, columns by name or by position from 0.
        """
        chosen = chosen_columns(w, columns, self.names, self.dim)
        if chosen is None and not self._selection.maps:
            valid.as_direction(w, "w", self.dim)
            return self._selection.projection(valid.as_vector(w, "w", self.dim, self.names))
        chosen = chosen or only_column(w, self.names, self.dim)
        if len(chosen) == 1:
            return self._margins[chosen[0]]
        return Conditional(tuple(self.names[j] for j in chosen), self._selection.select(chosen))


@dataclass(frozen=True, eq=False, repr=False)
class UnivariateConditional(Univariate):
    """The distribution of one column given others, as `given` returns it.

    It has the methods of a `Marginal`, which work element by element.

    Examples
    --------
    >>> import med
    >>> law = med.MED([0, 0], np.eye(2), [1, 0], 0)
    >>> print(law.given({"x1": 1}).ppf(0.975).round(2))
    1.96
    """

    _joint: Conditional

    def __repr__(self) -> str:
        return f"Univariate{self._joint!r}"

    @property
    def dim(self) -> int:
        """The number of columns, 1."""
        return 1

    @property
    def names(self) -> tuple[str, ...]:
        """The name of the column."""
        return self._joint.names

    @cached_property
    def _law(self) -> Univariate:
        return self._joint.__med_selection__().projection(np.ones(1))

    def __med_location_scale__(self) -> tuple[Univariate, float, float]:
        return self._law.__med_location_scale__()

    def mean(self) -> float:
        return self._law.mean()

    def var(self) -> float:
        return self._law.var()

    def logpdf(self, x: ArrayLike) -> Array:
        return self._law.logpdf(x)

    def cdf(self, x: ArrayLike) -> Array:
        return self._law.cdf(x)

    def sf(self, x: ArrayLike) -> Array:
        return self._law.sf(x)

    def ppf(self, q: ArrayLike) -> Array:
        return self._law.ppf(q)

    def isf(self, q: ArrayLike) -> Array:
        return self._law.isf(q)

    def mode(self) -> float:
        """The peak of the density; see `Conditional.mode`."""
        return float(self._joint.mode()[0])

    def cov(self) -> Array:
        """The variance, as a 1 × 1 matrix."""
        return np.array([[self.var()]])

    def marginal(
        self, w: ArrayLike | str | None = None, *, columns: Sequence[int | str] | None = None
    ) -> Any:
        """The distribution of the column, or of a multiple of it.

        Parameters
        ----------
        w : str or float
            The column's name, or the multiplier.
        columns : list, optional
            In place of `w`, the column by name or by position.
        """
        return self._joint.marginal(w, columns=columns)

    def probability(self, lower: Limits = None, upper: Limits = None) -> float:
        """The probability that the column lies between two limits.

        Parameters
        ----------
        lower, upper : float or dict, optional
            The limits, alone or under the column's name.
        """
        return self._joint.probability(lower, upper)

    def plot(self, ax: Axes | None = None, *, color: Any = None) -> Axes:
        """Draw the density, with its central 95% interval and its mode.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on.
        color : Matplotlib colour, optional
            The colour of the density.
        """
        return self._joint.plot(ax, color=color)
