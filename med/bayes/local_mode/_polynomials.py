"""Monomials in several variables, and their derivatives."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ..._input import Array


@cache
def _terms(dim: int, degree: int) -> dict[tuple[int, ...], int]:
    """Each monomial as the sorted variables that it multiplies, with its position."""
    by_degree = (combinations_with_replacement(range(dim), k) for k in range(degree + 1))
    return {term: i for i, term in enumerate(term for terms in by_degree for term in terms)}


def monomials(z: Array, degree: int) -> Array:
    """1, z₁, …, z_d, z₁², z₁z₂, … up to this degree, at the columns of z: (d, n) -> (terms, n)."""
    terms = _terms(len(z), degree)
    result = np.ones((len(terms), z.shape[1]))
    for term, i in terms.items():
        if term:
            np.multiply(result[terms[term[:-1]]], z[term[-1]], out=result[i])
    return result


@cache
def derivatives(dim: int, degree: int) -> Array:
    """D such that D[j] maps a polynomial's coefficients to those of its derivative in z_j.

    The derivative is of one degree less, so D has shape (dim, fewer terms, terms).
    """
    terms = _terms(dim, degree)
    result = np.zeros((dim, len(_terms(dim, degree - 1)), len(terms)))
    for term, i in terms.items():
        for k, j in enumerate(term):
            result[j, terms[term[:k] + term[k + 1 :]], i] += 1
    result.flags.writeable = False
    return result
