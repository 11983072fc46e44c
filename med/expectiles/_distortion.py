"""Distortion functions, and the weights that they give to order statistics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._input import Array, valid
from .._storage import Recorded

Distortion: TypeAlias = Callable[[Any], Any] | None

_ROUNDING = 4 * float(np.finfo(float).eps)


@dataclass(frozen=True)
class _Trim(Recorded, kind="Trim"):
    beta: float

    def __call__(self, p: ArrayLike) -> Array:
        excess = np.asarray(p, dtype=float) - self.beta / 2
        # A probability that equals β/2 up to rounding is trimmed entirely.
        excess = np.where(excess <= _ROUNDING * self.beta, 0, excess)
        return np.minimum(excess / (1 - self.beta / 2 - self.beta / 2), 1)

    def __repr__(self) -> str:
        return f"trim({self.beta})"


@dataclass(frozen=True)
class _Sigmoid(Recorded, kind="Sigmoid"):
    delta: float

    def __call__(self, p: ArrayLike) -> Array:
        return np.asarray(special.expit(self.delta * special.logit(p)))[()]

    def __repr__(self) -> str:
        return f"sigmoid({self.delta})"


def trim(beta: float) -> Callable[[ArrayLike], Array]:
    """The distortion that discards a fraction β/2 of the data in each tail, for β in [0, 1).

    Parameters
    ----------
    beta : float
        The total fraction trimmed.

    Returns
    -------
    callable
        The function g on [0, 1], to pass as a `distortion`.

    References
    ----------
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid.

    Examples
    --------
    >>> trim(0.5)([0.2, 0.5, 0.9])
    array([0. , 0.5, 1. ])
    """
    return _Trim(valid.as_scalar(beta, "beta", "[0, 1)"))


def sigmoid(delta: float) -> Callable[[ArrayLike], Array]:
    """The distortion 1 / (1 + ((1 − p)/p)^δ). It plays down both tails when δ > 1.

    Parameters
    ----------
    delta : float
        The steepness δ > 0. At 1 there is no distortion.

    Returns
    -------
    callable
        The function g on [0, 1], to pass as a `distortion`.

    References
    ----------
    Ochoa, M. and Cascos, I. (2022). Data depth and multiple output regression, the distorted
    M-quantiles approach. Working paper 2022-07, Universidad Carlos III de Madrid.

    Examples
    --------
    >>> sigmoid(2)([0.25, 0.5]).round(6)
    array([0.1, 0.5])
    """
    return _Sigmoid(valid.as_scalar(delta, "delta", "(0, inf)"))


def rank_weights(distortion: Distortion, weights: Array) -> Array:
    """Distort the weights of values sorted along the last axis, and scale them to sum to 1.

    As in Ochoa and Cascos (2022), g acts on the survival function: g(P(X ≥ x)) − g(P(X > x)).
    """
    if distortion is None:
        return np.asarray(weights / weights.sum(axis=-1, keepdims=True))
    if not callable(distortion):
        raise TypeError(
            f"distortion must be a function such as med.trim(0.1), but got {distortion!r}"
        )

    def increments_from_top(w: Array) -> Array:
        survival = np.insert(np.cumsum(w[..., ::-1], axis=-1), 0, 0, axis=-1)
        heights = _evaluate(distortion, survival / survival[..., -1:])
        steps = np.diff(heights, axis=-1)
        return np.where(steps <= _ROUNDING * heights[..., 1:], 0, steps)[..., ::-1]

    _evaluate(distortion, np.linspace(0, 1, 1001))
    result = increments_from_top(weights)
    if isinstance(distortion, _Trim | _Sigmoid):
        # These are symmetric, so the lowest values' tiny weights need not be differences near 1.
        low = np.cumsum(weights, axis=-1) < weights.sum(axis=-1, keepdims=True) / 2
        result = np.where(low, increments_from_top(weights[..., ::-1])[..., ::-1], result)
    return result


def _evaluate(distortion: Callable[[Any], Any], p: Array) -> Array:
    """g on grids that run from 0 to 1 along the last axis, checked to be a distortion there."""
    with np.errstate(all="ignore"):
        try:
            heights = np.asarray(distortion(p.ravel().copy()), dtype=float).reshape(p.shape)
        except (TypeError, ValueError):  # a function of one number at a time
            heights = np.array([distortion(one) for one in p.flat], dtype=float).reshape(p.shape)
    if not (
        np.all(np.abs(heights[..., 0]) <= 1e-12) and np.all(abs(heights[..., -1] - 1) <= 1e-12)
    ):
        raise ValueError("distortion must map 0 to 0 and 1 to 1")
    if not np.all(np.diff(heights, axis=-1) >= -1e-12):
        raise ValueError("distortion must be finite and non-decreasing on [0, 1]")
    return heights
