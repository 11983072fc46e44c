"""`med.compare`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._input import Observations, valid
from .._report import table_with_notes
from .._runtime import warn
from ._interface import HeldOut, Model, model_of
from ._loo import LeaveOneOut

if TYPE_CHECKING:
    import pandas as pd


def compare(
    results: Mapping[Any, Any], by: Literal["aic", "bic", "loo"] | None = None
) -> pd.DataFrame:
    """Rank models of the same data, best first.

    Parameters
    ----------
    results : dict
        By name: fits, mixtures and regressions; or posteriors; or expectile curves of the same
        levels.
    by : {"aic", "bic", "loo"}, optional
        By default AIC for fits. Posteriors are ranked by leave-one-out cross-validation.

    Returns
    -------
    DataFrame
        Fits have `aic` and `bic`, each with its excess over the lowest. Posteriors have `elpd_loo`
        with its `se`, and its shortfall from the best, `elpd_diff`, with `se_diff`. A shortfall of
        less than two such errors is no evidence. Expectile curves have their mean held-out loss,
        `loss_loo`, likewise. `reliable` is each model's own verdict.

    Examples
    --------
    >>> import med
    >>> x = med.MED([0], [[1]], [1], 0.8).rvs(500, rng=0)
    >>> list(compare({"symmetric": med.fit(x, fixed={"rho": 0}), "skewed": med.fit(x)}).index)
    ['skewed', 'symmetric']
    """
    if not isinstance(results, Mapping) or not results:
        raise TypeError('results must be a dict of models by name, such as {"MED": fit}')
    if by is not None:
        valid.check_choice(by, "by", ("aic", "bic", "loo"))
    models: dict[Any, Any] = {
        name: result.__med_held_out__()
        if hasattr(type(result), "__med_held_out__")
        else model_of(result, f"results[{name!r}]")
        for name, result in results.items()
    }
    first = next(iter(models))
    orders = [
        matching_rows(model.data, models[first].data, f"{name!r} and {first!r}")
        for name, model in models.items()
    ]
    columns, reliable, key = _ranking(list(models.values()), orders, by)
    columns = {"model": [model.name for model in models.values()], **columns, "reliable": reliable}
    where = "its summary or loo()" if key == "elpd_diff" else "its summary"
    notes = [
        f"{name!r} is not reliable, so its rank may mislead; {where} says why."
        for name, trusted in zip(models, reliable, strict=True)
        if not trusted
    ]
    for note in notes:
        warn(note)
    order = np.argsort(columns[key], kind="stable")
    ranked = {name: np.asarray(column)[order] for name, column in columns.items()}
    return table_with_notes(ranked, [list(models)[k] for k in order], notes)


def _ranking(
    models: list[Any], orders: list[NDArray[np.intp]], by: str | None
) -> tuple[dict[str, Any], Any, str]:
    """The columns of the table, which models are reliable, and the column to sort by."""
    reliable = np.array([model.reliable for model in models])
    tasks = {model.task if isinstance(model, HeldOut) else "a whole law" for model in models}
    if len(tasks) > 1:
        raise ValueError(
            f"results mixes models of {' and of '.join(sorted(tasks))}; compare like with like"
        )
    if isinstance(models[0], HeldOut):
        if by not in (None, "loo"):
            raise ValueError(f'by="{by}" does not apply: expectile curves have only "loo"')
        return _losses(models, orders), reliable, "loss_diff"
    scores = [loo for model in models if (loo := model.loo()) is not None]
    if len(scores) not in (0, len(models)):
        raise ValueError("results mixes fits and posteriors; compare each kind by itself")
    if by is not None and (by == "loo") != bool(scores):
        raise ValueError(f'by="{by}" does not apply: fits have "aic" and "bic", posteriors "loo"')
    if scores:
        return _held_out(scores, orders), reliable & [loo.reliable for loo in scores], "elpd_diff"
    return _criteria(models), reliable, by or "aic"


def _losses(models: list[HeldOut], orders: list[NDArray[np.intp]]) -> dict[str, Any]:
    losses = np.array([model.losses[order] for model, order in zip(models, orders, strict=True)])
    data = models[0].data
    share = data.counts[orders[0]] / data.total
    gaps = losses - losses[(losses @ share).argmin()]
    error = np.sqrt((gaps - (gaps @ share)[:, None]) ** 2 @ share / data.total)
    columns = {"edf": [model.n_params for model in models], "loss_loo": losses @ share}
    return columns | {"loss_diff": gaps @ share, "se_diff": error}


def _criteria(models: list[Model]) -> dict[str, Any]:
    k, loglik = np.array([m.n_params for m in models]), np.array([m.loglik for m in models])
    aic, bic = 2 * k - 2 * loglik, k * np.log(models[0].data.total) - 2 * loglik
    excess = {"delta_aic": aic - aic.min(), "delta_bic": bic - bic.min()}
    return {"n_params": k, "loglik": loglik, "aic": aic, "bic": bic, **excess}


def _held_out(scores: list[LeaveOneOut], orders: list[NDArray[np.intp]]) -> dict[str, Any]:
    pointwise = np.array([loo.pointwise[order] for loo, order in zip(scores, orders, strict=True)])
    gaps = pointwise[pointwise.sum(axis=1).argmax()] - pointwise
    columns = {name: [getattr(loo, name) for loo in scores] for name in ("elpd_loo", "se", "p_loo")}
    error = np.sqrt(gaps.shape[1] * gaps.var(axis=1))
    return columns | {"elpd_diff": gaps.sum(axis=1), "se_diff": error}


def matching_rows(data: Observations, other: Observations, whose: str) -> NDArray[np.intp]:
    """The order that sorts the rows of `data`, which must be those of `other` in some order."""
    shuffled = data.names and other.names and sorted(data.names) == sorted(other.names)
    values = (
        data.values[:, valid.name_order(data.names, other.names, "")] if shuffled else data.values
    )
    ours, theirs = (
        np.column_stack([v, d.counts]) for v, d in ((values, data), (other.values, other))
    )
    order = np.lexsort(ours.T)
    if not (
        np.array_equal(ours[order], theirs[np.lexsort(theirs.T)])
        and np.isclose(data.total, other.total, rtol=1e-12, atol=0)
    ):
        raise ValueError(
            f"{whose} were fitted to different data, so their likelihoods do not compare; "
            "use the same rows, columns, units and weights"
        )
    return order
