"""The report on a mixture."""

import argparse
from typing import Any

from .._report import as_text
from .._runtime import import_library
from ..model_selection import model_of
from ..plots import components
from ._outcome import (
    Outcome,
    law_record,
    missing_option,
    tail_options,
    transform_option,
    transform_record,
)
from ._wording import in_shell_terms


def fit_mixture(frame: Any, title: str, options: argparse.Namespace) -> Outcome:
    settings = {"max_iter": options.max_iter, "random_state": options.seed, **tail_options(options)}
    settings |= transform_option(frame, options) | missing_option(frame)
    mixture = import_library("med.estimators").MEDMixture(options.components, **settings).fit(frame)
    model = model_of(mixture, "mixture")
    criteria = {name: getattr(mixture, name)(frame) for name in ("aic", "bic", "icl")}
    notes = [in_shell_terms(doubt, options) for doubt in [*mixture.doubts_, *model.data.notes]]
    groups = components(mixture.law_, model.data, f"{title}, " if title else "")
    if options.json:
        record = {"columns": model.data.names, "n": len(frame), "loglik": model.loglik, **criteria}
        record |= {"converged": mixture.converged_, "reliable": model.reliable, "notes": notes}
        record["components"] = [{"weight": g.weight, **law_record(g.law)} for g in groups]
        record |= transform_record(mixture.law_)
        return Outcome(record | {"modes": mixture.modes().tolist()}, groups)
    headline = f"{model.name}: n = {len(frame)}, log-likelihood = {model.loglik:.4f}, "
    headline += ", ".join(f"{name.upper()} = {value:.2f}" for name, value in criteria.items())
    table = as_text(mixture.summary()).to_string(max_rows=200)
    return Outcome("\n".join([headline, table, *notes]), groups)
