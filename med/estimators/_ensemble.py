"""The models that `MEDClassifierCV` averages, and how it blends them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from .._input import Array, Names
from .._storage import Recorded
from ..distribution import Mixture, clip_extreme_rows
from ._class_laws import distinct
from ._folds import Rows
from .em import Pool, Setting, law_of

# From nearly free laws to linear discriminant analysis, with heavy and with light tails.
_CANDIDATES = [
    Setting(0.1, 4),
    Setting(0.1, 30),
    Setting(3, 4),
    Setting(1, 30, blend=0.15),
    Setting(30, 4, skew="never"),
    Setting(30, 30, skew="never"),
    Setting(30, 30, skew="never", blend=0.3),
    Setting(0.1, 30, components=2),
    Setting(1, 4, components=2),
    Setting(0.1, 30, components=4),
]
_PRIOR_ROWS = 2.0  # that hold the weights towards equality


def candidates(d: int, largest: float) -> list[Setting]:
    """Those that suit d features, where the largest class has this many rows."""
    chosen = []
    for setting in _CANDIDATES:
        single = setting.components == 1
        if single or (d <= 100 and (setting.components == 2 or largest >= 40 * d)):
            skew = setting.skew if d <= (50 if single else 10) else "never"
            chosen.append(replace(setting, skew=skew, penalty=2, n_init=2, tol=1e-3))
    return chosen


def fit_members(
    x: Array, codes: Rows, weights: Array, settings: list[Setting], names: Names, seed: int
) -> list[list[Mixture]]:
    """For each setting, the law of each class."""
    groups = [distinct(x[codes == k], weights[codes == k]) for k in np.unique(codes)]
    pool = Pool.of(groups, names)
    return [[law_of(pool.fit(*g, s, seed)[1], pool.scales) for g in groups] for s in settings]


def member_scores(members: list[list[Mixture]], priors: Array, x: Array) -> Array:
    """Log probabilities, of shape (members, rows, classes)."""
    x = clip_extreme_rows(x, members[0][0])
    joint = np.array([[law.logpdf(x) for law in laws] for laws in members]).swapaxes(1, 2)
    return np.asarray(special.log_softmax(joint + np.log(priors), axis=2))


@dataclass(frozen=True, eq=False)
class Blend(Recorded, kind="Blend"):
    """The members' probabilities are averaged with `weights`, and raised to 1 / temperature."""

    weights: Array
    temperature: float

    @classmethod
    def fitted(cls, scores: Array, codes: Rows, counts: Array) -> Blend:
        """The blend of least log loss on held-out scores, held a little towards the plain mean."""
        rows, m = np.arange(len(codes)), len(scores)
        right = scores[:, rows, codes]
        right, weights = np.exp(right - right.max(axis=0)), np.full(m, 1 / m)
        for _ in range(200):  # EM
            weights = weights * (right @ (counts / (weights @ right))) + _PRIOR_ROWS / m
            weights /= weights.sum()
        # One wild row must not set the temperature, so no probability counts as below e⁻²⁰.
        mean = np.maximum(cls(weights, 1.0).scores(scores), -20)

        def loss(log_heat: float) -> float:
            tempered = special.log_softmax(mean / np.exp(log_heat), axis=1)
            return float(2 * log_heat**2 - tempered[rows, codes] @ counts)

        best = optimize.minimize_scalar(loss, bounds=(-1, 3), options={"xatol": 1e-3})
        return cls(weights, float(np.exp(best.x)))

    def scores(self, members: Array) -> Array:
        mean = special.logsumexp(members + np.log(self.weights)[:, None, None], axis=0)
        return np.asarray(special.log_softmax(mean / self.temperature, axis=1))
