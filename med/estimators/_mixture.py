"""`med.MEDMixture`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted

from .._input import (
    Array,
    MissingPolicy,
    Observations,
    Seed,
    as_counts,
    check_seen_together,
    check_size,
    check_spread,
    fingerprint_of,
    rng_for,
    valid,
)
from .._report import table_with_notes
from .._runtime import ConvergenceWarning, MEDWarning, progress_bar, single_threaded, warn
from .._storage import SavedEstimator
from ..distribution import Transform, Transformation, labelled_draws, log_responsibilities
from ..fitting import Tails
from ..model_selection import Model, aic, bic
from ..plots import Picture, components, with_complete_rows
from ._display import PlainDisplay
from ._options import checked_options
from ._transform_option import TransformOption
from ._validation import MissingCells, new_data, training_data
from .em import (
    DEFAULT_SHRINKAGE,
    MixtureFit,
    TransformedMixtureFit,
    fit_incomplete_mixture,
    observed_logpdf,
)

if TYPE_CHECKING:
    import pandas as pd


class MEDMixture(
    TransformOption,
    MissingCells,
    SavedEstimator,
    PlainDisplay,
    DensityMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
    kind="MEDMixture",
    added=[{"transform"}, {"nan_policy"}],
):
    """A mixture of MEDs, for clustering and density estimation, used like `GaussianMixture`.

    One skewed component can hold a cluster that would take several Gaussians. A component is
    skewed only if that lowers the BIC. Results do not depend on the units or the order of the rows.

    Parameters
    ----------
    n_components : int or "auto"
        The number of components. "auto" chooses it, up to 20.
    criterion : {"peaks", "bic"}
        How "auto" chooses. "peaks" takes the lowest BIC among mixtures that have a peak for
        each component, which counts clusters. Plain "bic" also spends components on a cluster's
        shape, which suits a density estimate. Under "peaks", asking for the chosen number can give
        a lower BIC, from components that share a peak.
    tails : {"gaussian", "student"}
        With Student tails each component has its own degrees of freedom, and absorbs outliers.
    transform : {"power", "log"}, dict or list, optional
        A map of each column, as in `med.fit`, which all components share. Its powers are estimated
        together with them. Results stay in the data's units. To classify a row, a value outside
        the support, such as a negative one in a positive column, counts as the nearest inside. The
        parameters in `summary` describe ``law_.base``, and "peaks" counts the peaks of that
        mixture. Estimated powers count in AIC and BIC.
    fixed : dict, optional
        ``{"rho": 0}`` makes every component symmetric; "df" may be fixed at any value.
    shrinkage : float
        Each component gets shrinkage × (d + 5) pseudo-rows, which are symmetric and have the pooled
        covariance of the clusters. No component is narrower than the rounding of the data. A larger
        value, such as 0.3, steadies small components.
    n_init : int
        The number of starts from k-means.
    tol : float
        EM stops when an iteration raises the penalised log-likelihood per row by less than this.
    max_iter : int
        The largest number of EM iterations.
    random_state : int, RandomState or Generator
        The seed of the starts. None takes a fresh one.
    nan_policy : {"raise", "omit", "marginalize"}
        "marginalize" fits and predicts from the observed cells of each row, and assumes that the
        others are missing at random. "omit" leaves incomplete rows out of the fit, and refuses
        to predict them. With "marginalize", the log-likelihood, AIC and BIC are those of the
        observed cells, and the standard errors allow for what is missing. A row with no observed
        cell is left out of the fit. `plot` shows only the complete rows.
    progress : bool
        Whether to show a progress bar during a long fit.

    Attributes
    ----------
    weights_ : ndarray, shape (k,)
        In decreasing order, which is that of the components.
    laws_ : list of MED, or of TransformedDistribution
        The components.
    law_ : Mixture or TransformedDistribution
        The fitted distribution. With `transform`, it has the `powers`, and a `Mixture` as `base`.
    n_components_ : int
        The number of components, k.
    selection_ : dict
        For "auto", the BIC of each number tried, with its allowance for rounding.
    lower_bounds_ : ndarray
        The penalised log-likelihood per row, after each iteration from the best start. With
        missing cells, the log-likelihood of the observed ones, after each round of completions.
    lower_bound_ : float
        The last of them.
    n_iter_ : int
        The number of those iterations.
    converged_ : bool
        Whether EM met `tol` within `max_iter` iterations.
    doubts_ : list of str
        Each reason not to trust the fit, such as a component that has too few rows or that lies on
        tied values.

    References
    ----------
    Dempster, A. P., Laird, N. M. and Rubin, D. B. (1977). Maximum likelihood from incomplete data
    via the EM algorithm. Journal of the Royal Statistical Society B 39.

    Louis, T. A. (1982). Finding the observed information matrix when using the EM algorithm.
    Journal of the Royal Statistical Society B 44.

    Biernacki, C., Celeux, G. and Govaert, G. (2000). Assessing a mixture model for clustering with
    the integrated completed likelihood. IEEE Transactions on Pattern Analysis and Machine
    Intelligence 22.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = np.vstack([rng.gamma(4, size=(400, 2)), 25 - rng.gamma(4, size=(200, 2))])
    >>> MEDMixture(2).fit(X).weights_.round(2)
    array([0.67, 0.33])
    """

    __med_fitted__ = (
        *("n_features_in_", "_fit", "law_", "laws_", "weights_", "n_components_", "selection_"),
        *("lower_bounds_", "lower_bound_", "n_iter_", "converged_", "doubts_"),
    )

    def __init__(
        self,
        n_components: int | Literal["auto"] = 1,
        *,
        criterion: Literal["peaks", "bic"] = "peaks",
        tails: Tails = "gaussian",
        transform: Transform = None,
        fixed: Mapping[str, float] | None = None,
        shrinkage: float = DEFAULT_SHRINKAGE,
        n_init: int = 4,
        tol: float = 1e-4,
        max_iter: int = 500,
        random_state: Seed | np.random.RandomState = 0,
        nan_policy: MissingPolicy = "raise",
        progress: bool = True,
    ) -> None:
        self.n_components = n_components
        self.criterion = criterion
        self.tails = tails
        self.transform = transform
        self.fixed = fixed
        self.shrinkage = shrinkage
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.nan_policy = nan_policy
        self.progress = progress

    @single_threaded()
    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the mixture by EM.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The training rows.
        y : None
            Ignored.
        sample_weight : array_like, shape (n,), optional
            How many observations each row counts as. Weights that average below 1 are scaled up
            to average 1.

        Returns
        -------
        self
            The fitted estimator.
        """
        data = self._observations(X, sample_weight, fitting=True)
        x = data.values
        valid.check_choice(self.criterion, "criterion", ("peaks", "bic"))
        options = replace(
            checked_options(self, x.shape[1]),
            criterion=self.criterion,
            pool_components=True,
            n_init=valid.as_count(self.n_init, "n_init", most=10**4),
            tol=valid.as_scalar(self.tol, "tol", "[0, inf)"),
            max_iter=valid.as_count(self.max_iter, "max_iter", most=10**9),
        )
        check_seen_together(data, "X")
        check_spread(np.nanmin(x, axis=0), np.nanmax(x, axis=0), data.names, "X")
        if options.n_components != "auto":
            if options.n_components > len(x):
                raise ValueError(
                    f"n_components={options.n_components} exceeds the {len(x)} rows of X"
                )
            check_size(2**28, "use fewer of either", rows=len(x), n_components=options.n_components)
        seed = valid.child_seeds(valid.as_rng(self.random_state), 1)[0]
        maps = Transformation.of(vars(self).get("transform"), data)
        with progress_bar("Fitting", None, self.progress) as tick:
            if data.has_missing:
                fit = fit_incomplete_mixture(data, maps, options, seed, tick)
            elif maps is None:
                fit = MixtureFit.of(data, options, seed, tick)
            else:
                fit = TransformedMixtureFit.search(data, maps, options, seed, tick)
        self._fit, self.law_, self.weights_ = fit, fit.in_data_units(fit.law), fit.law.weights
        self.laws_ = list(map(fit.in_data_units, fit.law.laws))
        self.n_components_, self.selection_ = len(self.laws_), fit.selection
        self.lower_bounds_, self.lower_bound_ = fit.trace, float(fit.trace[-1])
        self.n_iter_, self.converged_ = max(len(fit.trace) - 1, 1), fit.converged
        self.doubts_ = list(fit.doubts)
        for k, doubt in enumerate(self.doubts_):
            warn(doubt, MEDWarning if k or fit.converged else ConvergenceWarning)
        return self

    def _observations(
        self, X: ArrayLike, sample_weight: ArrayLike | None = None, *, fitting: bool = False
    ) -> Observations:
        """The rows that have weight and some observed cell, to fit or to score."""
        if not fitting:
            check_is_fitted(self)
        x, _, weights = training_data(
            self, X, None, sample_weight, reset=fitting, ensure_min_samples=2 if fitting else 1
        )
        kept = (weights > 0) & ~np.isnan(x).all(axis=1)
        if not kept.any():
            raise ValueError("X has no observed cell in any row that has weight")
        counts = as_counts(weights[kept])
        names = tuple(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None
        x = valid.frozen(x[kept])
        return Observations(x, names, None if np.all(counts == 1) else counts, kept)

    @property
    def means_(self) -> Array:
        """The components' means, shape (k, d). Each of `laws_` also has a `mode()`."""
        return np.array([law.mean() for law in self.laws_])

    @property
    def covariances_(self) -> Array:
        """The components' covariance matrices, shape (k, d, d)."""
        return np.array([law.cov() for law in self.laws_])

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> NDArray[np.intp]:
        """Fit, and give the component of each row.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The training rows.
        y : None
            Ignored.
        sample_weight : array_like, shape (n,), optional
            The weight of each row, as in `fit`.

        Returns
        -------
        ndarray of int, shape (n,)
            Positions in `laws_`.
        """
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> NDArray[np.intp]:
        """The likeliest component of each row.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray of int, shape (n,)
            Positions in `laws_`.
        """
        return np.asarray(self.predict_proba(X).argmax(axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability that each row came from each component.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n, k)
            The responsibilities, in the order of `laws_`.
        """
        return np.exp(self._log_responsibilities(new_data(self, X)))

    def _log_responsibilities(self, x: Array) -> Array:
        return log_responsibilities(self._fit.law, self._fit.transformed(x)[0])

    def score_samples(self, X: ArrayLike) -> Array:
        """The log density of each row.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.

        Returns
        -------
        ndarray, shape (n,)
            Log densities under `law_`. With `transform`, a row outside its support gets −inf.
        """
        x = new_data(self, X)
        return observed_logpdf(self.law_, x)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log density.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.
        y : None
            Ignored.
        sample_weight : array_like, shape (n,), optional
            The weight of each row, as in `fit`.

        Returns
        -------
        float
            The log-likelihood per observation. Higher is better.
        """
        data = self._observations(X, sample_weight)
        return self._loglik(data) / data.total

    def aic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Akaike's information criterion.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.
        sample_weight : array_like, shape (n,), optional
            The weight of each row, as in `fit`.

        Returns
        -------
        float
            The criterion. Lower is better.
        """
        return aic(self._loglik(self._observations(X, sample_weight)), self._fit.n_params)

    def bic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The Bayesian information criterion.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.
        sample_weight : array_like, shape (n,), optional
            The weight of each row, as in `fit`.

        Returns
        -------
        float
            The criterion. Lower is better.
        """
        data = self._observations(X, sample_weight)
        return bic(self._loglik(data), self._fit.n_params, data.total)

    def icl(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The integrated completed likelihood: the BIC, plus a penalty for overlapping components.

        Parameters
        ----------
        X : array_like, shape (n, d)
            The rows, with the features of the training data.
        sample_weight : array_like, shape (n,), optional
            The weight of each row, as in `fit`.

        Returns
        -------
        float
            The criterion. Lower is better.
        """
        data = self._observations(X, sample_weight)
        label_loglik = self._log_responsibilities(data.values).max(axis=1) @ data.counts
        return bic(self._loglik(data) + label_loglik, self._fit.n_params, data.total)

    def _loglik(self, data: Observations) -> float:
        return self._fit.loglik(data)

    def sample(self, n_samples: int = 1, rng: Seed = None) -> tuple[Array, NDArray[np.intp]]:
        """Draw from the fitted mixture.

        Parameters
        ----------
        n_samples : int
            The number of draws.
        rng : int or Generator, optional
            The seed. By default it is derived from `random_state` and the training data.

        Returns
        -------
        X : ndarray, shape (n_samples, d)
            The draws.
        labels : ndarray of int, shape (n_samples,)
            The component of each draw.
        """
        check_is_fitted(self)
        count = valid.as_count(n_samples, "n_samples")
        if rng is None:  # two mixtures with the default seed must not share their random numbers
            rng = rng_for(fingerprint_of(self._fit.observed), valid.as_rng(self.random_state))
        rows, labels = labelled_draws(self._fit.law, count, valid.as_rng(rng))
        if isinstance(self._fit, TransformedMixtureFit):
            rows = self._fit.transformation.inverse(rows)
        return rows, labels

    def modes(self) -> Array:
        """The peaks of the density. Several components may have one peak between them.

        Returns
        -------
        ndarray, shape (m, d)
            The peaks, highest first.
        """
        check_is_fitted(self)
        return np.asarray(self.law_.modes())

    @single_threaded()
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Each component's estimates, with errors and Wald intervals from the observed information.

        They take the number of components, and which of them are symmetric, as known.

        Parameters
        ----------
        level : float
            The confidence level of the intervals.

        Returns
        -------
        DataFrame
            One row for each component and parameter. Any powers come last, as component "all".
        """
        import pandas as pd

        check_is_fitted(self)
        columns, rows = self._fit.table(valid.as_scalar(level, "level", "(0, 1)"))
        notes = list(self.doubts_)
        if np.isnan(columns["std_error"]).all():
            notes.append(
                "The likelihood is too flat here for standard errors; try fewer components."
            )
        if self.selection_ and min(self.selection_.values()) < self.selection_[self.n_components_]:
            notes.append('More components would fit better, with no new peak; see criterion="bic".')
        if isinstance(self._fit, TransformedMixtureFit):
            notes.append("Each mode is in the data's units; mu, sigma and nu are transformed.")
        if self._fit.observed.has_missing or self.nan_policy != "raise":
            notes += self._fit.observed.notes
        index = pd.MultiIndex.from_tuples(rows, names=["component", "parameter"])
        kept = ~np.isnan(columns["estimate"])  # a symmetric component has no ν
        return table_with_notes({name: v[kept] for name, v in columns.items()}, index[kept], notes)

    def plot(self, ax: Any = None, *, color: Any = None) -> Any:
        """Draw the rows in the colour of their component, with its contours and its mode.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw the first two features. By default a new figure is made, which is a pair
            grid if there are more than two features.
        color : Matplotlib colour or list of them, optional
            One colour for all, or one for each component.

        Returns
        -------
        Axes, or ndarray of Axes
            The axes drawn on.
        """
        check_is_fitted(self)
        groups = with_complete_rows(components(self.law_, self._fit.observed))
        return Picture(groups, color=color).plot(ax, "contours")

    def __med_model__(self) -> Model:
        check_is_fitted(self)
        return self._fit.model()
