"""Checked folds, from any form of scikit-learn's `cv`."""

import numbers
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from sklearn.model_selection import PredefinedSplit, check_cv

from .._input import Array, valid
from .._runtime import filters_lock, import_library
from ._class_laws import Sample, comparable

Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Folds: TypeAlias = list[tuple[Indices, Indices]]
Groups: TypeAlias = NDArray[Any] | None

_MAX_FOLDS = 10_000  # each fold is a fit, so this refuses leave-one-out on large data at once
# `divide_ties` divides a row of at least this many observations and this share of its class. Fewer
# may be accidental duplicates, and the absence of a smaller share hardly moves a fit.
_MIN_TIES, _MIN_TIED_SHARE = 5, 0.01
_USE_GROUPS = "for grouped rows, use cv=GroupKFold() and fit(X, y, groups=groups)"


def null_folds(cv: Any, x: Array, used: Mask, groups: Groups) -> Folds:
    """Training and held-out positions in `x`, the null class, whose rows are those `used` of X."""
    null_groups = None if groups is None else groups[used]
    if isinstance(cv, numbers.Integral):
        count = valid.as_count(cv, "cv", least=2, most=_MAX_FOLDS)
        if null_groups is None:
            # Ties share a fold.
            rank = np.unique(comparable(x), axis=0, return_inverse=True)[1].ravel()
            if count > rank.max() + 1:
                raise ValueError(
                    f"cv={count} exceeds the {rank.max() + 1} distinct rows of the null class"
                )
        else:
            rank = group_codes(null_groups)
        folds = list(PredefinedSplit(rank % count).split())
    elif hasattr(cv, "split") and not isinstance(cv, PredefinedSplit | str):
        folds = _checked_splits(cv, x, np.zeros(len(x), dtype=int), null_groups, len(x))
    else:
        folds = _restrict_folds(used, _checked_splits(cv, None, None, None, len(used)))
    folds = [(train, test) for train, test in folds if len(test)]
    if not folds or not all(len(train) for train, _ in folds):
        raise ValueError(
            "cv must hold out some rows of the null class, and never all of them; use cv=5, "
            "and with groups give that class two or more"
        )
    return folds


def class_folds(
    cv: Any,
    x: Array,
    codes: Indices,
    used: Mask,
    given: tuple[Any, Any],
    groups: Groups,
    rng: np.random.Generator,
) -> Folds:
    """Training and held-out positions in `x`, whose rows are those `used` of the `given` X and y.

    Rows are held out only if their class has others to train on.
    """
    if isinstance(cv, numbers.Integral):
        count = valid.as_count(cv, "cv", least=2, most=_MAX_FOLDS)
        if groups is None:  # ties share a fold
            labelled = np.column_stack([codes, comparable(x)])
            distinct_rows, unit_index = np.unique(labelled, axis=0, return_inverse=True)
            strata = distinct_rows[:, 0]
        else:  # a group is stratified by its rarest class
            unit_index = group_codes(groups[used])
            rarity = np.argsort(np.argsort(np.bincount(codes)))
            strata = np.full(unit_index.max() + 1, len(rarity))
            np.minimum.at(strata, unit_index, rarity[codes])
        # Shuffle the units (distinct rows, or groups) within each stratum, and deal them to folds.
        fold = np.argsort(np.lexsort([rng.random(len(strata)), strata]))[unit_index.ravel()] % count
        folds = list(PredefinedSplit(fold).split())
    else:
        folds = _restrict_folds(used, _checked_splits(cv, *given, groups, len(used)))
    result = []
    for train, test in folds:
        unseen = ~np.isin(codes, codes[train])
        if len(test := test[~unseen[test]]):
            result.append((np.union1d(train, np.flatnonzero(unseen)), test))
    return result


def divide_ties(
    x: Array, codes: Indices, counts: Array, folds: Folds, rng: np.random.Generator
) -> tuple[Array, Indices, Array, Folds]:
    """The same observations, with each common row of discrete values dealt to all the folds.

    `class_folds` keeps equal rows together, so that duplicates cannot flatter a model. But binary
    and zero-inflated features tie by nature, and a fold that held out every row of zeros would
    train on quite another distribution. A row is discrete if all its values occur in others too.
    """
    if len(np.unique(x[:, 0])) == len(x):  # a quick exit, for continuous features
        return x, codes, counts, folds
    labelled = np.column_stack([codes, comparable(x)])
    rows, first, index = np.unique(labelled, axis=0, return_index=True, return_inverse=True)
    totals = np.bincount(index.ravel(), counts)
    class_sizes = np.bincount(codes, counts)[codes[first]]
    tied = np.flatnonzero(totals >= np.maximum(_MIN_TIES, _MIN_TIED_SHARE * class_sizes))
    tied = tied[np.array([(rows == rows[j]).sum(axis=0)[1:].min() > 1 for j in tied], dtype=bool)]
    if not len(tied) or len(folds) < 2:
        return x, codes, counts, folds
    whole = np.minimum(totals[tied], 1e15).astype(np.int64)
    parts = rng.multinomial(whole, np.full(len(folds), 1 / len(folds))) / whole[:, None]
    unit, fold = np.nonzero(parts * (parts.max(axis=1, keepdims=True) < 1))
    kept = ~np.isin(index.ravel(), tied[unit])
    source, added = (
        np.r_[np.flatnonzero(kept), first[tied[unit]]],
        kept.sum() + np.arange(len(unit)),
    )
    folds = [
        (np.r_[train, added[fold != k]], np.r_[test, added[fold == k]])
        for k, (train, test) in enumerate(_restrict_folds(kept, folds))
    ]
    counts = np.r_[counts[kept], totals[tied[unit]] * parts[unit, fold]]
    return x[source], codes[source], counts, [(train, test) for train, test in folds if len(test)]


