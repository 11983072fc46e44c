"""Monte Carlo expectiles with control variates (section 3 of Daouia et al., 2024)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._input import Array, NanPolicy, as_data, check_passes, valid
from .._report import Report
from .._runtime import warn
from ._sample import sample_expectile

if TYPE_CHECKING:
    import pandas as pd

_MIN_DRAWS = 10  # a rule of thumb: with fewer on one side, the standard error is unreliable


@dataclass(frozen=True, eq=False, repr=False)
class MonteCarloExpectile(Report):
    """The result of `med.monte_carlo_expectile`.

    Attributes
    ----------
    tau, estimate, stderr : float or ndarray
        The levels, the estimate at each, and its standard error.
    control : {None, "mean", "quantile"}
        The control variate that was used.
    reliable : bool
        False if fewer than ten draws lie on one side of some estimate, so that its standard error
        means little.

    Examples
    --------
    >>> draws = np.random.default_rng(0).normal(size=1000)
    >>> monte_carlo_expectile(draws, 0.75, mean=0).control
    'mean'
    """

    tau: Array
    estimate: Array
    stderr: Array
    control: str | None
    reliable: bool

    def summary(self) -> pd.DataFrame:
        """The estimates and standard errors, one level a row."""
        import pandas as pd

        columns = {"estimate": np.ravel(self.estimate), "stderr": np.ravel(self.stderr)}
        return self._table(columns, pd.Index(np.ravel(self.tau), name="tau"))

    def _headline(self) -> str:
        estimate, stderr = (
            np.array2string(np.asarray(v), precision=6) for v in (self.estimate, self.stderr)
        )
        control = f", control variate: {self.control}" if self.control else ""
        return f"Monte Carlo expectile {estimate} ± {stderr}{control}"


def monte_carlo_expectile(
    draws: ArrayLike,
    tau: ArrayLike,
    mean: float | None = None,
    ppf: Callable[[float], Any] | None = None,
    tail_index: float | None = None,
    *,
    nan_policy: NanPolicy = "raise",
) -> MonteCarloExpectile:
    """Estimate an expectile from independent draws, which need a finite variance.

    Parameters
    ----------
    draws : array_like, shape (n,)
        Independent draws from the distribution.
    tau : float or array_like
        Levels in (0, 1).
    mean : float, optional
        The known mean, as a control variate (Theorem 3.1 of Daouia et al., 2024). Best for
        τ between 0.25 and 0.75.
    ppf, tail_index : callable and float, optional
        The quantile function and the extreme value index γ in (0, 1/2), which is 1/α for
        a Pareto tail x^(−α). They make an extreme quantile the control variate
        (Theorem 3.2 of Daouia et al., 2024). Best for levels near 1.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or is left out.

    Returns
    -------
    MonteCarloExpectile
        The estimates and their standard errors.

    References
    ----------
    Daouia, A., Stupfler, G. and Usseglio-Carleve, A. (2024). An expectile computation cookbook.
    Statistics and Computing 34. Section 3.

    Examples
    --------
    >>> draws = np.random.default_rng(0).exponential(size=10_000)
    >>> plain, better = (monte_carlo_expectile(draws, 0.75, mean=m) for m in (None, 1.0))
    >>> bool(better.stderr < plain.stderr / 3)
    True
    """
    levels = valid.as_within(tau, "tau", "(0, 1)")
    data = as_data(draws, "draws", nan_policy=nan_policy)
    if data.dim != 1 or len(data.values) < 3:
        raise ValueError(f"draws must have shape (n,) with n ≥ 3, but has {data.values.shape}")
    if (ppf is None) != (tail_index is None):
        raise ValueError("ppf and tail_index go together; give both, or neither")
    if ppf is not None and mean is not None:
        raise ValueError("give one control variate: either mean, or ppf with tail_index")
    remedy = "use fewer levels of tau, or med.expectile for the estimates alone"
    check_passes(len(data.values), remedy, levels=levels.size)
    x = data.values[:, 0]
    rows, fewest = [], len(x)
    for level in levels.ravel().tolist():
        estimate = float(sample_expectile(x, level))
        asymmetric_weights = np.where(x > estimate, level, 1 - level)
        influence = asymmetric_weights * (x - estimate) / asymmetric_weights.mean()
        fewest = min(fewest, int(np.sum(x >= estimate)), int(np.sum(x <= estimate)))
        correction, explained = 0.0, np.zeros_like(x)
        if mean is not None:
            correction, explained = _mean_control(x, influence, valid.as_scalar(mean, "mean"))
        elif ppf is not None:
            gamma = valid.as_scalar(tail_index, "tail_index (1/α for a tail x^-α)", "(0, 0.5)")
            correction, explained = _quantile_control(x, level, ppf, gamma)
        rows.append((estimate - correction, _standard_error(influence - explained)))
    if fewest < _MIN_DRAWS:
        warn(
            f"only {fewest} draw(s) lie beyond the expectile, too few for its error; "
            "draw more, or for a heavy tail use med.fit_tail"
        )
    estimates, errors = (
        valid.frozen(v.reshape(levels.shape))[()] for v in np.reshape(rows, (-1, 2)).T
    )
    control = "mean" if mean is not None else "quantile" if ppf is not None else None
    reliable = fewest >= _MIN_DRAWS
    return MonteCarloExpectile(valid.frozen(levels)[()], estimates, errors, control, reliable)


def _standard_error(values: Array) -> float:
    return float(np.hypot.reduce(values - values.mean()) / np.sqrt(len(values) * (len(values) - 1)))


def _mean_control(x: Array, influence: Array, mean: float) -> tuple[float, Array]:
    """The correction to the estimate, and the part of each draw's influence that it removes."""
    centred, size = x - x.mean(), np.ptp(x)
    if abs(np.mean(x - mean)) > 8 * _standard_error(x) > 0:
        warn(f"mean={mean:g} is over eight standard errors from the draws' {x.mean():g}; check it")
    weight = influence @ (centred / size) / (centred @ (centred / size)) if size else 0.0
    return float(weight * np.mean(x - mean)), weight * centred


def _quantile_control(
    x: Array, tau: float, ppf: Callable[[float], Any], gamma: float
) -> tuple[float, Array]:
    """As `_mean_control`, at the optimal level and weight of Theorem 3.2."""
    ratio = ((1 - gamma) / (1 - 2 * gamma)) ** (-1 / gamma)
    tail = (1 / gamma - 1) * ratio * (1 - tau)
    if tau <= 0.5 or tail >= 0.9:
        raise ValueError(f"tau={tau} is not in the upper tail; use mean as the control variate")
    if not callable(ppf):
        raise TypeError(f"ppf must be the distribution's quantile function, but got {ppf!r}")
    low, quantile, high = (valid.as_scalar(ppf(1 - tail * k), "ppf(p)") for k in (1.001, 1, 0.999))
    rank = int(np.ceil(len(x) * (1 - tail) * (1 - 1e-12))) - 1
    observed = np.partition(x, rank)[rank]
    sparsity = (high - low) / (0.002 * tail)  # 1 / density
    return float(2 * ratio * (observed - quantile)), 2 * ratio * sparsity * (x > observed)
