"""The Hall-Weiss law, which SciPy lacks."""

from typing import Any

from .._input import valid
from .._runtime import load


def hall_weiss(alpha: float, beta: float, loc: float = 0.0, scale: float = 1.0) -> Any:
    """The frozen SciPy distribution with survival function (x^−α + x^(−α−β)) / 2 on x ≥ 1.

    Examples
    --------
    >>> float(hall_weiss(2, 1).mean())
    1.75
    """
    return load("med.expectiles._hall_weiss_family").family(
        valid.as_scalar(alpha, "alpha", "(0, inf)"),
        valid.as_scalar(beta, "beta", "[0, inf)"),
        loc=valid.as_scalar(loc, "loc"),
        scale=valid.as_scalar(scale, "scale", "(0, inf)"),
    )