def thinned(sample: Sample, size: int) -> Sample:
    """At most `size` evenly spaced rows, whose mean count is that of the whole sample."""
    x, counts = sample
    if len(x) <= size:
        return sample
    spacing = counts.sum() / size
    rows = np.searchsorted(np.cumsum(counts), (np.arange(size) + 0.5) * spacing)
    rows, times = np.unique(rows, return_counts=True)
    return x[rows], times * counts.mean()


def group_codes(groups: NDArray[Any]) -> Indices:
    """The groups numbered from 0, in sorted order."""
    return np.asarray(import_library("pandas").factorize(groups, sort=True)[0])


def group_leak_doubts(cv: Any, folds: Folds, used: Mask, groups: Groups) -> list[str]:
    """A doubt if the user's folds put one group on both sides."""
    if groups is None or isinstance(cv, numbers.Integral):
        return []
    codes = group_codes(groups[used])
    if any(np.isin(codes[test], codes[train]).any() for train, test in folds):
        return [
            "cv trains on some of the groups that it holds out, so its results are too hopeful; "
            "use cv=5, which keeps each group whole"
        ]
    return []


def _checked_splits(cv: Any, X: Any, y: Any, groups: Groups, n: int) -> Folds:
    """The splits of n rows, as positions."""
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise TypeError(f"cv must be an integer, a splitter or a list of splits, but got {cv!r}")
    if isinstance(cv, PredefinedSplit) and len(cv.test_fold) != n:
        raise ValueError(
            f"cv was made for {len(cv.test_fold)} rows, but X has {n}; make it for these rows, "
            f"or, {_USE_GROUPS}"
        )
    splitter = check_cv(cv)
    options = {} if groups is None else {"groups": groups}
    try:
        with filters_lock:
            if hasattr(splitter, "get_n_splits"):
                count = int(splitter.get_n_splits(X, y, **options))
                valid.as_count(count, "cv", least=0, most=_MAX_FOLDS)
            splits = list(splitter.split(X, y, **options))
    except (TypeError, ValueError) as error:
        if groups is None and "groups" in str(error):
            raise ValueError("cv needs each row's group; call fit(X, y, groups=groups)") from error
        if "unpack" in str(error):
            raise TypeError("each split in cv must be a pair, (train, test)") from error
        raise
    folds = [(_positions(train, n), _positions(test, n)) for train, test in splits]
    if not any(len(test) for _, test in folds):
        raise ValueError(
            "cv holds out no rows. A generator of splits is spent after one fit; pass the "
            "splitter itself, or cv=list(splitter.split(X, y, groups))"
        )
    for k, (train, test) in enumerate(folds):
        if not len(train):
            raise ValueError(f"split {k} of cv has no rows to train on; drop that split")
        if len(both := np.intersect1d(train, test)):
            raise ValueError(
                f"split {k} of cv trains on row {both[0]} and also holds it out; "
                "put each row on one side only"
            )
    return folds


def _positions(side: Any, n: int) -> Indices:
    """One side of a split, given as positions or as a mask."""
    side = np.asarray(side)
    if side.ndim != 1 or (side.size and side.dtype.kind not in "biu"):
        raise TypeError("each split in cv must be a pair of integer arrays, (train, test)")
    if side.dtype == bool:
        if len(side) == n:
            return np.flatnonzero(side)
        problem = f"a mask of {len(side)} rows"
    else:
        outside = side[(side < 0) | (side >= n)]
        if not len(outside):
            return np.asarray(side, dtype=np.intp)
        problem = f"the position {outside[0]}"
    raise ValueError(
        f"cv has {problem}, but X has {n} rows. A list of splits suits only the rows it was made "
        f"for, not the subsets inside cross_val_score or a search; {_USE_GROUPS}"
    )


def _restrict_folds(used: Mask, folds: Folds) -> Folds:
    """The folds, as positions among the rows that are used."""
    rows = np.flatnonzero(used)
    return [
        (np.flatnonzero(np.isin(rows, train)), np.flatnonzero(np.isin(rows, test)))
        for train, test in folds
    ]
