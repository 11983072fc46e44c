"""Folds, from any form of scikit-learn's `cv`."""

import numbers
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import PredefinedSplit

from .._input import Array, valid
from .._runtime import filters_lock

Rows: TypeAlias = NDArray[np.intp]

_MAX_FOLDS = 10_000


def null_folds(cv: Any, x: Array, rows: Rows) -> list[tuple[Rows, Rows]]:
    """Training and held-out positions in `x`, the null class, whose rows stand at `rows` in X."""
    if isinstance(cv, numbers.Integral):
        count = valid.as_count(cv, "cv", least=2, most=_MAX_FOLDS)
        rank = np.unique(x, axis=0, return_inverse=True)[1].ravel()  # ties share a fold
        if count > rank.max() + 1:
            raise ValueError(
                f"cv={count} exceeds the {rank.max() + 1} distinct rows of the null class"
            )
        return list(PredefinedSplit(rank % count).split())
    if hasattr(cv, "get_n_splits") and not isinstance(cv, PredefinedSplit):
        labels = np.zeros(len(x), dtype=int)
        valid.as_count(int(cv.get_n_splits(x, labels)), "cv", most=_MAX_FOLDS)
        return list(cv.split(x, labels))
    folds = _positions(cv.split() if isinstance(cv, PredefinedSplit) else cv, rows)
    folds = [(train, test) for train, test in folds if len(test)]
    if not folds or not all(len(train) for train, _ in folds):
        raise ValueError("cv must hold out some rows of the null class, and never all of them")
    return folds


def _among(rows: Rows, chosen: Any) -> Rows:
    chosen = np.asarray(chosen)
    return np.flatnonzero(chosen[rows] if chosen.dtype == bool else np.isin(rows, chosen))


def class_folds(
    cv: Any, x: Array, codes: Rows, rows: Rows, given: tuple[Any, Any], rng: np.random.Generator
) -> list[tuple[Rows, Rows]]:
    """Training and held-out positions in `x`, whose rows stand at `rows` in the `given` X and y.

    A class is never held out whole.
    """
    if isinstance(cv, numbers.Integral):
        count = valid.as_count(cv, "cv", least=2, most=_MAX_FOLDS)
        kinds, rank = np.unique(np.column_stack([codes, x]), axis=0, return_inverse=True)
        fold = np.argsort(np.lexsort([rng.random(len(kinds)), kinds[:, 0]]))[rank.ravel()] % count
        folds = list(PredefinedSplit(fold).split())  # stratified, and ties share a fold
    else:
        if hasattr(cv, "get_n_splits"):
            valid.as_count(int(cv.get_n_splits(*given)), "cv", most=_MAX_FOLDS)
            with filters_lock:
                cv = list(cv.split(*given))
        folds = _positions(cv, rows)
    result = []
    for train, test in folds:
        unseen = ~np.isin(codes, codes[train])
        if len(test := test[~unseen[test]]):
            result.append((np.union1d(train, np.flatnonzero(unseen)), test))
    return result


def _positions(splits: Any, rows: Rows) -> list[tuple[Rows, Rows]]:
    if isinstance(splits, str) or not isinstance(splits, Iterable):
        raise TypeError(
            f"cv must be an integer, a splitter or a list of splits, but got {splits!r}"
        )
    return [(_among(rows, train), _among(rows, test)) for train, test in splits]
