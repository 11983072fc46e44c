"""The rows that a picture can show, if some have missing cells."""

import numpy as np

from .._input import Observations
from .._runtime import warn
from ._fit import Group


def with_complete_rows(groups: list[Group]) -> list[Group]:
    """The groups without their incomplete rows, and a warning if there are any."""
    complete = [np.isnan(group.data.values).sum(axis=1) == 0 for group in groups]
    shown, total = sum(int(mask.sum()) for mask in complete), sum(mask.size for mask in complete)
    if shown == total:
        return groups
    if shown < groups[0].data.dim + 2:
        raise ValueError(
            f"a plot shows complete rows, and only {shown} of the {total} are; fit fewer columns"
        )
    warn(
        f"The plot shows only the {shown} complete rows of {total}. They need not follow the "
        "fitted distribution, which is that of all rows."
    )
    return [
        g._replace(data=Observations(g.data.values[mask], g.data.names, g.data.counts[mask], mask))
        for g, mask in zip(groups, complete, strict=True)
    ]
