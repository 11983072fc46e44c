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
    Observations,
    Seed,
    check_size,
    check_spread,
    fingerprint_of,
    rng_for,
    valid,
)
from .._report import table_with_notes
from .._runtime import ConvergenceWarning, MEDWarning, progress_bar, single_threaded, warn
from .._storage import SavedEstimator
from ..distribution import labelled_draws, log_responsibilities
from ..fitting import Tails
from ..model_selection import Model
from ..plots import Picture, components
from ._display import PlainDisplay
from ._settings import MIXTURE_SHRINKAGE, checked_setting
from ._validation import new_data, training_data
from .em import MixtureFit

if TYPE_CHECKING:
    import pandas as pd


class MEDMixture(SavedEstimator, PlainDisplay, DensityMixin, BaseEstimator, kind="MEDMixture"):  # type: ignore[misc]
    """A mixture of MEDs, for clustering and density estimation, used like `GaussianMixture`.

    One skewed component can hold a cluster that would take several Gaussians. A component is
    skewed only if that lowers the BIC. Results do not depend on the units or the order of the rows.

    Parameters
    ----------
    n_components : int or "auto"
        "auto" chooses up to 20.
    criterion : {"peaks", "bic"}
        How it does so. "peaks" takes the lowest BIC among mixtures that have a peak for each
        component, which counts clusters. Plain "bic" also spends components on a cluster's
        shape, which suits a density estimate.
    tails : {"gaussian", "student"}
        With Student tails each component has its own degrees of freedom, and absorbs outliers.
    fixed : dict, optional
        ``{"rho": 0}`` makes every component symmetric; "df" may be held at any value.
    shrinkage : float
        Each component gets shrinkage × (d + 5) pseudo-rows, which are symmetric and have the pooled
        covariance of the clusters. Nor is it ever narrower than the rounding of the data.
    n_init : int
        The number of starts from k-means.
    tol, max_iter : float, int
        EM stops when a round gains less than `tol` for each row, or after `max_iter` rounds.
    random_state : int, RandomState or Generator
        The seed of the starts. None takes a fresh one.
    progress : bool

    Attributes
    ----------
    weights_ : ndarray, shape (k,)
        In decreasing order, which is that of the components.
    laws_ : list of MED
    law_ : Mixture
        The whole law.
    n_components_ : int
    selection_ : dict
        For "auto", the BIC of each number tried, with its allowance for rounding.
    lower_bounds_ : ndarray
        The penalised log-likelihood for each row, after each round of the winning run.
    lower_bound_ : float
        The last of them.
    n_iter_ : int
    converged_ : bool
    doubts_ : list of str
        Each reason not to trust the fit.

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
        fixed: Mapping[str, float] | None = None,
        shrinkage: float = MIXTURE_SHRINKAGE,
        n_init: int = 4,
        tol: float = 1e-4,
        max_iter: int = 500,
        random_state: Seed | np.random.RandomState = 0,
        progress: bool = True,
    ) -> None:
        self.n_components = n_components
        self.criterion = criterion
        self.tails = tails
        self.fixed = fixed
        self.shrinkage = shrinkage
        self.n_init = n_init
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.progress = progress

    @single_threaded()
    def fit(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Fit by EM. Weights count rows; if they average below 1 they are scaled up to it."""
        x, _, weights = training_data(self, X, None, sample_weight, ensure_min_samples=2)
        valid.check_choice(self.criterion, "criterion", ("peaks", "bic"))
        setting = replace(
            checked_setting(self, x.shape[1]),
            criterion=self.criterion,
            own_target=True,
            n_init=valid.as_count(self.n_init, "n_init", most=10**4),
            tol=valid.as_scalar(self.tol, "tol", "[0, inf)"),
            max_iter=valid.as_count(self.max_iter, "max_iter", most=10**9),
        )
        kept, names = weights > 0, getattr(self, "feature_names_in_", None)
        x, weights = valid.frozen(x[kept]), weights[kept] / min(weights[kept].mean(), 1)
        data = Observations(
            x,
            None if names is None else tuple(names),
            None if np.all(weights == 1) else weights,
            kept,
        )
        check_spread(x.min(axis=0), x.max(axis=0), data.names, "X")
        if setting.components != "auto":
            if setting.components > len(x):
                raise ValueError(
                    f"n_components={setting.components} exceeds the {len(x)} rows of X"
                )
            check_size(2**28, "use fewer of either", rows=len(x), n_components=setting.components)
        seed = valid.child_seeds(valid.as_rng(self.random_state), 1)[0]
        with progress_bar("Fitting", None, self.progress) as tick:
            self._fit = fit = MixtureFit.of(data, setting, seed, tick)
        self.law_, self.weights_, self.laws_ = fit.law, fit.law.weights, list(fit.law.laws)
        self.n_components_, self.selection_ = len(self.laws_), fit.selection
        self.lower_bounds_, self.lower_bound_ = fit.trace, float(fit.trace[-1])
        self.n_iter_, self.converged_ = max(len(fit.trace) - 1, 1), fit.converged
        self.doubts_ = fit.doubts
        for k, doubt in enumerate(self.doubts_):
            warn(doubt, MEDWarning if k or fit.converged else ConvergenceWarning)
        return self

    @property
    def means_(self) -> Array:
        """The components' means, shape (k, d). Their modes are the `mu` of `laws_`."""
        return np.array([law.mean() for law in self.laws_])

    @property
    def covariances_(self) -> Array:
        """The components' covariance matrices, shape (k, d, d)."""
        return np.array([law.cov() for law in self.laws_])

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None
    ) -> NDArray[np.intp]:
        """Fit, and give the component of each row."""
        return self.fit(X, y, sample_weight).predict(X)

    def predict(self, X: ArrayLike) -> NDArray[np.intp]:
        """The likeliest component of each row."""
        return np.asarray(self.predict_proba(X).argmax(axis=1))

    def predict_proba(self, X: ArrayLike) -> Array:
        """The probability of each component, shape (n, k)."""
        x = new_data(self, X)
        return np.exp(log_responsibilities(self.law_, x))

    def score_samples(self, X: ArrayLike) -> Array:
        """The log density of each row."""
        x = new_data(self, X)
        return self.law_.logpdf(x)

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log density."""
        x, weights = self._weighted(X, sample_weight)
        return float(np.average(self.law_.logpdf(x), weights=weights))

    def aic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Akaike's information criterion. Lower is better."""
        x, weights = self._weighted(X, sample_weight)
        return float(2 * self._fit.n_params - 2 * self.law_.logpdf(x) @ weights)

    def bic(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The Bayesian information criterion. Lower is better."""
        x, weights = self._weighted(X, sample_weight)
        return float(self._fit.n_params * np.log(weights.sum()) - 2 * self.law_.logpdf(x) @ weights)

    def icl(self, X: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The integrated completed likelihood, a BIC that charges for overlap. Lower is better."""
        x, weights = self._weighted(X, sample_weight)
        return self.bic(X, sample_weight) - 2 * float(
            log_responsibilities(self.law_, x).max(axis=1) @ weights
        )

    def _weighted(self, X: ArrayLike, sample_weight: ArrayLike | None) -> tuple[Array, Array]:
        check_is_fitted(self)
        x, _, weights = training_data(self, X, None, sample_weight, reset=False)
        kept = weights > 0
        return x[kept], weights[kept] / min(weights[kept].mean(), 1)

    def sample(self, n_samples: int = 1, rng: Seed = None) -> tuple[Array, NDArray[np.intp]]:
        """Draws of shape (n_samples, d), and their components. `rng` defaults to `random_state`."""
        check_is_fitted(self)
        count = valid.as_count(n_samples, "n_samples")
        if rng is None:  # two mixtures with the default seed must not share their random numbers
            rng = rng_for(fingerprint_of(self._fit.data), valid.as_rng(self.random_state))
        return labelled_draws(self.law_, count, valid.as_rng(rng))

    def modes(self) -> Array:
        """The peaks of the density, highest first, shape (m, d). Components may share a peak."""
        check_is_fitted(self)
        return self.law_.modes()

    @single_threaded()
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Each component's estimates, with errors and Wald intervals from the observed information.

        They take the number of components, and which of them are symmetric, as known.
        """
        import pandas as pd

        check_is_fitted(self)
        columns, rows = self._fit.table(valid.as_scalar(level, "level", "(0, 1)"))
        flat = ["The likelihood is too flat here for standard errors; try fewer components."]
        notes = self.doubts_ + flat * bool(np.isnan(columns["std_error"]).all())
        if self.selection_ and min(self.selection_.values()) < self.selection_[self.n_components_]:
            notes.append('More components would fit better, with no new peak; see criterion="bic".')
        index = pd.MultiIndex.from_tuples(rows, names=["component", "parameter"])
        kept = ~np.isnan(columns["estimate"])  # a symmetric component has no ν
        return table_with_notes({name: v[kept] for name, v in columns.items()}, index[kept], notes)

    def plot(self, ax: Any = None) -> Any:
        """Draw the rows in the colour of their component, with its contours and its mode.

        Above two features this is a pair grid, and an array of its axes is returned. With `ax`,
        the first two features are drawn there.
        """
        check_is_fitted(self)
        return Picture(components(self.law_, self._fit.data)).plot(ax, "contours")

    def __med_model__(self) -> Model:
        check_is_fitted(self)
        return self._fit.model()
