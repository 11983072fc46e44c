"""The report on one MED, with its tests and any posterior."""

import argparse
from typing import Any

import numpy as np

from .._input import as_data, valid
from .._report import as_text
from .._runtime import progress_bar
from ..bayes import Posterior, posterior_mode
from ..bayes.local_mode import MAX_DIM
from ..fitting import (
    Solution,
    as_fit,
    fit_notes,
    maximise_likelihood,
    normality_test,
    symmetry_test,
    warn_if_doubtful,
)
from ..plots import Group
from ._outcome import (
    Outcome,
    finite_or_none,
    law_record,
    likelihood_ratio_line,
    posterior_record,
    sampler_options,
    tail_options,
)
from ._wording import in_shell_terms


def fit_single(frame: Any, title: str, options: argparse.Namespace) -> Outcome:
    result, posterior = _fit(frame, options)
    report = (_record if options.json else _text)(result, posterior, options)
    return Outcome(report, [Group(title, result.law, result.data)])


def _fit(frame: Any, options: argparse.Namespace) -> tuple[Solution, Posterior | None]:
    model = tail_options(options)
    penalty = valid.as_scalar(options.penalty, "penalty", "[0, inf)")
    max_iter = valid.as_count(options.max_iter, "max_iter", most=10**9)
    with progress_bar("Fitting", None, True) as tick:
        result = maximise_likelihood(
            as_data(frame), options.method, penalty=penalty, max_iter=max_iter, **model, tick=tick
        )
    warn_if_doubtful(result)
    if not options.posterior:
        return result, None
    local = options.model == "local" or (
        options.model == "auto" and result.goodness_of_fit.rejected and result.law.dim <= MAX_DIM
    )
    model["model"] = "local" if local else "med"
    return result, posterior_mode(frame, **sampler_options(options), **model)


def _model_of(posterior: Posterior) -> str:
    # The local model of the mode is the only one that is sampled exactly, without MCMC.
    return "local" if posterior.engine == "exact" else "med"


def _text(result: Solution, posterior: Posterior | None, options: argparse.Namespace) -> str:
    fit = as_fit(result)
    estimates = as_text(fit.summary()).to_string(max_rows=200)
    demo = options.command == "demo"
    lines = [repr(fit).splitlines()[0], estimates]
    if demo:
        lines.append(_about_fit(result))
    lines += _notes(result, options)
    for name, test in _tests(result).items():
        caveat = "" if test.reliable else " (can be far too small here)"
        lines.append(likelihood_ratio_line(name, test) + caveat)
    if posterior is not None:
        table = as_text(posterior.summary()[: result.law.dim]).to_string()
        kind = {"local": "the data, by the local model", "med": "the MED"}[_model_of(posterior)]
        lines += [f"Posterior of the mode of {kind}, with 95% credible intervals:", table]
        if demo:
            lines.append(_about_posterior(posterior))
    return "\n".join(filter(None, lines))


def _about_fit(result: Solution) -> str:
    law = result.law
    # The column with the largest standardised entry of ν. The long tail points against ν.
    j = int(np.argmax(law.nu**2 / law.sigma.diagonal()))
    side, name = "low" if law.nu[j] > 0 else "high", valid.display_names(law.names, law.dim)[j]
    return (
        f"This shows a skew of {law.rho:.2f}, on a scale from 0 to 1, whose long tail points "
        f"mostly to {side} {name}."
    )


def _about_posterior(posterior: Posterior) -> str:
    (low, high), name = posterior.interval()[0], (posterior.names or ("x1",))[0]
    place = f"a {name} of {low:.3g} to {high:.3g}"
    return f"This shows where the density peaks: with 95% probability, at {place}."


def _notes(result: Solution, options: argparse.Namespace) -> list[str]:
    return [in_shell_terms(note, options) for note in fit_notes(result)]


def _tests(result: Solution) -> dict[str, Any]:
    tests = {"symmetry": symmetry_test(result)}
    # A family with df fixed does not contain the Gaussian.
    return tests if "df" in result.fixed_values else tests | {"normality": normality_test(result)}


def _record(
    result: Solution, posterior: Posterior | None, options: argparse.Namespace
) -> dict[str, Any]:
    pvalues = {name: test.pvalue for name, test in _tests(result).items()}
    fit = as_fit(result)
    law, errors = fit.law, fit.summary()["std_error"]
    record = {
        "columns": law.names,
        "n": fit.n,
        "loglik": result.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "converged": result.converged,
        "reliable": fit.reliable,
        "at_boundary": result.at_boundary,
        **law_record(law),
        "notes": _notes(result, options),
        "std_error": {name: finite_or_none(e) for name, e in errors.items()},
        "symmetry_pvalue": pvalues["symmetry"],
        "normality_pvalue": pvalues.get("normality"),
    }
    if posterior is not None:
        record["posterior"] = posterior_record(posterior) | {"model": _model_of(posterior)}
    return record
