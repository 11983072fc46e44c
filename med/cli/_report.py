"""Fit each group of a table, and print or draw the results."""

import argparse
import json
import math
import sys
import warnings
from typing import Any

from .._input import as_data, valid
from .._report import as_text
from .._runtime import MEDWarning, filters_lock, progress_bar
from ..bayes import Posterior, posterior_mode
from ..fitting import (
    Solution,
    as_fit,
    fit_notes,
    maximise_likelihood,
    normality_test,
    symmetry_test,
    warn_if_doubtful,
)
from ..modes import MAX_DIM
from ..plots import save_fits
from ._table import Table
from ._wording import in_shell_terms

_SAMPLER = ("engine", "draws", "warmup", "target_accept")


def run(table: Table, options: argparse.Namespace) -> None:
    """Results go to standard output; notes and warnings go to standard error."""
    titles = {group: "" if group is None else f"{options.by} = {group}" for group in table.groups}
    fits, doubts, failures = {}, [], []
    reports: list[Any] = []
    for group in table.groups:
        where = f"{titles[group]}: " if titles[group] else ""
        with filters_lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MEDWarning)
            try:
                fits[group], posterior = _fit_group(table, group, options)
            except (ValueError, TypeError) as error:
                failures.append(where + in_shell_terms(str(error), options))
                continue
            except RuntimeError as error:  # of the engine, whatever the group
                raise RuntimeError(in_shell_terms(str(error), options)) from None
            # A summary may warn too.
            if options.json:
                reports.append(_record(group, fits[group], posterior, options))
            else:
                reports.append(_text(titles[group], fits[group], posterior, options))
        doubts += [where + in_shell_terms(str(warning.message), options) for warning in caught]
    if not fits:
        raise ValueError(failures[0] + "".join(f" [{note}]" for note in table.notes))

    notes = [*table.notes, *(f"left out {failure}" for failure in failures)]
    if options.plot:
        save_fits([(titles[g], f.law, f.data) for g, f in fits.items()], options.plot)
        notes.append(f"wrote {options.plot}")
    for kind, lines in (("note", notes), ("warning", doubts)):
        for line in dict.fromkeys(lines):
            print(f"med: {kind}: {line}", file=sys.stderr)
    if options.json:
        print(json.dumps(reports, indent=2, allow_nan=False))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        print("\n\n".join(reports).encode(encoding, "backslashreplace").decode(encoding))


def _fit_group(
    table: Table, group: str | None, options: argparse.Namespace
) -> tuple[Solution, Posterior | None]:
    import pandas as pd

    frame = pd.DataFrame(table.groups[group], columns=list(table.names))
    model: dict[str, Any]
    model = {"tails": options.tails, "fixed": None if options.df is None else {"df": options.df}}
    penalty = valid.as_scalar(options.penalty, "penalty", "[0, inf)")
    max_iter = valid.as_count(options.max_iter, "max_iter", most=10**9)
    with progress_bar("Fitting", None, True) as tick:
        result = maximise_likelihood(
            as_data(frame), options.method, penalty=penalty, max_iter=max_iter, **model, tick=tick
        )
    warn_if_doubtful(result)
    if not options.posterior:
        return result, None
    sampler = {name: getattr(options, name) for name in _SAMPLER}
    local = options.model == "local" or (
        options.model == "auto" and result.misfit.rejected and result.law.dim <= MAX_DIM
    )
    model["model"] = "local" if local else "med"
    return result, posterior_mode(frame, rng=options.seed, **sampler, **model)


def _model_of(posterior: Posterior) -> str:
    return "local" if posterior.engine == "exact" else "med"


def _text(
    title: str, result: Solution, posterior: Posterior | None, options: argparse.Namespace
) -> str:
    fit = as_fit(result)
    estimates = as_text(fit.summary()).to_string(max_rows=200)
    lines = [title, repr(fit).splitlines()[0], estimates, *_notes(result, options)]
    lines += [
        f"Test of {name}: likelihood ratio = {test.statistic:.2f} on {test.df} df, "
        f"p = {test.pvalue:.2g}" + ("" if test.reliable else " (can be far too small here)")
        for name, test in _tests(result).items()
    ]
    if posterior is not None:
        table = as_text(posterior.summary()[: result.law.dim]).to_string()
        kind = {"local": "the data, by the local model", "med": "the MED"}[_model_of(posterior)]
        lines += [f"Posterior of the mode of {kind}, with 95% credible intervals:", table]
    return "\n".join(filter(None, lines))


def _notes(result: Solution, options: argparse.Namespace) -> list[str]:
    return [in_shell_terms(note, options) for note in fit_notes(result)]


def _tests(result: Solution) -> dict[str, Any]:
    tests = {"symmetry": symmetry_test(result)}
    # A law with df held does not contain the Gaussian.
    return tests if "df" in result.held else tests | {"normality": normality_test(result)}


def _record(
    group: str | None, result: Solution, posterior: Posterior | None, options: argparse.Namespace
) -> dict[str, Any]:
    pvalues = {name: test.pvalue for name, test in _tests(result).items()}
    fit = as_fit(result)
    law, errors = fit.law, fit.summary()["std_error"]
    record = {
        "group": group,
        "columns": law.names,
        "n": fit.n,
        "loglik": result.loglik,
        "aic": fit.aic,
        "bic": fit.bic,
        "converged": result.converged,
        "reliable": fit.reliable,
        "at_boundary": result.at_boundary,
        "mu": law.mu.tolist(),
        "sigma": law.sigma.tolist(),
        "nu": law.nu.tolist(),
        "rho": law.rho,
        "df": law.df if math.isfinite(law.df) else None,
        "notes": _notes(result, options),
        "std_error": {name: e if math.isfinite(e) else None for name, e in errors.items()},
        "symmetry_pvalue": pvalues["symmetry"],
        "normality_pvalue": pvalues.get("normality"),
    }
    if posterior is not None:
        record["posterior"] = {
            "mean": posterior.mean.tolist(),
            "level": 0.95,
            "interval": posterior.interval(0.95).tolist(),
            "converged": posterior.converged,
            "reliable": posterior.reliable,
            "model": _model_of(posterior),
        }
    return record
