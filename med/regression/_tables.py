"""The data frames in which regressions report their results."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

from .._input import Array
from .._runtime import import_library

if TYPE_CHECKING:
    import pandas as pd


class Band(NamedTuple):
    """Confidence or credible limits for a prediction.

    Attributes
    ----------
    lower, upper : DataFrame
        The two ends of the band, each shaped like the prediction.

    Examples
    --------
    >>> import med
    >>> data = {"x": range(100), "y": [i + i % 7 for i in range(100)]}
    >>> lower, upper = med.regress_expectile("y ~ x", data).band({"x": [50]})
    >>> lower.iloc[0, 0].item() < 53 < upper.iloc[0, 0].item()
    True
    """

    lower: pd.DataFrame
    upper: pd.DataFrame


def table(values: Array, index: Any, columns: Any) -> pd.DataFrame:
    return import_library("pandas").DataFrame(values, index=index, columns=columns)


def product_index(outer: Any, inner: Any, names: tuple[str, str]) -> Any:
    return import_library("pandas").MultiIndex.from_product([outer, inner], names=names)


def interval_columns(estimate: Array, error: Array, quantile: Array | float) -> dict[str, Array]:
    """The columns of a summary, with the Wald interval estimate ± quantile × standard error."""
    ends = {"lower": estimate - quantile * error, "upper": estimate + quantile * error}
    return {"estimate": estimate, "std_error": error, **ends}
