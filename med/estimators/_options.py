"""The options that the mixture and the classifiers share."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from .._input import valid
from ..fitting import MAX_DIM
from .em import MixtureOptions

MAX_FEATURES = 1000  # each EM step factorises d × d matrices, at a cost that grows as d³


def check_fixed(fixed: Any) -> None:
    if fixed is not None and (not isinstance(fixed, Mapping) or set(fixed) - {"rho", "df"}):
        raise ValueError(f'fixed can hold only "rho" and "df", but got {fixed!r}')


def check_features(d: int) -> None:
    if d > MAX_FEATURES:
        raise ValueError(
            f"X has {d} features, above the limit of {MAX_FEATURES}; select some, or put PCA "
            "before this estimator in a pipeline"
        )


def checked_options(estimator: Any, d: int) -> MixtureOptions:
    """The EM options, from an estimator's `tails`, `fixed`, `shrinkage` and `n_components`."""
    valid.check_choice(estimator.tails, "tails", ("gaussian", "student"))
    check_fixed(estimator.fixed)
    check_features(d)
    fixed, gaussian = estimator.fixed or {}, estimator.tails == "gaussian"
    if fixed.get("rho", 0) != 0:
        raise ValueError("a mixture or a shrunk distribution can hold rho only at 0")
    df = valid.as_scalar(fixed["df"], "fixed['df']", "(0, inf]") if "df" in fixed else None
    if gaussian and df not in (None, np.inf):
        raise ValueError('a finite df in fixed needs tails="student"')
    n_components: int | Literal["auto"] = "auto"
    if isinstance(estimator.n_components, str):
        valid.check_choice(estimator.n_components, "n_components", ("auto",))
    else:
        n_components = valid.as_count(estimator.n_components, "n_components", most=1000)
    return MixtureOptions(
        valid.as_scalar(estimator.shrinkage, "shrinkage", "[0, 1e12]"),
        np.inf if gaussian else df,
        n_components,
        "never" if "rho" in fixed or d > MAX_DIM else "if needed",
    )
