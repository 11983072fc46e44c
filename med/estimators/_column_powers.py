"""A quick choice of one power for each column, for the transformed models of `MEDClassifierCV`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .._input import Array, Observations
from ..distribution import Transformation
from ._class_laws import merge_repeats
from ._folds import thinned

# From 1/x on the right to 1/x on the left. The likelihood is flat enough for steps of a quarter.
_POWERS = np.linspace(-1, 3, 17)
_MAX_ROWS = 5000  # the standard error of a power is then well below one step


def symmetrising_powers(x: Array, counts: Array) -> Transformation | None:
    """The Yeo–Johnson map under which each column, taken alone, is most nearly Gaussian.

    It does not see the classes, so all folds can share it. Columns are standardised first, so it
    does not depend on their units or their origin, and it is defined for any new value.
    It is None if every column is constant.
    """
    # `Transformation.of` would give a positive column a Box–Cox map, so each is centred for it.
    distinct = [np.unique(column[~np.isnan(column)]) for column in x.T]
    middle = np.array([values[len(values) // 2] for values in distinct])
    choices: list[Any] = ["power" if len(values) > 1 else None for values in distinct]
    maps = Transformation.of(choices, Observations(x - middle, None, counts, np.ones(len(x), bool)))
    if maps is None:
        return None
    maps = replace(maps, centre=maps.centre + middle)
    x, counts = thinned(merge_repeats(x, counts), _MAX_ROWS)
    links = maps.link(x)
    weights = counts[:, None] * ~np.isnan(links)
    links, weights = np.nan_to_num(links), weights / weights.sum(axis=0).clip(1e-300)

    def mean(values: Array) -> Array:
        return np.asarray(np.sum(weights * values, axis=0))

    def loglik(power: float) -> Array:
        """Each column's Gaussian profile log-likelihood per row, less a constant."""
        z, log_slope = replace(maps, powers=np.full(len(middle), power)).bend(links)
        return mean(log_slope) - np.log(mean((z - mean(z)) ** 2)) / 2

    with np.errstate(all="ignore"):
        logliks = np.nan_to_num([loglik(power) for power in _POWERS], nan=-np.inf)
    return maps.with_powers(_POWERS[logliks.argmax(axis=0)][maps.estimated])
