"""`med demo`: the package's three main uses, as one story about breast tumours."""

import argparse
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .. import autofit
from .._input import as_data
from .._report import caveat_text
from .._runtime import MEDWarning, ignoring, import_library
from ..bayes import DerivedPosterior, ModePosterior, contrast, likelihood_ratio
from ..fitting import Fit
from ..plots import Group, Picture, style
from ._outcome import sampler_options
from ._table import Table

_CREDIT = "Wisconsin diagnostic breast-cancer data (Wolberg, Street and Mangasarian, 1995)"
_TABLE_COLUMNS = ("mean radius", "mean texture", "mean smoothness")
_STORY_COLUMNS = {"mean area": "area", "mean texture": "texture"}
_EXAMPLES = "ABCD"  # the labels of the held-out tumours that are shown
_REPLICATES = 99


def demo_table() -> Table:
    """What the demo hands to `med fit`, if a flag asks for that command's report."""
    cells, diagnosis = _tumours()
    groups = {name: rows.to_numpy() for name, rows in cells[[*_TABLE_COLUMNS]].groupby(diagnosis)}
    return Table(_TABLE_COLUMNS, groups, (_CREDIT,))


def tell_story(options: argparse.Namespace) -> None:
    """Print each step as it finishes, and write the picture."""
    cells, diagnosis = _tumours()
    cells = cells[[*_STORY_COLUMNS]].rename(columns=_STORY_COLUMNS)
    is_held_out = cells.index % 4 == 0
    samples = dict(list(cells[~is_held_out].groupby(diagnosis)))
    _say("Can the nuclei of its cells tell a malignant breast tumour from a benign one?")
    _say(
        f"Data: {_CREDIT}. Each of {len(cells)} tumours has the mean area and texture of its "
        "nuclei. Every fourth tumour is held out for step 5."
    )
    with ignoring(MEDWarning):  # `_show` marks a doubtful result
        fits = _fit(samples)
        posteriors = _sample(fits, options)
        difference = _subtract(posteriors)
        _check(posteriors, options.seed)
        examples = _weigh(posteriors, cells[is_held_out], diagnosis[is_held_out])
    _draw(samples, fits, difference, examples, options.plot)
    _say(f"\n{options.plot} shows the two fits, the lettered tumours and the difference.")


def _tumours() -> tuple[Any, Any]:
    """The measurements and the diagnoses."""
    data = import_library("sklearn.datasets").load_breast_cancer(as_frame=True)
    return data.data, data.target.map(dict(enumerate(map(str, data.target_names))))


def _fit(samples: Mapping[str, Any]) -> Mapping[str, Fit]:
    _say(
        "\n1. Fit a MED, a skewed distribution, to each group. med.autofit chooses its tails, and "
        "whether to raise each measurement to a power first."
    )
    fits = {name: autofit(rows) for name, rows in samples.items()}
    for name, fit in fits.items():
        _show(f"{name:<11}{fit.n} tumours: {fit.candidates.index[0]}", fit)
    return fits


def _sample(fits: Mapping[str, Fit], options: argparse.Namespace) -> dict[str, ModePosterior]:
    posteriors = {name: fit.posterior(**sampler_options(options)) for name, fit in fits.items()}
    in_stan = all(post.engine != "laplace" for post in posteriors.values())
    _say(
        f"\n2. Sample each posterior{' in Stan' if in_stan else ''}. The mode is the group's most "
        "typical tumour. Each mode lies in its brackets with 95% probability."
    )
    for name, post in posteriors.items():
        _show(f"{name:<11}{_estimates(post)}", post)
    return posteriors


def _subtract(posteriors: Mapping[str, ModePosterior]) -> DerivedPosterior:
    _say("\n3. Subtract the modes, malignant minus benign.")
    difference = contrast(posteriors["malignant"], posteriors["benign"])
    _show(f"{'difference':<11}{_estimates(difference)}")
    if difference.region(0.95).contains([0, 0]):
        _show("The joint 95% region includes zero, so the groups may have the same mode.")
    else:
        _show("The joint 95% region leaves out zero, so the groups differ.")
    return difference


