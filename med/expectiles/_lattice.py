"""Exact expectiles of a distribution on the integers, by listing the atoms that matter."""

import numpy as np

from .._input import Array
from ._black_box import BlackBox, refusal
from ._discrete import PartialMoments
from ._tails import NO_MEAN

_MAX_HALF_WIDTH = 2**21  # integers listed on each side of the median; a limit on memory and time


def lattice_expectiles(law: BlackBox, tau: Array, min_prob: float) -> Array:
    """Widen a window around the median until the mass near its ends is negligible."""
    centre, half_width = float(law.call(law.ppf, np.array([0.5]))[0]), 64
    if not np.isfinite(centre):
        raise refusal("it has no median")
    while True:
        atoms = np.arange(max(law.low, centre - half_width), min(law.high, centre + half_width) + 1)
        mass = law.call(law.density, atoms)
        distance = np.abs(atoms - centre)
        truncated = np.where(atoms < centre, atoms[0] > law.low, atoms[-1] < law.high)
        outer = (distance > half_width / 2) & truncated
        complete = abs(mass.sum() - 1) < 1e-9
        if complete and mass[outer] @ distance[outer] <= 1e-15 * min_prob:
            result = PartialMoments(atoms[None], mass[None]).expectiles(tau)[0]
            break
        if half_width >= _MAX_HALF_WIDTH:
            result = _with_heavy_tail(law, atoms, mass, tau)
            break
        half_width *= 8
    return np.where(tau == 0, law.low, np.where(tau == 1, law.high, result))


def _with_heavy_tail(law: BlackBox, atoms: Array, mass: Array, tau: Array) -> Array:
    """Use the known mean to account for an upper tail that is too long to list.

    The rest of the mass then acts as one distant atom. Its size is a difference from 1, which
    costs as many digits as 1 − τ has zeros.
    """
    if law.mean is None or atoms[0] > law.low:
        raise refusal(f"it spreads over more than {_MAX_HALF_WIDTH} integers")
    mean = float(law.call(law.mean, np.zeros(1))[0])
    if not np.isfinite(mean):
        raise ValueError(NO_MEAN)
    rest = max(1 - mass.sum(), 1e-30)
    far = atoms[-1] + max((mean - mass @ atoms) / rest - atoms[-1], 1)
    result = PartialMoments(np.append(atoms, far)[None], np.append(mass, rest)[None]).expectiles(
        tau
    )[0]
    if np.any((tau < 1) & ((result > atoms[-1]) | (tau > 1 - 1e-4))):
        raise refusal("its tail is too long to sum at this level")
    return np.asarray(result)
