"""When depths cannot tell rows apart: in many columns, nearly every row is a vertex of the hull."""

_MOST_OUTSIDE = 0.75  # a lower limit would warn about checks that still have some power


def zero_depth_warning(proportion: float, where: str) -> list[str]:
    """What a result must say if this proportion of its rows lie on or outside the hull."""
    if proportion <= _MOST_OUTSIDE:
        return []
    return [
        f"{proportion:.0%} of the rows lie on or outside the hull of {where}, where depth cannot "
        "tell them apart; use fewer columns, such as the leading principal components, or more rows"
    ]
