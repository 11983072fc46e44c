"""Fractional imputation (Kim, 2011) around fits of whole rows, and a mixture fitted by it.

Each round completes the rows from the present fit, and fits the weighted completions. That is EM
for the likelihood of the observed cells, if the others are missing at random.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..._input import Completions, Observations
from ...distribution import Transformation, peaks
from ...fitting import independent_columns_law
from ._em import MixtureOptions
from ._fitted import MixtureFit
from ._pooled import MIN_DIP, select_n_components
from ._transformed import TransformedMixtureFit

State = TypeVar("State")

MAX_ROUNDS = 100  # five to twenty are usual
_MAX_SEARCHES = 3  # after the first. Each starts from better completions than the one before it


def run_rounds(
    state: State,
    next_state: Callable[[State], State],
    loglik: Callable[[State], float],
    tol: float,
    max_rounds: int = MAX_ROUNDS,
) -> tuple[State, list[float], bool]:
    """The last state, the log-likelihood of each, and whether it stopped rising by `tol`.

    Two rounds must gain so little, because completions are a sample and one can do so by chance.
    """
    trace = [loglik(state)]
    for _ in range(max_rounds):
        state = next_state(state)
        trace.append(loglik(state))
        if len(trace) > 2 and max(trace[-2:]) < max(trace[:-2]) + tol:
            return state, trace, True
    return state, trace, False


def fit_incomplete_mixture(
    data: Observations,
    maps: Transformation | None,
    options: MixtureOptions,
    seed: int,
    tick: Callable[[int], object],
) -> MixtureFit:
    """Fits are compared by the BIC of the observed cells, since completions favour their source."""

    def search(law: Any, options: MixtureOptions) -> MixtureFit:
        rows = Completions.of(data, law)
        if maps is None:
            return refit_incomplete(MixtureFit.of(rows, options, seed, tick), data)
        start = law.__med_transformation__()
        fit = TransformedMixtureFit.search_from(rows, start, options, seed, tick)
        return refit_incomplete(fit, data)

    def best_fit(k: int, law: Any) -> MixtureFit:
        best = search(law, replace(options, n_components=k, skew="never"))
        for _ in range(_MAX_SEARCHES):
            fit = search(best.in_data_units(best.law), replace(options, n_components=k))
            gain = best.bic() - fit.bic()
            best = fit if gain > 0 else best
            if gain < 2 or k == 1:  # a difference in BIC below 2 is negligible
                break
        return replace(best, options=options)

    start = independent_columns_law(data, maps)
    if options.n_components != "auto":
        return best_fit(options.n_components, start)
    fits: dict[int, MixtureFit] = {}

    def bic_of(k: int) -> float:
        fits[k] = best_fit(k, fits[k - 1].in_data_units(fits[k - 1].law) if fits else start)
        return fits[k].bic()

    best, bics = select_n_components(
        bic_of,
        lambda k: options.criterion == "bic" or len(peaks(fits[k].law, MIN_DIP)) == k,
        len(np.unique(np.nan_to_num(data.values), axis=0)) // (data.dim + 2),
    )
    return replace(fits[best], selection=bics)


def refit_incomplete(fit: MixtureFit, data: Observations) -> MixtureFit:
    """The fit to rows with missing cells, by rounds that start from `fit`."""
    last, trace, converged = run_rounds(
        fit,
        lambda fit: fit.refitted(Completions.of(data, fit.in_data_units(fit.law))),
        lambda fit: fit.loglik(data) / data.total,
        fit.options.tol,
        fit.options.max_iter,
    )
    order = np.argsort(-last.law.weights, kind="stable")
    law = replace(
        last.law, weights=last.law.weights[order], laws=tuple(last.law.laws[k] for k in order)
    )
    return replace(last, law=law, trace=np.array(trace), converged=converged and last.converged)
