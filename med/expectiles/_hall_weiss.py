"""The Hall-Weiss distribution, which SciPy lacks."""

from typing import Any

from .._input import valid
from .._runtime import import_library


def hall_weiss(alpha: float, beta: float, loc: float = 0.0, scale: float = 1.0) -> Any:
    """The frozen SciPy distribution with survival function (x^−α + x^(−α−β)) / 2 on x ≥ 1.

    Parameters
    ----------
    alpha : float
        The Pareto index α > 0 of the heavier term.
    beta : float
        The amount β ≥ 0 by which the index of the lighter term exceeds it.
    loc, scale : float
        The location and the positive scale, as in SciPy.

    Returns
    -------
    frozen scipy.stats distribution
        `law_expectile` knows its tail means in closed form.

    References
    ----------
    Daouia, A., Stupfler, G. and Usseglio-Carleve, A. (2024). An expectile computation cookbook.
    Statistics and Computing 34.

    Examples
    --------
    >>> float(hall_weiss(2, 1).mean())
    1.75
    """
    return import_library("med.expectiles._hall_weiss_family").family(
        valid.as_scalar(alpha, "alpha", "(0, inf)"),
        valid.as_scalar(beta, "beta", "[0, inf)"),
        loc=valid.as_scalar(loc, "loc"),
        scale=valid.as_scalar(scale, "scale", "(0, inf)"),
    )
