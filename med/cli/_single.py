"""The report on one distribution, with its tests or its rivals, and any posterior."""

import argparse
import re
from typing import Any

from .. import autofit
from .._input import as_data, valid
from .._report import as_text
from .._runtime import progress_bar
from ..bayes import Posterior, posterior_mode
from ..bayes.local_mode import MAX_DIM
from ..distribution import MED
from ..fitting import (
    Fit,
    Solution,
    as_fit,
    fit_notes,
    maximise_observed,
    normality_test,
    symmetry_test,
    warn_about_fit,
)
from ..plots import Group
from ._outcome import (
    Outcome,
    finite_or_none,
    law_record,
    likelihood_ratio_line,
    missing_option,
    posterior_record,
    sampler_options,
    tail_options,
    transform_option,
    transform_record,
)
from ._wording import in_shell_terms


def fit_single(frame: Any, title: str, options: argparse.Namespace) -> Outcome:
    result, posterior = _fit(frame, options)
    groups = [Group(title, result.distribution, result.observed)]
    if options.json:
        notes = _reworded(fit_notes(result), posterior, options)
        record = _record(as_fit(result), notes, _tests(result), posterior)
        return Outcome(record, groups, posterior)
    return Outcome(_text(result, posterior, options), groups, posterior)


def fit_auto(frame: Any, title: str, options: argparse.Namespace) -> Outcome:
    """The table of candidates stands for the tests, which do not allow for a choice of model."""
    missing = missing_option(frame)
    fit, posterior, sampler = autofit(frame, **missing), None, sampler_options(options)
    if options.posterior and options.model == "local":
        posterior = posterior_mode(frame, model="local", **sampler)
    elif options.posterior:
        posterior = fit.posterior(**sampler)
    groups = [Group(title, fit.law, as_data(frame, can_marginalize=True, **missing))]
    if options.json:
        notes = _reworded(fit.summary().attrs["notes"], posterior, options)
        candidates = fit.candidates.rename_axis("model").reset_index().to_dict("records")
        record = _record(fit, notes, {}, posterior) | {"candidates": candidates}
        return Outcome(record, groups, posterior)
    lines = _reworded(str(fit).splitlines(), posterior, options)
    lines += ["Candidates:", repr(fit.candidates)]
    if posterior is not None:
        lines += _posterior_lines(posterior, fit)
    return Outcome("\n".join(lines), groups, posterior)


def _fit(frame: Any, options: argparse.Namespace) -> tuple[Solution, Posterior | None]:
    model, transform = tail_options(options), transform_option(frame, options)
    missing = missing_option(frame)
    penalty = valid.as_scalar(options.penalty, "penalty", "[0, inf)")
    max_iter = valid.as_count(options.max_iter, "max_iter", most=10**9)
    with progress_bar("Fitting", None, True) as tick:
        result = maximise_observed(
            as_data(frame, can_marginalize=True, **missing),
            transform.get("transform"),
            method=options.method,
            penalty=penalty,
            max_iter=max_iter,
            **model,
            tick=tick,
        )
    warn_about_fit(result)
    if not options.posterior:
        return result, None
    may_switch = (
        options.model == "auto" and not (transform or missing) and result.law.dim <= MAX_DIM
    )
    local = options.model == "local" or (may_switch and result.goodness_of_fit.rejected)
    model |= {"model": "local"} if local else {"model": "med", **transform, **missing}
    return result, posterior_mode(frame, **sampler_options(options), **model)


def _model_of(posterior: Posterior) -> str:
    # The local model of the mode is the only one that is sampled exactly, without MCMC.
    return "local" if posterior.engine == "exact" else "med"


def _text(result: Solution, posterior: Posterior | None, options: argparse.Namespace) -> str:
    fit = as_fit(result)
    estimates = as_text(fit.summary()).to_string(max_rows=200)
    lines = [repr(fit).splitlines()[0], estimates]
    lines += _reworded(fit_notes(result), posterior, options)
    for name, test in _tests(result).items():
        caveat = "" if test.reliable else " (can be far too small here)"
        subject = name if isinstance(fit.law, MED) else f"{name} after the transformation"
        lines.append(likelihood_ratio_line(subject, test) + caveat)
    if posterior is not None:
        lines += _posterior_lines(posterior, fit)
    return "\n".join(filter(None, lines))


def _posterior_lines(posterior: Posterior, fit: Fit) -> list[str]:
    table = as_text(posterior.summary()[: fit.law.dim]).to_string()
    fitted = "the MED" if isinstance(fit.law, MED) else "the transformed model"
    kind = "the data, by the local model" if _model_of(posterior) == "local" else fitted
    return [f"Posterior of the mode of {kind}, with 95% credible intervals:", table]


def _reworded(
    lines: list[str], posterior: Posterior | None, options: argparse.Namespace
) -> list[str]:
    """A fit's lines in the command's terms. They do not ask for a local model that has been run."""
    if posterior is not None and _model_of(posterior) == "local":
        asked, given = r"use posterior_mode\(.*?\)", "see the posterior by the local model"
        lines = [re.sub(asked, given, line) for line in lines]
    return [in_shell_terms(line, options) for line in lines]


def _tests(result: Solution) -> dict[str, Any]:
    tests = {"symmetry": symmetry_test(result)}
    # A family with df fixed does not contain the Gaussian.
    return tests if "df" in result.fixed_values else tests | {"normality": normality_test(result)}


def _record(
    fit: Fit, notes: list[str], tests: dict[str, Any], posterior: Posterior | None
) -> dict[str, Any]:
    law, errors = fit.law, fit.summary()["std_error"]
    pvalues = {name: test.pvalue for name, test in tests.items()}
    record = {
        "columns": law.names,
        "n": fit.n,
        "loglik": fit.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "converged": fit.converged,
        "reliable": fit.reliable,
        "at_boundary": fit.at_boundary,
        "mode": (law.mu if isinstance(law, MED) else law.mode()).tolist(),
        **transform_record(law),
        **law_record(law),
        "notes": notes,
        "std_error": {name: finite_or_none(e) for name, e in errors.items()},
        "symmetry_pvalue": pvalues.get("symmetry"),
        "normality_pvalue": pvalues.get("normality"),
    }
    if posterior is not None:
        record["posterior"] = posterior_record(posterior) | {"model": _model_of(posterior)}
    return record
