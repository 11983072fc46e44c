"""Fit each group of a table, and print or draw the results."""

import argparse
import json
import sys
import warnings

import numpy as np

from .._runtime import MEDWarning, filters_lock
from ..plots import Picture, style, with_complete_rows
from ._contrasts import contrast_records, contrast_texts, contrasts_of
from ._mixture import fit_mixture
from ._regression import fit_regression
from ._single import fit_auto, fit_single
from ._table import Table
from ._wording import in_shell_terms


def run(table: Table, options: argparse.Namespace) -> None:
    """Results go to standard output; notes and warnings go to standard error."""
    import pandas as pd

    fit_one_law = fit_auto if options.auto else fit_single
    fit_group = (
        fit_regression if options.formula else fit_mixture if options.components else fit_one_law
    )
    titles = {group: "" if group is None else f"{options.by} = {group}" for group in table.groups}
    fits, doubts, failures = {}, [], []
    for group in table.groups:
        where = f"{titles[group]}: " if titles[group] else ""
        with filters_lock, warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", MEDWarning)
            try:
                frame = pd.DataFrame(table.groups[group], columns=list(table.names))
                for name, levels in table.levels.items():
                    frame[name] = np.array(levels, dtype=object)[frame[name].astype(int)]
                frame = frame.reindex(columns=[*table.names, *table.removed])
                fits[group] = fit_group(frame, titles[group], options)
            except (ValueError, TypeError) as error:
                failures.append(where + in_shell_terms(str(error), options))
                continue
            except RuntimeError as error:  # of the engine, whatever the group
                raise RuntimeError(in_shell_terms(str(error), options)) from None
        doubts += [where + in_shell_terms(str(warning.message), options) for warning in caught]
    if not fits:
        raise ValueError(failures[0] + "".join(f" [{note}]" for note in table.notes))

    notes = [*table.notes, *(f"left out {failure}" for failure in failures)]
    if options.plot:
        if groups := [group for outcome in fits.values() for group in outcome.groups]:
            with filters_lock, warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", MEDWarning)
                groups = with_complete_rows(groups)
            doubts += [str(warning.message) for warning in caught]
            with style.without_pyplot():
                axes = Picture(groups).plot(None, "contours" if options.components else "all")
            style.save(np.ravel(axes)[0].figure, options.plot)
        notes.append(f"wrote {options.plot}")
    for kind, lines in (("note", notes), ("warning", doubts)):
        for line in dict.fromkeys(lines):
            print(f"med: {kind}: {line}", file=sys.stderr)
    contrasts = contrasts_of(
        {g: fit.posterior for g, fit in fits.items() if fit.posterior is not None}
    )
    if options.json:
        records = [
            {"group": group, **outcome.report, **contrast_records(contrasts, group)}
            for group, outcome in fits.items()
        ]
        print(json.dumps(records, indent=2, allow_nan=False))
    else:
        reports = [f"{titles[g]}\n{outcome.report}".lstrip("\n") for g, outcome in fits.items()]
        reports += contrast_texts(contrasts)
        encoding = sys.stdout.encoding or "utf-8"
        print("\n\n".join(reports).encode(encoding, "backslashreplace").decode(encoding))
