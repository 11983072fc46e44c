"""Fit each group of a table, and print or draw the results."""

import argparse
import json
import math
import re
import sys
import warnings
from typing import Any

from .._tables import as_text
from .._warnings import MEDWarning
from ..bayes import Posterior, posterior_mode
from ..fitting import Fit, fit
from ._table import Table


def run(table: Table, options: argparse.Namespace) -> None:
    """Results go to standard output; notes and warnings go to standard error."""
    titles = {group: "" if group is None else f"{options.by} = {group}" for group in table.groups}
    fits, posteriors, doubts = {}, {}, []
    for group in table.groups:
        where = f"{titles[group]}: " if titles[group] else ""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MEDWarning)
            try:
                fits[group], posteriors[group] = _fit_group(table, group, options)
            except ValueError as error:
                context = "".join(f" [{note}]" for note in table.notes)
                raise ValueError(where + _in_shell_terms(str(error)) + context) from None
        doubts += [where + _in_shell_terms(str(warning.message)) for warning in caught]

    notes = list(table.notes)
    if options.plot:
        from ..plots._fit import save_fits

        save_fits([(titles[g], f.law, f._solution.data) for g, f in fits.items()], options.plot)
        notes.append(f"wrote {options.plot}")
    for kind, lines in (("note", notes), ("warning", doubts)):
        for line in lines:
            print(f"med: {kind}: {line}", file=sys.stderr)
    if options.json:
        records = [_record(g, fits[g], posteriors[g]) for g in fits]
        print(json.dumps(records, indent=2, allow_nan=False))
    else:
        print("\n\n".join(_text(titles[g], fits[g], posteriors[g]) for g in fits))


def _fit_group(
    table: Table, group: str | None, options: argparse.Namespace
) -> tuple[Fit, Posterior | None]:
    import pandas as pd

    frame = pd.DataFrame(table.groups[group], columns=list(table.names))
    result = fit(frame, options.method, penalty=options.penalty, tails=options.tails)
    if not options.posterior:
        return result, None
    return result, posterior_mode(
        frame, rng=options.seed, engine=options.engine, tails=options.tails
    )


def _in_shell_terms(message: str) -> str:
    """Reword a message of the library for the command's user."""
    message = re.sub(r"(^|(?<= of ))x(?= (has|is) )", "the table", message)
    return re.sub(r'\b(penalty|method|tails)="?(\w+)"?', r"--\1 \2", message)


def _text(title: str, result: Fit, posterior: Posterior | None) -> str:
    test = result._normality_test()
    normality = (
        f"Test of normality: likelihood ratio = {test.statistic:.2f} on {test.df} df, "
        f"p = {test.pvalue:.2g}" + ("" if test.reliable else " (can be far too small here)")
    )
    lines = [title, _in_shell_terms(str(result)), normality]
    if posterior is not None:
        table = as_text(posterior.summary()[: result.law.dim]).to_string()
        lines += ["Posterior of the mode, with 95% credible intervals:", table]
    return "\n".join(filter(None, lines))


def _record(group: str | None, result: Fit, posterior: Posterior | None) -> dict[str, Any]:
    law, errors = result.law, result.summary()["std_error"]
    record = {
        "group": group,
        "columns": law.names,
        "n": result.n,
        "loglik": result.loglik,
        "aic": result.aic,
        "bic": result.bic,
        "converged": result.converged,
        "at_boundary": result.at_boundary,
        "mu": law.mu.tolist(),
        "sigma": law.sigma.tolist(),
        "nu": law.nu.tolist(),
        "rho": law.rho,
        "df": law.df if math.isfinite(law.df) else None,
        "notes": [_in_shell_terms(note) for note in result._notes()],
        "std_error": {name: e if math.isfinite(e) else None for name, e in errors.items()},
        "normality_pvalue": result._normality_test().pvalue,
    }
    if posterior is not None:
        record["posterior"] = {
            "mean": posterior.mean.tolist(),
            "level": 0.95,
            "interval": posterior.interval(0.95).tolist(),
            "converged": posterior.converged,
        }
    return record
