"""The peak of a density that is uphill from a point."""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from .._input import Array
from .._runtime import filters_lock

# About the cube root of the machine precision, which is best for central differences.
_DIFFERENCE_STEP = 1e-5


def local_mode(height: Callable[[Array], Array], start: Array, factor: Array) -> Array:
    """The mode that BFGS reaches from `start`, in coordinates whitened by `factor`.

    `height` is the log density at each row of offsets from `start`.
    """
    d = len(start)
    probes = _DIFFERENCE_STEP * np.vstack([np.zeros(d), np.eye(d), -np.eye(d)])

    def objective(z: Array) -> tuple[float, Array]:
        here, ahead, behind = np.split(-height((z + probes) @ factor.T), [1, d + 1])
        return float(here[0]), (ahead - behind) / (2 * _DIFFERENCE_STEP)

    with filters_lock:  # SciPy's line search uses warnings.catch_warnings
        optimum = optimize.minimize(objective, np.zeros(d), jac=True, options={"gtol": 1e-6})
    return np.asarray(start + factor @ optimum.x)
