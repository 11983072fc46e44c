"""The report on a regression."""

import argparse
from typing import Any

from .._report import as_text
from ..plots import style
from ..regression import regress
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


def fit_regression(frame: Any, title: str, options: argparse.Namespace) -> Outcome:
    settings = {"penalty": options.penalty, "max_iter": options.max_iter, **tail_options(options)}
    model = regress(options.formula, frame, **settings)
    summary, test = model.summary(), model.symmetry_test()
    notes = [in_shell_terms(note, options) for note in summary.attrs["notes"]]
    posterior = model.posterior(**sampler_options(options)) if options.posterior else None
    if options.plot:
        with style.without_pyplot():
            style.save(model.plot()[0].figure, options.plot)
    if not options.json:
        lines = [repr(model).splitlines()[0], as_text(summary).to_string(max_rows=200), *notes]
        lines.append(likelihood_ratio_line("symmetry", test))
        if posterior is not None:
            lines.append("Posterior, with 95% credible intervals:")
            lines.append(as_text(posterior.summary()).to_string())
        return Outcome("\n".join(lines), [])
    fields = ("formula", "n", "loglik", "aic", "bic", "converged", "reliable")
    record = {name: getattr(model, name) for name in fields} | {"columns": list(model.coef)}
    errors = {name: summary.loc[name, "std_error"].items() for name in model.coef}
    record["coef"] = model.coef.to_dict()
    record["std_error"] = {k: {t: finite_or_none(e) for t, e in v} for k, v in errors.items()}
    record |= {"errors": law_record(model.errors), "notes": notes, "symmetry_pvalue": test.pvalue}
    if posterior is not None:
        record["posterior"] = {"names": posterior.names, **posterior_record(posterior)}
    return Outcome(record, [])
