"""`med.compare`: a table of models, ranked by an information criterion or by cross-validation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from .._input import Array, Observations, match_rows, valid
from .._report import table_with_notes
from .._runtime import warn
from ._criteria import aic, bic
from ._interface import HeldOut, Model, model_of
from ._loo import LeaveOneOut

if TYPE_CHECKING:
    import pandas as pd

# Differences below this fraction of the scores' standard deviation are rounding errors.
_ROUNDING = 1e-8  # the square root of the machine precision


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
        less than twice `se_diff` is no evidence. Expectile curves have their mean held-out loss,
        `loss_loo`, with `loss_diff` and `se_diff`.
        `reliable` says whether the rank can be trusted. It is False for a model that has doubts,
        has not converged, or has unreliable leave-one-out scores.

    References
    ----------
    Vehtari, A., Gelman, A. and Gabry, J. (2017). Practical Bayesian model evaluation using
    leave-one-out cross-validation and WAIC. Statistics and Computing 27.

    Examples
    --------
    >>> import med
    >>> x = med.MED([0], [[1]], [1], 0.8).rvs(500, rng=0)
    >>> list(compare({"symmetric": med.fit(x, fixed={"rho": 0}), "skewed": med.fit(x)}).index)
    ['skewed', 'symmetric']
    """
    if hasattr(type(results), "__med_quantity__"):
        raise TypeError(
            "compare ranks a dict of models of the same data. For the difference between the "
            "posteriors of two samples, call med.contrast(a, b)"
        )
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
    for name, model in models.items():
        matching_rows(model.data, models[first].data, f"{name!r} and {first!r}")
    columns, reliable, key = _ranking(list(models.values()), by)
    unpaired = columns.pop("unpaired", [False] * len(models))
    columns = {"model": [model.name for model in models.values()], **columns, "reliable": reliable}
    where = "its summary or loo()" if key == "elpd_diff" else "its summary"
    notes = [
        f"{name!r} is not reliable, so its rank may mislead; {where} says why."
        for name, is_reliable in zip(models, reliable, strict=True)
        if not is_reliable
    ]
    notes += [
        f"Rows of {name!r} with tied responses cannot be paired with the best model's, so its "
        "se_diff is an upper bound. Fit both to rows in the same order, or with the same index."
        for name, is_unpaired in zip(models, unpaired, strict=True)
        if is_unpaired
    ]
    for note in notes:
        warn(note)
    order = np.argsort(columns[key], kind="stable")
    ranked = {name: np.asarray(column)[order] for name, column in columns.items()}
    return table_with_notes(ranked, [list(models)[k] for k in order], notes)


def _ranking(models: list[Any], by: str | None) -> tuple[dict[str, Any], Any, str]:
    """The columns of the table, which models are reliable, and the column to sort by."""
    reliable = np.array([model.reliable for model in models])
    tasks = {
        model.task if isinstance(model, HeldOut) else "a whole distribution" for model in models
    }
    if len(tasks) > 1:
        raise ValueError(
            f"results mixes models of {' and of '.join(sorted(tasks))}; compare like with like"
        )
    if isinstance(models[0], HeldOut):
        if by not in (None, "loo"):
            raise ValueError(f'by="{by}" does not apply: expectile curves have only "loo"')
        return _loss_columns(models), reliable, "loss_diff"
    scores = [loo for model in models if (loo := model.loo()) is not None]
    if len(scores) not in (0, len(models)):
        raise ValueError("results mixes fits and posteriors; compare each kind by itself")
    if by is not None and (by == "loo") != bool(scores):
        raise ValueError(f'by="{by}" does not apply: fits have "aic" and "bic", posteriors "loo"')
    if scores:
        reliable = reliable & [loo.reliable for loo in scores]
        return _elpd_columns(models, scores), reliable, "elpd_diff"
    return _criterion_columns(models), reliable, by or "aic"


def _loss_columns(models: list[HeldOut]) -> dict[str, Any]:
    means = np.array([np.average(model.losses, weights=model.data.counts) for model in models])
    sds, unpaired = _difference_sds(models, [model.losses for model in models], int(means.argmin()))
    return {
        "edf": [model.n_params for model in models],
        "loss_loo": means,
        "loss_diff": means - means.min(),
        "se_diff": sds / np.sqrt(models[0].data.total),
        "unpaired": unpaired,
    }


def _criterion_columns(models: list[Model]) -> dict[str, Any]:
    aics = np.array([aic(m.loglik, m.n_params) for m in models])
    bics = np.array([bic(m.loglik, m.n_params, models[0].data.total) for m in models])
    columns = {name: [getattr(m, name) for m in models] for name in ("n_params", "loglik")}
    excess = {"delta_aic": aics - aics.min(), "delta_bic": bics - bics.min()}
    return columns | {"aic": aics, "bic": bics} | excess


def _elpd_columns(models: list[Model], scores: list[LeaveOneOut]) -> dict[str, Any]:
    pointwise = [loo.pointwise for loo in scores]
    totals = np.array([loo.elpd_loo for loo in scores])  # these count the rows' weights
    sds, unpaired = _difference_sds(models, pointwise, int(totals.argmax()))
    columns = {name: [getattr(loo, name) for loo in scores] for name in ("elpd_loo", "se", "p_loo")}
    error = sds * np.sqrt(models[0].data.total)
    return columns | {"elpd_diff": totals.max() - totals, "se_diff": error, "unpaired": unpaired}


def _difference_sds(
    models: Sequence[Model | HeldOut], scores: list[Array], best: int
) -> tuple[Array, list[bool]]:
    """The standard deviation over rows of each model's score minus the best model's.

    Tied rows may be paired in several ways. Pairing their scores in opposite orders gives the
    largest standard deviation, which is returned. The second result marks the models for which
    pairing them in the same order would give a smaller one.
    """
    reference = models[best]
    sds, unpaired = [], []
    known = reference.identifiers
    for model, score in zip(models, scores, strict=True):
        common = [(column, known[key]) for key, column in model.identifiers.items() if key in known]
        ours, theirs = matching_rows(model.data, reference.data, "the models", common)
        order = np.lexsort((scores[best], theirs))
        pairings = [np.lexsort((sign * score, ours)) for sign in (1, -1)]
        differences = [score[pairing] - scores[best][order] for pairing in pairings]
        counts = reference.data.counts[order]
        least, most = (
            np.sqrt(np.cov(difference, aweights=counts, ddof=0)) for difference in differences
        )
        sds.append(most)
        unpaired.append(bool(most - least > _ROUNDING * scores[best].std()))
    return np.array(sds), unpaired


def matching_rows(
    data: Observations, other: Observations, whose: str, identifiers: Iterable[tuple[Any, Any]] = ()
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """An integer code for each row of two data sets, equal for rows that match.

    It is an error if the two differ in anything but the order of their rows or named columns.
    """
    same_names = data.names and other.names and sorted(data.names) == sorted(other.names)
    order = valid.name_order(data.names, other.names, "") if same_names else slice(None)
    ours = np.column_stack([data.values[:, order], data.counts])
    theirs = np.column_stack([other.values, other.counts])
    codes = match_rows(ours, theirs, identifiers)
    if codes is None or not np.isclose(data.total, other.total, rtol=1e-12, atol=0):
        raise ValueError(
            f"{whose} were fitted to different data, so their likelihoods do not compare; "
            "use the same rows, columns, units and weights"
        )
    return codes
