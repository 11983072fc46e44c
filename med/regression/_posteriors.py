"""Posteriors of a regression's coefficients."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import Array, Names, Seed, blocks, fingerprint_of, rng_for, valid
from .._report import advises_on_keywords
from .._runtime import single_threaded, waiting
from ..bayes import (
    APPLY_DRAWS,
    DerivedPosterior,
    MEDBatch,
    Posterior,
    Prior,
    SamplerOptions,
    sample_med_posterior,
    sampling_label,
    warn_about_posterior,
)
from ..distribution import MED
from ..fitting import df_bound_notes, tail_notes
from ..model_selection import LeaveOneOut, Model, leave_one_out, warn_if_unreliable
from ..plots import plot_intervals
from ._heteroscedasticity import goodness_of_fit_notes
from ._linear_fit import LinearFit
from ._rows import Rows
from ._tables import Band, table

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class CoefficientPosterior(Posterior, kind="CoefficientPosterior"):
    """Posterior draws of coefficients, for one or more responses or levels.

    `draws`, `mean`, `interval` and `region` list them as `names` does. The ArviZ variable is coef.

    Attributes
    ----------
    coef : DataFrame
        The posterior means, terms by responses or levels.
    names : tuple of str
        A label for each coefficient.

    Examples
    --------
    >>> import med
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=300)
    >>> data = {"x": x, "y": 2 * x + rng.gamma(9, 0.2, size=300)}
    >>> posterior = med.regress_expectile("y ~ x", data, 0.9).posterior()
    >>> posterior.coef.loc["x"].round().tolist()
    [2.0]
    """

    _estimand = "of the coefficients"
    _rows: Rows
    _outputs: tuple[Any, ...]  # the responses, or the levels
    _ordered: bool  # whether predictions must rise from one output to the next

    @property
    def names(self) -> Names:
        """A label for each coefficient, output by output."""
        return tuple(f"{output}: {term}" for output in self._outputs for term in self._terms)

    @property
    def _terms(self) -> list[str]:
        return self._rows.formula.labels

    @property
    def coef(self) -> pd.DataFrame:
        """The posterior means, terms by responses or levels."""
        return table(self.mean.reshape(len(self._outputs), -1).T, self._terms, self._outputs)

    @cached_property
    def _coefficients(self) -> Array:
        """The draws as coefficients of the fitting basis, shape (draws, basis columns, outputs)."""
        draws = self._pooled("mu").reshape(-1, len(self._outputs), len(self._terms))
        basis = self._rows.basis
        return np.asarray(basis.from_terms @ draws.swapaxes(1, 2))

    @advises_on_keywords
    def predict(self, new: Any = None) -> pd.DataFrame:
        """The posterior mean of the conditional mode or expectile at each row.

        Parameters
        ----------
        new : data frame or dict of columns, optional
            The covariates of new rows. By default, those of the fitted rows.
        """
        basis, index = self._rows.at(new)
        return table(self._sorted(basis @ self._coefficients.mean(axis=0)), index, self._outputs)

    def band(self, new: Any = None, level: float = 0.95) -> Band:
        """Pointwise credible limits for `predict`.

        Parameters
        ----------
        new : data frame or dict of columns, optional
            The covariates of new rows. By default, those of the fitted rows.
        level : float
            The probability that an interval covers, in (0, 1).
        """
        tail = (1 - valid.as_scalar(level, "level", "(0, 1)")) / 2
        basis, index = self._rows.at(new)
        ends = np.empty((2, len(basis), len(self._outputs)))
        for rows in blocks(len(basis), 512):
            ends[:, rows] = np.quantile(basis[rows] @ self._coefficients, [tail, 1 - tail], axis=0)
        return Band(*(table(end, index, self._outputs) for end in self._sorted(ends)))

    @property
    def _in_words(self) -> str:
        if self._rows.formula.has_learned_basis:
            return f"coefficients in a basis of their own sample (no. {self._fingerprint % 10**6})"
        return "the coefficients"

    def _law(self, draw: int) -> Any:
        raise TypeError(
            "this posterior has no single distribution. That of med.regress has one at each row "
            "of covariates: call apply(f, new), or predictive(new)"
        )

    @cached_property
    def _fingerprint(self) -> int:
        return fingerprint_of(self._data, self._rows.at(None)[0])

    def _sorted(self, values: Array) -> Array:
        return np.sort(values, axis=-1) if self._ordered else values

    def plot(
        self,
        ax: Axes | None = None,
        *,
        level: float = 0.95,
        columns: Sequence[int | str] | None = None,
        label: str | None = None,
        color: Any = None,
    ) -> Axes:
        """Draw the credible intervals of the coefficients in `columns`, or of the slopes.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.
        level : float
            The probability that an interval covers, in (0, 1).
        columns : sequence of int or str, optional
            The coefficients to draw, by position or by their label in `names`.
        label : str, optional
            The text in the legend.
        color : Matplotlib colour, optional
            The colour of the intervals.
        """
        names, formula = self.names or (), self._rows.formula
        # A slope is any term but the intercept and the splines. With none, every term is drawn.
        is_slope = [
            bool(p) and not r for p, r in zip(formula.products, formula.spline_terms, strict=True)
        ]
        chosen = np.flatnonzero(
            (is_slope if any(is_slope) else [True]) * len(self._outputs)
        ).tolist()
        chosen = chosen if columns is None else valid.as_positions(columns, names, len(names))
        text = f"{label or 'posterior mean'}, with {100 * level:g}% interval"
        labels = [names[j] for j in chosen]
        return plot_intervals(
            ax, labels, self.mean[chosen], self.interval(level)[chosen], text, color
        )

    @property
    def _coordinates(self) -> tuple[Sequence[str], Sequence[str]]:
        return list(map(str, self._outputs)), self._terms

    def _groups(self) -> dict[str, dict[str, Array]]:
        rest = dict(self._run.variables)
        flat = rest.pop("mu")
        coef = flat.reshape(*flat.shape[:2], len(self._outputs), -1).swapaxes(2, 3)
        return {"posterior": {"coef": coef, **rest}, "sample_stats": self._run.statistics}

    def _scalars(self) -> tuple[list[str], Array]:
        labels, scalars = super()._scalars()
        return [*(self.names or ()), *labels[self._data.dim :]], scalars

    def _headline(self) -> str:
        chains, draws, _ = self._run.variables["mu"].shape
        return (
            f"Posterior of {self._rows.formula.text}: n = {self._data.rows}, "
            f"{chains} chains of {draws} draws on the {self.engine} engine"
        )


@dataclass(frozen=True, eq=False, repr=False)
class RegressionPosterior(CoefficientPosterior, kind="RegressionPosterior"):
    """The posterior of a regression with MED errors. ArviZ also gets sigma, nu, rho and df.

    Attributes
    ----------
    coef : DataFrame
        The posterior means, terms by responses.
    names : tuple of str
        A label for each coefficient.

    Examples
    --------
    >>> import med
    >>> rng = np.random.default_rng(0)
    >>> x = rng.normal(size=300)
    >>> data = {"x": x, "y": 2 * x + rng.gamma(9, 0.2, size=300)}
    >>> posterior = med.regress("y ~ x", data).posterior(engine="laplace")
    >>> posterior.predictive({"x": [0, 1]}, size=5, rng=0).shape
    (5, 2, 1)
    """

    _fit: LinearFit  # the penalised fit around which the chains started

    @cached_property
    def _errors(self) -> MEDBatch:
        given = {name: self._pooled(name) for name in self._run.variables}
        return MEDBatch.of(given | {"mu": np.zeros(given["sigma"].shape[:2])}, self._fit.errors.df)

    def _draw(self, k: int) -> tuple[Array, MED]:
        k %= len(self._coefficients)
        return self._coefficients[k], self._errors.law(k, self._data.names)

    def apply(
        self,
        f: Callable[[Any], Any],
        new: Any = None,
        *,
        draws: int | None = APPLY_DRAWS,
        progress: bool = True,
    ) -> DerivedPosterior:
        """The posterior of any function of the responses' distribution at one row of covariates.

        Parameters
        ----------
        f : callable
            Takes a `MED`, and returns a number, an array or a dict of numbers.
        new : dict, series or data frame
            The covariates of one row.
        draws : int or None
            How many evenly spaced draws to use, or None for all. The result notes any thinning.
        progress : bool
            Whether to show progress during a long run.
        """
        if len(basis := self._rows.at(new)[0]) != 1:
            raise ValueError('new must be one row of covariates, as in apply(f, {"x": 1.5})')

        def law_at(k: int) -> MED:
            coefficients, errors = self._draw(k)
            return replace(errors, mu=basis[0] @ coefficients)

        return self._applied(f, law_at, draws, progress)

    def predictive(self, new: Any = None, size: int = 1, rng: Seed = None) -> Array:
        """New responses of shape (size, rows, d). Each set has its own posterior draw.

        Parameters
        ----------
        new : data frame or dict of columns, optional
            The covariates of new rows. By default, those of the fitted rows.
        size : int
            The number of simulated sets of responses.
        rng : int, Generator or None
            The seed or source of the random numbers.
        """
        basis, generator = self._rows.at(new)[0], self._generator(rng)
        (count,) = valid.as_shape(valid.as_count(size, "size"), len(basis) * self._data.dim)
        chosen = generator.integers(len(self._coefficients), size=count)
        errors = self._errors.data_sets(chosen, len(basis), generator)
        return np.asarray(basis @ self._coefficients[chosen] + errors)

    def loo(self) -> LeaveOneOut:
        """Estimate how well each row is predicted from the others, with no more sampling."""
        return warn_if_unreliable(self._loo)

    @cached_property
    def _loo(self) -> LeaveOneOut:
        return leave_one_out(self._log_likelihoods(), 1.0)

    def _log_likelihoods(self) -> Iterator[Array]:
        basis, y = self._rows.at(None)[0], self._data.values
        return self._errors.log_densities(
            lambda rows: y[rows] - basis[rows] @ self._coefficients, len(y)
        )

    def __med_model__(self) -> Model:
        posterior_parts: dict[str, Any] = {"draws": self._draw, "scores": lambda: self._loo}
        reliable = self.converged and self.reliable
        return replace(self._fit.model(self._rows), reliable=reliable, **posterior_parts)

    @cached_property
    def _goodness_of_fit_doubts(self) -> list[str]:
        """The first sentence of each note. The rest is advice that does not suit a posterior."""
        return [note.partition(". ")[0] + "." for note in goodness_of_fit_notes(self._fit.solution)]

    def _doubts(self) -> list[str]:
        return super()._doubts() + df_bound_notes(self._fit.solution) + self._goodness_of_fit_doubts

    def _notes(self) -> list[str]:
        solution = self._fit.solution
        return super()._notes() + (tail_notes(solution) if solution.tails == "gaussian" else [])


def sample_regression(
    rows: Rows,
    fit: LinearFit,
    prior: Any,
    options: SamplerOptions,
    rng: np.random.Generator,
    progress: bool,
) -> RegressionPosterior:
    """Repeat weighted rows, refit with a penalty that keeps ρ below 1, and sample from there."""
    prior_fields = vars(prior) if isinstance(prior, Prior) else prior or {}
    if not isinstance(prior_fields, Mapping) or any(
        prior_fields.get(k) is not None for k in ("mu_mean", "mu_cov")
    ):
        raise ValueError("prior must be a med.Prior of sigma, rho and df alone")
    data, width = rows.data, len(rows.formula.labels) + rows.data.dim
    # The rough work of one iteration, quadratic in the number of columns, and the size of a draw.
    options.check_size(30 * data.total * width * (width + 4) / 2, width * data.dim * 2)
    if data.weights is not None:
        if np.any(data.weights % 1):
            raise ValueError("a posterior needs weights that are whole counts of rows")
        repeated = np.repeat(np.arange(data.rows), data.weights.astype(int))
        data = replace(
            data, values=data.values[repeated], weights=None, covariates=data.covariates[repeated]
        )
        raw = {name: column[repeated] for name, column in rows.raw.items()}
        rows = replace(rows, data=data, raw=raw, index=rows.index[repeated])
    rng = rng_for(fingerprint_of(data, rows.at(None)[0]), rng)
    with waiting(sampling_label(data, options.engine), progress):
        with single_threaded():
            fit = LinearFit.of(
                data, rows.basis, fixed=fit.fixed_values, penalty=2.0, tails=fit.solution.tails
            )
        run = sample_med_posterior(fit.solution, prior, 1.0, options, rng)[0]
    # The sampler draws offsets from the pilot fit in the fitting basis. Convert them to the
    # coefficients of the formula's terms, and flatten these response by response.
    coef = (rows.basis.to_terms @ (fit.pilot + run.variables["mu"])).swapaxes(2, 3)
    run = replace(run, variables=run.variables | {"mu": coef.reshape(*coef.shape[:2], -1)})
    posterior = RegressionPosterior(data, run, False, rows, data.names or (), False, fit)
    warn_about_posterior(posterior, options.engine)
    return posterior
