"""A finite mixture of MEDs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from .._input import Array, Names, Seed, valid
from .._storage import Recorded
from ._local_mode import local_mode
from ._med import MED
from ._mixture_marginal import MixtureMarginal
from ._multivariate import Multivariate
from ._selection import Selection
from ._univariate import Univariate


@dataclass(frozen=True, eq=False)
class Mixture(Multivariate, Recorded, kind="Mixture"):
    """A weighted sum of MED densities.

    Attributes
    ----------
    weights : ndarray, shape (k,)
        The probabilities of the components.
    laws : tuple of MED
        The components.

    Examples
    --------
    >>> import med
    >>> left, right = med.MED([-3], [[1]], [1], 0.5), med.MED([3], [[1]], [1], 0.5)
    >>> Mixture(np.array([0.7, 0.3]), (left, right)).modes().round(1)
    array([[-3.],
           [ 3.]])
    """

    weights: Array
    laws: tuple[MED, ...]

    @property
    def dim(self) -> int:
        """The dimension d."""
        return self.laws[0].dim

    @property
    def names(self) -> Names:
        """The names of the variables."""
        return self.laws[0].names

    def __med_selection__(self) -> Selection:
        parts = [law.__med_selection__() for law in self.laws]
        return replace(parts[0], weights=self.weights, forms=tuple(part.forms[0] for part in parts))

    def logpdf(
        self, x: ArrayLike, *, nan_policy: Literal["raise", "marginalize"] = "raise"
    ) -> Array:
        """The logarithm of the density, with the shapes of `MED.logpdf`.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        nan_policy : {"raise", "marginalize"}
            "marginalize" integrates out the cells that are NaN, to give the density of the rest.
        """
        return np.logaddexp.reduce(log_joint(self, x, nan_policy), axis=-1)  # type: ignore[no-any-return]

    def __med_complete__(self, x: Array, uniforms: Array) -> tuple[Array, Array]:
        """The last uniform picks each completion's component, by the row's responsibilities."""
        ends = np.cumsum(np.exp(log_responsibilities(self, x)), axis=1)
        labels = np.sum(uniforms[..., -1:] >= ends[:, None, :-1], axis=-1)
        values, weights = np.empty((*labels.shape, self.dim)), np.empty(labels.shape)
        for k, law in enumerate(self.laws):
            chosen = labels == k
            rows = chosen.any(axis=1)
            own_values, own_weights = law.__med_complete__(x[rows], uniforms[rows])
            values[chosen], weights[chosen] = own_values[chosen[rows]], own_weights[chosen[rows]]
        return values, weights / weights.sum(axis=1, keepdims=True)

    def pdf(self, x: ArrayLike) -> Array:
        """The density.

        Parameters
        ----------
        x : array_like, shape (..., d)
            The points, one in each row.
        """
        return np.exp(self.logpdf(x))

    def rvs(self, size: int = 1, rng: Seed = None, *, random_state: Any = None) -> Array:
        """Draw an array of shape (size, d).

        Parameters
        ----------
        size : int
            The number of draws.
        rng : int or numpy.random.Generator, optional
            The seed or generator of random numbers.
        random_state : int or numpy.random.Generator, optional
            SciPy's name for `rng`.
        """
        return labelled_draws(self, size, valid.as_rng(rng, random_state))[0]

    def mean(self) -> Array:
        """The mean. It needs df > 1 in every component."""
        return np.asarray(self.weights @ [law.mean() for law in self.laws])

    def cov(self) -> Array:
        """The covariance matrix. It needs df > 2 in every component."""
        offsets = np.array([law.mean() for law in self.laws]) - self.mean()
        within = np.tensordot(self.weights, np.array([law.cov() for law in self.laws]), 1)
        return np.asarray(within + offsets.T * self.weights @ offsets)

    def marginal(
        self, w: ArrayLike | str | None = None, *, columns: Sequence[int | str] | None = None
    ) -> Any:
        """The distribution of one column, of several, or of a weighted sum w'X.

        Parameters
        ----------
        w : str, list of str, or array_like of shape (d,)
            Names pick columns; without `names` they are "x1", "x2", and so on. Numbers are weights.
        columns : list, optional
            In place of `w`, columns by name or by position from 0.
        """
        parts = tuple(law.marginal(w, columns=columns) for law in self.laws)
        if isinstance(parts[0], Univariate):
            return MixtureMarginal(self.weights, parts)
        return Mixture(self.weights, parts)

    def mode(self) -> Array:
        """The highest peak of the density."""
        return np.asarray(self.modes()[0])

    def modes(self) -> Array:
        """The peaks of the density, highest first, shape (m, d). Components may share a peak."""
        return peaks(self, crossings=True)


def peaks(
    mixture: Mixture,
    dip: float = 1e-6,
    crossings: bool = False,
    log_jacobian: Callable[[Array], Array | float] = lambda _: 0.0,
) -> Array:
    """The distinct modes, highest first.

    A mode is distinct if the log density falls by over `dip` on the segment to every higher mode.
    The search starts at each component's mode, and with `crossings` between each pair too.
    `log_jacobian` is added to the log density of each row.
    """

    def height(x: Array) -> Array:
        return mixture.logpdf(x) + log_jacobian(x)

    starts = [(law.mu, law) for law in _meds(mixture, "modes")]
    if crossings:  # a peak can also rise where two components cross
        starts += [(0.55 * a.mu + 0.45 * b.mu, a) for a, b in combinations(mixture.laws, 2)]
    candidates = np.array(
        [_local_mode(mixture, x, np.linalg.cholesky(law.sigma), log_jacobian) for x, law in starts]
    )
    kept: list[Array] = []
    fractions = np.linspace(0, 1, 101)[:, None]
    for peak in candidates[np.argsort(-height(candidates), kind="stable")]:
        heights = (height(peak + fractions * (other - peak)) for other in kept)
        if all(h.min() < h[0] - dip for h in heights):
            kept.append(peak)
    return np.array(kept)


def _local_mode(
    mixture: Mixture, start: Array, factor: Array, log_jacobian: Callable[[Array], Array | float]
) -> Array:
    """The components are moved to `start`, so that a far centre costs no digits."""
    centred = Mixture(
        mixture.weights, tuple(replace(law, mu=law.mu - start) for law in mixture.laws)
    )
    return local_mode(lambda y: centred.logpdf(y) + log_jacobian(start + y), start, factor)


def _meds(mixture: Mixture, wanted: str) -> tuple[MED, ...]:
    if not isinstance(mixture.laws[0], MED):
        raise TypeError(f"a joint margin has no {wanted}; ask the whole distribution")
    return mixture.laws


def as_mixture(law: MED | Mixture) -> Mixture:
    return law if isinstance(law, Mixture) else Mixture(np.ones(1), (law,))


def log_joint(mixture: Mixture, x: ArrayLike, nan_policy: Any = "raise") -> Array:
    """log(weight × density) of each component at each point, with components on the last axis."""
    log_densities = [law.logpdf(x, nan_policy=nan_policy) for law in mixture.laws]
    return np.stack(log_densities, axis=-1) + np.log(mixture.weights)


def log_responsibilities(mixture: Mixture, x: Array) -> Array:
    """The log probability that each row came from each component, given its cells not NaN."""
    nan_policy = "marginalize" if np.isnan(x).any() else "raise"
    joint = log_joint(mixture, clip_extreme_rows(x, mixture), nan_policy)
    return np.asarray(special.log_softmax(joint, axis=1))


def clip_extreme_rows(x: Array, law: MED | Mixture) -> Array:
    """Rows so far away that every density would overflow, brought closer along their own rays."""
    first = as_mixture(law).laws[0]
    distances = np.abs(x - first.mu) / 1e100 / np.sqrt(np.diag(first.sigma))
    excess = np.fmax.reduce(distances, axis=1, keepdims=True)  # fmax passes over NaN
    return np.where(excess > 1, first.mu + (x - first.mu) / np.maximum(excess, 1), x)


def labelled_draws(
    mixture: Mixture, size: int, rng: np.random.Generator
) -> tuple[Array, NDArray[Any]]:
    """Draws from the mixture, and the index of the component that each came from."""
    (n,) = valid.as_shape(valid.as_count(size, "size", least=0), mixture.dim)
    rows, labels = np.empty((n, mixture.dim)), rng.choice(len(mixture.laws), n, p=mixture.weights)
    seeds = valid.child_seeds(rng, len(mixture.laws))
    for k, (law, seed) in enumerate(zip(mixture.laws, seeds, strict=True)):
        rows[labels == k] = law.rvs(int(np.sum(labels == k)), seed)
    return rows, labels
