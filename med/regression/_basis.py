"""A well-scaled basis for a design matrix, which names any collinear terms."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from .._input import Array
from .._storage import Recorded

_COLLINEAR = 1e-11  # the share of a column's variance that the earlier ones must leave


@dataclass(frozen=True, eq=False)
class Basis(Recorded, kind="Basis"):
    """The columns 1 and (x − centre) @ rotation, which are orthonormal in the fitted rows.

    x @ level is 1. If the design cannot give a constant, `level` and `centre` are 0.
    """

    centre: Array
    rotation: Array
    level: Array

    @classmethod
    def of(cls, x: Array, share: Array, labels: Sequence[str], free: Sequence[bool] = ()) -> Basis:
        """The columns that are `free` may be collinear, since a penalty will hold them."""
        k, centred = x.shape[1], x - x[0]
        shift = share @ centred
        centred -= shift
        centre, scale = x[0] + shift, np.maximum(centred.max(axis=0), -centred.min(axis=0))
        varies = scale > 4 * np.spacing(np.abs(centre))
        size = np.where(varies, scale, np.abs(centre) + (centre == 0))
        centred *= varies / size
        centred *= np.sqrt(share)[:, None]
        gram = centred.T @ centred
        gram[np.diag_indices(k)] += 1e-6 * np.array(free or 0)
        level, kept, factor = np.zeros(k), list[int](), np.zeros((k, k))
        for j in np.argsort(free or np.zeros(k), kind="stable").tolist():
            m = len(kept)
            row = (
                linalg.solve_triangular(factor[:m, :m], gram[kept, j], lower=True)
                if m
                else gram[kept, j]
            )
            if (rest := gram[j, j] - row @ row) > _COLLINEAR * gram[j, j]:
                factor[m, : m + 1] = *row, np.sqrt(rest)
                kept.append(j)
                continue
            null = np.eye(k)[j]
            null[kept] = -np.linalg.solve(factor[:m, :m].T, row)
            constant = null / size @ centre
            if level.any() or abs(constant) <= 1e-6 * (np.abs(null) / size @ np.abs(centre)):
                null -= constant * level * size
                others = [
                    repr(labels[i]) for i in np.flatnonzero(np.abs(null) > 1e-5).tolist() if i != j
                ]
                cause = f"collinear with {', '.join(others[:8])}" if others else "0 in every row"
                far_from_zero = varies[j] and abs(centre[j]) > scale[j]
                remedy = _centring_advice(labels[j]) if far_from_zero else ""
                raise ValueError(f"the term {labels[j]!r} is {cause}; {remedy}drop or merge a term")
            level = null / size / constant
        factor, rotation = factor[: len(kept), : len(kept)], np.zeros((k, len(kept)))
        if not level.any():
            mean = centre[kept] / size[kept]
            factor, centre = np.linalg.qr(np.vstack([factor.T, mean]))[1].T, np.zeros(k)
        rotation[kept] = np.linalg.inv(factor).T / size[kept, None]
        return cls(centre, rotation, level)

    @property
    def intercept(self) -> bool:
        return bool(self.level.any())

    def covariates(self, x: Array) -> Array:
        """Rows of the design in this basis, without the constant."""
        return np.asarray((self.rotation.T @ (x - self.centre).T).T)

    def at(self, x: Array) -> Array:
        """The same with the constant first, which is 0 if there is no intercept."""
        return np.insert(self.covariates(x), 0, self.intercept, axis=1)

    @property
    def from_terms(self) -> Array:
        """The inverse of `to_terms`."""
        kept = self.rotation.any(axis=1)
        fixed = np.eye(len(self.level))
        if self.intercept:  # take out the constant, which the one dependent column carries
            fixed -= np.outer(self.level, fixed[~kept][0] / self.level[~kept][0])
        return np.vstack([self.centre, np.linalg.solve(self.rotation[kept], fixed[kept])])

    @property
    def to_terms(self) -> Array:
        """The matrix that turns coefficients of `at` into those of the design."""
        slopes = self.rotation - np.outer(self.level, self.centre @ self.rotation)
        return np.column_stack([self.level, slopes])


def _centring_advice(label: str) -> str:
    """Powers and products of a column far from 0, such as a year, are collinear to rounding."""
    power = re.fullmatch(r"I\(([\w.]+|`[^`]*`) \*\* (\d+)\)", label)
    name, degree = power.groups() if power else ("x", "3")
    return (
        f"powers and products of a column far from 0 are too alike to tell apart, so write "
        f"poly({name}, {degree}) for its powers and center({name}) in products, or else "
    )
