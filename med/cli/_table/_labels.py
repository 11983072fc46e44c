"""Labels of groups and categories: their order, and notes on those that may be typos."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from ._cells import ascii_punctuation, is_missing, is_number, listing, quote


def natural_order(label: str) -> tuple[float, tuple[str, ...], str]:
    """Numbers by value, then text with 'site 2' before 'site 10'."""
    if is_number(label) and re.fullmatch(r"[-+]?\d*[.,]?\d+", text := ascii_punctuation(label)):
        return float(text.replace(",", ".")), (), label
    parts = re.split(r"(\d+)", label.casefold())
    return np.inf, tuple(part.zfill(30) if part.isdigit() else part for part in parts), label


def label_notes(labels: Iterable[str], kind: str) -> list[str]:
    """Notes on distinct labels that look alike, and on those that look like missing values.

    `kind` is what the labels name, in the plural.
    """
    labels = list(labels)
    alike: dict[object, list[str]] = {}
    for label in labels:
        alike.setdefault(_loose_spelling(label), []).append(label)
    notes = [
        f"kept {listing(list(map(quote, others)))} and {quote(last)} as different {kind}; "
        "if they are one, spell them alike"
        for *others, last in alike.values()
        if others
    ]
    if markers := [quote(label) for label in labels if is_missing(label)]:
        notes.append(f"kept {listing(markers)} among the {kind}; if it means missing, write NA")
    return notes


def _loose_spelling(label: str) -> object:
    """What is left of a label without case, accents, leading zeros and marks between words."""
    if not is_number(label):
        letters = unicodedata.normalize("NFKD", label)
        label = re.sub(r"[\u0300-\u036f]|(?<=[^\W\d])[ _.-]+(?=\w)|(?<=\w)\.$", "", letters)
    return natural_order(label)[:2]
