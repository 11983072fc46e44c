"""The limits on the size of a request."""

from med._input import valid

_MAX_HOURS = 5
_MAX_DIRECTIONS = 10**6
_MAX_COORDINATES = 5 * 10**7  # of all the directions together: 400 MB


def as_direction_count(n_directions: int, dim: int, least: int = 1) -> int:
    """The number of directions for a search in `dim` dimensions."""
    count = valid.as_count(n_directions, "n_directions", least)
    most = min(_MAX_DIRECTIONS, _MAX_COORDINATES // dim)
    if count > most:
        raise ValueError(
            f"n_directions={count} is above the limit of {most:,}; ask for fewer and take the "
            "least depth over several values of rng, or use expectile_depth, which is exact"
        )
    return count


def check_work(seconds: float, *, searched: bool = False) -> None:
    """Refuse work whose rough cost, in seconds of one core, is above `_MAX_HOURS`."""
    if seconds > 3600 * _MAX_HOURS:
        other = "a smaller n_directions" if searched else "a region's contains"
        raise ValueError(
            f"these depths would take about {seconds / 3600:.0f} hours of one core, above the "
            f"limit of {_MAX_HOURS}; use fewer points, a subsample of the data, or {other}"
        )
