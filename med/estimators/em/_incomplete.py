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

_MAX_ROUNDS = 100  # five to twenty are usual
_MAX_SEARCHES = 3  # after the first. Each starts from better completions than the one before it


def run_rounds(
    state: State,
    next_state: Callable[[State], State],
    loglik: Callable[[State], float],
    tol: float,
    max_rounds: int = _MAX_ROUNDS,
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
            return _refit(MixtureFit.of(rows, options, seed, tick), data)
        start = law.__med_transformation__()
        fit = TransformedMixtureFit.search_from(rows, start, options, seed, tick)
        return _refit(fit, data)

    def best_fit(k: int, law: Any) -> MixtureFit:
        symmetric = replace(options, n_components=k, skew="never")
        best = search(law, symmetric)
        for _ in range(_MAX_SEARCHES if k > 1 else 0):
            fit = search(best.in_data_units(best.law), symmetric)
            gain = best.bic() - fit.bic()
            best = fit if gain > 0 else best
            if gain < 2:  # a negligible difference in BIC
                break
        if options.skew != "never":
            skewed = search(best.in_data_units(best.law), replace(symmetric, skew="always"))
            best = min(best, _drop_needless_skew(skewed, data), key=MixtureFit.bic)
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


def _drop_needless_skew(fit: MixtureFit, data: Observations) -> MixtureFit:
    """Make symmetric each component whose skewness does not lower the BIC."""
    for rank in range(len(fit.law.laws)):
        laws = list(fit.law.laws)
        k = int(np.argsort([law.rho for law in laws])[rank])
        if sum(law.rho > 0 for law in laws) < 2:  # the caller has the wholly symmetric fit
            break
        laws[k] = replace(laws[k], rho=0.0)
        trial = _refit(replace(fit, law=replace(fit.law, laws=tuple(laws))), data)
        fit = min(fit, trial, key=MixtureFit.bic)
    return fit


def _refit(fit: MixtureFit, data: Observations) -> MixtureFit:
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
