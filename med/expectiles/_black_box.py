"""A distribution known only through its methods, which may be slow, inexact or warn."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._input import Array
from .._runtime import ignoring

_MAX_SECONDS = 20.0  # documented in `law_expectile`


def refusal(reason: str) -> ValueError:
    return ValueError(
        f"law has no expectile that can be computed reliably: {reason}. "
        "Draw from it and use monte_carlo_expectile."
    )


@dataclass(frozen=True)
class BlackBox:
    """A distribution's methods and support. `density` is the mass function of a discrete one."""

    density: Callable[[Any], Any]
    cdf: Callable[[Any], Any]
    sf: Callable[[Any], Any]
    ppf: Callable[[Any], Any]
    mean: Callable[[Any], Any] | None  # None unless in closed form; it ignores its argument
    low: float
    high: float
    _deadline: float = field(default_factory=lambda: time.monotonic() + _MAX_SECONDS)

    def call(self, method: Callable[[Any], Any], x: Array) -> Array:
        """Evaluate without warnings, in growing batches. Stop once the time limit cannot be met."""
        flat, result = x.ravel(), np.empty(x.size)
        done, batch = 0, 16
        with ignoring(), np.errstate(all="ignore"):
            while done < x.size:
                start = time.monotonic()
                try:
                    result[done : done + batch] = method(flat[done : done + batch])
                except (ArithmeticError, RuntimeError) as error:
                    raise refusal(f"SciPy cannot evaluate it ({error})") from None
                now, done = time.monotonic(), done + batch
                # Extrapolate the seconds still needed, unless the batch took under 0.2 seconds.
                # Such a batch is mostly overhead, and says nothing about the cost of a point.
                to_come = (now - start) * max(x.size - done, 0) / batch if now - start > 0.2 else 0
                if now + to_come > self._deadline:
                    raise refusal(f"it would take over the limit of {_MAX_SECONDS:.0f} seconds")
                batch *= 4
        return result.reshape(x.shape)
