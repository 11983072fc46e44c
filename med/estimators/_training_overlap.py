"""Whether rows that should be held out are a classifier's training rows."""

import numpy as np
from scipy import stats

from .._input import Array
from ._folds import Indices

# Rows are compared to this many decimals of each column's standard deviation, because a
# pipeline's `transform` may round otherwise than its `fit_transform` did.
_DECIMALS = 6
_SIGNIFICANCE = 0.001  # of the test that more rows match than chance explains


def training_overlap(
    x: Array, codes: Indices, training: Array, training_codes: Indices
) -> tuple[int, bool]:
    """How many rows equal a training row of their class, and whether chance cannot explain it.

    Coarse data repeat by chance. A new row matches some training row about as often as a training
    row matches another, so the two rates are compared by Fisher's exact test.
    """
    both = np.ma.masked_invalid(np.vstack([x, training]))
    spread = both.std(axis=0).filled(0)
    scaled = (both - both.mean(axis=0)) / np.where(spread > 0, spread, 1)
    cells = np.column_stack([scaled.round(_DECIMALS).filled(np.inf), np.r_[codes, training_codes]])
    distinct, ids = np.unique(cells, axis=0, return_inverse=True)
    checked, trained = (
        np.bincount(part, minlength=len(distinct)) for part in np.split(ids.ravel(), [len(x)])
    )
    matches, repeats = int(checked[trained > 0].sum()), int(trained[trained > 1].sum())
    pvalue = stats.hypergeom.sf(matches - 1, len(cells), matches + repeats, len(x))
    return matches, bool(pvalue < _SIGNIFICANCE or np.array_equal(checked, trained))
