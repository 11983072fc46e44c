"""The limit on the size of a request."""

_HOURS = 5


def check_work(seconds: float) -> None:
    """Refuse work whose rough cost, in seconds of one core, is beyond any patience."""
    if seconds > 3600 * _HOURS:
        raise ValueError(
            f"these depths would take about {seconds / 3600:.0f} hours of one core, above the "
            f"limit of {_HOURS}; use fewer points, a subsample of the data, or a region's contains"
        )