def _check(posteriors: Mapping[str, ModePosterior], seed: int) -> None:
    _say(
        "\n4. Check the models by depth, which says how central a tumour is in its sample. The "
        f"p-value compares the data with {_REPLICATES} samples simulated from the posterior; "
        "below 0.05, they are unlike the model."
    )
    predictive_check = import_library("med.depth").predictive_check
    for name, post in posteriors.items():
        check = predictive_check(post, rng=seed, n_replicates=_REPLICATES)
        verdict = "the model misses something" if check.pvalue < 0.05 else "no sign of misfit"
        _show(f"{name:<11}p = {check.pvalue:.2f}: {verdict}", check)


def _weigh(posteriors: Mapping[str, ModePosterior], cells: Any, diagnosis: Any) -> Any:
    """Report the held-out tumours' likelihood ratios, and return the few that are shown."""
    _say(
        "\n5. Weigh the evidence for held-out tumours. The likelihood ratio says how many times as "
        "probable the measurements are under one diagnosis as under the other."
    )
    ratios = likelihood_ratio(cells, posteriors["malignant"], posteriors["benign"])
    in_order = ratios["log10_lr"].sort_values().index
    shown = in_order[np.linspace(0, len(cells), len(_EXAMPLES) + 2, dtype=int)[1:-1]]
    _show(f"{'area':>8}{'texture':>9}   {'likelihood ratio':<27}true diagnosis")
    for letter, row in zip(_EXAMPLES, shown, strict=True):
        (area, texture), log10_lr = cells.loc[row], ratios.loc[row, "log10_lr"]
        favoured = "malignant" if log10_lr > 0 else "benign"
        evidence = f"{_rounded(10 ** abs(log10_lr), 2)} to 1 for {favoured}"
        _show(f"{letter}{area:7.0f}{texture:9.1f}   {evidence:<27}{diagnosis[row]}")
    n_right = np.sum((ratios["log10_lr"] > 0) == (diagnosis == "malignant"))
    _show(f"The ratio favours the true diagnosis for {n_right} of all {len(cells)} held out.")
    return cells.loc[shown]


def _draw(
    samples: Mapping[str, Any],
    fits: Mapping[str, Fit],
    difference: DerivedPosterior,
    examples: Any,
    path: Path,
) -> None:
    with style.without_pyplot():
        figure = style.new_figure(11, 5.4)
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    groups = [Group(name, fit.law, as_data(samples[name])) for name, fit in fits.items()]
    Picture(groups).plot(left, "contours")
    box = {"boxstyle": "circle,pad=0.15", "facecolor": "white"}
    for letter, point in zip(_EXAMPLES, examples.to_numpy(), strict=True):
        left.annotate(letter, point, ha="center", va="center", bbox=box, zorder=10)
    left.set_title("The fitted distributions, and four held-out tumours")
    difference.plot(right)
    style.legend(right, [style.patch("95% credible region, over the posterior draws", style.BLUE)])
    right.set_title("The modes: malignant minus benign")
    style.save(figure, path)


def _estimates(post: ModePosterior | DerivedPosterior) -> str:
    columns = zip(_STORY_COLUMNS.values(), post.mean, post.interval(0.95), strict=True)
    return ", ".join(
        f"{name} {_rounded(mean)} ({_rounded(low)} to {_rounded(high)})"
        for name, mean, (low, high) in columns
    )


def _rounded(value: float, digits: int = 3) -> str:
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _say(text: str) -> None:
    """Print a paragraph. A newline at its start gives a blank line before it."""
    indent = "   " if text.lstrip()[0].isdigit() else ""
    if text.startswith("\n"):
        print()
    print(textwrap.fill(text.lstrip(), 80, subsequent_indent=indent), flush=True)


def _show(line: str, result: Any = None) -> None:
    """Print a line of results, and say so if the result behind it cannot be trusted."""
    caveat = caveat_text(getattr(result, "reliable", True), getattr(result, "converged", True))
    print(f"     {line}{caveat}", flush=True)
