"""The differences between the posterior modes of the groups."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from .._report import as_text, caveat_text
from .._runtime import MEDWarning, ignoring
from ..bayes import DerivedPosterior, Posterior, contrast
from ._outcome import posterior_record

_MAX_GROUPS_IN_PAIRS = 4  # with more, the pairs would fill the screen

Contrasts = dict[tuple[Any, Any], DerivedPosterior]


def contrasts_of(posteriors: Mapping[Any, Posterior]) -> Contrasts:
    """Each group minus each earlier one, or among many groups, minus the first."""
    pairs = list(combinations(posteriors, 2))
    if len(posteriors) > _MAX_GROUPS_IN_PAIRS:
        pairs = pairs[: len(posteriors) - 1]
    with ignoring(MEDWarning):  # each group has given its own
        return {(a, b): contrast(posteriors[a], posteriors[b]) for b, a in pairs}


def contrast_texts(contrasts: Contrasts) -> list[str]:
    texts = []
    for (a, b), gap in contrasts.items():
        caveat = caveat_text(gap.reliable, gap.converged).replace(")", "; see the warnings)")
        table = as_text(gap.summary().drop(columns="prob_negative")).to_string()
        title = f"Difference of the modes, {a} minus {b}, with 95% credible intervals{caveat}:"
        texts.append(f"{title}\n{table}")
    return texts


def contrast_records(contrasts: Contrasts, group: Any) -> dict[str, Any]:
    """The entry of a group's record, if any other group is subtracted from it."""
    records = [
        {"minus": b, **posterior_record(gap), "prob_positive": gap.prob_positive.tolist()}
        for (a, b), gap in contrasts.items()
        if a == group
    ]
    return {"contrasts": records} if records else {}
