"""`med.fit_tail`."""

from __future__ import annotations

from typing import Literal

from numpy.typing import ArrayLike

from .._input import NanPolicy, as_data, check_time_order, row_index, valid
from .._runtime import single_threaded, warn
from ._pareto import MIN_K, best_k
from ._sample import TailSample
from ._tail import Tail


@single_threaded()
def fit_tail(
    losses: ArrayLike,
    k: int | None = None,
    serial: bool = False,
    *,
    side: Literal["upper", "lower"] = "upper",
    nan_policy: NanPolicy = "raise",
) -> Tail:
    """Fit a Pareto-type tail, to estimate expectiles, quantiles and shortfall beyond the data.

    The index is Hill's estimate with its second-order bias removed. Results follow any change of
    unit but not of origin, so 0 should mean no loss.

    Parameters
    ----------
    losses : array_like, shape (n,)
        They may have both signs, and ties.
    k : int, optional
        The number of tail points, at least 10. By default it balances bias and variance.
    serial : bool
        Allow for dependence between losses that are a stationary series, in the order of time.
    side : {"upper", "lower"}
        The lower tail suits returns. Its levels lie near 0, and its results are negative.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or is left out.

    Returns
    -------
    Tail
        The fitted tail, whose methods estimate measures of risk. They refuse levels short of its
        `threshold`; use `med.expectile` or `numpy.quantile` there.

    Warns
    -----
    MEDWarning
        If the tail looks light or bounded, has an index of 1 or more, has too few points, or is
        capped or coarsely rounded; or if the losses lie far from 0. The result is then not
        `reliable`.

    References
    ----------
    Girard, S., Stupfler, G. and Usseglio-Carleve, A. (2022). On automatic bias reduction for
    extreme expectile estimation. Statistics and Computing 32.

    Examples
    --------
    >>> import numpy as np
    >>> losses = 1 + np.random.default_rng(0).pareto(3, size=5000)
    >>> lower, upper = fit_tail(losses).quantile(1 - 1e-6).interval()
    >>> bool(lower < 100 < upper)
    True
    """
    valid.check_choice(side, "side", ("upper", "lower"))
    valid.check_flag(serial, "serial")
    data = as_data(losses, "losses", nan_policy=nan_policy)
    if data.dim != 1:
        raise ValueError(f"losses must be one column, but has {data.dim}; pick one, or sum them")
    if serial:
        check_time_order(losses, "losses", reversible=True)
    sample = TailSample(data.values[:, 0] * (1 if side == "upper" else -1), bool(serial))
    m, sign = len(sample.largest), "positive" if side == "upper" else "negative"
    if m < 2 * MIN_K:
        raise ValueError(
            f"too few tail points: losses has {m} {sign} values, where {2 * MIN_K} are the least "
            "and hundreds are wanted; add losses, or change side"
        )
    if k is None:
        k = best_k(*sample.second_order, data.rows, m)
    elif valid.as_count(k, "k", least=MIN_K) >= m:
        raise ValueError(f"k must be below the number of {sign} losses, {m}")
    if sample.largest[0] <= sample.largest[k] * (1 + 1e-12):
        raise ValueError(
            f"the {k} largest losses are equal, as if capped; use the losses before the cap"
        )
    tail = Tail(int(k), side, sample, (data.names or ("losses",))[0], data.kept, row_index(losses))
    for doubt in tail.doubts:
        warn(doubt)
    return tail
